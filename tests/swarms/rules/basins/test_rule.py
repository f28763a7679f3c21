"""The `niching` preset on problems whose optima are known."""

import itertools

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import rayswarm
from rayswarm.errors import InputError
from rayswarm.testing import check_algorithm, check_rule

BOX = [(-6, 6)] * 2
HIMMELBLAU = np.array([[3, 2], [-2.805118, 3.131312], [-3.77931, -3.283186], [3.584428, -1.848126]])


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(axis=0)


def corners(size, dim):
    return np.array(list(itertools.product([-size, size], repeat=dim)))


def search(function, bounds, max_evals=None, **options):
    options = {"algorithm": "niching", "seed": 1, "vectorized": True} | options
    return rayswarm.minimize(function, bounds, max_evals=max_evals, **options)


def basins(**settings):
    return {"swarms": [{"rule": "basins", **settings}]}


def assert_exactly(result, expected, tolerance=1e-4):
    """Each expected point is reported once, and nothing else is."""
    near = np.abs(np.stack(result.optima.x)[:, None] - expected) <= tolerance
    assert near.all(axis=2).sum(axis=0).tolist() == [1] * len(expected)
    assert len(result.optima) == len(expected)


def test_it_conforms():
    check_algorithm("niching")
    check_rule({"rule": "basins", "size": 10, "capacity": 8})


@pytest.mark.parametrize("seed", range(8))
def test_each_optimum_is_reported_once_with_its_value(seed):
    result = search(himmelblau, BOX, seed=seed)
    assert_exactly(result, HIMMELBLAU)
    assert result.optima.fun.tolist() == himmelblau(np.stack(result.optima.x).T).tolist()
    assert result.optima.fun.max() < 1e-9


@pytest.mark.parametrize(("factor", "offset"), [(1e-20, 0), (1e20, 0), (1, 1e6)])
def test_units_do_not_matter(factor, offset):
    units = np.array([1e-9, 1e9])
    result = search(
        lambda x: factor * himmelblau(x / units[:, None]) + offset, BOX * units[:, None]
    )
    assert_exactly(result, HIMMELBLAU * units, 1e-3 * units)


def test_optima_close_together_are_told_apart():
    result = search(lambda x: 1e8 * (x[0] ** 2 - 1e-4) ** 2 + x[1] ** 2, BOX)
    assert_exactly(result, [[-0.01, 0], [0.01, 0]])


def test_a_curved_valley_holds_one_optimum():
    result = search(lambda x: np.minimum(rosenbrock(x - 1), rosenbrock(-x - 1)), [(-5, 5)] * 3)
    assert_exactly(result, [[2] * 3, [-2] * 3])


def test_local_optima_follow_the_global_ones():
    result = search(lambda x: np.minimum((x[0] - 2) ** 2, (x[0] + 2) ** 2 + 1), [(-5, 5)])
    assert_exactly(result, [[2], [-2]])
    assert result.optima.fun.tolist() == pytest.approx([0, 1], abs=1e-8)


def test_basins_of_very_different_sizes():
    result = search(lambda x: np.cos(8 * np.log(x)).sum(axis=0), [(1, 100)] * 2, 50_000)
    places = np.exp((2 * np.arange(6) + 1) * np.pi / 8)
    assert_exactly(result, list(itertools.product(places, places)), 1e-3)


def test_the_bottoms_of_rippled_funnels():
    def funnels(x):
        z = np.abs(x[0]) - 3, *x[1:]
        return sum(v**2 + 10 * (1 - np.cos(2 * np.pi * v)) for v in z)

    optima = search(funnels, [(-6, 6)] * 4, 100_000).optima
    assert sorted(round(x[0], 4) for x in optima.x[optima.fun < 1e-6]) == [-3, 3]


def test_optima_on_the_bounds():
    assert_exactly(search(lambda x: -(x**2).sum(axis=0), [(-1, 1)] * 4), corners(1, 4))


