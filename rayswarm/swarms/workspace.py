"""Arrays that hold nothing between two calls, so that subswarms in one thread can share them.

With a thousand islands, copies for each would be two thirds of what goes through the cache.
"""

import math

import numpy as np

from rayswarm.numerics.arrays import Floats, aligned
from rayswarm.problems.space import Space
from rayswarm.swarms.neighborhoods import Links

# Particles move in blocks of about this many coordinates, which fit the first-level cache.
_BLOCK = 512


class Workspace:
    """For one space and one thread.

    Attributes:
        rows: The most particles in a block. Whole vectors leave a loop no slow remainder.
        box: `(2, rows, D)`, the bounds in every row.
        links: Of full neighborhoods that never change, by kind, size and width.
    """

    def __init__(self, space: Space) -> None:
        rows = max(1, _BLOCK // space.dim)
        self.rows = rows - rows % (16 // math.gcd(space.dim, 16)) or rows
        self.start = np.array([space.start_low, space.start_high])
        self.box = aligned(1, 2, self.rows, space.dim)[0]
        self.box[0], self.box[1] = space.low, space.high
        self.words = np.empty(self.rows * space.dim, np.uint32)
        ranges = space.high - space.low
        self._ranges = np.where(np.isfinite(ranges), ranges, space.start_high - space.start_low)
        self._scratch = aligned(1, 2 * self.rows, space.dim)[0]
        self.links: dict[tuple[str, int, int], Links] = {}
        self._speeds: dict[float | None, Floats] = {}
        self._points = np.empty((0, space.dim))

    def scratch(self, stride: int) -> Floats:
        return self._scratch[: 2 * stride].reshape(2, stride, -1)

    def speeds(self, stride: int, share: float | None) -> Floats:
        if share not in self._speeds:
            self._speeds = {share: aligned(1, self.rows, len(self._ranges))[0]}
            self._speeds[share][:] = self._ranges * (np.inf if share is None else share)
        return self._speeds[share][:stride]

    def points(self, count: int) -> Floats:
        if count > len(self._points):
            self._points = aligned(1, count, self._points.shape[1])[0]
        return self._points[:count]
