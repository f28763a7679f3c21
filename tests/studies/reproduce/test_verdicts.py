import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rayswarm.studies.reproduce.verdicts import rounding, tally, welch_verdicts

COLUMNS = ["runs", "ours", "ours_se", "paper", "paper_se"]


def test_verdicts_follow_scipys_welch_test():
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.uniform(0.1, 1, (500, 5)) * [1, 8, 1, 8, 1], columns=COLUMNS)
    table["runs"] = random.integers(2, 30, 500)
    ours = table["ours"], table["ours_se"] * table["runs"] ** 0.5, table["runs"]
    theirs = table["paper"], table["paper_se"] * 10, 100
    test = stats.ttest_ind_from_stats(*map(np.asarray, ours + theirs), equal_var=False)
    expected = np.where(
        test.pvalue >= 0.01, "agrees", np.where(test.statistic < 0, "better", "worse")
    )
    assert welch_verdicts(table, 100, 0.0).tolist() == expected.tolist()
    assert len(set(expected)) == 3


@pytest.mark.parametrize(
    ("row", "verdict"),
    [
        ((25, 1e-7, 1e-9, 0, 0), "agrees"),
        ((25, 0.1, 0.1, 0, 0), "worse"),
        ((25, 5.0, 0, 6, np.nan), "better"),
        ((25, 5.0, 1, 6, np.nan), "agrees"),
        ((1, 5.0, np.nan, 6, 0.1), "agrees"),
        ((1, 5.0, np.nan, 6, np.nan), "untested"),
        ((np.nan, np.nan, np.nan, 6, 1), "quoted"),
    ],
)
def test_a_spread_of_zero_or_none(row, verdict):
    assert welch_verdicts(pd.DataFrame([row], columns=COLUMNS), 100, 1e-5).item() == verdict


def test_rounding_is_half_the_last_printed_digit():
    printed = pd.Series(["894.16", "2.53e+01", "-450", "0.00e+00"])
    assert rounding(printed).tolist() == pytest.approx([0.005, 0.05, 0, 0])


def test_the_tally_counts_only_what_was_judged():
    sentence = tally(pd.Series(["agrees", "agrees", "better", "worse", "quoted"]))
    assert sentence.startswith("Of 4 published figures, 2 agree")
    assert "75%" in sentence
