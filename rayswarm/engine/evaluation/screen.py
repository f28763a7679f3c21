"""Cheap constraints, which are checked before a simulation is spent on a point."""

from collections.abc import Iterator

import numpy as np

from rayswarm.engine.evaluation.batch import Batch, Evaluator, Part
from rayswarm.problems.named_outputs import as_rows
from rayswarm.problems.objective import Objective


class Screened:
    """An evaluator that rules out, for free, the points that break a cheap constraint.

    Such a point has a violation and no value. The rest go on to `inner`.
    """

    def __init__(self, inner: Evaluator, objective: Objective) -> None:
        self._inner, self._objective = inner, objective
        self._cheap = [constraint for constraint in objective.constraints if constraint.cheap]

    def evaluate(self, batch: Batch) -> Iterator[Part]:
        objective, count = self._objective, len(batch.points)
        terms = objective.terms_of(self._cheap, batch.points)
        violation = objective.violation_in(terms, count)
        # Where the check itself fails, the evaluation will fail too, and record why.
        is_ruled_out = violation > 0
        if is_ruled_out.any():
            rows = np.flatnonzero(is_ruled_out)
            fitness = np.column_stack([np.minimum(violation, 1e200), np.full(count, np.inf)])
            outputs, _ = as_rows(terms, count, objective.schema)
            yield Part(rows, fitness[rows], outputs[rows, : len(objective.outputs)], {}, paid=False)
        if len(rows := np.flatnonzero(~is_ruled_out)):
            for part in self._inner.evaluate(batch._replace(points=batch.points[rows])):
                yield part._replace(rows=rows[part.rows])
