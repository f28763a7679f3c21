"""A kernel with its constants, and the ways to make a new one from it: shift, rotate, add noise.

A wrapper finds the function that it wraps in its own data, laid out as
`[address of the inner function, start and end of its data, own constants..., inner data...]`.
So every wrapper is compiled once, whatever it is combined with.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from rayswarm.numerics.arrays import Floats, flat
from rayswarm.numerics.calls import address_of, call_compiled
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import cos_turns, log
from rayswarm.numerics.random import bits_at, pair_at

BatchFunction = Callable[[Floats, Floats, Floats], None]

_OWN = 3  # Where a wrapper's own constants start.
_LANES = 16  # Rows of a matrix are padded to a multiple of this, so that no scalar loop is left.


@dataclass(frozen=True)
class Formula:
    """Each method returns a function of x in terms of this one, f.

    Attributes:
        noise_keys: The places in `data` where a run's seed is to be written.
    """

    function: BatchFunction
    data: Floats = field(default_factory=lambda: np.zeros(0))
    noise_keys: tuple[int, ...] = ()

    def shifted(self, origin: Floats, scale: float = 1.0) -> "Formula":
        """f(scale · (x - origin))."""
        return self._inside(_shift, scale, origin)

    def rotated(self, matrix: Floats) -> "Formula":
        """f(x @ matrix), for any square matrix."""
        return self._inside(_rotate, np.pad(matrix, [(0, -len(matrix) % n) for n in (4, _LANES)]))

    def clipped(self, low: float, high: float) -> "Formula":
        """f at the nearest point of a cube."""
        return self._inside(_clip, low, high)

    def rounded(self, centre: Floats) -> "Formula":
        """f with each coordinate rounded to halves, unless it is within 1/2 of the centre's."""
        return self._inside(_round, centre)

    def plus(self, bias: float) -> "Formula":
        return self._inside(_add, bias) if bias else self

    def noisy(self, *, relative: float = 0.0, absolute: float = 0.0) -> "Formula":
        """f(x) · (1 + relative · |N(0, 1)|) + absolute · U(0, 1).

        The draws are a hash of the seed and the point, so there is no state to store.
        """
        outer = self._inside(_add_noise, 0.0, relative, absolute)
        return Formula(outer.function, outer.data, (_OWN, *outer.noise_keys))

    def packed(self, *constants: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
        """The data of a wrapper with these constants, for `call_inner`, and its noise keys."""
        own = np.concatenate([np.zeros(0), *(np.ravel(part) for part in constants)])
        start = _OWN + len(own)
        header = [address_of(self.function), start, start + len(self.data)]
        data = np.concatenate([header, own, self.data])
        return data, tuple(start + key for key in self.noise_keys)

    def _inside(self, wrapper: BatchFunction, *constants: ArrayLike) -> "Formula":
        return Formula(wrapper, *self.packed(*constants))


@kernel(inline=True)
def call_inner(points: Floats, data: Floats, values: Floats) -> None:
    if not call_compiled(int(data[0]), points, (data[int(data[1]) : int(data[2])], values)):
        raise MemoryError  # Allocating is all that can fail in a built-in function.


@kernel
def _shift(points: Floats, data: Floats, values: Floats) -> None:
    scale, origin = data[_OWN], data[_OWN + 1 :]
    for row in range(len(points)):
        for column in range(points.shape[1]):
            points[row, column] = scale * (points[row, column] - origin[column])
    call_inner(points, data, values)


@kernel(allocates=True)
def _rotate(points: Floats, data: Floats, values: Floats) -> None:
    dim = points.shape[1]
    height, width = dim + -dim % 4, dim + -dim % _LANES
    matrix = data[_OWN : _OWN + height * width].reshape(height, width)
    x, rotated = np.zeros(height), np.empty(width)
    for row in range(len(points)):
        for column in range(dim):
            x[column] = points[row, column]
        for column in range(width):
            rotated[column] = 0.0
        for group in range(height // 4):
            i = 4 * group
            a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
            for j in range(width):
                rotated[j] += (a * matrix[i, j] + b * matrix[i + 1, j]) + (
                    c * matrix[i + 2, j] + d * matrix[i + 3, j]
                )
        for column in range(dim):
            points[row, column] = rotated[column]
    call_inner(points, data, values)


@kernel
def _clip(points: Floats, data: Floats, values: Floats) -> None:
    low, high = data[_OWN], data[_OWN + 1]
    x = flat(points, 0, len(points))
    for i in range(len(x)):
        x[i] = min(max(x[i], low), high)
    call_inner(points, data, values)


@kernel
def _round(points: Floats, data: Floats, values: Floats) -> None:
    centre = data[_OWN:]
    for row in range(len(points)):
        for column in range(points.shape[1]):
            x = points[row, column]
            halves = np.copysign(np.floor(abs(2.0 * x) + 0.5), x)
            points[row, column] = x if abs(x - centre[column]) < 0.5 else 0.5 * halves
    call_inner(points, data, values)


@kernel
def _add(points: Floats, data: Floats, values: Floats) -> None:
    call_inner(points, data, values)
    for row in range(len(values)):
        values[row] += data[_OWN]


@kernel(allocates=True)
def _add_noise(points: Floats, data: Floats, values: Floats) -> None:
    key, relative, absolute = np.uint64(data[_OWN]), data[_OWN + 1], data[_OWN + 2]
    hashes = np.full(len(points), key)
    for column in range(points.shape[1]):
        for row in range(len(points)):
            coordinate = np.float64(points[row, column] + 0.0)  # The sum turns -0.0 into 0.0.
            hashes[row] = bits_at(hashes[row] ^ coordinate.view(np.uint64), 0)
    call_inner(points, data, values)
    for row in range(len(points)):
        radius, angle = pair_at(hashes[row], 0)
        normal = np.sqrt(-2.0 * log(1.0 - radius)) * cos_turns(angle)
        values[row] *= 1.0 + relative * abs(normal)
        values[row] += absolute * pair_at(hashes[row], 1)[0]
