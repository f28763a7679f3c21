"""The plain functions and the papers' against numpy transcriptions and published extremes."""

from functools import partial

import numpy as np
import pytest
from numpy import cos, exp, pi, sin, sqrt
from optproblems import continuous
from optproblems.cec2005.expanded_multimodal import f8f2
from optproblems.cec2005.helper import generalized_schaffer6, my_x_round
from scipy import optimize, stats

from rayswarm.problems.catalog import problem
from rayswarm.problems.suites import jordan2008, koch2018, shen2016, standard, yilmaz2006
from rayswarm.problems.suites.benchmark import rotation

SUITES = {
    "": standard,
    "jordan2008/": jordan2008,
    "shen2016/": shen2016,
    "koch2018/": koch2018,
    "yilmaz2006/": yilmaz2006,
}
BENCHMARKS = {
    prefix + name: benchmark
    for prefix, suite in SUITES.items()
    for name, benchmark in suite.PROBLEMS.items()
}
NOISY = {"noisy_quadric", "shen2016/f3"}

norm = np.linalg.norm


def number(x):
    return np.arange(1, len(x) + 1)


def plane(function):
    return lambda point: function(*point)


def envelope(x, centre, width):
    return exp(-2 * np.log(2) * ((x - centre) / width) ** 2)


def shubert(x):
    return sum(j * cos((j + 1) * x + j) for j in range(1, 6))


