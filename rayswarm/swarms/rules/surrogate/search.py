"""A search that a model guides: what to evaluate next, and when to begin again."""

import math

import numpy as np

from rayswarm.numerics.arrays import Bools, Floats, Ints
from rayswarm.numerics.fitness import ranking
from rayswarm.numerics.matrices import product
from rayswarm.swarms.rule import State
from rayswarm.swarms.rules.sides import Sides
from rayswarm.swarms.rules.surrogate.archive import Archive
from rayswarm.swarms.rules.surrogate.box import Box
from rayswarm.swarms.rules.surrogate.candidates import steps_from
from rayswarm.swarms.rules.surrogate.embedding import Embedding
from rayswarm.swarms.rules.surrogate.fit import Fit
from rayswarm.swarms.rules.surrogate.merit import merits
from rayswarm.swarms.rules.surrogate.process import Process, Unfit
from rayswarm.swarms.rules.surrogate.sample import sample_of

# A fit takes a step in its likelihood for each `least_batch` of new points, up to this many.
_MOST_STEPS = 2
# An attempt has converged when, for so many batches and so many points per dimension, its best has
# gained less than this share of its lead over a typical point, and moved less than this.
_PATIENCE, _PATIENCE_PER_DIMENSION = 3, 5
_LEAST_GAIN, _LEAST_MOVE = 1e-9, 1e-2
# The chance that a restart is around the best point, and the least share of the range it covers.
_REVISIT, _SMALLEST_REGION = 0.5, 0.1
# The first model waits for so many points per dimension.
_DESIGN = 2.0
# A fit takes time with the cube of its points.
MOST_NEIGHBORS = 512


