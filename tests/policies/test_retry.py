"""Coordinated retry, its archive, and the scout that brings it into `auto`."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint
from scipy.spatial.distance import cdist, pdist
from scipy.stats import special_ortho_group

import rayswarm
from rayswarm.policies import scouted
from rayswarm.policies.funnels import Funnels
from rayswarm.problems.space import Space
from rayswarm.testing import check_algorithm

BOX = [(0, 1)] * 6
CENTRES = np.random.default_rng(1).uniform(0.05, 0.95, (300, 6))


def funnels_of(spacing=0.1, capacity=5):
    state = Funnels.new_state(2)
    return state, Funnels(state, Space.of([(0, 1), (0, 10)]), spacing, capacity)


def scattered(points):
    """300 funnels whose depths say nothing about their neighbors'. The deepest is at -300."""
    squares = np.square(points[:, None] - CENTRES).sum(axis=2)
    return 300 * np.sqrt(squares.min(axis=1)) - (1 + squares.argmin(axis=1))


def retry(rule="de_cma", count=1, **policy):
    swarms = [{"rule": rule, "size": 12, "count": count}]
    return {"swarms": swarms, "policies": [{"kind": "retry"} | policy]}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(*[st.floats(0, 1)] * 3), min_size=1, max_size=30))
def test_the_archive_is_sorted_and_apart_and_keeps_the_best(results):
    state, funnels = funnels_of()
    for a, b, value in results:
        funnels.add(np.array([a, 10 * b]), (0.0, value))
    values = state["fitness"][:, 1].tolist()
    assert values == sorted(values)[:5]
    assert values[0] == min(value for _, _, value in results)
    assert (pdist(state["points"] / [1, 10]) / np.sqrt(2) > 0.1 - 1e-12).all()


def test_a_cross_keeps_what_two_entries_have_in_common():
    _, funnels = funnels_of()
    funnels.add(np.array([0.5, 2.0]), (0.0, 1.0))
    funnels.add(np.array([0.5, 6.0]), (0.0, 2.0))
    (low, high), parent = funnels.region(np.random.default_rng(1), hop=False)
    assert parent == (0, 1)
    assert (low[0], high[0]) == pytest.approx((0.499, 0.501))
    assert low[1] < -2 < 6 < high[1]


@pytest.mark.parametrize("rule", ["de_cma", "pso", "differential"])
def test_it_restarts_any_rule_and_the_seed_fixes_the_result(rule):
    check_algorithm(retry(rule, count=3, interval=3), max_evals=3000)


def test_a_scouted_portfolio_conforms():
    swarms = [{"rule": "cma"}, {"name": "scout", "rule": "de_cma", "size": 6}]
    policy = {"kind": "scouted_portfolio", "scout_after": 20, "retry": {"interval": 3}}
    check_algorithm({"swarms": swarms, "policies": [policy]}, max_evals=3000)


def test_searches_in_one_funnel_give_way_to_the_best_of_them():
    def restarts(spacing):
        algorithm = retry(count=4, spacing=spacing, patience=1e9)
        options = {"max_iter": 100, "max_evals": 10**6, "record_positions": True}
        problem = rayswarm.problem("rosenbrock", dim=6)
        result = rayswarm.minimize(problem, algorithm=algorithm, seed=1, **options)
        return result.positions["particle"].nunique() // 12 - 4

    assert restarts(1.0) > restarts(0.0)


@pytest.mark.parametrize("seed", range(3))
def test_the_preset_finds_a_deep_funnel_and_polishes_it(seed):
    result = rayswarm.minimize(scattered, BOX, algorithm="retry", batch=True, seed=seed)
    assert result.fun < -285  # Among the best 5% of the funnels.
    assert result.fun - round(result.fun) < 1e-3


def test_it_follows_a_constraint_past_points_without_a_value():
    def objective(x):
        return np.nan if x[2] > 0.5 else x[0] + x[1]

    circle = NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, 0, 1)
    options = {"algorithm": retry(), "constraints": circle, "max_evals": 15_000, "seed": 1}
    result = rayswarm.minimize(objective, [(-9, 9)] * 3, **options)
    assert result.violation == 0
    assert result.fun == pytest.approx(-np.sqrt(2), abs=1e-4)


