"""A search that a model guides: what to evaluate next, and when to begin again."""

from typing import NamedTuple

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.fitness import ranking
from rayswarm.numerics.matrices import product
from rayswarm.swarms.rule import State
from rayswarm.swarms.rules.surrogate.archive import Archive
from rayswarm.swarms.rules.surrogate.box import Box
from rayswarm.swarms.rules.surrogate.candidates import cloud, descent, hops
from rayswarm.swarms.rules.surrogate.merit import merits
from rayswarm.swarms.rules.surrogate.process import Process
from rayswarm.swarms.rules.surrogate.screening import screen

# Candidates: a base number and so many more for each point wanted, and the shares of their kinds.
_CANDIDATES, _CANDIDATES_PER_POINT = 130, 6
_AROUND_MINIMUM, _AROUND_CENTRE, _HOPS = 0.55, 0.25, 0.2
# The model takes a step in its likelihood for so many new points, and at most so many steps.
_POINTS_PER_STEP, _MOST_STEPS = 3, 4
# A run has converged when, for so many batches and so many points per dimension, its best has
# gained less than this share of its lead over a typical point, and moved less than this.
_PATIENCE, _PATIENCE_PER_DIMENSION = 3, 5
_LEAST_GAIN, _LEAST_MOVE = 1e-9, 1e-2
# The chance that a restart is around the best point, and the least share of the range it covers.
_REVISIT, _SMALLEST_REGION = 0.5, 0.1
# The first model waits for so many points per dimension.
_DESIGN = 2.0
# A fit takes time with the cube of its points.
MOST_NEIGHBORS = 512


class _Fit(NamedTuple):
    model: Process
    points: Floats  # (n, D): those that it was fitted to,
    violations: Floats  # (n,)
    failures: Floats  # and those among them that had no usable value.
    best: Floats  # (D,): the run's best point


