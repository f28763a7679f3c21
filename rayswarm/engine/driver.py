"""Runs a plan to its end in the caller's process: callbacks, recovery, checkpoints, Ctrl-C."""

import contextlib
import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rayswarm.engine.executor import Executor, WorkersLost
from rayswarm.engine.idle import IdleNotice
from rayswarm.engine.interrupts import Interrupts
from rayswarm.engine.local import LocalExecutor
from rayswarm.engine.plan import Plan
from rayswarm.engine.search.coordinator import HALTED, Coordinator
from rayswarm.engine.state import Progress, RunState
from rayswarm.engine.storage.checkpoint import (
    Checkpoint,
    has_checkpoint,
    read_checkpoint,
    write_checkpoint,
)
from rayswarm.engine.storage.evaluation_log import EvaluationLog, open_log
from rayswarm.engine.storage.lock import locked
from rayswarm.engine.storage.outline import outline_of
from rayswarm.engine.storage.snapshot import evals_in
from rayswarm.engine.storage.status_file import StatusFile
from rayswarm.engine.storage.tables import Tables
from rayswarm.errors import InputError, RunError
from rayswarm.problems.objective import Failure
from rayswarm.swarms.swarm import read_summaries

if TYPE_CHECKING:
    from rayswarm.engine.result import Result

CHECKPOINT_SECONDS = 30.0

# The workers wait between two stretches, for about 5 ms on Ray.
_STRETCH_SECONDS = 0.5
# Each subswarm adds to that wait, so with thousands of them a stretch is up to three times as long.
_SUBSWARMS_PER_STRETCH, _MOST_STRETCHES = 600, 3
# Snapshots, checkpoints and displays each take at most this share of the time.
_SAVING_SHARE = 0.02
_SNAPSHOT_SECONDS_PER_SUBSWARM = 1e-4  # Until one has been timed.
# A failure is not bad luck if the run gets nowhere this many times in a row.
_MOST_ATTEMPTS = 5
# Logged tables are merged once they have this many parts, or rows of edges.
_MOST_PARTS, _MOST_EDGE_ROWS = 256, 1_000_000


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

    def wants_stop(state: RunState) -> bool:
        from rayswarm.engine.result import result_so_far

        try:
            return bool(callback and callback(result_so_far(state)))
        except StopIteration:
            return True

    with Interrupts() as interrupts, contextlib.ExitStack() as stack:
        saved = Checkpoint(experiment, plan.planned_iterations, known=plan.known)
        if directory:
            stack.enter_context(locked(directory))
            if resume:
                saved = read_checkpoint(directory)
                saved = saved._replace(experiment=experiment or saved.experiment)
            elif _holds_work(directory):
                raise InputError(f"{directory} already holds a run; resume it, or choose another")
            saved = saved._replace(outline=outline_of(plan), directory=str(directory))
        if callback or saved.planned_iterations != plan.planned_iterations:
            plan = replace(
                plan, planned_iterations=saved.planned_iterations, has_callback=bool(callback)
            )
        file = stack.enter_context(open_log(directory, plan.record_evaluations, resume))
        log = EvaluationLog(file, evals_in(saved.snapshot), writing=plan.record_evaluations)
        driver = Driver(plan, executor or LocalExecutor(), saved, interrupts, directory, log)
        driver.wants_stop, driver.watch = wants_stop, watch
        if checkpoint_every is not None:
            driver.checkpoint_every = checkpoint_every
        state = driver.run()
        # Only now, since pandas takes a second to import, which can pass while Ray starts.
        from rayswarm.engine.storage.run_directory import finish

        return finish(state, saved.experiment, directory, file)


def search(plan: Plan) -> RunState:
    """The bare run in this process: no files, no frames, and Ctrl-C is the caller's."""
    saved = Checkpoint(None, plan.planned_iterations)
    state = Driver(plan, LocalExecutor(), saved, Interrupts(), quiet=True).run()
    if state.interrupted:
        raise KeyboardInterrupt
    return state


