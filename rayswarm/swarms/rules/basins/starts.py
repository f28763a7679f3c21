"""Where a search starts. There are five sources:

- `SURVEY`: anywhere, at the best of some random points or the farthest from every mark.
- `DEEPEN`: at a local optimum, with a larger swarm each time, which sees the trend under ripples.
- `HOP`: from a local optimum, by the differences between those around it.
- `BREED`: from a global optimum, by differences and by coordinates of other global optima.
- `REFINE`: at a mark whose search gave up, to find out exactly where its optimum is.

A local optimum deserves searches if it is good and far from any better one: it may then be the
lowest point known of a funnel that has a global optimum at its bottom.
"""

import numpy as np

from rayswarm.numerics.arrays import Floats, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import exp, log
from rayswarm.numerics.fitness import NO_FITNESS, informative
from rayswarm.numerics.linear import fill_normal
from rayswarm.numerics.random import Stream, below, uniform
from rayswarm.swarms.rules.adaptive.probing import draw_point
from rayswarm.swarms.rules.basins.atlas import Atlas, fitness_of, is_global, measure, nearest
from rayswarm.swarms.rules.basins.search import (
    BREED,
    DEEPEN,
    HOP,
    REFINE,
    SCOUTING,
    SURVEY,
    Ground,
    Search,
)
from rayswarm.swarms.rules.multimodal.distances import distance

# Each pair is a range to draw from, evenly on a log scale, since no scale is known to be right.
# First steps: as shares of the ranges, of the parent's isolation, and of the gap to the next mark.
_SURVEY_STEP, _DEEPEN_STEP, _OFFSPRING_STEP = (0.005, 0.2), (0.03, 0.35), (0.03, 0.4)
# The points of which a search starts at the best.
_SURVEY_SCOUTS, _HOP_SCOUTS, _BREED_SCOUTS = (4.0, 30.0), (10.0, 60.0), (1.0, 6.0)
# A random jump, as a share of the gap to the next mark.
_JUMP = (0.2, 1.5)
# Marks that are less isolated than this share of the parent are ripples, and no use for a hop.
_RIPPLE = (0.005, 0.1)

_LEAD_STEP = 0.03
_LONGEST_STEP = 0.1
_SHORTEST_STEP = 1e-9
_FAR_DRAWS = 4
GROWTH, MOST_GROWTH = 1.6, 16


@kernel
def _between(stream: Stream, limits: tuple[float, float]) -> float:
    return limits[0] * exp(uniform(stream) * log(limits[1] / limits[0]))


@kernel(inline=True)
def prepare(search: Search, ground: Ground, source: int, parent: int) -> None:
    own = search.progress
    own.phase, own.source, own.parent, own.done = SCOUTING, source, parent, 0
    own.population, own.generation = ground.terms.population, 0
    own.violation, own.value = NO_FITNESS


@kernel
def choose_parent(atlas: Atlas, source: int) -> int:
    """The mark with the best claim to the next search from a source, or -1."""
    found, most = -1, 0.0
    for row in range(atlas.levels.count):
        mark = atlas.marks[row]
        shortfall = mark.value - atlas.levels.value
        if is_global(atlas, row) != (source == BREED) or mark.violation > atlas.levels.violation:
            continue
        if source == BREED:
            claim = 1 / (1 + mark.hops)
        elif source == HOP:
            claim = mark.isolation / (shortfall * (3 + mark.hops))
        elif source == DEEPEN:
            claim = mark.isolation / (np.sqrt(shortfall) * (1 + mark.deepenings))
        else:
            claim = 0.0 if mark.converged or mark.refined else mark.isolation / shortfall
        if claim > most:
            found, most = row, claim
    return found


@kernel(inline=True)
def follow(search: Search, point: Floats) -> None:
    """Start at a point that no search chose: a particle's, or the champion."""
    search.progress.wanted, search.progress.step = 1, _LEAD_STEP
    copy_into(search.points[0], point)


@kernel
def survey(search: Search, atlas: Atlas, ground: Ground) -> None:
    own, stream = search.progress, ground.stream
    own.step = _between(stream, _SURVEY_STEP)
    if uniform(stream) < 0.6:
        own.wanted = min(int(_between(stream, _SURVEY_SCOUTS)), len(search.points))
        for row in range(own.wanted):
            draw_point(stream, ground.box, 1.0, search.points[row])
        return
    own.wanted, farthest, point = 1, -1.0, ground.work[0]
    for _ in range(_FAR_DRAWS):
        draw_point(stream, ground.box, 1.0, point)
        measure(atlas, point)
        gap = nearest(atlas)[1]
        if gap > farthest:
            farthest = gap
            copy_into(search.points[0], point)


