"""Constraints: the numbers that they give at a point, and how far those miss their limits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.problems.limit import Limit
from rayswarm.problems.outputs import Band
from rayswarm.problems.returns import WrongReturn, read_numbers, wrong_return


@kernel
def _multiply(matrix: Floats, points: Floats, out: Floats) -> None:
    # Not BLAS, whose rounding depends on the CPU and on the number of points.
    for row in range(len(points)):
        for term in range(len(matrix)):
            total = 0.0
            for column in range(points.shape[1]):
                total += matrix[term, column] * points[row, column]
            out[row, term] = total


@kernel
def _add_excess(values: Floats, low: Floats, high: Floats, tol: float, violation: Floats) -> None:
    for term in range(values.shape[1]):
        least, most = low[min(term, len(low) - 1)], high[min(term, len(high) - 1)]
        slack = tol if least == most else 0.0
        for row in range(len(values)):
            value = values[row, term]
            if value < least:
                violation[row] += max(least - value - slack, 0.0)
            elif value > most:
                violation[row] += max(value - most - slack, 0.0)
            elif np.isnan(value) and term == 0:  # A later one only fills up a short row.
                violation[row] = np.nan


@dataclass(frozen=True, eq=False)
class Constraint:
    """`low <= terms <= high`. The terms are `function(x, *args)`, `matrix @ x`, or else an output.

    `low` and `high` have the same length: one for each term, or one for all.

    Attributes:
        name: That of the output, or of the column for its terms.
        tolerance: How far an equality may be missed, if not by the run's `equality_tol`.
        cheap: Whether it is checked before the objective is called.
    """

    low: Floats
    high: Floats
    function: Callable[..., Any] | None = None
    args: tuple[Any, ...] = ()
    matrix: Floats | None = None
    name: str = ""
    tolerance: float | None = None
    cheap: bool = False

    @property
    def is_computed(self) -> bool:
        """Whether its terms follow from the point, without the objective."""
        return self.function is not None or self.matrix is not None

    def check_dim(self, dim: int) -> None:
        if self.matrix is not None and self.matrix.shape[1] != dim:
            raise InputError(f"there are {self.matrix.shape[1]} coefficients for {dim} variables")

    def band(self, equality_tol: float) -> Band:
        limits = tuple(self.low.tolist()), tuple(self.high.tolist())
        return Band(self.name, *limits, self._tolerance(equality_tol), self.cheap, self.is_computed)

    def terms(self, points: Floats, columns: bool) -> Floats:
        """`(n, terms)` at `(n, D)` points. A function gets one point, unless it takes `columns`.

        With `columns`, it takes `(D, n)` and returns `(terms, n)`, as in SciPy.
        """
        if self.matrix is not None:
            terms = np.empty((len(points), len(self.matrix)))
            _multiply(self.matrix, points, terms)
            return terms
        assert self.function is not None
        returned = self.function(points.copy().T if columns else points[0].copy(), *self.args)
        values = read_numbers(returned)
        if values is None or not values.size or values.size % len(points):
            raise wrong_return("a constraint", "numbers, the same count for each point", returned)
        terms = np.ascontiguousarray(values.reshape(-1, len(points)).T)
        terms[np.isnan(terms).any(axis=1)] = np.nan
        if len(self.low) not in (1, terms.shape[1]):
            raise WrongReturn(
                f"a constraint has limits for {len(self.low)} values, but gave {terms.shape[1]}"
            )
        return terms

    def add_violation(self, terms: Floats, equality_tol: float, violation: Floats) -> None:
        """Add each point's distance from the limits, given its row of terms."""
        _add_excess(terms, self.low, self.high, self._tolerance(equality_tol), violation)

    def _tolerance(self, equality_tol: float) -> float:
        return equality_tol if self.tolerance is None else self.tolerance


