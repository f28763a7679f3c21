"""BBOB and the CEC 2013 niching suite, evaluated by the `ioh` package."""

from functools import partial
from typing import Any

import numpy as np

from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Floats
from rayswarm.problems.problem import Problem
from rayswarm.problems.suites.benchmark import require_dim
from rayswarm.problems.suites.extras import import_extra

# ioh makes two rotations for every problem, in a time that grows with the cube of the dimension.
MAX_BBOB_DIM = 1000

_FIRST_NICHING_ID = 1101


def _bbob(number: int, name: str, dim: int | None = None, *, instance: int = 1) -> Problem:
    dim = 10 if dim is None else dim
    if not 2 <= dim <= MAX_BBOB_DIM:
        raise InputError(f"{name} needs a dim from 2 to {MAX_BBOB_DIM}, not {dim}")
    return _wrap(name, import_extra("ioh", name).problem.BBOB.create(number, instance, dim))


def _niching(number: int, name: str, dim: int | None = None) -> Problem:
    suite = import_extra("ioh", name).problem.CEC2013
    source = suite.create(_FIRST_NICHING_ID + number - 1, 1, 2)  # Each has a dimension of its own.
    require_dim(name, dim, source.meta_data.n_variables)
    return _wrap(name, source)


def _wrap(name: str, source: Any) -> Problem:
    def function(points: Floats, data: Floats, values: Floats) -> None:
        if len(points):
            values[:] = source(points.tolist())

    bounds = np.column_stack([source.bounds.lb, source.bounds.ub])
    maximized = source.meta_data.optimization_type.name == "MAX"
    return Problem(
        name,
        function,
        bounds,
        bounds,
        sense="max" if maximized else "min",
        optimum=source.optimum.y,
    )


BBOB = {f"f{number}": partial(_bbob, number) for number in range(1, 25)}
NICHING = {f"f{number}": partial(_niching, number) for number in range(1, 21)}
