"""Global line searches through the champion, along one coordinate at a time.

Where the variables hardly interact, this finds in hundreds of evaluations per dimension what a
rotation-invariant rule does not find in millions.
"""

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.bundle import Bundle
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at, informative, set_fitness
from rayswarm.numerics.random import uniform
from rayswarm.problems.space import INTEGER, PINNED
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.rule import KernelCall, Size, State
from rayswarm.swarms.rules.adaptive.probing import (
    ProbingRule,
    coordinate_kinds,
    draw_point,
    parabola_vertex,
    probe,
    rank_rows,
)
from rayswarm.swarms.swarm import POINT, Swarm

# After the grid come this many batches, each with two points in each of the lowest dips.
_REFINEMENTS, _DIPS = 5, 3
# Sweeps double the grid this often, and then begin again with the coarsest.
_DOUBLINGS = 3
_GOLDEN = 0.382


class _Line(Bundle):
    """Scratch space for one line search, with room for `k` evaluations."""

    places: Floats  # (k,): the coordinate's values, in the order of evaluation
    fitness: Floats  # (k, 2)
    ascending: Ints  # (k,): the rows by place
    ranked: Ints  # (k,): and by fitness
    points: Floats  # (batch, D)


class CoordinateSearch(ProbingRule):
    """Each iteration scans one coordinate's whole range, and then refines the lowest dips.

    Attributes:
        grid: The points of a scan in the first sweep. Later sweeps use up to 8 times as many.
    """

    size: Size = 2
    grid: int = Field(16, ge=2, le=256)

    def most_evaluations(self, size: int, dim: int) -> int:
        return (self.grid << _DOUBLINGS) + 2 + 2 * _DIPS * _REFINEMENTS

    def new_state(self, swarm: Swarm) -> State:
        return {"scans": np.zeros(1, dtype=np.int64)}

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        size, dim = swarm.position.shape
        room = self.most_evaluations(size, dim) + 1
        ascending, ranked = np.empty((2, room), dtype=np.int64)
        line = _Line(np.empty(room), np.empty((room, 2)), ascending, ranked, np.empty((room, dim)))
        kinds = coordinate_kinds(swarm)
        free = np.flatnonzero(kinds != PINNED) if (kinds != PINNED).any() else np.arange(dim)
        return (_advance, line, state["scans"], self.grid, kinds, free)


@kernel
def _advance(swarm: Swarm, line: _Line, scans: Ints, grid: int, kinds: Ints, free: Ints) -> None:
    status, champion = swarm.status, swarm.gate.champion[POINT:]
    while next_iteration(swarm):
        if not informative((status.violation, status.best)):
            for row in range(grid):
                draw_point(swarm.stream, swarm.start, 1.0, line.points[row])
            probe(swarm, line.points, line.fitness, grid)
            continue
        sweep, index = divmod(scans[0], len(free))
        scans[0] += 1
        d, cells = free[index], grid << sweep % (_DOUBLINGS + 1)
        low, high = swarm.gate.limits[0, d], swarm.gate.limits[1, d]
        low = low if np.isfinite(low) else min(swarm.start[0, d], champion[d])
        high = high if np.isfinite(high) else max(swarm.start[1, d], champion[d])
        whole = kinds[d] == INTEGER
        if whole:
            low, high = low + 0.5, high - 0.5

        done = count = _add(line, 0, champion[d], whole)
        set_fitness(line.fitness, 0, (status.violation, status.best))
        shift, began = uniform(swarm.stream), champion[d]
        for cell in range(-1, cells + 1):
            place = low + (high - low) * ((cell + shift) / cells)
            count = _add(line, count, min(max(place, low), high), whole)
        for refinement in range(_REFINEMENTS + 1):
            if refinement:
                count = _refine(line, count, whole)
            # A lone dip around a champion that will not move is not worth more tiny batches.
            if count == done or (refinement > 1 and count - done <= 2 and champion[d] == began):
                break
            for row in range(count - done):
                copy_into(line.points[row], champion)
                line.points[row, d] = line.places[done + row]
            probe(swarm, line.points, line.fitness[done:], count - done)
            done = count


@kernel
def _add(line: _Line, count: int, place: float, whole: bool) -> int:
    """Add a place to the `count` on the line, unless it is there. Returns the new count."""
    place = np.floor(place + 0.5) if whole else place
    slot = count
    while slot > 0 and line.places[line.ascending[slot - 1]] > place:
        slot -= 1
    if slot > 0 and line.places[line.ascending[slot - 1]] == place:
        return count
    for later in range(count, slot, -1):
        line.ascending[later] = line.ascending[later - 1]
    line.ascending[slot], line.places[count] = count, place
    return count + 1


@kernel
def _refine(line: _Line, known: int, whole: bool) -> int:
    """Add a parabolic and a golden-section step in each of the lowest dips, as Brent would."""
    places, fitness, ascending = line.places, line.fitness, line.ascending
    rank_rows(fitness, line.ranked, known)
    count, dips = known, 0
    for row in line.ranked[:known]:
        slot = 0
        while ascending[slot] != row:
            slot += 1
        below, above = ascending[max(slot - 1, 0)], ascending[min(slot + 1, count - 1)]
        if max(below, above) >= known:  # It lies beside a lower dip.
            continue
        own = fitness_at(fitness, row)
        if better(fitness_at(fitness, below), own) or better(fitness_at(fitness, above), own):
            continue
        left, right = places[row] - places[below], places[above] - places[row]
        column = 0 if own[0] > 0.0 else 1
        rises = fitness[below, column] - own[column], fitness[above, column] - own[column]
        count = _add(line, count, places[row] + parabola_vertex(left, right, *rises), whole)
        count = _add(line, count, places[row] + _GOLDEN * (right if right > left else -left), whole)
        dips += 1
        if dips == _DIPS:
            break
    return count
