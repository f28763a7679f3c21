"""The functions of any dimension that most papers share.

Each turns the whole batch into terms in one flat loop, which vectorizes, and then sums the rows.
1 - cos is computed as a versine, so values stay accurate and non-negative down to the optimum.
"""

import numpy as np

from rayswarm.numerics.arrays import Floats, flat
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import exp, power, sin, sin_turns, versine_turns
from rayswarm.numerics.reductions import product_of, sum_of
from rayswarm.problems.functions.rows import sum_rows, sum_squares

TURN = 2 * np.pi


@kernel
def sphere(points: Floats, data: Floats, values: Floats) -> None:
    sum_squares(points, values)


def ellipsoid_weights(dim: int) -> Floats:
    return np.array([power(1e6, column / max(dim - 1, 1)) for column in range(dim)])


@kernel
def ellipsoid(points: Floats, weights: Floats, values: Floats) -> None:
    for row in range(len(points)):
        for column in range(points.shape[1]):
            points[row, column] = weights[column] * points[row, column] ** 2
    sum_rows(points, values)


@kernel
def schwefel_1_2(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        partial = total = 0.0
        for column in range(points.shape[1]):
            partial += points[row, column]
            total += partial * partial
        values[row] = total


@kernel
def quartic(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        for column in range(points.shape[1]):
            points[row, column] = (column + 1) * points[row, column] ** 4
    sum_rows(points, values)


@kernel(inline=True)
def _valley(x: float, y: float) -> float:
    """Rosenbrock's function of two variables."""
    return 100.0 * (y - x * x) ** 2 + (x - 1.0) ** 2


@kernel
def rosenbrock(points: Floats, data: Floats, values: Floats) -> None:
    terms = points.shape[1] - 1  # The last one in a row spans two points.
    x = flat(points, 0, len(points))
    for i in range(len(x) - 1):
        x[i] = _valley(x[i], x[i + 1])
    for row in range(len(points)):
        values[row] = sum_of(points[row, :terms])


@kernel
def rastrigin(points: Floats, data: Floats, values: Floats) -> None:
    x = flat(points, 0, len(points))
    for i in range(len(x)):
        x[i] = x[i] * x[i] + 10.0 * versine_turns(x[i])
    sum_rows(points, values)


@kernel
def ackley(points: Floats, data: Floats, values: Floats) -> None:
    count, dim = points.shape
    sum_squares(points, values)
    x = flat(points, 0, count)
    for i in range(len(x)):
        x[i] = versine_turns(x[i])
    for row in range(count):
        x[row] = sum_of(points[row])  # Side by side, so that the next loop vectorizes.
    for row in range(count):
        funnel = 1.0 - exp(-0.2 * np.sqrt(values[row] / dim))
        values[row] = 20.0 * funnel + np.e * (1.0 - exp(-x[row] / dim))


def griewank_frequencies(dim: int) -> Floats:
    """Turns per unit of each coordinate, repeated for as many rows as make a long loop."""
    return np.tile(1 / (TURN * np.sqrt(np.arange(1.0, dim + 1))), 16 if dim < 256 else 1)


@kernel
def griewank(points: Floats, frequencies: Floats, values: Floats) -> None:
    count, dim = points.shape
    sum_squares(points, values)
    block = len(frequencies) // dim
    for first in range(0, count, block):
        x = flat(points, first, min(first + block, count))
        for i in range(len(x)):
            x[i] = 1.0 - versine_turns(x[i] * frequencies[i])
    for row in range(count):
        values[row] = values[row] / 4000.0 - product_of(points[row]) + 1.0


@kernel
def schwefel(points: Floats, data: Floats, values: Floats) -> None:
    x = flat(points, 0, len(points))
    for i in range(len(x)):
        x[i] = -x[i] * sin_turns(np.sqrt(abs(x[i])) * (1 / TURN))
    sum_rows(points, values)


@kernel(inline=True)
def _michalewicz_term(x: float, number: float) -> float:
    return -sin(x) * sin_turns(number * x * x * (1 / (np.pi * TURN))) ** 20


@kernel
def michalewicz(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        for column in range(points.shape[1]):
            points[row, column] = _michalewicz_term(points[row, column], column + 1.0)
    sum_rows(points, values)


@kernel
def michalewicz_minimizer(out: Floats) -> None:
    """Each term is least in one of the two troughs next to π/2. A ternary search finds where."""
    for column in range(len(out)):
        number, least = column + 1.0, 0.0
        for side in (-0.5, 0.5):
            trough = max(0.0, np.floor(number / 4 + side))
            low, high = np.pi * np.sqrt(trough / number), np.pi * np.sqrt((trough + 1) / number)
            for _ in range(60):
                left, right = low + (high - low) / 3, high - (high - low) / 3
                if _michalewicz_term(left, number) < _michalewicz_term(right, number):
                    high = right
                else:
                    low = left
            if _michalewicz_term(low, number) < least:
                out[column], least = low, _michalewicz_term(low, number)


@kernel
def weierstrass(points: Floats, data: Floats, values: Floats) -> None:
    """With a = 1/2, b = 3 and 21 terms, which simplifies to the sum of a^k (1 - cos(2π b^k x))."""
    x = flat(points, 0, len(points))
    for i in range(len(x)):
        x[i] = _ripples(x[i]) + _ripples(x[i] * 3**7) / 2**7 + _ripples(x[i] * 3**14) / 2**14
    sum_rows(points, values)


@kernel(inline=True)
def _ripples(x: float) -> float:
    """Seven terms, by the triple-angle formula. More would let its rounding errors show."""
    total = versine = versine_turns(x)
    for weight in (1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64):
        versine *= (3.0 - 2.0 * versine) ** 2
        total += weight * versine
    return total


@kernel
def expanded_schaffer(points: Floats, data: Floats, values: Floats) -> None:
    """Schaffer's F6 of each coordinate and the next, around a ring."""
    last = points.shape[1] - 1
    for row in range(len(points)):
        first = points[row, 0]
        for column in range(last):
            points[row, column] = points[row, column] ** 2 + points[row, column + 1] ** 2
        points[row, last] = points[row, last] ** 2 + first**2
    squares = flat(points, 0, len(points))
    for i in range(len(squares)):
        squares[i] = schaffer_term(squares[i])
    sum_rows(points, values)


@kernel(inline=True)
def schaffer_term(square: float) -> float:
    """Schaffer's F6, from the squared distance to the origin."""
    sine_squared = 0.5 * versine_turns(np.sqrt(square) * (1 / np.pi))
    return 0.5 + (sine_squared - 0.5) / (1.0 + 0.001 * square) ** 2


@kernel
def griewank_rosenbrock(points: Floats, data: Floats, values: Floats) -> None:
    """Griewank's function of Rosenbrock's of each coordinate and the next, around a ring."""
    last = points.shape[1] - 1
    for row in range(len(points)):
        first = points[row, 0]
        for column in range(last):
            points[row, column] = _valley(points[row, column], points[row, column + 1])
        points[row, last] = _valley(points[row, last], first)
    x = flat(points, 0, len(points))
    for i in range(len(x)):
        x[i] = x[i] * x[i] * (1 / 4000) + versine_turns(x[i] * (1 / TURN))
    sum_rows(points, values)
