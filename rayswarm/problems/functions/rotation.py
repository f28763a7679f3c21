"""Random rotations, without LAPACK, whose results differ between CPUs."""

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import cos_turns, log
from rayswarm.numerics.random import Stream, uniform


def random_rotation(stream: Stream, dim: int) -> Floats:
    """An orthogonal matrix, all equally likely."""
    matrix = np.empty((dim, dim))
    _fill_orthogonal(stream, matrix)
    return matrix


@kernel
def _fill_orthogonal(stream: Stream, matrix: Floats) -> None:
    dim = len(matrix)
    for row in range(dim):
        for column in range(dim):
            radius = np.sqrt(-2.0 * log(1.0 - uniform(stream)))
            matrix[row, column] = radius * cos_turns(uniform(stream))
        for _ in range(2):  # Gram-Schmidt. The second pass removes what rounding left.
            for earlier in range(row):
                overlap = _dot(matrix, row, earlier)
                for column in range(dim):
                    matrix[row, column] -= overlap * matrix[earlier, column]
        length = np.sqrt(_dot(matrix, row, row))
        for column in range(dim):
            matrix[row, column] /= length


@kernel(inline=True)
def _dot(matrix: Floats, row: int, other: int) -> float:
    total = 0.0
    for column in range(len(matrix)):
        total += matrix[row, column] * matrix[other, column]
    return total
