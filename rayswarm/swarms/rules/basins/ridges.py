"""Whether a search is in a known basin: it is, unless a ridge lies on the line to the mark.

This hill-valley test needs no radius, and costs a few evaluations.
"""

import numpy as np

from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at
from rayswarm.numerics.random import uniform
from rayswarm.swarms.rules.basins.atlas import (
    Atlas,
    add_mark,
    fitness_of,
    is_global,
    measure,
    move_mark,
    nearest,
    worse,
)
from rayswarm.swarms.rules.basins.search import (
    DEEPEN,
    FILING,
    HOP,
    IDLE,
    REFINE,
    TESTING,
    Ground,
    Search,
)

TEST_POINTS = 4
# A search looks for a rival whenever its spread has shrunk by this, and within so many spreads.
_SHRINKAGE, _REACH = 0.4, 4.0
# Points this close are one, whatever lies between them.
_COINCIDENT = 1e-6
# The line between two points on a curved constraint is infeasible. This close, that is no ridge.
_SHORT_CHORD = 0.01


@kernel
def challenge(search: Search, atlas: Atlas, ground: Ground) -> None:
    """Start a test if a new or narrowing search may be on its way to a known optimum."""
    own = search.progress
    if own.generation and not own.spread < _SHRINKAGE * own.tested:
        return
    own.tested = own.spread
    measure(atlas, search.best)
    for row in range(atlas.levels.count):
        mark = atlas.marks[row]
        if own.source == DEEPEN:  # It is there to look past local optima.
            fit = is_global(atlas, row)
        else:
            fit = mark.converged or own.source != REFINE
        if not fit or better(fitness_of(own), fitness_of(mark)):
            atlas.squares[row] = np.inf
    own.rival, gap = nearest(atlas)
    if gap < (_REACH * own.spread if own.generation else np.inf):
        own.phase = TESTING
        _ask_for_line(search, atlas, ground)


@kernel
def conclude(search: Search, atlas: Atlas, ground: Ground, tested: bool) -> bool:
    """File a finished search, or first test it against the nearest mark.

    That may have changed during a test. Returns whether a new global optimum was filed.
    """
    own = search.progress
    measure(atlas, search.best)
    row, gap = nearest(atlas)
    if row >= 0 and gap > max(_COINCIDENT, 2 * min(own.spread, atlas.marks[row].spread)):
        if not (tested and row == own.rival):
            own.rival = row
            _ask_for_line(search, atlas, ground)
            return False
        astray = gap < _SHORT_CHORD and 0.0 < search.fitness[TEST_POINTS // 2, 0] < np.inf
        row = row if astray or same_basin(search, atlas) else -1
    own.phase = IDLE
    return _file(search, atlas, row)


@kernel
def _ask_for_line(search: Search, atlas: Atlas, ground: Ground) -> None:
    own, best = search.progress, search.best
    own.wanted = TEST_POINTS
    for row in range(TEST_POINTS):
        # Even steps could land in a valley each time.
        share = (row + 0.6 + 0.8 * uniform(ground.stream)) / (TEST_POINTS + 1)
        for d in range(best.size):
            search.points[row, d] = best[d] + share * (atlas.columns[d, own.rival] - best[d])


@kernel
def same_basin(search: Search, atlas: Atlas) -> bool:
    """Whether the fitness along the evaluated line never falls again after it has risen."""
    own = search.progress
    mark = atlas.marks[own.rival]
    # What a converged search still saw of differences is noise.
    noise = 2 * max(own.span if own.converged else 0.0, mark.span if mark.converged else 0.0)
    last, end, risen = fitness_of(own), fitness_of(mark), False
    for row in range(TEST_POINTS + 1):
        here = fitness_at(search.fitness, row) if row < TEST_POINTS else end
        if risen and worse(last, here, noise):
            return False
        if own.phase != FILING and worse(end, here, noise):
            return False  # The mark is not at the bottom, so the search has work to do.
        risen |= worse(here, last, noise)
        last = here
    return True


@kernel(inline=True)
def _file(search: Search, atlas: Atlas, row: int) -> bool:
    """Improve a mark or, if `row` is -1, add one."""
    own = search.progress
    was_global = row >= 0 and is_global(atlas, row)
    if row < 0:
        row = add_mark(atlas)
        if own.source in (DEEPEN, HOP):  # Small swarms have been tried around here.
            atlas.marks[row].deepenings = atlas.marks[own.parent].deepenings // 2
    mark = atlas.marks[row]
    if own.converged or not mark.converged:
        improves = not better(fitness_of(mark), fitness_of(own))
    else:
        improves = worse(fitness_of(mark), fitness_of(own), own.span)
    if improves:
        move_mark(atlas, row, search.best, own)
    return is_global(atlas, row) and not was_global
