"""Who informs whom. Each particle holds a slot; links close over the slots that are empty.

This follows Jordan, Helwig and Wanka (2008), section 4.1. No particle is its own neighbor.
"""

import math
from collections import defaultdict
from typing import Literal, NamedTuple

import numpy as np

from rayswarm.numerics.arrays import Ints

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


def free_slots(slots: Ints, count: int) -> Ints:
    """The first gaps, then the slots past the end."""
    taken = set(slots.tolist())
    free = [slot for slot in range(len(slots) + count) if slot not in taken]
    return np.array(free[:count], dtype=np.int64)


def link(kind: Neighborhood, slots: Ints, width: int, complete_at: int, key: int) -> Links:
    """The links between particles in these slots. `key` seeds a random order of completion."""
    size = len(slots)
    if kind == "global" or size < 2:
        none = np.zeros((size, 0), dtype=np.int64)
        return Links(none, none, np.full(size, size - 1, dtype=np.int64))
    if kind == "directed_completing":
        return _directed_completing(slots, complete_at)
    lists = _ring(slots) if kind == "ring" else _von_neumann(slots, width)
    if kind == "completing":
        return _completing(lists, complete_at, key)
    neighbors = np.array([others + [0] * (4 - len(others)) for others in lists], dtype=np.int64)
    degree = np.array([len(others) for others in lists], dtype=np.int64)
    return Links(neighbors, np.zeros_like(neighbors), degree)


def _close_circle(lists: list[list[int]], circle: list[int]) -> None:
    for row, before in zip(circle, circle[-1:] + circle, strict=False):
        if before != row and before not in lists[row]:
            lists[row].append(before)
            lists[before].append(row)


def _ring(slots: Ints) -> list[list[int]]:
    lists: list[list[int]] = [[] for _ in slots]
    _close_circle(lists, np.argsort(slots).tolist())
    return lists


def _von_neumann(slots: Ints, width: int) -> list[list[int]]:
    order = np.argsort(slots).tolist()
    lines = defaultdict(list)
    for row, slot in zip(order, slots[order].tolist(), strict=True):
        lines["across", slot // width].append(row)
        lines["down", slot % width].append(row)
    lists: list[list[int]] = [[] for _ in order]
    for line in lines.values():
        _close_circle(lists, line)
    for row, before in zip(order, order[-1:] + order, strict=False):
        if not lists[row]:  # Alone in its row and its column, it would learn from nobody.
            lists[row].append(before)
    return lists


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


def _completing(lists: list[list[int]], complete_at: int, key: int) -> Links:
    """A grid that gains one random matching after another, which keeps the degrees level."""
    size = len(lists)
    missing = ~np.eye(size, dtype=bool)
    for row, others in enumerate(lists):
        missing[row, others] = missing[others, row] = False
    one, other = np.nonzero(np.triu(missing))
    random = np.random.Generator(np.random.PCG64(key))
    label = random.permutation(size)
    order = np.lexsort((random.permutation(len(one)), (label[one] + label[other]) % size))
    linked_at = np.zeros((size, size), dtype=np.int64)
    linked_at[one[order], other[order]] = _evenly(len(order), complete_at)
    return _sorted_links(linked_at + linked_at.T)
