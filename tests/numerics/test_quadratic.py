"""The step of SQP, against SciPy and the conditions of Karush, Kuhn and Tucker."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, lsq_linear

from rayswarm.numerics.quadratic import constrained_step

ONES = np.ones(3)
NO_LIMITS = np.empty((0, 3)), np.empty(0)


def test_within_bounds_it_is_bounded_least_squares():
    factor, goal = np.array([[2.0, 1, 0], [0, 1, 1], [0, 0, 3]]), np.array([4.0, 0.2, -0.5])
    found = constrained_step(factor.T @ factor, -factor.T @ goal, *NO_LIMITS, -ONES, ONES)
    np.testing.assert_allclose(found.step, lsq_linear(factor, goal, (-1, 1), "bvls").x)


def test_a_saddle_has_no_step():
    assert constrained_step(np.diag([1.0, -1, 1]), ONES, *NO_LIMITS, -ONES, ONES) is None


def test_with_little_curvature_it_solves_a_linear_program():
    random = np.random.default_rng(1)
    gradient, jacobian, excess = (
        random.normal(size=3),
        random.normal(size=(6, 3)),
        -random.random(6),
    )
    found = constrained_step(1e-3 * np.eye(3), gradient, jacobian, excess, -ONES, ONES)
    expected = linprog(gradient, jacobian, -excess, bounds=(-1, 1))
    np.testing.assert_allclose(found.step, expected.x, atol=1e-5)
    np.testing.assert_allclose(found.multipliers, -expected.ineqlin.marginals, atol=1e-2)


def test_limits_that_contradict_each_other_meet_halfway():
    at_least_half, at_most_a_tenth = [-1.0, 0, 0], [1.0, 0, 0]
    jacobian, excess = np.array([at_least_half, at_most_a_tenth]), np.array([0.5, -0.1])
    found = constrained_step(np.eye(3), 0 * ONES, jacobian, excess, -ONES, ONES)
    assert found.step == pytest.approx([0.3, 0, 0], abs=1e-5)
    assert not found.is_consistent


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.integers(1, 8), st.integers(0, 20), st.integers(0, 10**6))
def test_a_feasible_problem_is_solved(dim, limits, seed):
    random = np.random.default_rng(seed)
    factor, inside = random.normal(size=(dim + 2, dim)), random.normal(size=dim)
    hessian, gradient = factor.T @ factor + 0.01 * np.eye(dim), 5 * random.normal(size=dim)
    units = 10.0 ** random.integers(-7, 8, limits)
    normals = random.normal(size=(limits, dim))
    normals[limits // 2 :] = -normals[: limits - limits // 2]  # Two sides, or an equality.
    excess = -normals @ inside - random.random(limits) * (random.random(limits) < 0.7) - 1e-6
    far = np.full(dim, np.inf)
    found = constrained_step(hessian, gradient, normals * units[:, None], excess * units, -far, far)
    step, multipliers = found.step, found.multipliers * units
    slack = excess + normals @ step
    assert found.is_consistent
    assert (slack < 1e-5).all()
    assert (multipliers >= 0).all()
    assert (abs(slack[multipliers > 0]) < 1e-5).all()
    np.testing.assert_allclose(hessian @ step + gradient, -normals.T @ multipliers, atol=1e-6)
