"""Sums and products over the first `count` entries of one row of a batch.

Their order is fixed, so a point's value depends neither on the CPU nor on the rest of its batch.
"""

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.reductions import product_of, sum_of, sum_of_products


@kernel(inline=True)
def row_sum(matrix: Floats, row: int, count: int) -> float:
    return sum_of(matrix[row][:count])


@kernel(inline=True)
def row_squares(matrix: Floats, row: int, count: int) -> float:
    return sum_of_products(matrix[row][:count], matrix[row])


@kernel(inline=True)
def row_product(matrix: Floats, row: int, count: int) -> float:
    return product_of(matrix[row][:count])


@kernel(inline=True)
def sum_rows(terms: Floats, values: Floats) -> None:
    for row in range(len(terms)):
        values[row] = row_sum(terms, row, terms.shape[1])
