"""Runs calls that may hang or kill their process, away from any swarm.

The *owner* of a sandbox starts two more processes. The *keeper* is a fresh interpreter that holds
our libraries and none of the user's code. It forks the *runner*, which loads that code and calls
it. So threads that the code starts on import are there, a dead runner is soon replaced, and a hung
one is ended, with all that it started, even if the owner is killed.
"""

import contextlib
import gc
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NamedTuple

from rayswarm.errors import InputError, RunError
from rayswarm.processes.outcome import outcome_of, outcome_raising, value_of
from rayswarm.processes.randomness import reseed
from rayswarm.processes.shipment import Shipment, own_fingerprint
from rayswarm.processes.signals import withhold_handler

# How long a runner gets to clean up before it is killed.
_GRACE_SECONDS = 0.2
_KEEPER_EXIT_SECONDS = 5


class EvaluationFailed(RunError):
    """Raised when an evaluation gave no value, and there is no exception of the user's to show."""


class RunnerLost(EvaluationFailed):
    """Raised when an evaluation timed out or ended its process."""


class _Setup(NamedTuple):
    """The owner's first message to the keeper. See `Sandbox` for the fields."""

    shipment: Shipment  # Of `load`.
    timeout: float | None
    prepare: Callable[[], None] | None
    reseeded: bool
    argv: list[str]


class Sandbox:
    """Runs a function in a child process, so that a hang or a crash is only an exception here.

    Call the sandbox with the function's one argument, and `close` it when done.

    Args:
        load: Returns the function. It is called in each runner, with no limit on its time.
        timeout: The seconds that one call may take.
        prepare: A function of ours that the keeper calls once, to spare each runner the work.
        reseeded: Give the first runner new random numbers too, as every later one gets.

    Attributes:
        scratch: A directory that is removed when the sandbox ends, however that comes about.
    """

    def __init__(
        self,
        load: Callable[[], Callable[[Any], Any]],
        timeout: float | None,
        prepare: Callable[[], None] | None = None,
        reseeded: bool = False,
    ) -> None:
        if not hasattr(os, "fork"):
            raise InputError("eval_timeout and external programs need Linux, macOS or WSL")
        shipment = Shipment.pack(load)
        self.scratch = Path(tempfile.mkdtemp(prefix="rayswarm-")).absolute()
        self._keeper, keepers_end = multiprocessing.Pipe()
        path = [os.path.abspath(entry) for entry in sys.path]
        program = f"import sys; sys.path = {path!r}; import {__name__}; {__name__}._keeper_main()"
        with keepers_end:
            # In a session of its own, Ctrl-C at the terminal cannot turn a point into a failure.
            process = subprocess.Popen(
                [sys.executable, "-c", program, str(keepers_end.fileno()), self.scratch],
                stdin=subprocess.DEVNULL,
                pass_fds=[keepers_end.fileno()],
                start_new_session=True,
            )
        self.close = weakref.finalize(self, _stop_keeper, self._keeper, process, os.getpid())
        try:
            self(_Setup(shipment, timeout, prepare, reseeded, sys.argv))
        except Exception:
            self.close()
            raise

    @property
    def closed(self) -> bool:
        return not self.close.alive

    def __call__(self, argument: Any) -> Any:
        try:
            self._keeper.send(argument)
            outcome = self._keeper.recv_bytes()
        except BaseException as interruption:
            self.close()  # Or the next call would get this call's answer.
            if isinstance(interruption, EOFError | OSError):
                raise RunError("the process that watches evaluations has ended") from None
            raise
        try:
            return value_of(outcome)
        except RunnerLost as error:
            raise error from None  # The keeper's traceback says nothing about the user's code.


def describe_exit(status: int) -> str:
    """How a process ended, as the rest of a sentence about it."""
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


