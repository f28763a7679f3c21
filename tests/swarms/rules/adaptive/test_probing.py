import numpy as np
import pytest

from rayswarm.numerics.fitness import ranking
from rayswarm.swarms.rules.adaptive.probing import parabola_vertex, rank_rows
from rayswarm.testing import check_rule

RULES = ["cma", "quasi_newton", "coordinate", "differential"]


@pytest.mark.parametrize("rule", [*RULES, "exchange"])
def test_conformance(rule):
    check_rule({"rule": rule}, max_evals=2003)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("dim", [1, 3])
def test_one_particle_is_enough_to_spend_the_budget(alone, rule, dim):
    result = alone({"rule": rule, "size": 1}, lambda x: (x**2).sum(0), [(-1, 2)] * dim, 501)
    assert result.nfev == 501
    assert result.fun < 0.3


@pytest.mark.parametrize("rule", RULES)
def test_a_small_region_with_values_is_found_and_searched(alone, rule):
    def mostly_nan(x):
        return np.where((x > 0.8).all(0), ((x - 0.9) ** 2).sum(0), np.nan)

    assert alone(rule, mostly_nan, [(0, 1)] * 3, 20_000).fun < 1e-12


@pytest.mark.parametrize("count", [0, 1, 2, 5, 300])
def test_rank_rows_sorts_by_violation_then_value(count):
    table = np.random.default_rng(count).integers(0, 5, (count + 3, 2)).astype(float)
    order = np.empty(count, dtype=np.int64)
    rank_rows(table, order, count)
    assert sorted(order) == list(range(count))
    assert np.array_equal(table[order], table[ranking(table[:count])])


def test_parabola_vertex():
    rises = [(x - 0.3) ** 2 - 0.09 for x in (-1.0, 2.0)]
    assert parabola_vertex(1.0, 2.0, *rises) == pytest.approx(0.3)
    for no_parabola in [(1.0, 1.0, 0.0, 0.0), (0.0, 1.0, 0.0, 1.0), (1.0, 1.0, 1.0, np.inf)]:
        assert parabola_vertex(*no_parabola) == 0.0