def _holds_work(directory: Path) -> bool:
    """A run that failed before its first iteration has nothing to lose."""
    if (directory / "result.json").exists() or (directory / "study.json").exists():
        return True
    return has_checkpoint(directory) and read_checkpoint(directory).snapshot is not None


class _Cadence:
    """Says when something is next worth its cost."""

    def __init__(self, expected_seconds: float = 0.0) -> None:
        self._ended, self._took = time.perf_counter(), expected_seconds

    def due(self, interval: float) -> bool:
        return time.perf_counter() - self._ended >= max(interval, self._took / _SAVING_SHARE)

    def do(self, action: Callable[[], Any]) -> Any:
        began = time.perf_counter()
        value = action()
        self._ended = time.perf_counter()
        self._took = self._ended - began
        return value


class Driver:
    """Takes a run from a checkpoint to its end, and back to its last snapshot after each loss."""

    checkpoint_every = CHECKPOINT_SECONDS

    def __init__(
        self,
        plan: Plan,
        executor: Executor,
        saved: Checkpoint,
        interrupts: Interrupts,
        directory: Path | None = None,
        log: EvaluationLog | None = None,
        quiet: bool = False,
    ) -> None:
        self.log = log or EvaluationLog()
        self.wants_stop: Callable[[RunState], bool] = lambda state: False
        self.watch: Callable[[Progress], None] | None = None
        self._plan, self._executor, self._interrupts = plan, executor, interrupts
        self._saved, self._directory, self._quiet = saved, directory, quiet
        self._written: Checkpoint | None = None
        self._state = RunState.of_snapshot(plan, saved.snapshot, saved.tables)
        self._status_file = directory and StatusFile(directory)
        self._snapshots = _Cadence((len(plan.sizes) - 16) * _SNAPSHOT_SECONDS_PER_SUBSWARM)
        self._writes, self._displays = _Cadence(), _Cadence()
        self._attempts = 0
        self._heard = -1  # The last iteration that the callback has seen.
        self._told_to_stop = False
        self._furthest_loss = self._furthest_kept = 0  # In evaluations.
        self._began: float | None = None
        self._shown: set[str] = set()  # Kinds of failure.
        self._idle = IdleNotice(executor)

    def run(self) -> RunState:
        try:
            self._write()
            self._beat(self._state)
            self._persevere()
            self._write()  # First, since closing Ray can outlast a preempted machine's notice.
        except BaseException:
            with contextlib.suppress(RunError):  # The first cause is the one to report.
                self._write()
            raise
        finally:
            self._executor.close()
            self.log.flush()
        redone = self._saved.redone_evals + self._executor.redone_evals
        return replace(self._state, redone_evals=redone)

    def should_halt(self) -> bool:
        if self._displays.due(2 * _STRETCH_SECONDS) and self._began is not None:
            self._displays.do(lambda: self._display(self.so_far()))
        return self._outside_stop() is not None

    def so_far(self) -> RunState:
        return self._state.with_later(self.log.recent())

    def _outside_stop(self) -> str | None:
        if self._interrupts.requested:
            return HALTED
        return "reached max_time" if self._seconds_left() <= 0 else None

    def _elapsed(self) -> float:
        return 0.0 if self._began is None else time.perf_counter() - self._began

    def _seconds_left(self) -> float:
        return (self._plan.max_time or math.inf) - self._elapsed()

    def _persevere(self) -> None:
        while True:
            try:
                with self._interrupts.breakable():
                    return self._attempt()
            except WorkersLost as loss:
                if (stop := self._outside_stop()) is None:
                    self._count_loss(loss)
                    continue
            except KeyboardInterrupt:
                stop = HALTED
            self._state = replace(self.so_far(), stop=stop, interrupted=stop == HALTED)
            return

    def _attempt(self) -> None:
        """Go from the last snapshot to the end."""
        plan, executor = self._plan, self._executor
        logged = self._saved.tables
        executor.start(plan, self._saved.snapshot, self)
        self._interrupts.claim()
        self._began = self._began or time.perf_counter()
        stop, seconds = None, 0.0  # The first stretch is short, to have a best point soon.
        while stop is None:
            stretch = executor.call(Coordinator.proceed, seconds)
            logged = (*logged, stretch.tables)
            if len(logged) > min(_MOST_PARTS, _MOST_EDGE_ROWS / (1 + len(stretch.tables.edges))):
                logged = (Tables.merged(logged),)
            summaries, stop = read_summaries(stretch.summaries), stretch.stop
            failures: Any = {"failures": stretch.failures, "examples": stretch.examples}
            self._state = state = RunState(plan, summaries, stretch.champion, logged, **failures)
            if stretch.checked and state.nit > self._heard:
                self._heard, self._told_to_stop = state.nit, self.wants_stop(state)
            if self._told_to_stop and state.nit >= self._heard:
                stop = stop or "stopped by the callback"
            stretches = min(max(1, len(summaries) / _SUBSWARMS_PER_STRETCH), _MOST_STRETCHES)
            seconds = min(stretches * _STRETCH_SECONDS, self._seconds_left())
            if stop in (None, HALTED):
                stop = self._outside_stop() or stop
            self._show_failures(state.examples)
            if stop or self._displays.due(0.1):
                self._displays.do(lambda: self._display(self._state))
            if stretch.stop != HALTED:
                self._keep_safe(logged, final=stop is not None)
        found = executor.call(Coordinator.optima)
        self._state = replace(state, stop=stop, found=found, interrupted=stop == HALTED)

    def _display(self, state: RunState) -> None:
        self._show_failures(state.examples)
        self._beat(state)
        self._idle.look(self._elapsed(), state.nfev)
        if self.watch and state.summaries:
            self.watch(state.progress(self._elapsed()))

    def _beat(self, state: RunState) -> None:
        if self._status_file:
            self._status_file.update(state, self._elapsed(), self._executor.workers())

    def _show_failures(self, examples: Mapping[str, Failure]) -> None:
        for kind, failure in examples.items():
            if kind not in self._shown and failure.traceback and not self._quiet:
                self._shown.add(kind)
                logging.getLogger("rayswarm").warning(
                    "An evaluation failed, and counts as NaN. Later ones with %s are only "
                    "counted.\n%s",
                    kind,
                    failure.traceback.rstrip(),
                )

    def _keep_safe(self, logged: tuple[Tables, ...], final: bool) -> None:
        needed = self._directory is not None or (self._executor.fallible and not final)
        # After a loss, whatever it costs, until the run is past the point where it failed.
        if needed and (final or self._attempts or self._snapshots.due(0.0)):
            snapshot = self._snapshots.do(lambda: self._executor.call(Coordinator.snapshot))
            if sum(evals := evals_in(snapshot)) > self._furthest_loss:
                self._attempts = 0
            self._saved = self._saved._replace(snapshot=snapshot, tables=logged)
            self.log.forget(evals)
        elif not needed:
            self.log.forget([summary.evals for summary in self._state.summaries])
        # The first comes early, since a run that will be killed gives no notice.
        first = self._written is None or self._written.snapshot is None
        if not final and self._writes.due(0.0 if first else self.checkpoint_every):
            self._writes.do(self._write)

    def _count_loss(self, loss: WorkersLost) -> None:
        saved, recent = self._saved, self.log.recent()
        kept = sum(evals_in(saved.snapshot)) + (0 if recent is None else len(recent.table))
        if loss.unlogged and kept > self._furthest_kept:  # A slow run's progress is in its log.
            self._attempts = 0
        self._furthest_kept = max(self._furthest_kept, kept)
        self._attempts += 1
        if self._attempts >= _MOST_ATTEMPTS:
            raise RunError(f"the run failed {self._attempts} times in a row: {loss}") from loss
        reached = max(loss.spent or 0, self._state.nfev, kept)
        lost = reached - kept if loss.unlogged is None else min(reached - kept, loss.unlogged)
        self._furthest_loss = max(self._furthest_loss, reached)
        self._saved = saved._replace(redone_evals=saved.redone_evals + lost)

    def _write(self) -> None:
        self.log.flush()
        if self._directory is not None and self._saved is not self._written:
            write_checkpoint(self._directory, self._saved)
            self._written = self._saved
