"""The distinct results of short searches, and the regions that they suggest for the next ones."""

import math
from functools import cached_property

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import NO_FITNESS, Fitness, ranking
from rayswarm.problems.space import Space
from rayswarm.swarms.rule import State

# Times the root of the number of entries: the rank of a typical parent, and the last good rank.
_PARENT_RANK, _GOOD_RANK = 0.3, 0.6
# An entry falls so many ranks as a parent with each search that starts from it.
_WEAR = 0.1
# A hop frees about this share of the coordinates, and keeps the rest within about this.
_FREED, _KEPT_WITHIN = 0.15, 0.1
# A cross reaches about this many times as far as the second entry, and at least this far.
_REACH, _LEAST_REACH = 2.2, 1e-3


class Funnels:
    """An archive, best first. Distances are root mean squares, in shares of the ranges."""

    @staticmethod
    def new_state(dim: int) -> State:
        return {"points": np.empty((0, dim)), "fitness": np.empty((0, 2)), "uses": np.empty(0)}

    def __init__(self, state: State, space: Space, spacing: float, capacity: int) -> None:
        self._state, self._space, self._spacing, self._capacity = state, space, spacing, capacity

    @cached_property
    def widths(self) -> Floats:
        widths = self._space.start_high - self._space.start_low
        return np.where(widths > 0, widths, 1.0)

    def __len__(self) -> int:
        return len(self._state["points"])

    def point(self, rank: int) -> Floats:
        return self._state["points"][rank]

    def fitness(self, rank: int) -> Fitness:
        """The last entry's if there are fewer, and none if there are none or `rank` is -1."""
        if rank < 0 or not len(self):
            return NO_FITNESS
        return tuple(self._state["fitness"][min(rank, len(self) - 1)].tolist())

    @property
    def good_rank(self) -> int:
        """A result is worth having if it beats this one."""
        return int(_GOOD_RANK * math.sqrt(len(self)))

    def distances(self, point: Floats) -> Floats:
        return np.sqrt(np.square((self._state["points"] - point) / self.widths).mean(axis=1))

    def first_near(self, points: Floats, others: Floats | None = None) -> Ints:
        """For each point, the first of `others` or the best entry in the same funnel, or -1."""
        found = np.empty(len(points), np.int64)
        others = self._state["points"] if others is None else others
        _first_near(points, others, self.widths, self._spacing, found)
        return found

    def add(self, point: Floats, fitness: Fitness) -> None:
        """It replaces the entries of its funnel, if it beats them."""
        state, near = self._state, self.distances(point) < self._spacing
        if fitness < self.fitness(int(near.argmax()) if near.any() else -1):
            new = {"points": point, "fitness": fitness, "uses": 0.0}
            for name, row in new.items():
                state[name] = np.concatenate([state[name][~near], [row]])
            order = ranking(state["fitness"])[: self._capacity]
            state.update({name: state[name][order] for name in new})

    def region(self, random: np.random.Generator, hop: bool) -> tuple[Floats, Fitness]:
        """A `(2, D)` box around a good entry, and that entry's fitness. It needs two entries.

        A hop frees a few coordinates. A cross reaches toward another good entry, and as far the
        other way, so it keeps what the two have in common.
        """
        count, uses = len(self), self._state["uses"]
        order = (np.arange(count) + _WEAR * uses).argsort(kind="stable")
        first, second, size, share = random.random(4).tolist()
        rank = min(self._skip(first), count - 2)
        centre = self.point(parent := order[rank])
        uses[parent] += 1
        if hop:
            freed = random.random(len(centre)) < 2 * _FREED * share
            reach = self.widths * np.where(freed, 1.0, _KEPT_WITHIN * (0.2 + 1.6 * size))
        else:
            other = self.point(order[min(rank + 1 + self._skip(second), count - 1)])
            reach = abs(other - centre) * _REACH * (0.5 + size) + _LEAST_REACH * self.widths
        return np.array([centre - reach, centre + reach]), self.fitness(parent)

    def _skip(self, draw: float) -> int:
        """A number of ranks, mostly small and now and then large (Lomax's distribution)."""
        return int(_PARENT_RANK * math.sqrt(len(self)) * (1 / math.sqrt(1 - draw) - 1))


@kernel
def _first_near(
    points: Floats, others: Floats, widths: Floats, spacing: float, found: Ints
) -> None:
    limit = spacing * spacing * widths.size
    for row in range(len(points)):
        found[row] = -1
        for other in range(len(others)):
            squares, d = 0.0, 0
            while d < widths.size and squares < limit:
                squares += ((points[row, d] - others[other, d]) / widths[d]) ** 2
                d += 1
            if squares < limit:
                found[row] = other
                break
