"""Sums along the rows of a batch, whose order depends neither on the CPU nor on the other rows."""

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.reductions import sum_of, sum_of_products


@kernel(inline=True)
def sum_rows(terms: Floats, values: Floats) -> None:
    for row in range(len(terms)):
        values[row] = sum_of(terms[row])


@kernel(inline=True)
def sum_squares(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        values[row] = sum_of_products(points[row], points[row])
