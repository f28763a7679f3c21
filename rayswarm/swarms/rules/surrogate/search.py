"""A search that a model guides: what to evaluate next, and when to begin again."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rayswarm.numerics.arrays import Bools, Floats, Ints
from rayswarm.numerics.fitness import ranking
from rayswarm.numerics.matrices import exps, logs, product
from rayswarm.swarms.rule import State
from rayswarm.swarms.rules.surrogate.archive import Archive
from rayswarm.swarms.rules.surrogate.box import Box
from rayswarm.swarms.rules.surrogate.candidates import cloud, hops, steps_from
from rayswarm.swarms.rules.surrogate.descent import ConstrainedDescent, descent
from rayswarm.swarms.rules.surrogate.embedding import Embedding
from rayswarm.swarms.rules.surrogate.merit import merits, penalized, penalty_for
from rayswarm.swarms.rules.surrogate.process import Process
from rayswarm.swarms.rules.surrogate.screening import screen

# Candidates: a base number and so many more for each point wanted, and the shares of their kinds.
_CANDIDATES, _CANDIDATES_PER_POINT = 130, 6
_AROUND_MINIMUM, _AROUND_CENTRE, _HOPS = 0.55, 0.25, 0.2
# The model takes a step in its likelihood for each `least_batch` of new points, but at most so many.
_MOST_STEPS = 2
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


# Under constraints, so many points of a batch are the models' best within some reach: a base and a
# share. The reaches lie between these multiples of the distance to the centre's neighbors.
_SOLUTIONS, _SHARE_OF_SOLUTIONS = 1.0, 0.34
_LEAST_REACH, _MOST_REACH = 0.3, 8.0
_LEAST_CAUTION, _MOST_CAUTION = 1e-4, 3e-2


class _Fit(NamedTuple):
    model: Process
    points: Floats  # (n, D): those that it was fitted to,
    numbers: Floats  # (n, 1 + S): with their values and excesses,
    violations: Floats  # (n,)
    failures: Floats  # and those among them that had no usable value.
    best: Floats  # (D,): the run's best point
    centre: int  # The row that the model thinks best,
    penalty: float  # with this weight on the violations.
    room: Floats  # (S,): as in `Sides`


class Search:
    """Proposes batches in unit coordinates. All that it remembers is in `state`.

    Args:
        room: That of the run's `Sides`, if it has constraints to model.
    """

    @staticmethod
    def new_state(box: Box, sides: int = 0) -> State:
        return {
            **Archive.new_state(box.dim, sides),
            **Process.new_state(Embedding(box).dim),
            "centre": np.empty((0, box.dim)),  # The point that the last model thought best.
            "region": np.array([np.zeros(box.dim), np.ones(box.dim)]),  # Where this run began.
        }

    def __init__(
        self,
        state: State,
        box: Box,
        neighbors: int,
        restarting: bool = True,
        room: Floats | None = None,
    ) -> None:
        self._restarting, self._room = restarting, np.empty(0) if room is None else room
        self._state, self._box, self._neighbors = state, box, neighbors
        self.archive = Archive(state)

    @cached_property
    def _embedding(self) -> Embedding:
        return Embedding(self._box)

    def propose(self, count: int, pending: Floats) -> Floats:
        """`(count, D)` points, away from the `(k, D)` that are being evaluated."""
        if self._restarting and self._converged(count):
            self._restart()
        fit = self._fit(min(-(-count // least_batch(self._box.dim)), _MOST_STEPS))
        chosen = self._by_model(fit, count, pending) if fit else pending[:0]
        if len(chosen) < count:
            taken = np.concatenate([pending, chosen])
            chosen = np.concatenate([chosen, self._without_model(count - len(chosen), taken)])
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
            points = np.concatenate([points, self._descend(fit)])
        means, variance, _ = fit.model.predict(self._places(fit.model, points))
        return points[[(means[:, 0] + np.sqrt(abs(variance) * fit.model.amplitudes[0])).argmin()]]

    def confine(self, centre: Floats, share: float) -> None:
        """Shrink the region in which this run begins toward a point."""
        self._state["region"] = centre + (self._state["region"] - centre) * share

    def _fit(self, steps: int) -> _Fit | None:
        """None while there is too little to model."""
        state, (points, fitness) = self._state, self.archive.current()
        excesses = self.archive.current_excesses()
        if len(points) < _DESIGN * (self._box.dim + 1):
            return None
        # A point that a cheap constraint ruled out is neither a value nor a failure.
        evaluated = (fitness[:, 1] < np.inf) | ~np.isfinite(excesses).any(axis=1)
        if not evaluated.any():
            return None
        points, fitness, excesses = points[evaluated], fitness[evaluated], excesses[evaluated]
        best = points[ranking(fitness)[0]]
        centre = state["centre"][0] if len(state["centre"]) else best
        near = self._nearest(points, centre, best)
        points, fitness, excesses = points[near], fitness[near], excesses[near]

        values = merits(fitness)
        failed = ~np.isfinite(values)
        has_numbers = np.isfinite(excesses[~failed]).any(axis=0)
        usable = ~failed & np.isfinite(excesses[:, has_numbers]).all(axis=1)
        data = points[usable]
        if len(np.unique(values[usable])) < 2 or not np.ptp(data, axis=0).any():
            return None
        if len(data) <= min(self._box.dim, failed.sum()):
            return None
        if has_numbers.any() and np.isfinite(fitness[usable, 1]).all():
            numbers = np.column_stack([fitness[usable, 1], excesses[usable][:, has_numbers]])
            penalty = penalty_for(np.maximum(numbers[:, 1:], 0.0).sum(axis=1), numbers[:, 0])
        else:
            numbers, penalty, has_numbers = values[usable, None], 0.0, has_numbers & False
        features = self._embedding.features(np.vstack([centre, data]))
        model = Process(state, features[1:], numbers, features[0], steps)
        row = int(penalized(numbers if numbers.shape[1] > 1 else model.fitted, penalty).argmin())
        state["centre"] = data[[row]]
        violations, room = fitness[usable, 0], self._room[has_numbers]
        return _Fit(model, data, numbers, violations, points[failed], best, row, penalty, room)

    def _by_model(self, fit: _Fit, count: int, pending: Floats) -> Floats:
        """Fewer than `count` if too few candidates are new."""
        if len(fit.room):
            minima = self._solutions(
                fit, min(count, round(_SOLUTIONS + _SHARE_OF_SOLUTIONS * count))
            )
            chosen = minima[
                self._are_wanted(fit, np.concatenate([pending, minima]))[len(pending) :]
            ]
        else:
            minima, chosen = self._descend(fit), pending[:0]
        taken = np.concatenate([pending, chosen])
        if len(chosen) == count:
            return chosen
        candidates = np.concatenate([taken, self._candidates(fit, minima, count)])
        wanted = self._are_wanted(fit, candidates)
        wanted[: len(taken)] = True
        if not wanted.any():
            return chosen
        places = self._places(fit.model, candidates[wanted])
        rows = screen(
            fit.model, places, len(taken), count - len(chosen), fit.penalty, not len(chosen)
        )
        return np.concatenate([chosen, candidates[wanted][rows]])

    def _are_wanted(self, fit: _Fit, points: Floats) -> Bools:
        """Which are new, and nearer to a point with a value than to a failure."""
        wanted = self.archive.unseen(points)
        if len(fit.failures):
            places, failures = (
                self._places(fit.model, points),
                self._places(fit.model, fit.failures),
            )
            wanted &= _gaps(places, fit.model.data) < _gaps(places, failures)
        return wanted

    def _places(self, model: Process, points: Floats) -> Floats:
        return model.to_model(self._embedding.features(points))

    def _nearest(self, points: Floats, centre: Floats, best: Floats) -> Ints:
        features = self._embedding.features(np.vstack([centre, points]))
        gaps = np.square(product(features[1:] - features[0], self._state["metric"][0])).sum(axis=1)
        gaps[(points == best).all(axis=1)] = 0.0
        return gaps.argsort(kind="stable")[: self._neighbors]

    def _descend(self, fit: _Fit) -> Floats:
        """`(1, D)`: the lowest point of the value's model near the centre."""
        space = self._embedding
        start = np.clip(space.features(fit.points[[fit.centre]])[0], space.low, space.high)
        point = space.points(descent(fit.model, start, space.low, space.high)[None])
        if space.whole.any() and not space.whole.all():  # The rest must suit the rounded integers.
            start = space.features(point)[0]
            low, high = (np.where(space.whole, start, end) for end in (space.low, space.high))
            point = space.points(descent(fit.model, start, low, high)[None])
        return point

    def _solutions(self, fit: _Fit, count: int) -> Floats:
        """`(count, D)`: the best feasible points of the models, in trust regions of rising size."""
        model, space, box = fit.model, self._embedding, self._box
        centre = space.features(fit.points[[fit.centre]])[0]
        solver = ConstrainedDescent(model, centre, fit.numbers[fit.centre], fit.room)
        distances = np.sort(np.sqrt(np.square(model.data - model.data[fit.centre]).sum(axis=1)))
        neighborhood = distances[min(box.dim, len(distances) - 1)] or distances[-1]
        spans = neighborhood * np.sqrt(np.square(model.axes).sum(axis=0) / space.dim)
        shares = (np.arange(count) + box.uniform(count)) / count
        reaches = _LEAST_REACH * exps(shares * logs(_MOST_REACH / _LEAST_REACH))
        cautions = box.log_uniform(_LEAST_CAUTION, _MOST_CAUTION, count)
        point, found = centre, []
        for reach, caution in zip(reaches, cautions, strict=True):
            low = np.clip(centre - reach * spans, space.low, space.high)
            high = np.clip(centre + reach * spans, space.low, space.high)
            point = solution = solver.best_within(point, low, high, caution)
            if space.whole.any():  # The rest must suit the rounded integers.
                rounded = space.features(space.points(point[None]))[0]
                low, high = (np.where(space.whole, rounded, end) for end in (low, high))
                solution = solver.best_within(rounded, low, high, caution)
            found.append(solution)
        return space.points(np.array(found))

    def _candidates(self, fit: _Fit, minima: Floats, count: int) -> Floats:
        box, space, total = self._box, self._embedding, _CANDIDATES + _CANDIDATES_PER_POINT * count
        minimum, centre = space.features(np.array([minima[-1], fit.points[fit.centre]]))
        clouds = (
            cloud(fit.model, box, minimum, int(_AROUND_MINIMUM * total)),
            cloud(fit.model, box, centre, int(_AROUND_CENTRE * total)),
        )
        far = box.snap(hops(box, fit.best, int(_HOPS * total)))
        return np.concatenate([minima, space.points(np.concatenate(clouds)), far])

    def _without_model(self, count: int, taken: Floats) -> Floats:
        """From the run's region or, where that has run out of new points, from anywhere.

        Where most points have no value, they come from around the few that say anything.
        """
        box, (low, high) = self._box, self._state["region"]
        points = low + (high - low) * box.hypercube(count)
        tried, fitness = self.archive.current()
        informative = fitness[:, 0] < np.inf
        if 2 * (fitness[:, 1] < np.inf).sum() < len(tried) - box.dim and informative.any():
            best = ranking(fitness)[: max(1, (fitness[:, 1] < np.inf).sum())]
            points = steps_from(box, tried[best], count)
        points = box.snap(np.concatenate([points, box.uniform(8 * count + 32, box.dim)]))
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
        state.update(Process.new_state(self._embedding.dim), centre=state["centre"][:0])
        state["region"][0], state["region"][1] = 0.0, 1.0
        if box.uniform(1)[0] < _REVISIT:
            best = state["points"][ranking(state["fitness"])[0]]
            self.confine(best, box.log_uniform(_SMALLEST_REGION, 1.0, 1)[0])


def least_batch(dim: int) -> int:
    """A fit serves at least this many points, which keeps its time within 10 ms for each."""
    return max(3, dim // 4)


def _gaps(places: Floats, others: Floats) -> Floats:
    """For each place, the squared distance to the nearest of the others, less its own square."""
    return (np.square(others).sum(axis=1) - 2 * product(places, others.T)).min(axis=1)