@kernel
def revisit(search: Search, atlas: Atlas, ground: Ground) -> None:
    """Set a search to `DEEPEN` or `REFINE` its parent. It needs no scouts."""
    own = search.progress
    mark = atlas.marks[own.parent]
    for d in range(search.best.size):
        search.best[d] = atlas.columns[d, own.parent]
    if own.source == REFINE:
        mark.refined, own.step = True, mark.spread
        own.violation, own.value = fitness_of(mark)
    else:
        mark.deepenings += 1
        growth = min(exp(mark.deepenings * log(GROWTH)), MOST_GROWTH)
        own.population = int(min(own.population * growth, len(search.points))) // 2 * 2
        own.step = mark.isolation * _between(ground.stream, _DEEPEN_STEP)
    own.step = max(own.step, _SHORTEST_STEP)


@kernel
def recombine(search: Search, atlas: Atlas, ground: Ground) -> None:
    """Ask for scouts that `HOP` or `BREED` from the parent. There may be none.

    Optima often repeat, through a period or a symmetry. Then the step between two of them leads
    from a third to a fourth, and so does an exchange of coordinates.
    """
    own, stream, home, columns = search.progress, ground.stream, search.best, atlas.columns
    mark, breeding = atlas.marks[own.parent], own.source == BREED
    mark.hops += 1
    for d in range(home.size):
        home[d] = columns[d, own.parent]
    count, gap = _choose_kin(search, atlas, ground)
    kin, chance = ground.order, uniform(stream)
    jumping = count == 0 or chance < (0.3 if breeding else 0.1)
    crossing = breeding and home.size > 1 and chance > 0.6
    jump = _between(stream, _JUMP) * min(gap, mark.isolation)
    scouts = int(_between(stream, _BREED_SCOUTS if breeding else _HOP_SCOUTS))
    own.wanted = 0
    for _ in range(min(scouts, len(search.points))):
        point = search.points[own.wanted]
        first = below(stream, count)
        a, b = kin[first], kin[(first + 1 + below(stream, count)) % (count + 1)]
        if jumping:
            fill_normal(stream, point)
        for d in range(home.size):
            if jumping:
                x = home[d] + jump * ground.widths[d] * point[d]
            elif crossing:
                x = home[d] if uniform(stream) < 0.5 else columns[d, a]
            else:
                x = home[d] + (columns[d, b] - columns[d, a])
            point[d] = min(max(x, ground.limits[0, d]), ground.limits[1, d])
        measure(atlas, point)
        own.wanted += nearest(atlas)[1] > 0.1 * distance(point, home, atlas.metric) + 1e-5


@kernel(inline=True)
def _choose_kin(search: Search, atlas: Atlas, ground: Ground) -> tuple[int, float]:
    """List the parent's nearest peers, then itself, in `ground.order`.

    Returns their number and the distance to the first. A worse mark counts as farther off.
    """
    own, squares, record = search.progress, atlas.squares, atlas.levels.value
    parent = atlas.marks[own.parent]
    ripple = parent.isolation * _between(ground.stream, _RIPPLE)
    measure(atlas, search.best)
    for row in range(atlas.levels.count):
        mark = atlas.marks[row]
        if own.source == BREED:
            squares[row] = squares[row] if is_global(atlas, row) else np.inf
        elif mark.isolation < ripple:
            squares[row] = np.inf
        elif mark.value > parent.value:
            lag = (mark.value - record) / (parent.value - record)
            squares[row] *= lag * lag
    squares[own.parent] = np.inf
    count, gap = 0, _LONGEST_STEP
    while count < min(2 + 3 * search.best.size // 2, len(ground.order) - 1):
        row, way = nearest(atlas)
        if row < 0:
            break
        gap = gap if count else way
        ground.order[count], squares[row] = row, np.inf
        count += 1
    ground.order[count] = own.parent
    return count, gap


@kernel
def worth_descending(search: Search, atlas: Atlas, ground: Ground) -> bool:
    """Judge the best scout, and set the first step if that depends on where it is."""
    own, record = search.progress, atlas.levels.value
    if own.source != SURVEY:
        measure(atlas, search.best)
        step = nearest(atlas)[1] * _between(ground.stream, _OFFSPRING_STEP)
        own.step = min(max(step, _SHORTEST_STEP), _LONGEST_STEP)
    if own.source == HOP and own.value - record > 4 * (atlas.marks[own.parent].value - record):
        return own.value < np.inf and uniform(ground.stream) < 0.1
    return informative(fitness_of(own))
