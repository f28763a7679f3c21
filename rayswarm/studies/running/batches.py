"""Runs trials, here or on Ray, and yields their records as they finish."""

import functools
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing

from rayswarm.engine.plan import Plan
from rayswarm.studies.design.cells import Cell, Measures
from rayswarm.studies.running.journal import Record
from rayswarm.studies.running.trial import Trial, failed, run_trial

# A message to a worker and back costs as much as a short trial, so those travel in batches of
# about this length. Longer trials travel alone.
BATCH_SECONDS = 0.2

Finished = Generator[dict[Trial, Record], None, None]


def run_here(cells: list[Cell], trials: list[Trial]) -> Finished:
    for trial in trials:
        cell = cells[trial.cell]
        yield {trial: run_trial(cell.plan, cell.target, cell.measures, trial.seed)}


def run_on_ray(
    cells: list[Cell], trials: list[Trial], address: str | None, workers: int | None
) -> Finished:
    """Each trial runs whole inside one worker, which has the most that any cell asks for."""
    if not trials:
        return
    from rayswarm.engine.ray.tasks import map_unordered

    resources: dict[str, float] = {}
    for cell in cells:
        for name, amount in (cell.resources or {}).items():
            resources[name] = max(amount, resources.get(name, 0))
    batches = Batches(trials)
    outcomes = map_unordered(
        functools.partial(_run_batch, [(cell.plan, cell.target, cell.measures) for cell in cells]),
        batches,
        address=address,
        workers=workers,
        resources=resources or None,
        files={path for cell in cells for path in cell.plan.objective.files},
    )
    with closing(outcomes):
        for number, outcome in outcomes:
            yield batches.settle(number, outcome)


def _run_batch(work: list[tuple[Plan, float | None, Measures]], batch: list[Trial]) -> list[Record]:
    return [run_trial(*work[trial.cell], trial.seed) for trial in batch]


class Batches(Iterator[list[Trial]]):
    """Hands out the waiting trials, in batches that are sized from the times seen so far.

    After it has run dry, `settle` may give it more.
    """

    def __init__(self, trials: list[Trial]) -> None:
        self._waiting = deque(trials)
        self._seconds: dict[int, float] = {}
        self._alone: set[Trial] = set()
        self._sent: dict[int, list[Trial]] = {}
        self._count = 0

    def __next__(self) -> list[Trial]:
        waiting = self._waiting
        if not waiting:
            raise StopIteration
        batch = [waiting.popleft()]
        seconds = self._expected(batch[0])
        while waiting and (seconds := seconds + self._expected(waiting[0])) < BATCH_SECONDS:
            batch.append(waiting.popleft())
        self._sent[self._count] = batch
        self._count += 1
        return batch

    def settle(self, number: int, outcome: list[Record] | BaseException) -> dict[Trial, Record]:
        """Take what came of the batch that was handed out as this `number`, counting from 0."""
        batch = self._sent.pop(number)
        if not isinstance(outcome, BaseException):
            finished = dict(zip(batch, outcome, strict=True))
            for trial, record in finished.items():
                if not record["failure"]:
                    self._seconds[trial.cell] = record["seconds"]
            return finished
        if len(batch) == 1:
            return {batch[0]: failed(outcome)}
        # One of them kills its worker. Alone, it takes no others with it.
        self._alone.update(batch)
        self._waiting.extendleft(reversed(batch))
        return {}

    def _expected(self, trial: Trial) -> float:
        if trial in self._alone:
            return BATCH_SECONDS
        return self._seconds.get(trial.cell, BATCH_SECONDS)
