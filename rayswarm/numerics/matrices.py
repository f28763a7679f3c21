"""Whole matrices for code in plain numpy, with a fixed order of operations, which BLAS lacks.

numpy's own +, -, *, / and sqrt are exact to the last bit. Its `@`, `exp` and `log` are not.
"""

import numpy as np
from numpy.typing import ArrayLike

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import exp, log
from rayswarm.numerics.linear import dot, rescale

# Below this many columns a product is faster by dot products than by sums of rows.
_NARROW = 48
# A triangle is taken in blocks of this many rows, to skip most of its zeros.
_BLOCK = 32


def product(left: Floats, right: Floats) -> Floats:
    """`left @ right`, for a matrix and a matrix or a vector."""
    left, columns = np.ascontiguousarray(left), right.reshape(len(right), -1)
    out = np.zeros((len(left), columns.shape[1]))
    by_dots = columns.shape[1] < min(_NARROW, len(right))
    _multiply(left, np.ascontiguousarray(columns.T if by_dots else columns), by_dots, out)
    return out.reshape(len(left), *right.shape[1:])


def inverse_root(matrix: Floats) -> Floats | None:
    """The lower triangle L with `L @ matrix @ L.T == I`, or None if there is none.

    It is the inverse of the Cholesky factor, so `matrix` must be symmetric and positive definite.
    """
    work, root = np.array(matrix, order="C"), np.zeros(matrix.shape)
    return root if _invert_factor(work, root, np.empty(len(work))) else None


def from_root(root: Floats) -> Floats:
    """`root.T @ root` for a lower triangle: the inverse that it is a root of."""
    out = np.zeros(root.shape)
    _square(root, np.ascontiguousarray(root.T), out)
    return out


def exps(numbers: ArrayLike) -> Floats:
    out = np.array(numbers, np.float64, order="C")
    _exp_each(out.reshape(-1))
    return out


def logs(numbers: ArrayLike) -> Floats:
    out = np.array(numbers, np.float64, order="C")
    _log_each(out.reshape(-1))
    return out


@kernel
def _exp_each(numbers: Floats) -> None:
    for k in range(numbers.size):
        numbers[k] = exp(numbers[k])


@kernel
def _log_each(numbers: Floats) -> None:
    for k in range(numbers.size):
        numbers[k] = log(numbers[k])


@kernel
def _add_rows(target: Floats, factors: Floats, rows: Floats, first: int, column: int) -> None:
    """`target += factors @ rows[first:, column:]`, as far as `target` and `factors` reach."""
    whole = factors.size - factors.size % 4
    for k in range(0, whole, 4):  # Four at a time, since it is the stores that take the time.
        a, b, c, d = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
        p, q = rows[first + k, column:], rows[first + k + 1, column:]
        r, s = rows[first + k + 2, column:], rows[first + k + 3, column:]
        for j in range(target.size):
            target[j] += (a * p[j] + b * q[j]) + (c * r[j] + d * s[j])
    for k in range(whole, factors.size):
        a, p = factors[k], rows[first + k, column:]
        for j in range(target.size):
            target[j] += a * p[j]


@kernel
def _multiply(left: Floats, right: Floats, transposed: bool, out: Floats) -> None:
    for row in range(len(left)):
        if transposed:
            for column in range(len(right)):
                out[row, column] = dot(left[row], right[column])
        else:
            _add_rows(out[row], left[row], right, 0, 0)


@kernel
def _invert_factor(matrix: Floats, root: Floats, column: Floats) -> bool:
    """`root` begins as zeros. The transposed factor takes the place of `matrix`."""
    for row in range(len(matrix)):
        for k in range(row):
            column[k] = -matrix[k, row]
        _add_rows(matrix[row, row:], column[:row], matrix, 0, row)
        if not 0.0 < matrix[row, row] < np.inf:
            return False
        scale = 1.0 / np.sqrt(matrix[row, row])
        rescale(matrix[row, row:], scale)
        for first in range(0, row, _BLOCK):
            last = min(first + _BLOCK, row)
            _add_rows(root[row, :last], column[first:last], root, first, 0)
        root[row, row] = 1.0
        rescale(root[row, : row + 1], scale)
    return True


@kernel
def _square(root: Floats, transposed: Floats, out: Floats) -> None:
    for row in range(len(root)):
        _add_rows(out[row, : row + 1], transposed[row, row:], root, row, 0)
        for k in range(row):
            out[k, row] = out[row, k]
