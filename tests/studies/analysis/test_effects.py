from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rayswarm.studies.analysis.effects import effects_of

FACTORS = {"a": ["a"], "b": ["b"]}


def trials_of(value, runs):
    rows = [
        {"a": a, "b": b, "run": run, "fun": float(value(a, b, run))}
        for a, b, run in product([-1, 1], [-1, 0, 1], range(runs))
    ]
    return pd.DataFrame(rows).assign(problem="f", algorithm="x", violation=0.0, optimum=np.nan)


def test_planted_effects_come_back_whatever_the_seeds_add():
    trials = trials_of(lambda a, b, run: 3 * a + 2 * b + 0.5 * a * b - 100 * run, runs=4)
    table = effects_of(trials, FACTORS).set_index(["setting", "level"])
    assert table.loc["a"]["effect"].tolist() == pytest.approx([-3, 3])
    assert table.loc["b"]["effect"].tolist() == pytest.approx([-2, 0, 2])
    assert table.loc["a × b"]["effect"].tolist() == pytest.approx([0.5, 0, -0.5, -0.5, 0, 0.5])
    assert (table["high"] - table["low"]).max() < 1e-9


def test_the_interval_of_two_levels_is_half_that_of_the_paired_t_test():
    random = np.random.default_rng(1)
    trials = trials_of(lambda a, b, run: a + random.normal(), runs=9)
    trials.loc[0, "fun"] = np.nan  # Its whole run is left out.
    means = trials[trials["run"] > 0].pivot_table("fun", index="run", columns="a")
    expected = stats.ttest_rel(means[1], means[-1]).confidence_interval()
    row = effects_of(trials, FACTORS).iloc[1]
    assert (row["runs"], 2 * row["low"], 2 * row["high"]) == pytest.approx((8, *expected))


def test_values_that_span_decades_are_taken_in_the_logarithm():
    table = effects_of(trials_of(lambda a, b, run: 10.0 ** (3 * a + run), runs=2), FACTORS)
    assert (table["scale"][1], table["effect"][1]) == ("log10", pytest.approx(3))
