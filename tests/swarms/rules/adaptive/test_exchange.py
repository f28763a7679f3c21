import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import rayswarm

PRICES = np.array([1.0, 2.0, 4.0, 5.0, 10.0])
# By Lagrange, the least sum of price × load² that meets a demand has loads in inverse proportion.
LOADS = 10 * (1 / PRICES) / (1 / PRICES).sum()


def points_tried(function, bounds, max_evals, **options):
    seen = []

    def recorded(points):
        seen.extend(points.copy())
        return function(points)

    algorithm = {"swarms": [{"rule": "exchange", "size": 1}]}
    rayswarm.minimize(
        recorded, bounds, algorithm=algorithm, batch=True, max_evals=max_evals, **options
    )
    return np.array(seen)


def test_it_shares_out_a_demand_that_a_penalty_holds_where_no_axis_leads(alone):
    def cost(x):
        return PRICES @ x**2 + 1e6 * abs(x.sum(0) - 10)

    run = {"bounds": [(0, 10)] * 5, "max_evals": 6000, "x0": [2.0] * 5}
    assert alone("exchange", cost, **run).x == pytest.approx(LOADS, abs=1e-4)
    assert alone("coordinate", cost, **run).x == pytest.approx([2.0] * 5)


def test_it_stays_on_an_equality(alone):
    demand = LinearConstraint(np.ones(5), 10, 10)
    options = {"constraints": demand, "x0": [2.0] * 5}
    result = alone("exchange", lambda x: PRICES @ x**2, [(0, 10)] * 5, 6000, **options)
    assert result.violation == 0
    assert result.x == pytest.approx(LOADS, abs=1e-3)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.lists(st.booleans(), min_size=4, max_size=4))
def test_every_point_keeps_the_sum_the_bounds_and_the_integers(seed, whole):
    bounds = np.array([(-20, 30), (-40, 25), (7, 7), (-30, 30), (-25, 45)])
    integrality = np.insert(whole, 2, False)
    options = {"x0": [3, 4, 7, -2, 6], "integrality": integrality, "seed": seed}
    tried = points_tried(lambda x: ((x - 1.3) ** 2).sum(1), bounds, 300, **options)
    assert len(np.unique(tried, axis=0)) > 30
    assert tried.sum(axis=1) == pytest.approx(18)
    assert ((bounds[:, 0] <= tried) & (tried <= bounds[:, 1])).all()
    assert (tried[:, integrality] % 1 == 0).all()


def test_it_learns_at_which_offset_partners_lie():
    def three_periods(x):
        """Each of 10 units has a fixed total over three periods, so partners lie 10 apart."""
        totals = x.reshape(-1, 3, 10).sum(axis=1)
        return ((x - np.sin(np.arange(30))) ** 2).sum(1) + 1e3 * abs(totals).sum(1)

    tried = points_tried(three_periods, [(-3, 3)] * 30, 4000, x0=np.zeros(30), seed=1)
    within_a_unit = abs(tried.reshape(-1, 3, 10).sum(axis=1)).max(axis=1) < 1e-9
    assert within_a_unit[2000:].mean() > 0.5  # Of pairs drawn evenly, 2 in 29 are.


def test_it_leaves_a_corner_where_no_two_variables_can_exchange(alone):
    result = alone(
        {"rule": "exchange", "size": 1}, lambda x: -x.sum(0), [(0, 1)] * 3, 300, x0=[0.0] * 3
    )
    assert result.fun <= -1
