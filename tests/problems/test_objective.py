import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numba
import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from rayswarm.errors import InputError
from rayswarm.problems.constraints import read_constraints
from rayswarm.problems.objective import Objective
from rayswarm.problems.space import Space

SPACE = Space.of([(-5, 5)] * 2)
POINTS = np.array([[1.0, 2.0], [-3.0, 0.5], [0.0, 0.0]])
SUMS = [3.0, -2.5, 0.0]


def violations(constraints, **options):
    function = options.pop("function", np.sum)
    objective = Objective(function, SPACE, constraints=read_constraints(constraints), **options)
    return objective.evaluate(POINTS)[:, 0].tolist()


def run_natively(objective):
    function, data = objective.native()
    values = np.empty(len(POINTS))
    function(POINTS.copy(), data, values)
    return values.tolist()


@pytest.mark.parametrize(("form", "axis"), [("point", 0), ("rows", 1), ("columns", 0)])
def test_each_form_gets_its_shape_and_its_arguments(form, axis):
    objective = Objective(lambda x, shift: x.sum(axis) + shift, SPACE, "max", (1.0,), form)
    assert objective.evaluate(POINTS).tolist() == [[0, -(total + 1)] for total in SUMS]


@pytest.mark.parametrize(("form", "axis"), [("rows", 1), ("columns", 0)])
def test_a_point_has_the_same_sum_alone_and_in_a_batch(form, axis):
    points = np.random.default_rng(0).random((20, 100))
    objective = Objective(lambda x: (x * x).sum(axis), Space.of([(0, 1)] * 100), form=form)
    assert objective.evaluate(points)[:, 1].tolist() == [(x * x).sum() for x in points]


@pytest.mark.parametrize(
    "returned", [2, np.float32(2), np.array(2.0), np.array([[2.0]]), [2], Fraction(2), Decimal(2)]
)
def test_any_one_real_number_is_a_value(returned):
    assert Objective(lambda x: returned, SPACE).evaluate(POINTS)[0].tolist() == [0, 2]


def test_nan_and_masked_values_rank_below_infinity():
    values = np.ma.array([np.inf, np.nan, 0.0], mask=[False, False, True])
    fitness = Objective(lambda x: values, SPACE, form="rows").evaluate(POINTS)
    assert fitness.tolist() == [[0, np.inf], [np.inf, np.inf], [np.inf, np.inf]]


@pytest.mark.parametrize("returned", [1.0, np.zeros(2), np.zeros((3, 2)), [None] * 3, ["1"] * 3])
def test_a_batch_needs_one_number_for_each_point(returned):
    with pytest.raises(InputError, match=r"shape \(3,\).*batch=True passes \(n, D\)"):
        Objective(lambda x: returned, SPACE, form="rows", on_error="skip").evaluate(POINTS)


def test_skipping_in_a_batch_loses_only_the_points_that_fail():
    def roots(points):
        return [math.sqrt(point[0]) for point in points]

    fitness = Objective(roots, SPACE, form="rows", on_error="skip").evaluate(POINTS)
    assert fitness[:, 1].tolist() == [1, np.inf, 0]


def test_a_function_may_keep_its_argument():
    kept, points = [], POINTS.copy()
    Objective(lambda x: kept.append(x) or 0.0, SPACE).evaluate(points)
    points[:] = 9
    assert (np.array(kept) == POINTS).all()


def test_a_compiled_objective_takes_new_arguments_without_compiling_again():
    @numba.njit
    def weighted(x, weights, shift):
        return x[0] * weights[0] + x[1] * weights[1] + shift

    first = Objective(weighted, SPACE, args=(np.ones(2), 0))
    second = Objective(weighted, SPACE, args=(np.array([0.0, 2.0]), 10))
    assert run_natively(first) == SUMS
    assert run_natively(second) == [14, 11, 10]
    assert first.native()[0] is second.native()[0]
    assert run_natively(pickle.loads(pickle.dumps(second))) == [14, 11, 10]


def test_a_compiled_batch_runs_natively():
    objective = Objective(numba.njit(lambda x: x[:, 1]), SPACE, form="rows")
    assert run_natively(objective) == [2, 0.5, 0]


def test_a_compiled_objective_with_a_wrong_result_gets_the_usual_error():
    objective = Objective(numba.njit(lambda x: (x[0], x[1])), SPACE)
    assert objective.native() is None
    with pytest.raises(InputError, match="one real number"):
        objective.evaluate(POINTS)


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        (LinearConstraint([1, 1], -1, 1), [2, 1.5, 0]),
        (LinearConstraint(scipy.sparse.eye_array(2), [0, 1], np.inf), [0, 3.5, 1]),
        (NonlinearConstraint(lambda x: [x[0], x[0] * x[1]], -np.inf, 0), [3, 0, 0]),
        (Bounds([0, 0], [1, 1]), [1, 3, 0]),
        ([{"type": "ineq", "fun": lambda x, k: x[k], "args": (0,)}, Bounds(-9, 1)], [1, 3, 0]),
        (NonlinearConstraint(lambda x: np.nan if x[0] > 0 else 0, 0, 1), [np.inf, 0, 0]),
        (NonlinearConstraint(lambda x: np.inf, 0, np.inf), [0, 0, 0]),
    ],
)
def test_violation_is_the_total_distance_from_the_limits(constraints, expected):
    assert violations(constraints) == expected


def test_only_an_equality_has_a_tolerance():
    assert violations(LinearConstraint([1, 1], 2.75, 2.75), equality_tol=0.5) == [0, 4.75, 2.25]
    assert violations(LinearConstraint([1, 1], -9, 2.75), equality_tol=0.5) == [0.25, 0, 0]


def test_vectorized_constraints_take_and_return_columns():
    constraint = NonlinearConstraint(lambda x: np.array([x[0], x[1]]), -np.inf, [0, 1])
    assert violations(constraint, function=lambda x: x[0], form="columns") == [2, 0, 0]


def test_a_failing_constraint_is_treated_like_a_failing_objective():
    constraint = NonlinearConstraint(lambda x: math.sqrt(x[0]), 0, 9)
    assert violations(constraint, on_error="skip") == [0, np.inf, 0]
    with pytest.raises(ValueError, match=r"A constraint failed at x = \[-3.0, 0.5\]"):
        violations(constraint)
