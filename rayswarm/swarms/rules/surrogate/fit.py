"""A fitted model, and the batch that it chooses."""

import numpy as np

from rayswarm.numerics.arrays import Bools, Floats
from rayswarm.numerics.matrices import exps, logs, product
from rayswarm.swarms.rule import State
from rayswarm.swarms.rules.surrogate.archive import Archive
from rayswarm.swarms.rules.surrogate.box import Box
from rayswarm.swarms.rules.surrogate.candidates import cloud, hops
from rayswarm.swarms.rules.surrogate.descent import ConstrainedDescent, descent
from rayswarm.swarms.rules.surrogate.embedding import Embedding
from rayswarm.swarms.rules.surrogate.merit import penalized
from rayswarm.swarms.rules.surrogate.process import Process
from rayswarm.swarms.rules.surrogate.sample import Sample
from rayswarm.swarms.rules.surrogate.screening import screen

# Candidates: a base number and so many more for each point wanted, and the shares of their kinds.
_CANDIDATES, _CANDIDATES_PER_POINT = 130, 6
_AROUND_MINIMUM, _AROUND_CENTRE, _HOPS = 0.55, 0.25, 0.2
# Under constraints, one point of a batch and this share of it are the models' own solutions.
_SHARE_OF_SOLUTIONS = 0.34
# Their trust regions reach between these multiples of the distance to the centre's neighbors.
_LEAST_REACH, _MOST_REACH = 0.3, 8.0
# Each stays inside the limits by a share of its step, between these two.
_LEAST_CAUTION, _MOST_CAUTION = 1e-4, 3e-2


