"""A global line search through the champion: a grid, and then steps into its lowest dips."""

from typing import Self

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.bundle import Bundle
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import best_row, better, fitness_at, informative, set_fitness
from rayswarm.numerics.random import uniform
from rayswarm.problems.space import INTEGER, PINNED
from rayswarm.swarms.rules.adaptive.probing import (
    coordinate_kinds,
    draw_point,
    parabola_vertex,
    probe,
    rank_rows,
)
from rayswarm.swarms.scale import next_multiple
from rayswarm.swarms.swarm import Swarm

# After the grid come this many batches, each with two points in each of the lowest dips.
_REFINEMENTS, _DIPS = 5, 3
_GOLDEN = 0.382
NO_PARTNER = -1


class Line(Bundle):
    """Scratch space for one line search, with room for `k` evaluations."""

    places: Floats  # (k,): the coordinate's values, in the order of evaluation
    fitness: Floats  # (k, 2)
    ascending: Ints  # (k,): the rows by place
    ranked: Ints  # (k,): and by fitness
    points: Floats  # (batch, D)
    # The problem
    kinds: Ints  # (D,)
    free: Ints  # The coordinates that are not pinned. If all are pinned, all of them.
    wave: Ints  # (1,): each batch is a multiple of this

    @classmethod
    def of(cls, swarm: Swarm, evaluations: int, wave: int) -> Self:
        room, kinds = evaluations + 1, coordinate_kinds(swarm)
        return cls(
            places=np.empty(room),
            fitness=np.empty((room, 2)),
            ascending=np.empty(room, dtype=np.int64),
            ranked=np.empty(room, dtype=np.int64),
            points=np.empty((room, len(kinds))),
            kinds=kinds,
            free=np.flatnonzero((kinds != PINNED) | (kinds == PINNED).all()),
            wave=np.array([wave]),
        )


def most_on_a_line(cells: int, wave: int) -> int:
    """The evaluations that `scan` can take."""
    return next_multiple(cells + 2, wave) + next_multiple(2 * _DIPS, wave) * _REFINEMENTS


@kernel
def seek_a_value(swarm: Swarm, line: Line, count: int) -> bool:
    """Whether there was no champion to go through, so that it tried random points."""
    if informative((swarm.status.violation, swarm.status.best)):
        return False
    count = -(-count // line.wave[0]) * line.wave[0]
    for row in range(count):
        draw_point(swarm.stream, swarm.start, 1.0, line.points[row])
    probe(swarm, line.points, line.fitness, count)
    return True


@kernel
def extent(swarm: Swarm, line: Line, d: int) -> tuple[float, float, float]:
    """The lowest place of a coordinate, the champion's, and the highest."""
    here = swarm.gate.champion_point[d]
    low, high = swarm.gate.limits[0, d], swarm.gate.limits[1, d]
    low = low if np.isfinite(low) else min(swarm.start[0, d], here)
    high = high if np.isfinite(high) else max(swarm.start[1, d], here)
    if line.kinds[d] == INTEGER:
        return low + 0.5, np.floor(here + 0.5), high - 0.5
    return low, here, high


@kernel
def scan(
    swarm: Swarm, line: Line, d: int, partner: int, low: float, high: float, cells: int
) -> None:
    """Move coordinate `d` from `low` to `high`, while its partner gives up what it gains."""
    status, champion = swarm.status, swarm.gate.champion_point
    whole, wave = line.kinds[d] == INTEGER, line.wave[0]
    cells = -(-(cells + 2) // wave) * wave - 2
    done = count = _add(line, 0, champion[d], whole)
    set_fitness(line.fitness, 0, (status.violation, status.best))
    shift, began, partner_began = uniform(swarm.stream), champion[d], champion[partner]
    for cell in range(-1, cells + 1):
        place = low + (high - low) * ((cell + shift) / cells)
        count = _add(line, count, min(max(place, low), high), whole)
    # A wide batch narrows a dip by as much as several narrow ones do.
    refinements = min(_REFINEMENTS, max(2, 2 * _DIPS * _REFINEMENTS // wave))
    for refinement in range(refinements + 1):
        if refinement:
            count = _refine(line, count, whole)
        # A lone dip around a champion that will not move is not worth more tiny batches.
        if count == done or (refinement > 1 and count - done <= 2 and champion[d] == began):
            break
        count = _fill_wave(swarm, line, done, count, whole)
        for row in range(count - done):
            copy_into(line.points[row], champion)
            line.points[row, d] = place = line.places[done + row]
            if partner != NO_PARTNER:
                line.points[row, partner] = partner_began - (place - line.places[0])
        probe(swarm, line.points, line.fitness[done:], count - done)
        done = count


@kernel
def _add(line: Line, count: int, place: float, whole: bool) -> int:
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
def _fill_wave(swarm: Swarm, line: Line, known: int, count: int, whole: bool) -> int:
    """Add places between the neighbors of the best of the `known`. Returns the new count."""
    missing = -(count - known) % line.wave[0]
    best = best_row(line.fitness[:known])
    left, right = line.places[line.ascending[0]], line.places[line.ascending[count - 1]]
    for place in line.places[:known]:
        if left < place < line.places[best]:
            left = place
        elif line.places[best] < place < right:
            right = place
    for part in range(missing):
        share = (part + uniform(swarm.stream)) / missing
        count = _add(line, count, left + share * (right - left), whole)
    return count


@kernel
def _refine(line: Line, known: int, whole: bool) -> int:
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
