"""The default algorithm, on the kinds of problem that each of its parts is there for."""

import numpy as np
import pytest
from scipy.optimize import rosen

import rayswarm
from rayswarm.testing import check_algorithm


def minimize(function, bounds, max_evals, **options):
    return rayswarm.minimize(
        function, bounds, max_evals=max_evals, seed=1, vectorized=True, **options
    )


@pytest.mark.parametrize("problem", [{"name": "rastrigin", "dim": 5}, {"name": "g11"}])
def test_conformance(problem):
    check_algorithm("auto", problem=problem, max_evals=2003)


@pytest.mark.parametrize("number", [3, 7, 10, 13, 17, 21])
def test_it_solves_a_function_of_each_bbob_group(number):
    pytest.importorskip("ioh")
    problem = rayswarm.problem(f"bbob/f{number}", dim=5)
    assert rayswarm.minimize(problem, seed=1, target=problem.optimum + 1e-8, check_every=50).success


@pytest.mark.parametrize("name", ["g01", "g04", "g06", "g08", "g11"])
def test_it_solves_the_constrained_problems(name):
    problem = rayswarm.problem(name)
    target = problem.optimum + 1e-3 * abs(problem.optimum)
    result = rayswarm.minimize(problem, max_evals=100_000, seed=1, target=target, check_every=50)
    assert result.success


@pytest.mark.parametrize(("dim", "max_evals"), [(1, 100), (5, 100), (1000, 5000)])
def test_a_bowl_takes_few_evaluations(dim, max_evals):
    assert minimize(lambda x: ((x - 0.7) ** 2).sum(0), [(-5, 5)] * dim, max_evals).fun < 1e-8


def test_a_corner_is_reached_exactly():
    slopes = np.logspace(0, 6, 10) * np.resize([1, -1], 10)
    result = minimize(lambda x: slopes @ x, [(0.1, 0.7)] * 10, 2000)
    assert result.x.tolist() == [0.1, 0.7] * 5


@pytest.mark.parametrize(("width", "height"), [(1e-9, 1e-30), (1e50, 1e100)])
def test_units_do_not_matter(width, height):
    result = minimize(lambda x: height * rosen(x / width), [(-5 * width, 5 * width)] * 4, 4000)
    assert result.fun < 1e-10 * height


def test_values_too_coarse_for_a_gradient_are_no_obstacle():
    assert minimize(lambda x: np.round(rosen(x), 3), [(-5, 5)] * 4, 6000).fun == 0


def test_the_objective_gets_batches():
    sizes = []

    def counted(x):
        sizes.append(x.shape[1])
        return rosen(x)

    minimize(counted, [(-5, 5)] * 10, 20_000)
    assert np.mean(sizes) > 8
