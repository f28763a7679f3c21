"""The basins found so far, each marked by the best point known in it."""

from typing import Any, Self

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.bundle import Bundle
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import NO_FITNESS, Fitness, better
from rayswarm.swarms.rule import State
from rayswarm.swarms.rules.adaptive.probing import ROUNDING

# A search or a mark is beaten when it trails the record by this many times its span.
HOPELESS = 10.0
# The isolation of the best mark: about the distance between two random points.
_FAR = 0.5

# What a search has reached, and leaves in its mark.
FINDING = [
    ("violation", float),
    ("value", float),
    ("span", float),  # Of the last values: how much more there may be to gain.
    ("spread", float),  # Of the last points: how far off the optimum may be.
    ("converged", bool),
]
_MARK = np.dtype(
    [
        *FINDING,
        ("isolation", float),  # The distance to the nearest better mark.
        # The searches that have set out from it
        ("deepenings", int),
        ("hops", int),
        ("refined", bool),
    ],
    align=True,
)
_LEVELS = np.dtype(
    [
        ("count", int),
        ("violation", float),  # With `value`, the record: the champion's fitness.
        ("value", float),
        ("typical", float),  # A value that a good random point has.
        ("tolerance", float),  # A span that counts as none.
    ]
)


class Atlas(Bundle):
    """Distances are root mean squares over the coordinates, each as a share of its range."""

    columns: Floats  # (D, capacity): each mark's point is a column, so that `measure` vectorizes
    marks: Any  # (capacity,), of type _MARK
    levels: Any  # A record of type _LEVELS.
    metric: Floats  # (D,): the weight of each coordinate in a distance
    squares: Floats  # (capacity,): what `measure` found

    @staticmethod
    def new_state(dim: int, capacity: int, typical: float) -> State:
        levels = np.zeros(1, _LEVELS)
        levels["violation"], levels["value"], levels["typical"] = np.inf, np.inf, typical
        marks = np.zeros(capacity, _MARK)
        return {"columns": np.zeros((dim, capacity)), "marks": marks, "levels": levels}

    @classmethod
    def of(cls, state: State, metric: Floats) -> Self:
        marks = state["marks"]
        return cls(state["columns"], marks, state["levels"][0], metric, np.empty(len(marks)))


@kernel(inline=True)
def fitness_of(finding: Any) -> Fitness:
    return finding.violation, finding.value


@kernel(inline=True)
def worse(first: Fitness, second: Fitness, slack: float) -> bool:
    """By more than `slack`, and more than rounding explains."""
    slack += HOPELESS * ROUNDING * min(abs(second[1]), 1e308)
    return better((second[0], second[1] + slack), first)


@kernel(inline=True)
def set_record(atlas: Atlas, record: Fitness, precision: float) -> None:
    levels = atlas.levels
    levels.violation, levels.value = record
    if not np.isfinite(levels.typical):
        levels.typical = levels.value
    levels.tolerance = precision * abs(levels.typical - levels.value)


@kernel(inline=True)
def is_global(atlas: Atlas, row: int) -> bool:
    """Whether a mark is as good as the record, as far as its search could tell."""
    mark, levels = atlas.marks[row], atlas.levels
    slack = HOPELESS * max(mark.span, levels.tolerance)
    return mark.converged and not worse(fitness_of(mark), fitness_of(levels), slack)


@kernel
def measure(atlas: Atlas, point: Floats) -> None:
    """Fill `atlas.squares` with the squared distance from a point to each mark."""
    count, squares = atlas.levels.count, atlas.squares
    for row in range(count):
        squares[row] = 0.0
    for d in range(point.size):
        column, x, weight = atlas.columns[d], point[d], atlas.metric[d]
        for row in range(count):
            part = (column[row] - x) * weight
            squares[row] += part * part


@kernel
def nearest(atlas: Atlas) -> tuple[int, float]:
    """The row and distance of the least of `atlas.squares`; -1 and infinity if none is finite."""
    found, least = -1, np.inf
    for row in range(atlas.levels.count):
        if atlas.squares[row] < least:
            found, least = row, atlas.squares[row]
    return found, np.sqrt(least)


@kernel
def add_mark(atlas: Atlas) -> int:
    """The row for a new mark. A full atlas forgets the basin that stands out least."""
    row, least = atlas.levels.count, np.inf
    if row < len(atlas.marks):
        atlas.levels.count += 1
    else:
        for other in range(len(atlas.marks)):
            worth = atlas.marks[other].isolation + is_global(atlas, other)
            if worth < least:
                row, least = other, worth
    mark = atlas.marks[row]
    mark.deepenings = mark.hops = 0
    mark.refined = mark.converged = False
    mark.violation, mark.value = NO_FITNESS
    return row


@kernel
def move_mark(atlas: Atlas, row: int, point: Floats, finding: Any) -> None:
    """Put a mark at the point that was last measured."""
    mark, fitness = atlas.marks[row], fitness_of(finding)
    for d in range(point.size):
        atlas.columns[d, row] = point[d]
    mark.violation, mark.value = fitness
    mark.span, mark.spread, mark.converged = finding.span, finding.spread, finding.converged
    mark.isolation = _FAR
    for other in range(atlas.levels.count):
        if other != row:
            lesser = other if better(fitness, fitness_of(atlas.marks[other])) else row
            gap = np.sqrt(atlas.squares[other])
            atlas.marks[lesser].isolation = min(atlas.marks[lesser].isolation, gap)
