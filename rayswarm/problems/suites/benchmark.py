"""A test function with its box and its extremes, from which problems of any form are made."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numba.extending import is_jitted

from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.random import fill_uniform, new_stream
from rayswarm.problems.functions.formula import Formula
from rayswarm.problems.functions.rotation import random_rotation
from rayswarm.problems.problem import Problem

# Making a rotation takes time in proportion to the cube of the dimension.
MAX_ROTATED_DIM = 2000

# A value that is unknown, the same in every dimension, or a function of the dimension.
Extreme = float | Callable[[int], float | None] | None


@dataclass(frozen=True)
class Benchmark:
    """Called with a name and parameters, it returns a `Problem`.

    Attributes:
        function: A kernel without constants, or what makes a `Formula` for a dimension.
        box: The range of every coordinate.
        start: The range in which particles start, if it is not the box.
        least, greatest: The extreme values in the box.
        at: Where the least value is: one coordinate for all, a point, or a function of `dim`.
        dim: The default dimension, and the only one unless `scalable`.
        falls_outside: Whether there are values below `least` outside the box.
    """

    function: Callable[..., Any]
    box: tuple[float, float]
    least: Extreme = 0.0
    at: float | tuple[float, ...] | Callable[[int], Floats] = 0.0
    greatest: Extreme = None
    start: tuple[float, float] | None = None
    dim: int = 30
    min_dim: int = 1
    scalable: bool = True
    falls_outside: bool = False

    def formula(self, dim: int) -> Formula:
        return Formula(self.function) if is_jitted(self.function) else self.function(dim)

    def minimizer(self, dim: int) -> Floats:
        return np.full(dim, self.at(dim) if callable(self.at) else self.at, dtype=np.float64)

    def __call__(
        self,
        name: str,
        dim: int | None = None,
        *,
        shift: bool = False,
        rotate: bool = False,
        instance: int = 1,
        sense: Literal["min", "max"] = "min",
    ) -> Problem:
        """Make the problem.

        Args:
            shift: Move the minimum to a random point in the middle 80% of the box.
            rotate: Turn the function at random about its minimum.
            instance: Which shift and rotation.
        """
        dim = self._checked(name, self.dim if dim is None else dim, rotate)
        extreme = self.least if sense == "min" else self.greatest
        if shift or rotate:
            centre = self.random_centre(dim, instance) if shift else self.minimizer(dim)
            formula = self.moved(centre, rotation(dim, instance) if rotate else None)
            if sense == "max":
                extreme = None
        else:
            formula = self.formula(dim)
        return Problem(
            name,
            formula.function,
            cube(self.box, dim),
            cube(self.start or self.box, dim),
            formula.data,
            sense=sense,
            optimum=extreme(dim) if callable(extreme) else extreme,
            noise_keys=formula.noise_keys,
        )

    def random_centre(self, dim: int, instance: int) -> Floats:
        shares = np.empty(dim)
        fill_uniform(new_stream("shift", dim, instance), shares)
        low, high = self.box
        return low + (high - low) * (0.1 + 0.8 * shares)

    def moved(self, centre: Floats, matrix: Floats | None = None) -> Formula:
        """The function with its minimum at `centre`, and turned about it by `matrix`."""
        formula, minimizer = self.formula(len(centre)), self.minimizer(len(centre))
        if self.falls_outside:
            formula = formula.clipped(*self.box)
        if minimizer.any():
            formula = formula.shifted(-minimizer)
        if matrix is not None:
            formula = formula.rotated(matrix)
        return formula.shifted(centre) if centre.any() else formula

    def _checked(self, name: str, dim: int, rotate: bool) -> int:
        if not self.scalable:
            require_dim(name, dim, self.dim)
        if dim < self.min_dim:
            raise InputError(f"{name} needs a dim of at least {self.min_dim}, not {dim}")
        if rotate and dim > MAX_ROTATED_DIM:
            raise InputError(f"a rotated {name} can have a dim up to {MAX_ROTATED_DIM}, not {dim}")
        return dim


def rotation(dim: int, instance: int) -> Floats:
    return random_rotation(new_stream("rotation", dim, instance), dim)


def cube(interval: tuple[float, float], dim: int) -> Floats:
    """`(dim, 2)` bounds with the same interval in every row."""
    return np.tile(np.array(interval, dtype=np.float64), (dim, 1))


def require_dim(name: str, dim: int | None, only: int) -> None:
    if dim not in (None, only):
        raise InputError(f"{name} exists only with dim {only}, not {dim}; leave dim out")
