"""Linear algebra and normal draws with a fixed order of operations, which BLAS does not have."""

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import cos_turns, log
from rayswarm.numerics.random import Stream, pair_at, reserve
from rayswarm.numerics.reductions import sum_of_products


@kernel
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`."""
    return sum_of_products(a, b)


@kernel
def add_scaled(target: Floats, factor: float, source: Floats) -> None:
    """`target += factor * source`, over the length of `target`."""
    for k in range(target.size):
        target[k] += factor * source[k]


@kernel
def rescale(target: Floats, factor: float) -> None:
    for k in range(target.size):
        target[k] *= factor


@kernel
def cholesky(matrix: Floats, factor: Floats) -> bool:
    """Fill the lower triangle of `factor` so that `factor @ factor.T == matrix`.

    Only the lower triangle of `matrix` is read. Returns whether it is positive definite.
    """
    for row in range(len(matrix)):
        for column in range(row):
            rest = matrix[row, column] - dot(factor[row, :column], factor[column])
            factor[row, column] = rest / factor[column, column]
        rest = matrix[row, row] - dot(factor[row, :row], factor[row])
        if not 0.0 < rest < np.inf:
            return False
        factor[row, row] = np.sqrt(rest)
    return True


@kernel
def fill_normal(stream: Stream, out: Floats) -> None:
    """Fill a vector with standard normal numbers (Box and Muller, 1958)."""
    draws = reserve(stream, out.size)
    for k in range(out.size):
        radius, angle = pair_at(draws, k)
        out[k] = np.sqrt(-2.0 * log(radius + 2.0**-33)) * cos_turns(angle)