class Search:
    """Proposes batches in unit coordinates. All that it remembers is in `state`.

    An *attempt* is what it does between two restarts.

    Args:
        sides: The limits to model, if there are any.
    """

    @staticmethod
    def new_state(box: Box, sides: int = 0) -> State:
        return {
            **Archive.new_state(box.dim, sides),
            **Process.new_state(Embedding(box).dim),
            "centre": np.empty((0, box.dim)),  # The point that the last model thought best.
            "region": np.array([np.zeros(box.dim), np.ones(box.dim)]),  # Where this attempt began.
        }

    def __init__(
        self,
        state: State,
        box: Box,
        neighbors: int,
        restarting: bool = True,
        sides: Sides | None = None,
    ) -> None:
        self._restarting, self._sides = restarting, sides
        self._state, self._box, self._neighbors = state, box, neighbors
        self.archive = Archive(state)

    def propose(self, count: int, pending: Floats) -> Floats:
        """`(count, D)` points, away from the `(k, D)` that are being evaluated."""
        if self._restarting and self._converged(count):
            self._restart()
        chosen, recent = pending[:0], _PATIENCE * count
        steps = min(math.ceil(count / least_batch(self._box.dim)), _MOST_STEPS)
        if self._are_ruled_out()[-recent:].sum() == recent:
            # Cheap constraints ruled out the last batches, so the model would propose their like.
            chosen = self._box.snap(steps_from(self._box, self._best()[None], count))
            chosen = chosen[self.archive.unseen(np.concatenate([pending, chosen]))[len(pending) :]]
        elif fit := self._fit(steps):
            chosen = fit.batch(count, pending, self._best(), self.archive)
        if len(chosen) < count:
            taken = np.concatenate([pending, chosen])
            chosen = np.concatenate([chosen, self._without_model(count - len(chosen), taken)])
        return chosen

    def train(self, steps: int) -> None:
        """Take steps in the model's likelihood, to catch up with points that came all at once."""
        self._fit(steps)

    def likely_best(self) -> Floats | None:
        """`(1, D)`: where the model is surest of a low value. None if there is no model."""
        fit = self._fit(_MOST_STEPS)
        return None if fit is None else fit.likely_best()

    def confine(self, centre: Floats, share: float) -> None:
        """Shrink the region in which this attempt begins toward a point."""
        self._state["region"] = centre + (self._state["region"] - centre) * share

    def _evaluated(self) -> tuple[Floats, Floats, Floats]:
        """This attempt's points with their fitness and excesses, but for those that were ruled out.

        What a cheap constraint has ruled out is neither a value nor a failure.
        """
        (points, fitness), evaluated = self.archive.current(), ~self._are_ruled_out()
        return points[evaluated], fitness[evaluated], self.archive.current_excesses()[evaluated]

    def _are_ruled_out(self) -> Bools:
        """Which of this attempt's points broke a cheap constraint."""
        (_, fitness), excesses = self.archive.current(), self.archive.current_excesses()
        if self._sides is None:
            return np.zeros(len(fitness), bool)
        return (fitness[:, 1] == np.inf) & self._sides.are_ruled_out(excesses)

    def _best(self) -> Floats:
        points, fitness = self.archive.current()
        return points[ranking(fitness)[0]]

    def _fit(self, steps: int) -> Fit | None:
        """None while there is too little to model."""
        state, (points, fitness, excesses) = self._state, self._evaluated()
        if len(points) < _DESIGN * (self._box.dim + 1):
            return None
        best = self._best()
        centre = state["centre"][0] if len(state["centre"]) else best
        near = self._nearest(points, centre, best)
        sample = sample_of(points[near], fitness[near], excesses[near], self._sides)
        if sample is None:
            return None
        try:
            fit = Fit(state, self._box, sample, centre, steps)
        except Unfit:
            state.update(Process.new_state(Embedding(self._box).dim))
            return None
        state["centre"] = fit.centre[None].copy()
        return fit

    def _nearest(self, points: Floats, centre: Floats, best: Floats) -> Ints:
        features = Embedding(self._box).features(np.vstack([centre, points]))
        gaps = np.square(product(features[1:] - features[0], self._state["metric"][0])).sum(axis=1)
        gaps[(points == best).all(axis=1)] = 0.0
        return gaps.argsort(kind="stable")[: self._neighbors]

    def _without_model(self, count: int, taken: Floats) -> Floats:
        """From the attempt's region or, where that has run out of new points, from anywhere.

        Where most points have no value, they come from around the few that have one, or else from
        around the one that came nearest to meeting the cheap constraints.
        """
        box, (low, high) = self._box, self._state["region"]
        tried, fitness = self.archive.current()
        valued = int((fitness[:, 1] < np.inf).sum())
        is_mostly_valueless = 2 * valued < len(tried) - box.dim
        if is_mostly_valueless and (fitness[:, 0] < np.inf).any():
            points = steps_from(box, tried[ranking(fitness)[: max(1, valued)]], count)
        else:
            points = low + (high - low) * box.hypercube(count)
        points = box.snap(np.concatenate([points, box.uniform(8 * count + 32, box.dim)]))
        seen = ~self.archive.unseen(np.concatenate([taken, points]))[len(taken) :]
        return points[seen.argsort(kind="stable")[:count]]

    def _converged(self, count: int) -> bool:
        points, fitness, _ = self._evaluated()
        recent = max(_PATIENCE * count, _PATIENCE_PER_DIMENSION * (self._box.dim + 1))
        if len(points) < 2 * recent:
            return False
        now, then = ranking(fitness)[0], ranking(fitness[:-recent])[0]
        was_feasible = fitness[then, 0] == 0
        column = 1 if was_feasible else 0  # The value, or else the violation.
        early = merits(fitness[:recent]) if was_feasible else fitness[:recent, 0]
        early = np.sort(early[np.isfinite(early)])
        if not len(early) or np.isinf(fitness[now]).any():
            return False
        lead = early[len(early) // 2] - fitness[now, column]
        if fitness[then, column] - fitness[now, column] > _LEAST_GAIN * lead:
            return False
        # A wide search on a rugged landscape can go long without a new best, and be well.
        spread = np.sort(np.square(points - points[now]).mean(axis=1))[recent // 2]
        return max(spread, np.square(points[now] - points[then]).mean()) < _LEAST_MOVE * _LEAST_MOVE

    def _restart(self) -> None:
        state, box = self._state, self._box
        self.archive.restart()
        state.update(Process.new_state(Embedding(box).dim), centre=state["centre"][:0])
        state["region"][0], state["region"][1] = 0.0, 1.0
        if box.uniform(1)[0] < _REVISIT:
            best = state["points"][ranking(state["fitness"])[0]]
            self.confine(best, box.log_uniform(_SMALLEST_REGION, 1.0, 1)[0])


def least_batch(dim: int) -> int:
    """A fit serves at least this many points, which keeps its time within 10 ms for each."""
    return max(3, dim // 4)