def foxholes(x, y):
    j = np.arange(25)
    a, b = 16 * (j % 5) - 32, 16 * (j // 5) - 32
    return 1 / (0.002 + sum(1 / (j + 1 + (x - a) ** 6 + (y - b) ** 6)))


def rana(x, y):
    a, b = sqrt(abs(y + 1 - x)), sqrt(abs(y + 1 + x))
    return x * sin(a) * cos(b) + (y + 1) * cos(a) * sin(b)


def ursem(x, y):
    across = sin(2.2 * pi * x + pi / 2) * (3 - abs(x)) / 2
    return (2 - abs(y)) / 2 * (across + sin(0.5 * pi * y**2 + pi / 2) * (2 - abs(x)) / 2)


def trigonometric(x):
    return sum((len(x) * (1 - np.cumsum(cos(x))) + number(x) * (1 - cos(x) - sin(x))) ** 2)


SOURCES = {
    "ackley": continuous.ackley,
    "bird": plane(
        lambda x, y: (
            sin(x) * exp((1 - cos(y)) ** 2) + cos(y) * exp((1 - sin(x)) ** 2) + (x - y) ** 2
        )
    ),
    "bohachevsky": plane(
        lambda x, y: x**2 + 2 * y**2 - 0.3 * cos(3 * pi * x) - 0.4 * cos(4 * pi * y) + 0.7
    ),
    "booth": plane(lambda x, y: (x + 2 * y - 7) ** 2 + (2 * x + y - 5) ** 2),
    "deb1": lambda x: -np.mean(sin(5 * pi * x) ** 6),
    "dropwave": lambda x: -(1 + cos(12 * norm(x))) / (0.5 * norm(x) ** 2 + 2),
    "easom": lambda x: -np.prod(-cos(x)) * exp(-sum((x - pi) ** 2)),
    "eggholder": plane(
        lambda x, y: -(y + 47) * sin(sqrt(abs(y + x / 2 + 47))) - x * sin(sqrt(abs(x - y - 47)))
    ),
    "ellipsoid": lambda x: sum(np.logspace(0, 6, len(x)) * x**2),
    "expanded_schaffer": generalized_schaffer6,
    "foxholes": plane(foxholes),
    "griewank": continuous.griewank,
    "griewank_rosenbrock": f8f2,
    "himmelblau": continuous.himmelblau,
    "holder_table": lambda x: -abs(sin(x[0]) * cos(x[1]) * exp(abs(1 - norm(x) / pi))),
    "michalewicz": lambda x: -sum(sin(x) * sin(number(x) * x**2 / pi) ** 20),
    "noncontinuous_rastrigin": lambda x: continuous.RastriginFunction()(list(map(my_x_round, x))),
    "quintic": lambda x: sum(abs(np.polyval([1, -3, 4, 2, -10, -4], x))),
    "rana": plane(rana),
    "rastrigin": continuous.RastriginFunction(),
    "rosenbrock": optimize.rosen,
    "schaffer": continuous.schaffer6,
    "schwefel": lambda x: -sum(x * sin(sqrt(abs(x)))),
    "schwefel_1_2": continuous.double_sum,
    "shubert": lambda x: np.prod(shubert(x)),
    "six_hump_camel": plane(
        lambda x, y: (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + 4 * (y**2 - 1) * y**2
    ),
    "sphere": continuous.sphere,
    "step": lambda x: 6 * len(x) + sum(np.floor(x)),
    "styblinski_tang": lambda x: sum(np.polyval([1, 0, -16, 5, 0], x)) / 2,
    "three_hump_camel": plane(lambda x, y: (2 - 1.05 * x**2 + x**4 / 6) * x**2 + (x + y) * y),
    "weierstrass": continuous.WeierstrassFunction(),
    "zettl": lambda x: (x @ x - 2 * x[0]) ** 2 + x[0] / 4,
    "koch2018/ripple1": lambda x: (
        -sum(envelope(x, 0.1, 0.8) * (sin(5 * pi * x) ** 6 + 0.1 * cos(500 * pi * x) ** 2))
    ),
    "koch2018/salomon": lambda x: 1 - cos(2 * pi * norm(x)) + 0.1 * x @ x,
    "koch2018/sphere_at_one": lambda x: sum((x - 1) ** 2),
    "koch2018/trigonometric": trigonometric,
    "koch2018/wavy": lambda x: 1 - np.mean(cos(5 * x) * exp(-(x**2) / 2)),
    "yilmaz2006/f1": plane(lambda x: 1 - sin(5 * pi * x) ** 6),
    "yilmaz2006/f2": plane(lambda x: 1 - envelope(x, 0.1, 0.8) * sin(5 * pi * x) ** 6),
    "yilmaz2006/f3": plane(lambda x: 1 - sin(5 * pi * (x**0.75 - 0.05)) ** 6),
    "yilmaz2006/f4": plane(
        lambda x: 1 - envelope(x, 0.08, 0.854) * sin(5 * pi * (x**0.75 - 0.05)) ** 6
    ),
    "yilmaz2006/f6": plane(ursem),
    "yilmaz2006/f7": plane(lambda x, y: cos(x) ** 2 + sin(y) ** 2),
    "yilmaz2006/f9": plane(
        lambda x, y: (
            3.5 * x * y**3 - 4.7 * cos(3 * x - y**2 * (2 + x)) * sin(2.5 * pi * x) + (0.3 * x) ** 2
        )
    ),
    "yilmaz2006/f15": lambda x: 418.9829 * len(x) + sum(x * sin(sqrt(abs(x)))),
}


def dims_of(name):
    benchmark = BENCHMARKS[name]
    return [benchmark.min_dim, 3, 30] if benchmark.scalable else [benchmark.dim]


def sample(made, count):
    return np.random.default_rng(0).uniform(*made.bounds.T, (count, made.dim))


@pytest.mark.parametrize("name", SOURCES)
def test_equals_an_independent_source(name):
    for dim in dims_of(name):
        made = problem(name, dim)
        near = BENCHMARKS[name].minimizer(dim) + 0.01 * np.sin(np.arange(1, dim + 1))
        points = np.vstack([sample(made, 20), near])
        expected = [SOURCES[name](point) for point in points]
        np.testing.assert_allclose(made(points), expected, rtol=1e-11, atol=1e-10)


@pytest.mark.parametrize("name", sorted(BENCHMARKS.keys() - NOISY))
@pytest.mark.parametrize("form", [{}, {"shift": True}, {"shift": True, "rotate": True}])
def test_the_optimum_is_reached_and_not_beaten(name, form):
    benchmark = BENCHMARKS[name]
    for dim in dims_of(name):
        made = problem(name, dim, **form)
        at = benchmark.random_centre(dim, 1) if form else benchmark.minimizer(dim)
        assert ((made.bounds[:, 0] <= at) & (at <= made.bounds[:, 1])).all()
        assert made(at) == pytest.approx(made.optimum, rel=1e-12, abs=1e-11)
        assert made(sample(made, 3000)).min() >= made.optimum - 1e-11


@pytest.mark.parametrize("name", ["sphere", "rosenbrock", "rastrigin", "ackley", "griewank"])
def test_optima_are_exact(name):
    assert problem(name)(BENCHMARKS[name].minimizer(30)) == 0
    assert problem(name, shift=True, rotate=True)(BENCHMARKS[name].random_centre(30, 1)) == 0


@pytest.mark.parametrize("name", [name for name in BENCHMARKS if BENCHMARKS[name].greatest])
def test_the_maximum_is_what_a_grid_and_a_polish_find(name):
    made = problem(name, 2, sense="max")
    axis = np.linspace(*made.bounds[0], 401)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    polish = partial(optimize.minimize, lambda x: -made(x), bounds=made.bounds)
    found = max(-polish(start).fun for start in grid[np.argsort(made(grid))[-12:]])
    assert made.optimum * (1 - 1e-3) <= found <= made.optimum * (1 + 1e-12)


@pytest.mark.parametrize(("dim", "published"), [(2, -1.8013), (5, -4.687658), (10, -9.66015)])
def test_michalewicz_has_its_published_minima(dim, published):
    assert problem("michalewicz", dim).optimum == pytest.approx(published, abs=1e-5)


def test_a_rotation_is_orthogonal_and_turns_about_the_minimum():
    matrix = rotation(30, instance=1)
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(30), atol=1e-15)
    made = problem("shen2016/f10")
    points = sample(made, 5)
    np.testing.assert_allclose(made(points), optimize.rosen(((points - 1) @ matrix + 1).T))
    assert (matrix != rotation(30, instance=2)).all()


def test_the_quadric_has_uniform_noise():
    made = problem("noisy_quadric", 5).seeded(1)
    points = sample(made, 2000)
    assert stats.kstest(made(points) - points**4 @ np.arange(1, 6), "uniform").pvalue > 0.01
