"""Runs a plan to its end in the caller's process: callbacks, recovery, checkpoints, Ctrl-C."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rayswarm.engine.executor import Executor, WorkersLost
from rayswarm.engine.interrupts import Interrupts
from rayswarm.engine.local import LocalExecutor
from rayswarm.engine.plan import Plan
from rayswarm.engine.state import Progress, RunState
from rayswarm.engine.storage.checkpoint import (
    Checkpoint,
    has_checkpoint,
    read_checkpoint,
    write_checkpoint,
)
from rayswarm.engine.storage.files import locked
from rayswarm.engine.storage.tables import Tables
from rayswarm.errors import InputError, RunError

if TYPE_CHECKING:
    from rayswarm.engine.result import Result

CHECKPOINT_SECONDS = 30.0

# The workers wait between two stretches, for about 10 ms on Ray.
_STRETCH_SECONDS = 0.5
# Snapshots and checkpoints each take at most this share of the time.
_SAVING_SHARE = 0.02
# A failure is not bad luck if the run gets nowhere this many times in a row.
_MOST_ATTEMPTS = 5


def run_plan(
    plan: Plan,
    executor: Executor | None = None,
    *,
    directory: Path | None = None,
    experiment: dict[str, Any] | None = None,
    callback: "Callable[[Result], Any] | None" = None,
    watch: Callable[[Progress], None] | None = None,
    resume: bool = False,
    checkpoint_every: float | None = None,
) -> "Result":
    """Run, or with `resume` go on from the checkpoint in `directory`.

    Args:
        experiment: Stored with the run, as JSON.
        watch: Called about twice a second.
        checkpoint_every: In seconds.
    """
    from rayswarm.engine.result import result_of, result_so_far
    from rayswarm.engine.storage.run_directory import save

    def wants_stop(outcome: RunState) -> bool:
        try:
            return bool(callback and callback(result_so_far(outcome)))
        except StopIteration:
            return True

    with Interrupts() as interrupts, locked(directory) if directory else contextlib.nullcontext():
        saved = Checkpoint(experiment, plan.planned_iterations)
        if directory and resume:
            saved = read_checkpoint(directory)
            saved = saved._replace(experiment=experiment or saved.experiment)
        elif directory and _holds_work(directory):
            raise InputError(f"{directory} already holds a run; resume it, or choose another")
        if callback or saved.planned_iterations != plan.planned_iterations:
            plan = replace(
                plan, planned_iterations=saved.planned_iterations, has_callback=bool(callback)
            )
        driver = Driver(plan, executor or LocalExecutor(), saved, interrupts, directory)
        if checkpoint_every is not None:
            driver.checkpoint_every = checkpoint_every
        result = result_of(driver.run(wants_stop, watch), saved.experiment)
        if directory:
            save(directory, result)
    return result


def search(plan: Plan) -> RunState:
    """The bare run in this process: no files, no frames, and Ctrl-C is the caller's."""
    saved = Checkpoint(None, plan.planned_iterations)
    outcome = Driver(plan, LocalExecutor(), saved, Interrupts()).run(lambda outcome: False, None)
    if outcome.interrupted:
        raise KeyboardInterrupt
    return outcome


def _holds_work(directory: Path) -> bool:
    """A run that failed before its first iteration has nothing to lose."""
    if (directory / "result.json").exists() or (directory / "study.json").exists():
        return True
    return has_checkpoint(directory) and read_checkpoint(directory).snapshot is not None


class _Cadence:
    """Says when something is next worth its cost."""

    def __init__(self) -> None:
        self._ended, self._took = time.perf_counter(), 0.0

    def due(self, interval: float) -> bool:
        return time.perf_counter() - self._ended >= max(interval, self._took / _SAVING_SHARE)

    def do(self, action: Callable[[], Any]) -> Any:
        began = time.perf_counter()
        value = action()
        self._ended = time.perf_counter()
        self._took = self._ended - began
        return value