def compile_constraints() -> None:
    """Compile or load this module's kernels ahead of their first use."""
    constraint = linear_constraint([0.0], 0.0, 0.0)
    constraint.add_violation(constraint.terms(np.zeros((1, 1)), False), 0.0, np.zeros(1))


def with_names(constraints: Sequence[Constraint]) -> tuple[Constraint, ...]:
    """One without a name is named by its place in the list."""
    numbered = enumerate(constraints)
    return tuple(each if each.name else replace(each, name=default_name(n)) for n, each in numbered)


def default_name(number: int) -> str:
    return f"constraint_{number}"


def read_constraints(given: Any) -> tuple[Constraint, ...]:
    """Check one or several of `Limit`, SciPy's constraint objects, `Bounds` and dicts."""
    constraints = []
    for number, item in enumerate(as_list(given)):
        try:
            constraints.append(read_constraint(item))
        except (TypeError, ValueError) as error:
            raise InputError(f"constraints[{number}]: {error}") from None
    return tuple(constraints)


def as_list(given: Any) -> list[Any]:
    """None, one constraint or several."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def linear_constraint(matrix: Any, low: Any, high: Any) -> Constraint:
    rows = np.array(matrix, dtype=np.float64, order="C", ndmin=2)
    if rows.ndim != 2 or not np.isfinite(rows).all():
        raise InputError("the coefficients must be a matrix of finite numbers")
    low, high = read_limits(low, high)
    if len(low) not in (1, len(rows)):
        raise InputError(f"there are {len(low)} limits for {len(rows)} rows of coefficients")
    return Constraint(low, high, matrix=rows)


def read_limits(low: Any, high: Any) -> tuple[Floats, Floats]:
    try:
        least, most = (np.array(side, float).ravel() for side in np.broadcast_arrays(low, high))
    except (TypeError, ValueError):
        raise InputError("the limits must be numbers, as many lower as upper ones") from None
    if not least.size or not (least <= most).all():
        raise InputError(f"the lower limit {least.tolist()} must be at most {most.tolist()}")
    return least, most


def limited_as(
    given: Any, name: str | None, function: Any = None, weights: Any = None
) -> Constraint:
    """With the limits of a `Limit`, or of a file's constraint with its keys.

    They hold on the function, on the sum with these weights, or else on the output with this name.
    """
    low = given.equals if given.min is None else given.min
    high = given.equals if given.max is None else given.max
    low, high = read_limits(-np.inf if low is None else low, np.inf if high is None else high)
    if weights is not None:
        constraint = linear_constraint(weights, low, high)
    elif function is None and len(low) != 1:
        raise InputError("one number is read, so each limit must be one number")
    else:
        constraint = Constraint(low, high, function)
    return replace(constraint, name=name or "", tolerance=given.tolerance, cheap=given.cheap)


def read_constraint(item: Any) -> Constraint:
    if isinstance(item, Constraint):
        return item
    if isinstance(item, Limit):
        if isinstance(item.of, str):
            return limited_as(item, item.of)
        return limited_as(item, item.name, function=item.of)
    if isinstance(item, Mapping):
        if item.get("type") not in ("eq", "ineq") or not callable(item.get("fun")):
            raise InputError("a dict needs a 'type', 'eq' or 'ineq', and a function 'fun'")
        limits = read_limits(0.0, 0.0 if item["type"] == "eq" else np.inf)
        return Constraint(*limits, item["fun"], tuple(item.get("args", ())))
    if not (hasattr(item, "lb") and hasattr(item, "ub")):
        raise InputError(
            "expected rayswarm.Limit, or scipy.optimize.LinearConstraint or NonlinearConstraint, "
            f"not {item!r:.80}"
        )
    if hasattr(item, "A"):
        matrix = item.A.toarray() if hasattr(item.A, "toarray") else item.A
        return linear_constraint(matrix, item.lb, item.ub)
    return Constraint(*read_limits(item.lb, item.ub), getattr(item, "fun", np.asarray))
