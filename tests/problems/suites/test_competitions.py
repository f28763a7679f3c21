"""The competition suites against other implementations and their published optima."""

import random

import ioh
import numpy as np
import pytest
from optproblems import cec2005
from scipy import stats

from rayswarm.problems.catalog import problem

NOISY = {4, 17, 24, 25}


def sample(made, count):
    return np.random.default_rng(0).uniform(*made.start_bounds.T, (count, made.dim))


@pytest.mark.parametrize("number", range(1, 26))
@pytest.mark.parametrize("dim", [2, 10, 30, 50])
def test_cec2005_equals_optproblems(monkeypatch, number, dim):
    monkeypatch.setattr(random, "gauss", lambda mean, deviation: 0.0)
    made = problem(f"cec2005/f{number}", dim)
    source = getattr(cec2005, f"F{number}")(dim)
    best = source.alpha if number == 12 else source.get_optimal_solutions()[0].phenome
    assert made(best) == pytest.approx(made.optimum, abs=1e-9)

    points = np.vstack([sample(made, 2), np.array(best) * 0.99])
    expected = np.array([source.objective_function(list(point)) for point in points])
    if number in NOISY:  # Noise only adds, so the least of many draws is nearly free of it.
        least = np.min([made.seeded(seed)(points) for seed in range(400)], axis=0)
        np.testing.assert_allclose(least - made.optimum, expected - made.optimum, rtol=0.01)
    else:
        np.testing.assert_allclose(made(points), expected, rtol=1e-8)


def test_cec2005_noise_is_half_normal():
    noisy, plain = problem("cec2005/f4").seeded(1), problem("cec2005/f2")
    points = sample(plain, 2000)
    factors = (noisy(points) + 450) / (plain(points) + 450)
    assert stats.kstest((factors - 1) / 0.4, "halfnorm").pvalue > 0.01


def test_cec2005_f25_has_a_value_far_from_every_centre():
    assert np.isfinite(problem("cec2005/f25", 10)(np.full(10, 1e3)))


@pytest.mark.parametrize("number", range(1, 25))
def test_bbob_equals_ioh(number):
    made, source = problem(f"bbob/f{number}", 5, instance=3), ioh.get_problem(number, 3, 5)
    points = sample(made, 3)
    assert made(points).tolist() == [source(point) for point in points]
    assert made(source.optimum.x) == pytest.approx(made.optimum)


def test_the_niching_suite_has_its_published_shape():
    suite = [problem(f"cec2013niching/f{number}") for number in range(1, 21)]
    assert {made.sense for made in suite} == {"max"}
    dims = [1, 1, 1, 2, 2, 2, 2, 3, 3, 2, 2, 2, 2, 3, 3, 5, 5, 10, 10, 20]
    assert [made.dim for made in suite] == dims
    assert suite[3]([3, 2]) == suite[3].optimum == 200


@pytest.mark.parametrize(
    ("name", "best", "active"),
    [
        ("g01", [1] * 9 + [3, 3, 3, 1], 6),
        ("g04", [78, 33, 29.9952560256815985, 45, 36.7758129057882073], 2),
        ("g06", [14.095, 0.8429607892154795668], 2),
        ("g08", [1.22797135260752599, 4.24537336612274885], 0),
        ("g11", [-0.707036070037170616, 0.500000004333606807], 0),
    ],
)
def test_cec2006_has_its_published_optima(name, best, active):
    made = problem(name)
    (constraint,) = made.constraints
    conditions = np.array(constraint.fun(np.array(best, dtype=float)))
    assert made(best) == pytest.approx(made.optimum, rel=1e-12)
    assert conditions.max() <= (made.equality_tol if constraint.lb == 0 else 0) + 1e-12
    assert (abs(conditions) < 1e-9).sum() == active


@pytest.mark.parametrize("number", [1, 4, 6, 8, 11])
def test_cec2006_equals_pygmo(number):
    pygmo = pytest.importorskip("pygmo", reason="it has wheels for Linux only")
    source = pygmo.problem(pygmo.cec2006(number))
    made = problem(f"g{number:02}")
    np.testing.assert_array_equal(made.bounds.T, source.get_bounds())
    for point in sample(made, 10):
        ours = [made(point), *made.constraints[0].fun(point)]
        np.testing.assert_allclose(ours, source.fitness(point), rtol=1e-9, atol=1e-12)