class Fit:
    """Models a `Sample`, and says where to evaluate next. Its points are in unit coordinates.

    Args:
        state: Has what earlier fits have learned, and gets what this one does.
        origin: `(D,)`, the centre of the last fit.
        steps: How many to take in fitting the hyperparameters.

    Attributes:
        centre: `(D,)`, the point of the sample that it thinks best.
    """

    def __init__(self, state: State, box: Box, sample: Sample, origin: Floats, steps: int) -> None:
        self._box, self._embedding, self._sample = box, Embedding(box), sample
        features = self._embedding.features(np.vstack([origin, sample.points]))
        self._model = Process(state, features[1:], sample.numbers, features[0], steps)
        self._is_constrained = len(sample.room) > 0
        # Without constraints the model's means decide, since they see through noise.
        numbers = sample.numbers if self._is_constrained else self._model.fitted
        self._centre_row = int(penalized(numbers, sample.penalty).argmin())
        self.centre = sample.points[self._centre_row]
        self._centre_features = features[1 + self._centre_row]

    def batch(self, count: int, pending: Floats, best: Floats, archive: Archive) -> Floats:
        """Up to `count` new points, away from those that are `pending`.

        Args:
            best: The best point so far, from which some candidates hop.
        """
        if self._is_constrained:
            minima = self._solutions(min(count, round(1 + _SHARE_OF_SOLUTIONS * count)))
            wanted = self._are_wanted(np.concatenate([pending, minima]), archive)
            chosen = minima[wanted[len(pending) :]]
        else:
            minima, chosen = self._minimum(), pending[:0]
        if len(chosen) == count:
            return chosen

        taken = np.concatenate([pending, chosen])
        candidates = np.concatenate([taken, minima, self._candidates(minima[-1], best, count)])
        wanted = self._are_wanted(candidates, archive)
        if self._sample.cheap.any():  # A point that is ruled out leaves a worker idle.
            excesses = self._model.means(self._places(candidates))[:, 1:]
            wanted &= (excesses[:, self._sample.cheap] <= 0).all(axis=1)
        wanted[: len(taken)] = True
        if not wanted[len(taken) :].any():
            return chosen
        candidates, missing = candidates[wanted], count - len(chosen)
        places, penalty = self._places(candidates), self._sample.penalty
        rows = screen(self._model, places, len(taken), missing, penalty, greedy=not len(chosen))
        return np.concatenate([chosen, candidates[rows]])

    def likely_best(self) -> Floats:
        """`(1, D)`: where it is surest of a low value."""
        sample, model = self._sample, self._model
        points = sample.points[sample.violations == sample.violations.min()]
        may_be_no_good = sample.violations.any() or len(sample.failures) or sample.cheap.any()
        if not may_be_no_good:
            points = np.concatenate([points, self._minimum()])
        means, variance, _ = model.predict(self._places(points))
        return points[[(means[:, 0] + np.sqrt(abs(variance) * model.amplitudes[0])).argmin()]]

    def _minimum(self) -> Floats:
        """`(1, D)`: the lowest point of the value's model near the centre."""
        space = self._embedding
        start = np.clip(self._centre_features, space.low, space.high)
        found = descent(self._model, start, space.low, space.high)
        if space.whole.any() and not space.whole.all():
            found = descent(self._model, *self._with_integers_held(found, space.low, space.high))
        return space.points(found[None])

    def _solutions(self, count: int) -> Floats:
        """`(count, D)`: the best feasible points of the models, in trust regions of rising size."""
        space, box, centre = self._embedding, self._box, self._centre_features
        numbers = self._model.targets[self._centre_row]
        solver = ConstrainedDescent(self._model, centre, numbers, self._sample.room)
        shares = (np.arange(count) + box.uniform(count)) / count
        reaches = _LEAST_REACH * exps(shares * logs(_MOST_REACH / _LEAST_REACH))
        cautions = box.log_uniform(_LEAST_CAUTION, _MOST_CAUTION, count)
        spans, relaxed, solutions = self._neighborhood(), centre, []
        for reach, caution in zip(reaches, cautions, strict=True):
            low = np.clip(centre - reach * spans, space.low, space.high)
            high = np.clip(centre + reach * spans, space.low, space.high)
            solution = relaxed = solver.best_within(relaxed, low, high, caution)
            if space.whole.any() and not space.whole.all():
                solution = solver.best_within(
                    *self._with_integers_held(relaxed, low, high), caution
                )
            solutions.append(solution)
        return space.points(np.array(solutions))

    def _neighborhood(self) -> Floats:
        """`(F,)`: half the sides of a box around the centre that holds about D other points."""
        model = self._model
        distances = np.sort(np.sqrt(np.square(model.data - model.data[self._centre_row]).sum(1)))
        radius = distances[min(self._box.dim, len(distances) - 1)] or distances[-1]
        return radius * np.sqrt(np.square(model.axes).sum(axis=0) / self._embedding.dim)

    def _with_integers_held(
        self, features: Floats, low: Floats, high: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """A start and bounds for a descent in which the reals come to suit the rounded integers."""
        space = self._embedding
        rounded = space.features(space.points(features[None]))[0]
        return rounded, np.where(space.whole, rounded, low), np.where(space.whole, rounded, high)

    def _candidates(self, minimum: Floats, best: Floats, count: int) -> Floats:
        box, space, total = self._box, self._embedding, _CANDIDATES + _CANDIDATES_PER_POINT * count
        clouds = (
            cloud(self._model, box, space.features(minimum[None])[0], int(_AROUND_MINIMUM * total)),
            cloud(self._model, box, self._centre_features, int(_AROUND_CENTRE * total)),
        )
        far = box.snap(hops(box, best, int(_HOPS * total)))
        return np.concatenate([space.points(np.concatenate(clouds)), far])

    def _are_wanted(self, points: Floats, archive: Archive) -> Bools:
        """Which are new, and nearer to a point with a value than to a failure."""
        wanted = archive.unseen(points)
        if len(self._sample.failures):
            places, failures = self._places(points), self._places(self._sample.failures)
            wanted &= _gaps(places, self._model.data) < _gaps(places, failures)
        return wanted

    def _places(self, points: Floats) -> Floats:
        """In model coordinates."""
        return self._model.to_model(self._embedding.features(points))


def _gaps(places: Floats, others: Floats) -> Floats:
    """For each place, the squared distance to the nearest of the others, less its own square."""
    return (np.square(others).sum(axis=1) - 2 * product(places, others.T)).min(axis=1)
