"""The functions of any dimension that only the theses of Koch and Yilmaz use."""

import numpy as np

from rayswarm.numerics.arrays import Floats, flat
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import LN2, cos, cos_turns, exp, sin, sin_turns, versine_turns
from rayswarm.numerics.reductions import product_of
from rayswarm.problems.functions.rows import sum_rows, sum_squares


@kernel(inline=True)
def _average_rows(terms: Floats, values: Floats) -> None:
    sum_rows(terms, values)
    for row in range(len(values)):
        values[row] /= terms.shape[1]


@kernel
def step(points: Floats, data: Floats, values: Floats) -> None:
    x = flat(points, 0, len(points))
    for i in range(len(x)):
        x[i] = 6.0 + np.floor(x[i])
    sum_rows(points, values)


@kernel
def easom(points: Floats, data: Floats, values: Floats) -> None:
    """With the sign that makes (π, ..., π) the minimum in odd dimensions too."""
    x = flat(points, 0, len(points))
    for i in range(len(x)):
        x[i] -= np.pi
    sum_squares(points, values)
    for i in range(len(x)):
        x[i] = cos(x[i])
    for row in range(len(points)):
        values[row] = -exp(-values[row]) * product_of(points[row])


@kernel
def deb1(points: Floats, data: Floats, values: Floats) -> None:
    x = flat(points, 0, len(points))
    for i in range(len(x)):
        x[i] = -(sin_turns(2.5 * x[i]) ** 6)
    _average_rows(points, values)


@kernel
def quintic(points: Floats, data: Floats, values: Floats) -> None:
    x = flat(points, 0, len(points))
    for i in range(len(x)):
        x[i] = abs(x[i] ** 5 - 3 * x[i] ** 4 + 4 * x[i] ** 3 + 2 * x[i] ** 2 - 10 * x[i] - 4)
    sum_rows(points, values)


@kernel
def ripple1(points: Floats, data: Floats, values: Floats) -> None:
    x = flat(points, 0, len(points))
    for i in range(len(x)):
        envelope = exp(-2 * LN2 * ((x[i] - 0.1) / 0.8) ** 2)
        x[i] = -envelope * (sin_turns(2.5 * x[i]) ** 6 + 0.1 * cos_turns(250 * x[i]) ** 2)
    sum_rows(points, values)


@kernel
def salomon(points: Floats, data: Floats, values: Floats) -> None:
    """Koch's form, with 0.1 r² where others have 0.1 r."""
    sum_squares(points, values)
    for row in range(len(points)):
        values[row] = versine_turns(np.sqrt(values[row])) + 0.1 * values[row]


@kernel
def styblinski_tang(points: Floats, data: Floats, values: Floats) -> None:
    x = flat(points, 0, len(points))
    for i in range(len(x)):
        x[i] = 0.5 * (x[i] ** 4 - 16 * x[i] ** 2 + 5 * x[i])
    sum_rows(points, values)


@kernel
def trigonometric(points: Floats, data: Floats, values: Floats) -> None:
    """Koch's form, whose inner sum of cosines ends at the current coordinate."""
    dim = points.shape[1]
    for row in range(len(points)):
        cosines = total = 0.0
        for column in range(dim):
            cosine, sine = cos(points[row, column]), sin(points[row, column])
            cosines += cosine
            total += (dim - dim * cosines + (column + 1) * (1 - cosine - sine)) ** 2
        values[row] = total


@kernel
def wavy(points: Floats, data: Floats, values: Floats) -> None:
    """Koch's form, with a frequency of 5 where others have 10."""
    x = flat(points, 0, len(points))
    for i in range(len(x)):
        x[i] = 1.0 - cos(5 * x[i]) * exp(-0.5 * x[i] * x[i])
    _average_rows(points, values)