@pytest.mark.parametrize("integrality", [[1, 1, 1], [1, 0, 1]])
def test_integers(integrality):
    result = search(
        lambda x: ((np.abs(x) - 7) ** 2).sum(axis=0), [(-20, 20)] * 3, integrality=integrality
    )
    assert_exactly(result, corners(7, 3))


def test_a_pinned_variable():
    result = search(himmelblau, [*BOX, (1, 1)])
    assert_exactly(result, np.column_stack([HIMMELBLAU, np.ones(4)]))


@pytest.mark.parametrize("least", [0, 2])
def test_optima_on_a_constraint(least):
    ring = NonlinearConstraint(lambda x: (x**2).sum(axis=0), least, 2)
    result = search(lambda x: -((x[0] * x[1]) ** 2), BOX, constraints=ring)
    assert_exactly(result, corners(1, 2), 1e-2)


@pytest.mark.parametrize("elsewhere", [np.nan, np.inf, 1e30])
def test_most_of_the_box_has_no_useful_value(elsewhere):
    result = search(lambda x: np.where(abs(x[0] - 3) < 1, himmelblau(x), elsewhere), BOX)
    assert_exactly(result, HIMMELBLAU[[0, 3]])


def test_noise_and_flat_bottoms_make_no_twins():
    rng = np.random.default_rng(0)
    noisy = search(lambda x: himmelblau(x) + rng.normal(0, 0.01, x.shape[1]), BOX)
    assert_exactly(noisy, HIMMELBLAU, 0.1)
    assert_exactly(search(lambda x: np.maximum(himmelblau(x), 1), BOX), HIMMELBLAU, 0.5)


@pytest.mark.parametrize(("value", "count"), [(0.0, 1), (np.nan, 0)])
def test_a_constant(value, count):
    result = search(lambda x: np.full(x.shape[1], value), BOX, 3000)
    assert (result.nfev, len(result.optima)) == (3000, count)


@pytest.mark.parametrize("max_evals", [1, 5, 60])
def test_a_tiny_budget_is_kept(max_evals):
    result = search(himmelblau, BOX, max_evals)
    assert result.nfev == max_evals
    assert result.optima.fun[0] == result.fun


def test_a_small_budget_trades_digits_for_optima():
    assert_exactly(search(himmelblau, BOX, 1500), HIMMELBLAU, 0.05)


def test_many_dimensions():
    result = search(lambda x: (x**2).sum(axis=0), [(-5, 5)] * 150, 60_000)
    assert result.fun < 1e-2


def test_guesses_are_followed():
    needles = corners(1.0, 3)[:3]

    def function(x):
        return np.minimum(((x.T[:, None] - needles) ** 2).sum(axis=2).min(axis=1), 0.01)

    optima = search(function, [(-100, 100)] * 3, x0=needles + 0.02).optima
    assert (optima.fun < 1e-8).sum() == 3


@pytest.mark.parametrize("size", [64, 512])
def test_batches_are_large(size):
    batches = []

    def function(x):
        batches.append(x.shape[1])
        return rosenbrock(x)

    search(function, [(-5, 5)] * 5, algorithm=basins(size=size))
    assert max(batches) == size
    assert np.mean(batches) > 0.8 * size


def test_subswarms_pool_their_optima():
    assert_exactly(search(himmelblau, BOX, algorithm=basins(count=3)), HIMMELBLAU)


def test_a_full_atlas_keeps_the_global_optima():
    def ripples(x):
        return (np.abs(x[0]) - 20) ** 2 / 100 + 1 - np.cos(2 * np.pi * x[0])

    optima = search(ripples, [(-50, 50)], algorithm=basins(capacity=6)).optima
    assert len(optima) <= 6 + 16
    assert sorted(round(x[0], 4) for x in optima.x[:2]) == [-20, 20]


def test_surveys_cannot_be_turned_off():
    with pytest.raises(InputError, match="survey"):
        search(himmelblau, BOX, algorithm=basins(shares={"survey": 0}))
