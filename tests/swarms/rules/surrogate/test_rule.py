"""The `surrogate` rule, on what simulators do to an optimizer."""

import numpy as np
import pytest
from scipy.optimize import rosen
from scipy.stats import special_ortho_group

import rayswarm
from rayswarm.testing import check_rule

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
BOX = [(-5, 5)] * 4


def alone(function, bounds, max_evals, **options):
    algorithm = {"swarms": [{"rule": "surrogate", "size": 8}]}
    return rayswarm.minimize(
        function, bounds, algorithm=algorithm, max_evals=max_evals, seed=1, **options
    )


def bowl(x):
    return ((x - 0.7) ** 2).sum()


def recording(function, seen):
    return lambda x: (seen.append(x.copy()), function(x))[1]


def test_conformance():
    check_rule({"rule": "surrogate", "size": 8}, max_evals=67)


def test_it_begins_with_a_latin_hypercube():
    seen = []
    alone(recording(bowl, seen), [(0, 8)] * 3, 8)
    assert (np.arange(8) == np.sort(np.floor(seen), axis=0).T).all()


def test_a_narrow_turned_valley_takes_few_evaluations():
    turn = special_ortho_group.rvs(4, random_state=1) * np.logspace(0, 3, 4)[:, None]
    assert alone(lambda x: ((turn @ (x - 4)) ** 2).sum(), BOX, 320).fun < 1e-2


def test_a_corner_is_reached_exactly():
    assert alone(lambda x: x[0] - x[1] + x[2], [(0.1, 0.7)] * 3, 64).x.tolist() == [0.1, 0.7, 0.1]


def test_six_digits_are_enough():
    result = alone(lambda x: float(f"{rosen(x) + 1:.6g}"), [(-2, 2)] * 4, 500)
    assert rosen(result.x) < 0.01


@pytest.mark.parametrize("failure", [np.nan, np.inf, 1e30])
def test_it_keeps_out_of_a_region_without_values(failure):
    seen = []
    result = alone(recording(lambda x: failure if x[0] < 0 else bowl(x), seen), BOX, 160)
    assert result.fun < 1e-4
    assert np.mean(np.array(seen)[:, 0] < 0) < 0.25


def test_integers_are_never_tried_twice():
    seen = []
    result = alone(recording(bowl, seen), BOX, 120, integrality=True)
    assert result.x.tolist() == [1] * 4
    assert len(np.unique(seen, axis=0)) == len(seen)


def test_it_follows_a_constraint():
    constraint = {"type": "ineq", "fun": lambda x: 2 - x.sum()}
    result = alone(bowl, BOX, 320, constraints=constraint)
    assert result.violation == 0
    assert result.fun < 0.25  # The least is 0.16, at x = 0.5.


@pytest.mark.parametrize("value", [1.0, np.nan])
def test_nothing_to_learn_is_no_error(value):
    assert alone(lambda x: value, BOX, 80).nfev == 80


def test_it_begins_again_once_it_has_converged():
    seen = []
    alone(recording(bowl, seen), BOX[:2], 240)
    lowest = np.array([bowl(x) for x in seen]).reshape(-1, 8).min(axis=1)
    converged = np.flatnonzero(lowest < 1e-8)[0]
    lost = converged + np.flatnonzero(lowest[converged:] > 1e-2)[0]
    assert lowest[lost:].min() < 1e-8
