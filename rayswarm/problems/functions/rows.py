"""Sums and products along one row of a batch.

Their order is fixed, so a point's value depends neither on the CPU nor on the rest of its batch.
Each keeps four running totals, which the CPU advances side by side.
"""

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel


@kernel(inline=True)
def row_sum(terms: Floats, row: int, count: int) -> float:
    """The sum of the first `count` terms."""
    a = b = c = d = 0.0
    for group in range(count >> 2):
        a += terms[row, 4 * group]
        b += terms[row, 4 * group + 1]
        c += terms[row, 4 * group + 2]
        d += terms[row, 4 * group + 3]
    for column in range(count & ~3, count):
        a += terms[row, column]
    return (a + c) + (b + d)


@kernel(inline=True)
def row_squares(points: Floats, row: int) -> float:
    """The sum of the squares."""
    dim = points.shape[1]
    a = b = c = d = 0.0
    for group in range(dim >> 2):
        a += points[row, 4 * group] ** 2
        b += points[row, 4 * group + 1] ** 2
        c += points[row, 4 * group + 2] ** 2
        d += points[row, 4 * group + 3] ** 2
    for column in range(dim & ~3, dim):
        a += points[row, column] ** 2
    return (a + c) + (b + d)


@kernel(inline=True)
def row_product(factors: Floats, row: int) -> float:
    dim = factors.shape[1]
    a = b = c = d = 1.0
    for group in range(dim >> 2):
        a *= factors[row, 4 * group]
        b *= factors[row, 4 * group + 1]
        c *= factors[row, 4 * group + 2]
        d *= factors[row, 4 * group + 3]
    for column in range(dim & ~3, dim):
        a *= factors[row, column]
    return (a * c) * (b * d)


@kernel(inline=True)
def sum_rows(terms: Floats, values: Floats) -> None:
    for row in range(len(terms)):
        values[row] = row_sum(terms, row, terms.shape[1])
