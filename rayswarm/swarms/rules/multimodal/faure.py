"""The Faure sequence, which covers a cube more evenly than random points do."""

import itertools
import math

import numpy as np

from rayswarm.numerics.arrays import Floats


def faure(count: int, dim: int) -> Floats:
    """Its first `count` points in the unit cube, `(count, dim)`."""
    base = next(n for n in itertools.count(max(dim, 2)) if _is_prime(n))
    places = range(next(n for n in itertools.count(1) if base**n >= count))
    pascal = np.array([[math.comb(j, i) % base for i in places] for j in places])
    powers = base ** np.arange(len(places))
    digits = np.arange(count)[:, None] // powers % base
    points = np.empty((count, dim))
    for d in range(dim):
        points[:, d] = digits @ powers[::-1] / base ** len(places)
        digits = digits @ pascal % base
    return points


def _is_prime(number: int) -> bool:
    return all(number % factor for factor in range(2, math.isqrt(number) + 1))