def scouts_share(*problem, seed, **options):
    """Of the second half of a run of `auto`."""
    result = rayswarm.minimize(*problem, max_evals=150_000, seed=seed, **options)
    spent = result.history.pivot_table("evals", "iteration", "swarm").ffill()
    late = spent.iloc[-1] - spent[spent.sum(axis=1) >= 75_000].iloc[0]
    return late[result.swarm_names.index("scout")] / late.sum()


def landscapes(count=3):
    """The seed, the centres of 300 funnels, and a function of the distances to them."""
    for seed in range(count):
        centres = np.random.default_rng([2, seed]).uniform(0.05, 0.95, (300, 6))
        yield seed, centres, partial(cdist, XB=centres)


@pytest.mark.slow
def test_auto_feeds_its_scout_where_there_are_many_funnels():
    shares = []
    for seed, _, distances in landscapes():

        def funnels(points, distances=distances):
            gaps = distances(points)
            return 300 * gaps.min(axis=1) - gaps.argmin(axis=1)

        shares.append(scouts_share(funnels, BOX, batch=True, seed=seed))
    assert np.median(shares) > 0.7


@pytest.mark.parametrize("seed", range(3))
def test_auto_starves_its_scout_in_one_rugged_funnel(seed):
    turn = special_ortho_group.rvs(6, random_state=seed)

    def rastrigin(points):
        z = 10 * (points - 0.3) @ turn
        return (z * z - 10 * np.cos(2 * np.pi * z)).sum(axis=1)

    assert scouts_share(rastrigin, BOX, batch=True, seed=seed) < 0.05


@pytest.mark.slow
def test_a_scout_that_comes_nowhere_near_the_record_is_not_fed():
    for seed, centres, distances in landscapes():

        def one_far_deeper(points, distances=distances):
            gaps = distances(points)
            return gaps.min(axis=1) - 1e5 * (gaps[:, 0] < 1e-3)

        assert scouts_share(one_far_deeper, BOX, batch=True, x0=centres[0], seed=seed) < 0.25


@pytest.mark.parametrize(("record", "rivaled"), [(10.0, True), (9.1, True), (8.9, False)])
def test_a_result_rivals_the_record_within_a_hundredth_of_the_way_to_the_median(record, rivaled):
    _, funnels = funnels_of()
    for place, value in enumerate([10.0, 109.0, 500.0]):
        funnels.add(np.array([place / 2, 0]), (0.0, value))
    assert scouted._rivals(funnels, record) == rivaled


@pytest.mark.parametrize(
    ("wide", "contracted", "rugged"),
    [
        ([50.0] * 7, [9.0], True),  # Hardly any search gets down.
        ([50.0] * 3, [1.0, 2.0, 4.0], True),  # Those that do all end at about the best level.
        ([50.0] * 3, [1.0, 2.0, 20.0], False),
        ([50.0], [1.0, 2.0, 4.0], False),
    ],
)
def test_far_apart_results_count_for_nothing_on_a_merely_rugged_landscape(wide, contracted, rugged):
    state, funnels = funnels_of()
    funnels.add(np.zeros(2), (0.0, min(contracted)))
    state |= {"searches": len(wide + contracted), "wide": len(wide), "best_wide": min(wide)}
    state |= {"worst_contracted": max(contracted), "record": np.zeros(2)}
    assert scouted._is_only_rugged(state, funnels) == rugged


@pytest.mark.parametrize(
    ("names", "message"), [(["a", "b"], "unknown subswarm 'scout'"), (["scout"], "other subswarms")]
)
def test_a_portfolio_without_a_scout_or_with_nothing_else_is_refused(names, message):
    algorithm = {"swarms": [{"name": name} for name in names], "policies": ["scouted_portfolio"]}
    with pytest.raises(rayswarm.InputError, match=message):
        rayswarm.minimize(scattered, BOX, algorithm=algorithm, batch=True)
