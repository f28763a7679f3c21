"""Distances with each coordinate's range as its unit, so that one radius fits any bounds."""

import numpy as np

from rayswarm.numerics.arrays import Bools, Floats, Ints
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at


def unit_scale(limits: Floats, start: Floats) -> Floats:
    """1 / range: that of the `(2, D)` start box if it is unbounded, and 0 if it is pinned.

    `limits` is `(4, D)`: low and high in search coordinates, then in true ones.
    """
    ranges = limits[1] - limits[0]
    ranges = np.where(np.isfinite(ranges), ranges, start[1] - start[0])
    return (limits[2] < limits[3]) / np.maximum(ranges, np.finfo(float).tiny)


@kernel(inline=True)
def distance(a: Floats, b: Floats, scale: Floats) -> float:
    total = 0.0
    for d in range(scale.size):
        total += ((a[d] - b[d]) * scale[d]) ** 2
    return np.sqrt(total)


@kernel
def nearest_free(points: Floats, row: int, heads: Ints, scale: Floats) -> int:
    """The row nearest to this one among those whose head is negative, or -1 if there is none."""
    nearest, shortest = -1, np.inf
    for other in range(len(points)):
        if heads[other] < 0:
            gap = distance(points[row], points[other], scale)
            if gap < shortest:
                nearest, shortest = other, gap
    return nearest


@kernel
def mark_unbeaten(
    points: Floats, fitness: Floats, scale: Floats, radius: float, out: Bools
) -> None:
    """Mark the points with no better one within `radius`. Of equals, the first is better."""
    for row in range(len(points)):
        own, out[row] = fitness_at(fitness, row), True
        for other in range(len(points)):
            rival = fitness_at(fitness, other)
            ahead = better(rival, own) or (other < row and not better(own, rival))
            if ahead and distance(points[row], points[other], scale) <= radius:
                out[row] = False
                break
