"""Runs calls that may hang or kill their process, away from any swarm.

There are two processes. The *keeper* is a fresh interpreter that loads the user's code once and
never runs it. It forks the *runner*, which does. So a dead runner is replaced in milliseconds, and
a hung one is ended, with all that it started, even if our own process is killed.
"""

import contextlib
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import traceback
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from multiprocessing.connection import Connection, wait
from typing import Any

import cloudpickle

from rayswarm.errors import InputError, RunError

# How long a runner gets to clean up before it is killed.
_GRACE_SECONDS = 0.2


class EvaluationFailed(RunError):
    """An evaluation gave no value, and there is no exception of the user's to show."""


class RunnerLost(EvaluationFailed):
    """An evaluation timed out or ended its process."""


class _ChildTraceback(Exception):
    """The text of a traceback from the runner, shown as the cause of the user's exception."""


class Sandbox:
    """Calls the function that `load()` returns in a child process, one argument at a time."""

    def __init__(self, load: Callable[[], Callable[[Any], Any]], timeout: float | None) -> None:
        if not hasattr(os, "fork"):
            raise InputError("eval_timeout and external programs need Linux, macOS or WSL")
        try:
            payload = cloudpickle.dumps(load)
        except Exception as error:
            raise InputError(
                f"eval_timeout sends the objective to a child process, which failed: {error}"
            ) from error
        self._keeper, theirs = multiprocessing.Pipe()
        path = [str(entry) for entry in sys.path]
        start = f"import sys; sys.path = {path!r}; from {__name__} import _keep; _keep()"
        with theirs:
            # In a session of its own, Ctrl-C at the terminal cannot turn a point into a failure.
            process = subprocess.Popen(
                [sys.executable, "-c", start, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self.close = weakref.finalize(self, _dismiss, self._keeper, process)
        try:
            self((payload, timeout, _module_files()))
        except Exception as error:
            self.close()
            raise RunError(f"the objective cannot be loaded in a child process: {error}") from error

    @property
    def closed(self) -> bool:
        return not self.close.alive

    def __call__(self, argument: Any) -> Any:
        try:
            self._keeper.send(argument)
            value, error, trace = self._keeper.recv()
        except BaseException as interruption:
            self.close()  # Or the next call would get this call's answer.
            if isinstance(interruption, EOFError | OSError):
                raise RunError("the process that watches evaluations has ended") from None
            raise
        if error is not None:
            raise error from (_ChildTraceback(f"\n{trace}") if trace else None)
        return value


def describe_exit(status: int) -> str:
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


def _module_files() -> dict[str, str]:
    files: dict[str, Any] = {
        name: getattr(module, "__dict__", {}).get("__file__")
        for name, module in list(sys.modules.items())
        if "." not in name
    }
    return {name: file for name, file in files.items() if str(file).endswith(".py")}


@dataclass
class _Finder:
    """Finds modules where the parent did, which for one loaded by its path is not on `sys.path`."""

    files: dict[str, str]

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return spec_from_file_location(name, self.files[name]) if name in self.files else None


def _dismiss(keeper: Connection, process: subprocess.Popen[bytes]) -> None:
    # Closing is not enough if a fork of this process holds the pipe too.
    with contextlib.suppress(OSError):
        keeper.send_bytes(b"")
    keeper.close()
    try:
        process.wait(timeout=5)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _keep() -> None:
    owner = Connection(int(sys.argv[1]))
    payload, timeout, module_files = owner.recv()
    sys.meta_path.insert(0, _Finder(module_files))
    try:
        function = pickle.loads(payload)()
    except Exception as error:
        owner.send(_failure(error))
        return
    signal.signal(signal.SIGTERM, _unwind)
    runner = None
    try:
        with contextlib.suppress(EOFError, OSError):
            owner.send((None, None, ""))
            while request := owner.recv_bytes():
                runner = runner or _Runner(function, owner)
                try:
                    owner.send_bytes(runner.answer(request, timeout))
                except RunnerLost as error:
                    runner = None
                    owner.send((None, error, ""))
    finally:
        if runner is not None:
            runner.end()


class _Runner:
    def __init__(self, function: Callable[[Any], Any], owner: Connection) -> None:
        self.owner = owner
        self.pipe, theirs = multiprocessing.Pipe()
        self.process = multiprocessing.get_context("fork").Process(
            target=self._serve, args=(function, theirs)
        )
        self.process.start()
        theirs.close()

    def answer(self, request: bytes, timeout: float | None) -> bytes:
        with contextlib.suppress(OSError):
            self.pipe.send_bytes(request)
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
        for ending in (signal.SIGTERM, signal.SIGKILL):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid or 0, ending)
            self.process.join(_GRACE_SECONDS)
        self.process.kill()
        self.process.join()

    def _serve(self, function: Callable[[Any], Any], keeper: Connection) -> None:
        os.setpgid(0, 0)
        self.owner.close()
        self.pipe.close()
        with contextlib.suppress(EOFError, OSError):
            while True:
                argument = keeper.recv()
                try:
                    reply: tuple[Any, Any, str] = function(argument), None, ""
                except Exception as error:
                    reply = _failure(error)
                sys.stdout.flush()
                keeper.send_bytes(cloudpickle.dumps(reply))


def _unwind(number: int, frame: Any) -> None:
    # Leaving by an exception lets `with` blocks remove their scratch files.
    sys.exit(128 + number)


def _failure(error: Exception) -> tuple[None, Exception, str]:
    trace = "".join(traceback.format_exception(error))
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        notes = getattr(error, "__notes__", [])
        error = EvaluationFailed(f"{type(error).__name__}: {error}")
        error.__notes__ = notes
    return None, error, trace
