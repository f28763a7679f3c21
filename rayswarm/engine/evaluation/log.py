"""Evaluations that were paid for: written down as they finish, and replayed after a failure."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rayswarm.engine.evaluation.batch import Batch, Evaluator, Part
from rayswarm.numerics.arrays import Bools, Floats
from rayswarm.problems.objective import Failure

# The columns of `Records.table`. The point follows from `X` on, in true coordinates.
SWARM, NUMBER, ITERATION, BEGAN, SECONDS, VIOLATION, VALUE, X = range(8)

# A quicker evaluation is cheaper to repeat than to keep, unless the user wants them all.
_SECONDS_WORTH_KEEPING = 1e-3


class Records(NamedTuple):
    """Finished evaluations. `NUMBER` counts those of one subswarm, and values are as minimized."""

    table: Floats
    nodes: list[str]  # For each row.
    failures: dict[int, Failure]  # By row.

    @classmethod
    def joined(cls, parts: "Sequence[Records]") -> "Records":
        nodes: list[str] = []
        failures = {}
        for part in parts:
            failures.update({len(nodes) + row: each for row, each in part.failures.items()})
            nodes += part.nodes
        return cls(np.concatenate([part.table for part in parts]), nodes, failures)

    def take(self, rows: np.ndarray) -> "Records":
        """These rows, given by number."""
        listed, known = rows.tolist(), self.failures
        failures = known and {new: known[row] for new, row in enumerate(listed) if row in known}
        return Records(self.table[rows], [self.nodes[row] for row in listed], failures)

    def where(self, wanted: Bools) -> "Records":
        return self if wanted.all() else self.take(np.flatnonzero(wanted))


class Logged:
    """Wraps an evaluator. It answers from earlier records, and hands new ones to `keep`.

    The search is deterministic, so after a roll-back it asks for the same points again. A stored
    value is used only for the very point that it belongs to.
    """

    def __init__(
        self, inner: Evaluator, keep: Callable[[Records], None] | None, every: bool, exact: bool
    ) -> None:
        """With `every`, quick evaluations are kept too. `exact` expects the replay to match."""
        self._inner, self._keep, self._every, self._exact = inner, keep, every, exact
        self._stored: dict[tuple[int, int], tuple[Floats, Failure | None]] = {}

    def replay(self, records: Records) -> None:
        for row, record in enumerate(records.table):
            key = int(record[SWARM]), int(record[NUMBER])
            self._stored[key] = record, records.failures.get(row)

    def evaluate(self, batch: Batch) -> Iterator[Part]:
        if self._keep is None and not self._stored:
            return self._inner.evaluate(batch)
        return self._as_they_arrive(batch) if batch.enough else self._evaluate(batch)

    def _as_they_arrive(self, batch: Batch) -> Iterator[Part]:
        """Evaluations are numbered in the order of arrival, and replayed in their iteration."""
        rows = np.arange(len(batch.points))
        if self._stored and (replayed := self._arrivals(batch)):
            yield replayed
            return
        arrived = 0
        for part in self._inner.evaluate(batch):
            self._record(batch, part, arrived + rows[: len(part.fitness)])
            arrived += len(part.fitness)
            yield part

    def _arrivals(self, batch: Batch) -> Part | None:
        open_rows = {point.tobytes(): row for row, point in enumerate(batch.points)}
        rows: list[int] = []
        fitness, failures = [], {}
        while (key := (batch.swarm, batch.first + len(rows))) in self._stored:
            record, failure = self._stored[key]
            if record[ITERATION] > batch.iteration:
                break
            if (row := open_rows.pop(record[X:].tobytes(), None)) is None:
                self._report_mismatch(*key)
                break
            del self._stored[key]
            if failure is not None:
                failures[len(rows)] = failure
            rows.append(row)
            fitness.append(record[VIOLATION:X])
        return Part(np.array(rows), np.array(fitness), failures) if rows else None

    def _evaluate(self, batch: Batch) -> Iterator[Part]:
        rows = np.arange(len(batch.points))
        if self._stored and (replayed := self._look_up(batch)):
            yield replayed
            rows = np.delete(rows, replayed.rows)
            batch = batch._replace(points=batch.points[rows])
        for part in self._inner.evaluate(batch) if len(rows) else ():
            self._record(batch, part, rows[part.rows])
            yield part._replace(rows=rows[part.rows])

    def _look_up(self, batch: Batch) -> Part | None:
        rows: list[int] = []
        fitness, failures = [], {}
        for row, point in enumerate(batch.points):
            record, failure = self._stored.pop((batch.swarm, batch.first + row), (None, None))
            if record is None:
                continue
            if record[X:].tobytes() != point.tobytes():
                self._report_mismatch(batch.swarm, batch.first + row)
                continue
            if failure is not None:
                failures[len(rows)] = failure
            rows.append(row)
            fitness.append(record[VIOLATION:X])
        return Part(np.array(rows), np.array(fitness), failures) if rows else None

    def _report_mismatch(self, swarm: int, number: int) -> None:
        if self._exact:
            self._exact = False
            logging.getLogger("rayswarm").warning(
                "Evaluation %d of subswarm %d differs from the logged one, so the logged value "
                "is not used. Did the code or the budget change, or does a plug-in keep something "
                "outside its `state`?",
                number,
                swarm,
            )

    def _record(self, batch: Batch, part: Part, rows: np.ndarray) -> None:
        ends = part.ends or [part.began]
        slow = ends[-1] - part.began >= len(rows) * _SECONDS_WORTH_KEEPING
        if self._keep is None or not (self._every or slow):
            return
        table = np.empty((len(rows), X + batch.points.shape[1]))
        table[:, :BEGAN] = batch.swarm, batch.first, batch.iteration
        table[:, NUMBER] += rows
        if len(ends) == len(rows):
            table[:, BEGAN] = [part.began, *ends[:-1]]
            table[:, SECONDS] = ends - table[:, BEGAN]
        else:  # One call gave them all, so each gets an equal share of its time.
            table[:, SECONDS] = each = (ends[-1] - part.began) / len(rows)
            table[:, BEGAN] = part.began + each * np.arange(len(rows))
        table[:, VIOLATION:X], table[:, X:] = part.fitness, batch.points[part.rows]
        self._keep(Records(table, [part.node] * len(rows), part.failures))