class Search:
    """Proposes batches in unit coordinates. All that it remembers is in `state`."""

    @staticmethod
    def new_state(dim: int) -> State:
        return {
            **Archive.new_state(dim),
            **Process.new_state(dim),
            "centre": np.empty((0, dim)),  # The point that the last model thought best.
            "region": np.array([np.zeros(dim), np.ones(dim)]),  # Where this run began.
        }

    def __init__(self, state: State, box: Box, neighbors: int, restarting: bool = True) -> None:
        self._restarting = restarting
        self._state, self._box, self._neighbors = state, box, neighbors
        self.archive = Archive(state)

    def propose(self, count: int, pending: Floats) -> Floats:
        """`(count, D)` points, away from the `(k, D)` that are being evaluated."""
        if self._restarting and self._converged(count):
            self._restart()
        fit = self._fit(min(-(-count // _POINTS_PER_STEP), _MOST_STEPS))
        chosen = self._by_model(fit, count, pending) if fit else pending[:0]
        if len(chosen) < count:
            taken = np.concatenate([pending, chosen])
            chosen = np.concatenate([chosen, self._at_random(count - len(chosen), taken)])
        return chosen

    def train(self, steps: int) -> None:
        """Take steps in the model's likelihood, to catch up with points that came all at once."""
        self._fit(steps)

    def likely_best(self) -> Floats | None:
        """`(1, D)`: where the model is surest of a low value. None if there is no model."""
        if (fit := self._fit(_MOST_STEPS)) is None:
            return None
        points = fit.points[fit.violations == fit.violations.min()]
        if not (fit.violations.any() or len(fit.failures)):  # Or a new point might be no good.
            points = np.concatenate([points, self._descend(fit.model)])
        mean, variance, _ = fit.model.predict(fit.model.to_model(points))
        return points[[(mean + np.sqrt(abs(variance) * fit.model.amplitude)).argmin()]]

    def confine(self, centre: Floats, share: float) -> None:
        """Shrink the region in which this run begins toward a point."""
        self._state["region"] = centre + (self._state["region"] - centre) * share

    def _fit(self, steps: int) -> _Fit | None:
        """None while there is too little to model."""
        state, (points, fitness) = self._state, self.archive.current()
        if len(points) < _DESIGN * (self._box.dim + 1):
            return None
        best = points[ranking(fitness)[0]]
        centre = state["centre"][0] if len(state["centre"]) else best
        near = self._nearest(points, centre, best)
        points, fitness, values = points[near], fitness[near], merits(fitness[near])
        usable = np.isfinite(values)
        data, values = points[usable], values[usable]
        if len(np.unique(values)) < 2 or not np.ptp(data, axis=0).any():
            return None
        model = Process(state, data, values, centre, steps)
        state["centre"] = data[[model.fitted.argmin()]]
        return _Fit(model, data, fitness[usable, 0], points[~usable], best)

    def _by_model(self, fit: _Fit, count: int, pending: Floats) -> Floats:
        """Fewer than `count` if too few candidates are new."""
        model, best, failures = fit.model, fit.best, fit.failures
        candidates = np.concatenate([pending, self._candidates(model, best, count)])
        places = model.to_model(candidates)
        wanted = self.archive.unseen(candidates)
        if len(failures):
            wanted &= _gaps(places, model.data) < _gaps(places, model.to_model(failures))
        wanted[: len(pending)] = True
        if not wanted.any():
            return pending[:0]
        return candidates[wanted][screen(model, places[wanted], len(pending), count)]

    def _nearest(self, points: Floats, centre: Floats, best: Floats) -> Ints:
        gaps = np.square(product(points - centre, self._state["metric"][0])).sum(axis=1)
        gaps[(points == best).all(axis=1)] = 0.0
        return gaps.argsort(kind="stable")[: self._neighbors]

    def _descend(self, model: Process) -> Floats:
        box = self._box
        start = np.clip(self._state["centre"][0], box.low, box.high)
        path = box.snap(descent(model, box, start, np.zeros(box.dim, bool)))
        if box.whole.any() and not box.whole.all():  # The rest must suit the rounded integers.
            path = np.concatenate([path, descent(model, box, path[-1], box.whole)])
        return path

    def _candidates(self, model: Process, best: Floats, count: int) -> Floats:
        box, centre, path = self._box, self._state["centre"][0], self._descend(model)
        total = _CANDIDATES + _CANDIDATES_PER_POINT * count
        kinds = (
            path,
            cloud(model, box, path[-1], int(_AROUND_MINIMUM * total)),
            cloud(model, box, centre, int(_AROUND_CENTRE * total)),
            hops(box, best, int(_HOPS * total)),
        )
        return box.snap(np.concatenate(kinds))

    def _at_random(self, count: int, taken: Floats) -> Floats:
        """From the run's region or, where that has run out of new points, from anywhere."""
        box, (low, high) = self._box, self._state["region"]
        spares = box.uniform(8 * count + 32, box.dim)
        points = box.snap(np.concatenate([low + (high - low) * box.hypercube(count), spares]))
        seen = ~self.archive.unseen(np.concatenate([taken, points]))[len(taken) :]
        return points[seen.argsort(kind="stable")[:count]]

    def _converged(self, count: int) -> bool:
        points, fitness = self.archive.current()
        recent = max(_PATIENCE * count, _PATIENCE_PER_DIMENSION * (self._box.dim + 1))
        if len(points) < 2 * recent:
            return False
        now, then = ranking(fitness)[0], ranking(fitness[:-recent])[0]
        column = 0 if fitness[then, 0] > 0 else 1
        first = merits(fitness[:recent]) if column else fitness[:recent, 0]
        if not len(first := np.sort(first[np.isfinite(first)])) or np.isinf(fitness[now]).any():
            return False
        lead = first[len(first) // 2] - fitness[now, column]
        if fitness[then, column] - fitness[now, column] > _LEAST_GAIN * lead:
            return False
        # A wide search on a rugged landscape can go long without a new best, and be well.
        spread = np.sort(np.square(points - points[now]).mean(axis=1))[recent // 2]
        return max(spread, np.square(points[now] - points[then]).mean()) < _LEAST_MOVE * _LEAST_MOVE

    def _restart(self) -> None:
        state, box = self._state, self._box
        self.archive.restart()
        state.update(Process.new_state(box.dim), centre=state["centre"][:0])
        state["region"][0], state["region"][1] = 0.0, 1.0
        if box.uniform(1)[0] < _REVISIT:
            best = state["points"][ranking(state["fitness"])[0]]
            self.confine(best, box.log_uniform(_SMALLEST_REGION, 1.0, 1)[0])


def _gaps(places: Floats, others: Floats) -> Floats:
    """For each place, the squared distance to the nearest of the others, less its own square."""
    return (np.square(others).sum(axis=1) - 2 * product(places, others.T)).min(axis=1)
