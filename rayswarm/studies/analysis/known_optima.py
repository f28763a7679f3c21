"""Every optimum of the built-in problems that are meant for finding many."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from rayswarm.numerics.arrays import Bools, Floats
from rayswarm.problems import catalog
from rayswarm.problems.problem import Problem
from rayswarm.problems.suites.extras import import_extra

# A grid resolves all their minima. Those on a bound count only where this says so: Yilmaz (2006)
# lists more minima for f9 than lie inside its box, and exactly those for the others.
_WITH_BOUNDS = {f"yilmaz2006/f{number}": number == 9 for number in range(1, 11)} | {
    "himmelblau": False,
    "six_hump_camel": False,
}
_GRID = 401


class KnownOptima(NamedTuple):
    points: Floats  # (k, D)
    values: Floats  # (k,)
    is_global: Bools  # (k,)
    ranges: Floats  # (D,)
    sign: float  # Turns a value as minimized into the problem's own.


@functools.cache
def known_optima(name: str) -> KnownOptima | None:
    """Of a problem in its default form. Of the CEC 2013 suite, only the global ones."""
    suite, _, short = name.rpartition("/")
    if suite != "cec2013niching" and name not in _WITH_BOUNDS:
        return None
    problem = catalog.problem(name)
    if name in _WITH_BOUNDS:
        points = _minima(problem, _WITH_BOUNDS[name])
    else:
        source = import_extra("ioh", name).problem.CEC2013.create(1100 + int(short[1:]), 1, 2)
        points = np.array([optimum.x for optimum in source.optima])
    values = problem(points)
    is_global = np.abs(values - problem.optimum) < 1e-6
    sign = 1.0 if problem.sense == "min" else -1.0
    return KnownOptima(points, values, is_global, np.ptp(problem.bounds, axis=1), sign)


def _minima(problem: Problem, with_bounds: bool) -> Floats:
    """Polish each point of a grid that is no higher than those around it."""
    low, high = problem.bounds.T
    cell = (high - low) / (_GRID - 1)
    grid = np.stack(np.meshgrid(*np.linspace(low, high, _GRID).T), axis=-1)
    values = problem(grid.reshape(-1, problem.dim)).reshape(grid.shape[:-1])
    minima: list[Floats] = []
    for start in grid[values == ndimage.minimum_filter(values, size=3, mode="nearest")]:
        inward = np.diag(np.where(start + cell < high, cell, -cell))
        options = {"initial_simplex": [start, *(start + inward)], "xatol": 1e-9, "fatol": 1e-12}
        point = optimize.minimize(
            problem, start, method="Nelder-Mead", bounds=problem.bounds, options=options
        ).x
        inside = ((low + cell / 2 < point) & (point < high - cell / 2)).all()
        known = any((np.abs(point - other) < cell).all() for other in minima)
        if (inside or with_bounds) and not known:
            minima.append(point)
    return np.array(minima)
