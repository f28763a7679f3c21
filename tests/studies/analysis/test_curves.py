import numpy as np
import pandas as pd
import pytest

from rayswarm.studies.analysis import curves


def trials_of(*steps, sense="min", optimum=0.0):
    return pd.DataFrame(
        {
            "variant": [f"v{number}" for number in range(len(steps))],
            "curve_evals": [np.array(list(curve), int) for curve in steps],
            "curve_best": [np.array(list(curve.values()), float) for curve in steps],
        }
    ).assign(case="f", sense=sense, optimum=optimum, target=np.nan)


def test_a_thinned_curve_is_short_and_exact_on_the_grid():
    evals = np.arange(1, 100_001) * 10
    best = np.minimum.accumulate(np.random.default_rng(1).random(len(evals)) / evals)
    kept = dict(zip(*curves.thinned(evals, best), strict=True))
    grid = curves.grid(evals[-1])
    assert len(kept) <= 65
    assert curves.sampled(trials_of(kept), grid)[0].tolist() == best[grid // 10 - 1].tolist()


def test_a_curve_has_no_value_before_its_first_point_and_keeps_its_last():
    trials = trials_of({10: 1.0, 20: 4.0}, {}, sense="max")
    assert curves.sampled(trials, np.array([5, 10, 19, 99])).tolist() == [
        [np.inf, -1, -1, -4],
        [np.inf] * 4,
    ]


@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_targets_lie_between_the_start_and_the_best_end(sense, sign):
    # The errors go from 100 to 0.01, so an error of 1 is half way.
    steps = [{10: 100, 20: 1, 30: 0.01}, {10: 100, 30: 1}, {}]
    shifted = [{evals: sign * (error + 8) for evals, error in curve.items()} for curve in steps]
    trials = trials_of(*shifted, sense=sense, optimum=sign * 8.0)
    shares = curves.targets_reached(trials, np.array([10, 20, 30]))
    assert (
        pytest.approx(np.array([[0.02, 0.5, 1], [0.02, 0.02, 0.5], [0] * 3])) == shares.to_numpy().T
    )
