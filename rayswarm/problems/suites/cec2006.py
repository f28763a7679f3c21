"""Five constrained problems of the CEC 2006 suite (Liang et al., 2006)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import sin_turns
from rayswarm.problems.functions.formula import BatchFunction
from rayswarm.problems.problem import Problem
from rayswarm.problems.suites.benchmark import require_dim

# The suite counts an equality as met within this, and its optima take advantage of that.
EQUALITY_TOL = 1e-4


@dataclass(frozen=True)
class _Constrained:
    """`conditions(x)` must be at most zero, or equal to zero if `equality`."""

    function: BatchFunction
    conditions: Callable[[Floats], list[float]]
    bounds: Sequence[tuple[float, float]]
    optimum: float
    equality: bool = False

    def __call__(self, name: str, dim: int | None = None) -> Problem:
        from scipy.optimize import NonlinearConstraint

        require_dim(name, dim, len(self.bounds))
        bounds = np.array(self.bounds, dtype=np.float64)
        constraint = NonlinearConstraint(self.conditions, 0.0 if self.equality else -np.inf, 0.0)
        return Problem(
            name,
            self.function,
            bounds,
            bounds,
            optimum=self.optimum,
            constraints=(constraint,),
            equality_tol=EQUALITY_TOL,
        )


@kernel
def _g01(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        total = 0.0
        for column in range(13):
            x = points[row, column]
            total += 5 * (x - x * x) if column < 4 else -x
        values[row] = total


def _g01_conditions(x: Floats) -> list[float]:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, _ = x
    return [
        2 * x1 + 2 * x2 + x10 + x11 - 10,
        2 * x1 + 2 * x3 + x10 + x12 - 10,
        2 * x2 + 2 * x3 + x11 + x12 - 10,
        -8 * x1 + x10,
        -8 * x2 + x11,
        -8 * x3 + x12,
        -2 * x4 - x5 + x10,
        -2 * x6 - x7 + x11,
        -2 * x8 - x9 + x12,
    ]


@kernel
def _g04(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x3, x5 = points[row, 0], points[row, 2], points[row, 4]
        values[row] = 5.3578547 * x3 * x3 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141


def _g04_conditions(x: Floats) -> list[float]:
    x1, x2, x3, x4, x5 = x
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3 * x3
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    return [u - 92, -u, v - 110, 90 - v, w - 25, 20 - w]


@kernel
def _g06(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        values[row] = (points[row, 0] - 10) ** 3 + (points[row, 1] - 20) ** 3


def _g06_conditions(x: Floats) -> list[float]:
    a, b, c = x[0] - 5, x[0] - 6, x[1] - 5
    return [100 - a * a - c * c, b * b + c * c - 82.81]


@kernel
def _g08(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2 = points[row, 0], points[row, 1]
        values[row] = -(sin_turns(x1) ** 3) * sin_turns(x2) / (x1**3 * (x1 + x2))


def _g08_conditions(x: Floats) -> list[float]:
    x1, x2 = x
    return [x1 * x1 - x2 + 1, 1 - x1 + (x2 - 4) * (x2 - 4)]


@kernel
def _g11(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        values[row] = points[row, 0] ** 2 + (points[row, 1] - 1) ** 2


def _g11_conditions(x: Floats) -> list[float]:
    return [x[1] - x[0] * x[0]]


PROBLEMS = {
    "g01": _Constrained(_g01, _g01_conditions, [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], -15.0),
    "g04": _Constrained(
        _g04, _g04_conditions, [(78, 102), (33, 45)] + [(27, 45)] * 3, -30665.53867178332
    ),
    "g06": _Constrained(_g06, _g06_conditions, [(13, 100), (0, 100)], -6961.81387558015),
    "g08": _Constrained(_g08, _g08_conditions, [(0, 10)] * 2, -0.0958250414180359),
    "g11": _Constrained(_g11, _g11_conditions, [(-1, 1)] * 2, 0.7499, equality=True),
}
