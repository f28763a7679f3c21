"""Points whose values are known, and cost no budget."""

from collections.abc import Iterator

import numpy as np

from rayswarm.engine.evaluation.batch import Batch, Evaluator, Part
from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.fitness import Fitness

# The columns of the archive. The point follows from `X` on, in true coordinates.
SWARM, VIOLATION, VALUE, X = range(4)
# In place of a subswarm's number, for a point that the user gave as known.
GIVEN = -1


def keys_of(points: Floats) -> list[bytes]:
    return [point.tobytes() for point in points + 0.0]  # Adding zero turns -0.0 into 0.0.


class Cached:
    """Wraps an evaluator. It answers from the run's archive, and collects what is new.

    What a subswarm has evaluated, it knows at once. The others learn it when the coordinator
    shares it, so it makes no difference which of them are in one process.

    Args:
        repeats: Answer repeated points too, and not only those that it is told to `remember`.
        in_turn: Subswarms never evaluate at the same time, so they know everything at once.

    Attributes:
        found: New rows for the archive, if they are wanted.
    """

    def __init__(self, inner: Evaluator, repeats: bool, in_turn: bool, collects: bool) -> None:
        self.found: list[Floats] = []
        self._inner, self._repeats, self._in_turn = inner, repeats, in_turn
        self._collects = collects
        self._shared: dict[bytes, Fitness] = {}
        self._own: dict[int, dict[bytes, Fitness]] = {}

    def remember(self, rows: Floats) -> None:
        self._own.clear()
        for key, (violation, value) in zip(
            keys_of(rows[:, X:]), rows[:, VIOLATION:X].tolist(), strict=True
        ):
            self._shared.setdefault(key, (violation, value))

    def evaluate(self, batch: Batch) -> Iterator[Part]:
        shared, keys = self._shared, keys_of(batch.points)
        own = shared if self._in_turn else self._own.setdefault(batch.swarm, {})
        known = [row for row, key in enumerate(keys) if key in shared or key in own]
        if known:
            fitness = [shared.get(keys[row]) or own[keys[row]] for row in known]
            yield Part(np.array(known), np.array(fitness), {}, paid=False)
        firsts: dict[bytes | int, int] = {}
        twins = []
        for row in sorted(set(range(len(keys))) - set(known)):
            if firsts.setdefault(keys[row] if self._repeats else row, row) != row:
                twins.append(row)
        if not firsts:
            return
        new = np.array(list(firsts.values()))
        found = np.empty((len(new), X + batch.points.shape[1]))
        found[:, SWARM], found[:, X:] = batch.swarm, batch.points[new]
        answered = np.zeros(len(new), bool)
        for part in self._inner.evaluate(batch._replace(points=batch.points[new])):
            found[part.rows, VIOLATION:X], answered[part.rows] = part.fitness, True
            yield part._replace(rows=new[part.rows])
        new, found = new[answered], found[answered]
        self.found += [found] if self._collects else []
        if self._repeats:
            for row, (violation, value) in zip(new, found[:, VIOLATION:X].tolist(), strict=True):
                own[keys[row]] = violation, value
        if twins := [row for row in twins if keys[row] in own]:
            yield Part(np.array(twins), np.array([own[keys[row]] for row in twins]), {}, paid=False)
