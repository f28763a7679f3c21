"""The distinct results of short searches, and the regions that they suggest for the next ones.

A *funnel* is a region whose local optima all lead down toward one bottom.
"""

import math
from functools import cached_property

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import NO_FITNESS, Fitness, ranking
from rayswarm.problems.space import Space
from rayswarm.swarms.rule import State

# In place of a rank: there is no such entry.
NO_ENTRY = -1

# These two ranks are in units of the square root of the number of entries.
_TYPICAL_PARENT_RANK = 0.3
_LAST_GOOD_RANK = 0.6
# An entry becomes less likely as a parent with each search that starts from it.
_RANKS_LOST_PER_USE = 0.1

# A hop frees some coordinates, and keeps the rest within a share of their ranges.
_MEAN_SHARE_FREED = 0.15
_MEAN_HOP_REACH = 0.1
# A cross reaches a multiple of the distance between its parents, plus a share of the ranges.
_MEAN_CROSS_REACH = 2.2
_LEAST_CROSS_REACH = 1e-3


class Funnels:
    """Keeps the best point found in each funnel, best first, in a policy's state.

    A distance is the root mean square of the coordinates' differences, in shares of their ranges.

    Args:
        state: Has the arrays that `new_state` makes.
        spacing: Points that are closer than this are in one funnel.
        capacity: The most entries.
    """

    @staticmethod
    def new_state(dim: int) -> State:
        return {"points": np.empty((0, dim)), "fitness": np.empty((0, 2)), "uses": np.empty(0)}

    def __init__(self, state: State, space: Space, spacing: float, capacity: int) -> None:
        self._state = state
        self._space = space
        self._spacing = spacing
        self._capacity = capacity

    @cached_property
    def widths(self) -> Floats:
        """`(D,)`: the range of each coordinate, or 1 where it is fixed."""
        widths = self._space.start_high - self._space.start_low
        return np.where(widths > 0, widths, 1.0)

    def __len__(self) -> int:
        return len(self._state["points"])

    def point(self, rank: int) -> Floats:
        return self._state["points"][rank]

    def fitness(self, rank: int) -> Fitness:
        """The fitness of the entry at this rank, or of the last one if there are fewer."""
        if rank == NO_ENTRY or len(self) == 0:
            return NO_FITNESS
        return tuple(self._state["fitness"][min(rank, len(self) - 1)].tolist())

    @property
    def good_rank(self) -> int:
        """A result is worth having if it beats the entry at this rank."""
        return int(_LAST_GOOD_RANK * math.sqrt(len(self)))

    def distances(self, point: Floats) -> Floats:
        """From each entry to `point`."""
        return np.sqrt(np.square((self._state["points"] - point) / self.widths).mean(axis=1))

    def ranks_of(self, points: Floats) -> Ints:
        """For each point, the rank of the best entry in its funnel, or `NO_ENTRY`."""
        return self.first_in_same_funnel(points, self._state["points"])

    def first_in_same_funnel(self, points: Floats, others: Floats) -> Ints:
        """For each point, the first row of `others` that is in its funnel, or `NO_ENTRY`."""
        found = np.empty(len(points), np.int64)
        _first_within(points, others, self.widths, self._spacing, found)
        return found

    def add(self, point: Floats, fitness: Fitness) -> None:
        """Put a result in the place of its funnel's entries, if it beats them."""
        state = self._state
        same_funnel = self.distances(point) < self._spacing
        rank_to_beat = int(same_funnel.argmax()) if same_funnel.any() else NO_ENTRY
        if fitness < self.fitness(rank_to_beat):
            entry = {"points": point, "fitness": fitness, "uses": 0.0}
            for name, row in entry.items():
                state[name] = np.concatenate([state[name][~same_funnel], [row]])
            order = ranking(state["fitness"])[: self._capacity]
            for name in entry:
                state[name] = state[name][order]

    def region(self, random: np.random.Generator, hop: bool) -> tuple[Floats, Fitness]:
        """Draw a `(2, D)` box around a good entry, the parent. Returns the parent's fitness too.

        A *hop* frees a few coordinates. A *cross* reaches toward a second parent, and as far the
        other way, so it keeps what the two have in common. There must be two entries.
        """
        count, uses = len(self), self._state["uses"]
        candidates = (np.arange(count) + _RANKS_LOST_PER_USE * uses).argsort(kind="stable")
        parent_draw, second_draw, reach_draw, freed_draw = random.random(4).tolist()
        place = min(self._ranks_to_skip(parent_draw), count - 2)
        parent = candidates[place]
        uses[parent] += 1
        center = self.point(parent)
        if hop:
            freed = random.random(len(center)) < 2 * _MEAN_SHARE_FREED * freed_draw
            kept_within = _MEAN_HOP_REACH * (0.2 + 1.6 * reach_draw)
            reach = self.widths * np.where(freed, 1.0, kept_within)
        else:
            second_place = min(place + 1 + self._ranks_to_skip(second_draw), count - 1)
            gap = abs(self.point(candidates[second_place]) - center)
            reach = gap * _MEAN_CROSS_REACH * (0.5 + reach_draw) + _LEAST_CROSS_REACH * self.widths
        return np.array([center - reach, center + reach]), self.fitness(parent)

    def _ranks_to_skip(self, draw: float) -> int:
        """Mostly few, and now and then many: Lomax's distribution, from a uniform draw."""
        return int(_TYPICAL_PARENT_RANK * math.sqrt(len(self)) * (1 / math.sqrt(1 - draw) - 1))


@kernel
def _first_within(
    points: Floats, others: Floats, widths: Floats, spacing: float, found: Ints
) -> None:
    limit = spacing * spacing * widths.size
    for row in range(len(points)):
        found[row] = NO_ENTRY
        for other in range(len(others)):
            squares, d = 0.0, 0
            while d < widths.size and squares < limit:
                squares += ((points[row, d] - others[other, d]) / widths[d]) ** 2
                d += 1
            if squares < limit:
                found[row] = other
                break