class Driver:
    checkpoint_every = CHECKPOINT_SECONDS

    def __init__(
        self,
        plan: Plan,
        executor: Executor,
        saved: Checkpoint,
        interrupts: Interrupts,
        directory: Path | None = None,
    ) -> None:
        self._plan, self._executor, self._interrupts = plan, executor, interrupts
        self._saved, self._directory = saved, directory
        self._written: Checkpoint | None = None
        self._outcome = RunState.before_start(plan)
        self._snapshots, self._writes, self._displays = _Cadence(), _Cadence(), _Cadence()
        self._attempts = 0
        self._heard = -1  # The last iteration that the callback has seen.
        self._told_to_stop = False
        self._furthest_loss = 0  # In evaluations.
        self._began: float | None = None

    def run(
        self, wants_stop: Callable[[RunState], bool], watch: Callable[[Progress], None] | None
    ) -> RunState:
        try:
            self._write()
            self._persevere(wants_stop, watch)
            self._write()  # First, since closing Ray can outlast a preempted machine's notice.
        except BaseException:
            with contextlib.suppress(RunError):  # The first cause is the one to report.
                self._write()
            raise
        finally:
            self._executor.close()
        redone = self._saved.redone_evals + self._executor.redone_evals
        return replace(self._outcome, redone_evals=redone)

    def _persevere(
        self, wants_stop: Callable[[RunState], bool], watch: Callable[[Progress], None] | None
    ) -> None:
        while True:
            try:
                with self._interrupts.breakable():
                    return self._attempt(wants_stop, watch)
            except WorkersLost as loss:
                self._count_loss(loss)
            except KeyboardInterrupt:
                self._outcome = replace(self._outcome, stop="interrupted", interrupted=True)
                return

    def _attempt(
        self, wants_stop: Callable[[RunState], bool], watch: Callable[[Progress], None] | None
    ) -> None:
        """Go from the last snapshot to the end."""
        plan, executor = self._plan, self._executor
        logged = self._saved.tables
        executor.start(plan, self._saved.snapshot)
        self._interrupts.claim()
        self._began = self._began or time.perf_counter()
        stop, seconds = None, 0.0  # The first stretch is short, to have a best point soon.
        while stop is None:
            stretch = executor.call("proceed", seconds)
            logged = (*logged, stretch.tables)
            if len(logged) > 256:
                logged = (Tables.merged(list(logged)),)
            self._outcome = outcome = RunState(plan, stretch.summaries, stretch.champion, logged)
            stop = stretch.stop
            if stretch.checked and outcome.nit > self._heard:
                self._heard, self._told_to_stop = outcome.nit, wants_stop(outcome)
            if self._told_to_stop and outcome.nit >= self._heard:
                stop = stop or "stopped by the callback"
            elapsed = time.perf_counter() - self._began
            seconds = min(_STRETCH_SECONDS, (plan.max_time or float("inf")) - elapsed)
            if stop is None and (self._interrupts.requested or seconds <= 0):
                stop = "interrupted" if self._interrupts.requested else "reached max_time"
            if watch and (stop or self._displays.due(0.1)):
                self._displays.do(lambda: watch(outcome.progress(elapsed)))  # noqa: B023
            self._keep_safe(logged, final=stop is not None)
        found = executor.call("optima")
        self._outcome = replace(outcome, stop=stop, found=found, interrupted=stop == "interrupted")

    def _keep_safe(self, logged: tuple[Tables, ...], final: bool) -> None:
        needed = self._directory is not None or (self._executor.fallible and not final)
        # After a loss, whatever it costs, until the run is past the point where it failed.
        if needed and (final or self._attempts or self._snapshots.due(0.0)):
            snapshot = self._snapshots.do(lambda: self._executor.call("snapshot"))
            if _evals_in(snapshot) > self._furthest_loss:
                self._attempts = 0
            self._saved = self._saved._replace(snapshot=snapshot, tables=logged)
        # The first comes early, since a run that will be killed gives no notice.
        first = self._written is None or self._written.snapshot is None
        if not final and self._writes.due(0.0 if first else self.checkpoint_every):
            self._writes.do(self._write)

    def _count_loss(self, loss: WorkersLost) -> None:
        self._attempts += 1
        if self._attempts >= _MOST_ATTEMPTS:
            raise RunError(f"the run failed {self._attempts} times in a row: {loss}") from loss
        saved = self._saved
        reached = max(loss.spent or 0, self._outcome.nfev)
        self._furthest_loss = max(self._furthest_loss, reached)
        lost = reached - _evals_in(saved.snapshot)
        self._saved = saved._replace(redone_evals=saved.redone_evals + max(0, lost))

    def _write(self) -> None:
        if self._directory is not None and self._saved is not self._written:
            write_checkpoint(self._directory, self._saved)
            self._written = self._saved


def _evals_in(snapshot: dict[str, Any] | None) -> int:
    return sum(summary["evals"] for summary in snapshot["summaries"]) if snapshot else 0