def _stop_keeper(keeper: Connection, process: subprocess.Popen[bytes], owner_pid: int) -> None:
    if os.getpid() != owner_pid:  # A fork of the owner is exiting.
        return
    # An empty request says stop. Closing is not enough if a fork holds the pipe too.
    with contextlib.suppress(OSError):
        keeper.send_bytes(b"")
    keeper.close()
    try:
        process.wait(timeout=_KEEPER_EXIT_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _keeper_main() -> None:
    keeper = _Keeper(Connection(int(sys.argv[1])), Path(sys.argv[2]))
    signal.signal(signal.SIGTERM, _exit_by_exception)
    with contextlib.closing(keeper), contextlib.suppress(EOFError, OSError):
        keeper.serve()


class _Keeper:
    """Passes the owner's requests to a runner, and replaces the runner when it is lost."""

    def __init__(self, owner: Connection, scratch: Path) -> None:
        self.owner = owner
        self.scratch = scratch
        self.runner: _Runner | None = None

    def serve(self) -> None:
        setup: _Setup = self.owner.recv()
        self.shipment = setup.shipment
        self.needs_reseeding = setup.reseeded
        sys.argv = setup.argv
        if setup.prepare is not None:
            setup.prepare()
        own_fingerprint()  # It is cached, which spares each runner the work.
        gc.freeze()  # Or each runner's first collection would copy all the memory that it shares.
        self.owner.send_bytes(outcome_of(self._start_runner, caught=Exception))
        while request := self.owner.recv_bytes():
            self.owner.send_bytes(self._answer(request, setup.timeout))

    def close(self) -> None:
        if self.runner is not None:
            self.runner.end()
        shutil.rmtree(self.scratch, ignore_errors=True)

    def _answer(self, request: bytes, timeout: float | None) -> bytes:
        try:
            if self.runner is None:
                self._start_runner()
            assert self.runner is not None
            return self.runner.answer(request, timeout)
        except RunError as error:
            self.runner = None
            return outcome_raising(error)

    def _start_runner(self) -> None:
        self.runner = _Runner(self._load, self.owner)
        self.needs_reseeding = True  # Or the next runner would repeat this one's numbers.
        try:
            value_of(self.runner.answer(b"", None))
        except Exception as error:
            self.runner.end()
            self.runner = None
            raise RunError(f"the objective cannot be loaded in a child process: {error}") from error

    def _load(self) -> Callable[[Any], Any]:
        function = self.shipment.unpack_in(self.scratch)()
        if self.needs_reseeding:
            reseed(function)
        return function


class _Runner:
    """Lets the keeper start, call and end a runner. The first request loads the function."""

    def __init__(self, load: Callable[[], Callable[[Any], Any]], owner: Connection) -> None:
        self.owner = owner
        self.pipe, runners_end = multiprocessing.Pipe()
        self.process = multiprocessing.get_context("fork").Process(
            target=self._serve, args=(load, runners_end)
        )
        self.process.start()
        runners_end.close()

    def answer(self, request: bytes, timeout: float | None) -> bytes:
        """The outcome of one call. Without one, it ends the runner and raises `RunnerLost`."""
        with contextlib.suppress(OSError):
            self.pipe.send_bytes(request)
        # The owner's pipe is ready only if the owner has died or said stop.
        ready = wait([self.pipe, self.owner], timeout)
        if self.pipe in ready:
            with contextlib.suppress(EOFError, OSError):
                return self.pipe.recv_bytes()
            self.process.join(_GRACE_SECONDS)
        status = self.process.exitcode
        self.end()
        if status is None and not ready:
            raise RunnerLost(f"an evaluation took longer than eval_timeout, {timeout:g} s")
        raise RunnerLost(f"the evaluating process {describe_exit(status or 0)}")

    def end(self) -> None:
        self.pipe.close()
        for number in (signal.SIGTERM, signal.SIGKILL):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid or 0, number)
            self.process.join(_GRACE_SECONDS)
        self.process.kill()
        self.process.join()

    def _serve(self, load: Callable[[], Callable[[Any], Any]], keeper: Connection) -> None:
        """The runner's main loop."""
        os.setpgid(0, 0)  # So that `end` reaches all that it starts.
        self.owner.close()
        self.pipe.close()
        withhold_handler(signal.SIGTERM)
        # A pool that held the pipe would hide the runner's death from the keeper.
        os.register_at_fork(after_in_child=keeper.close)
        function = None

        def call(request: bytes) -> Any:
            nonlocal function
            if function is None:
                function = load()
                return None
            return function(pickle.loads(request))

        with contextlib.suppress(EOFError, OSError):
            while True:
                outcome = outcome_of(partial(call, keeper.recv_bytes()), caught=Exception)
                sys.stdout.flush()
                keeper.send_bytes(outcome)


def _exit_by_exception(number: int, frame: Any) -> None:
    # Leaving by an exception lets `with` blocks remove their scratch files.
    sys.exit(128 + number)
