"""Functions of one or two variables."""

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import (
    LN2,
    cos,
    cos_turns,
    exp,
    power,
    sin,
    sin_turns,
    versine_turns,
)
from rayswarm.problems.functions.classic import schaffer_term


@kernel
def five_peaks(points: Floats, data: Floats, values: Floats) -> None:
    """Deb's four functions: peaks evenly spaced or not, of equal or falling height."""
    exponent, phase, centre, width = data[0], data[1], data[2], data[3]
    for row in range(len(points)):
        x = points[row, 0]
        stretched = x if exponent == 1.0 else power(abs(x), exponent)
        envelope = exp(-2.0 * LN2 * ((x - centre) / width) ** 2)
        values[row] = 1.0 - envelope * sin_turns(2.5 * (stretched - phase)) ** 6


@kernel
def schaffer(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        values[row] = schaffer_term(points[row, 0] ** 2 + points[row, 1] ** 2)


@kernel
def himmelblau(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        values[row] = (x * x + y - 11) ** 2 + (x + y * y - 7) ** 2


@kernel
def ursem(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x, y = abs(points[row, 0]), abs(points[row, 1])
        waves = cos_turns(1.1 * x) * (3 - x) + cos_turns(0.25 * y * y) * (2 - x)
        values[row] = (2 - y) / 4 * waves


@kernel
def egg_crate(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        values[row] = cos(points[row, 0]) ** 2 + sin(points[row, 1]) ** 2


@kernel(inline=True)
def _shubert_factor(x: float) -> float:
    total = 0.0
    for j in range(1, 6):
        total += j * cos((j + 1) * x + j)
    return total


@kernel
def shubert(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        values[row] = _shubert_factor(points[row, 0]) * _shubert_factor(points[row, 1])


@kernel
def waves(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        swell = 4.7 * cos(3 * x - y * y * (2 + x)) * sin_turns(1.25 * x)
        values[row] = 3.5 * x * y**3 - swell + (0.3 * x) ** 2


@kernel
def six_hump_camel(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        values[row] = 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4


@kernel
def three_hump_camel(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        values[row] = 2 * x**2 - 1.05 * x**4 + x**6 / 6 + x * y + y**2


@kernel
def foxholes(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        total = 0.002
        for hole in range(25):
            x = points[row, 0] - (16 * (hole % 5) - 32)
            y = points[row, 1] - (16 * (hole // 5) - 32)
            total += 1 / (hole + 1 + x**6 + y**6)
        values[row] = 1 / total


@kernel
def bird(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        sine, cosine = sin(x), cos(y)
        values[row] = sine * exp((1 - cosine) ** 2) + cosine * exp((1 - sine) ** 2) + (x - y) ** 2


@kernel
def bohachevsky(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        values[row] = x * x + 2 * y * y + 0.3 * versine_turns(1.5 * x) + 0.4 * versine_turns(2 * y)


@kernel
def booth(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        values[row] = (x + 2 * y - 7) ** 2 + (2 * x + y - 5) ** 2


@kernel
def dropwave(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        square = points[row, 0] ** 2 + points[row, 1] ** 2
        values[row] = -(1 + cos(12 * np.sqrt(square))) / (0.5 * square + 2)


@kernel
def eggholder(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1] + 47
        values[row] = -y * sin(np.sqrt(abs(y + x / 2))) - x * sin(np.sqrt(abs(x - y)))


@kernel
def holder_table(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        values[row] = -abs(sin(x) * cos(y) * exp(abs(1 - np.sqrt(x * x + y * y) / np.pi)))


@kernel
def rana(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1] + 1
        a, b = np.sqrt(abs(y - x)), np.sqrt(abs(y + x))
        values[row] = x * sin(a) * cos(b) + y * cos(a) * sin(b)


@kernel
def zettl(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        values[row] = (x * x + y * y - 2 * x) ** 2 + x / 4
