"""The limits of a run as rules see them: one inequality for each side of each."""

import numpy as np

from rayswarm.numerics.arrays import Bools, Floats
from rayswarm.problems.outputs import distances_beyond
from rayswarm.swarms.swarm import Swarm

# A larger excess, such as an infinite one, would only break the arithmetic.
_MOST_EXCESS = 1e12


class Sides:
    """Turns outputs into *excesses*: one for each side, at most 0 where it holds.

    Each is in units of its own constraint's scale.

    Attributes:
        room: `(S,)`, half the width of each one's allowed band. Infinite if that is one-sided.
        cheap: `(S,)`, which belong to a cheap constraint.
    """

    def __init__(self, swarm: Swarm) -> None:
        self._sides = swarm.gate.sides
        self.room, self.cheap = self._sides["room"], self._sides["cheap"] > 0

    def excesses(self, outputs: Floats) -> Floats:
        """`(k, S)`, of points with these `(k, M)` outputs."""
        with np.errstate(over="ignore"):
            excesses = distances_beyond(self._sides, outputs) / self._sides["scale"]
        return np.clip(excesses, -_MOST_EXCESS, _MOST_EXCESS)

    def are_ruled_out(self, excesses: Floats) -> Bools:
        """`(k,)`: which points break a cheap constraint, and so were not evaluated."""
        return np.count_nonzero(excesses[:, self.cheap] > 0, axis=1) > 0
