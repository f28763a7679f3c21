"""Who informs whom. Each particle holds a slot; links close over the slots that are empty.

This follows Jordan, Helwig and Wanka (2008), section 4.1. No particle is its own neighbor.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from rayswarm.numerics.arrays import Ints
from rayswarm.numerics.compile import kernel

Neighborhood = Literal["global", "ring", "von_neumann", "completing", "directed_completing"]

_NEVER = np.iinfo(np.int64).max


class Links(NamedTuple):
    neighbors: Ints  # (n, k)
    linked_at: Ints  # (n, k): the iteration from which each exists
    degree: Ints  # (n,): how many exist from the start


def grid_width(size: int) -> int:
    """A full grid up to twice as long as wide (10 × 5), or else a square one with gaps."""
    root = math.isqrt(max(size, 1))
    width = next(width for width in range(root, 0, -1) if size % width == 0)
    return width if size <= 2 * width * width else root + 1


def link(kind: Neighborhood, slots: Ints, width: int, complete_at: int, key: int) -> Links:
    """The links between particles in these slots. `key` seeds a random order of completion."""
    size = len(slots)
    if kind == "global" or size < 2:
        none = np.zeros((size, 0), dtype=np.int64)
        return Links(none, none, np.full(size, size - 1, dtype=np.int64))
    if kind == "directed_completing":
        return _directed_completing(slots, complete_at)
    grid = Links(np.zeros((size, 4), np.int64), np.zeros((size, 4), np.int64), np.zeros_like(slots))
    link_grid(slots, 0 if kind == "ring" else width, grid.neighbors, grid.degree)
    return _completing(grid, complete_at, key) if kind == "completing" else grid


@kernel(inline=True)
def _inform(row: int, other: int, neighbors: Ints, degree: Ints) -> None:
    for index in range(degree[row]):
        if neighbors[row, index] == other:
            return
    if other != row:
        neighbors[row, degree[row]] = other
        degree[row] += 1


@kernel(allocates=True)
def link_grid(slots: Ints, width: int, neighbors: Ints, degree: Ints) -> None:
    """Fill `neighbors` and `degree` for a grid of this width, or for a ring if that is 0."""
    extent = 0
    for row in range(len(slots)):
        extent = max(extent, slots[row] + 1)
        degree[row] = 0
    row_in_slot = np.full(extent, -1)
    for row in range(len(slots)):
        row_in_slot[slots[row]] = row
    order, count = np.empty(len(slots), np.int64), 0
    for row in row_in_slot:
        if row >= 0:
            order[count] = row
            count += 1
    if width == 0:  # A ring is a grid with one row.
        width = extent
    ends = np.full((width + extent // width + 1, 2), -1)
    _join_grid(slots, order, width, ends, np.empty((len(slots), 2), np.int64), neighbors, degree)


@kernel
def _join_grid(
    slots: Ints, order: Ints, width: int, ends: Ints, after: Ints, neighbors: Ints, degree: Ints
) -> None:
    """Close each line of the grid, across and down, into a circle.

    `order` has the rows by slot. `ends` gets each line's first and last particle, and `after` each
    particle's next two.
    """
    for row in order:
        for way, line in enumerate((width + slots[row] // width, slots[row] % width)):
            if ends[line, 0] < 0:
                ends[line, 0] = row
            else:
                after[ends[line, 1], way] = row
            ends[line, 1], after[row, way] = row, -1
    for first in order:
        for way, line in enumerate((width + slots[first] // width, slots[first] % width)):
            row, before = first, ends[line, 1]
            while first == ends[line, 0] and row >= 0:
                _inform(row, before, neighbors, degree)
                _inform(before, row, neighbors, degree)
                row, before = after[row, way], row
    for place, row in enumerate(order):
        if degree[row] == 0:  # Alone in its row and its column, it would learn from nobody.
            _inform(row, order[place - 1], neighbors, degree)


def _sorted_links(linked_at: Ints) -> Links:
    """From an `(n, n)` table of the iteration at which each particle meets each other."""
    np.fill_diagonal(linked_at, _NEVER)
    neighbors = np.ascontiguousarray(np.argsort(linked_at, axis=1, kind="stable")[:, :-1])
    linked_at = np.take_along_axis(linked_at, neighbors, axis=1)
    return Links(neighbors, linked_at, (linked_at == 0).sum(axis=1))


def _evenly(count: int, complete_at: int) -> Ints:
    return -(-np.arange(1, count + 1) * complete_at // max(count, 1))


def _directed_completing(slots: Ints, complete_at: int) -> Links:
    """A one-way ring. Going round it, each particle gains the second next, then the third..."""
    size = len(slots)
    place = np.argsort(np.argsort(slots))
    ahead = (place[None, :] - place[:, None]) % size
    times = np.concatenate([np.zeros(2 * size, np.int64), _evenly(size * (size - 2), complete_at)])
    return _sorted_links(times[ahead * size + place[:, None]])


def _completing(grid: Links, complete_at: int, key: int) -> Links:
    """A grid that gains one random matching after another, which keeps the degrees level."""
    size = len(grid.degree)
    missing = ~np.eye(size, dtype=bool)
    for row in range(size):
        others = grid.neighbors[row, : grid.degree[row]]
        missing[row, others] = missing[others, row] = False
    one, other = np.nonzero(np.triu(missing))
    random = np.random.Generator(np.random.PCG64(key))
    label = random.permutation(size)
    order = np.lexsort((random.permutation(len(one)), (label[one] + label[other]) % size))
    linked_at = np.zeros((size, size), dtype=np.int64)
    linked_at[one[order], other[order]] = _evenly(len(order), complete_at)
    return _sorted_links(linked_at + linked_at.T)
