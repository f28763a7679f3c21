"""Whether a mean of ours agrees with a published one."""

from decimal import Decimal

import numpy as np
import pandas as pd
from scipy import stats

AGREES, BETTER, WORSE = "agrees", "better", "worse"
UNTESTED = "untested"  # Neither side has a spread.
QUOTED = "quoted"  # The algorithm is not one of ours.

ALPHA = 0.01


def means(trials: pd.DataFrame, column: str, by: list[str]) -> pd.DataFrame:
    """The columns `by`, then `runs`, `ours` (the mean) and `ours_se` (its standard error)."""
    groups = trials.groupby(by, sort=False)[column]
    return groups.agg(runs="count", ours="mean", ours_se="sem").reset_index()


def rounding(printed: pd.Series) -> pd.Series:
    """How far figures, given as text, may be from what was rounded to them. Zero for integers."""

    def half_unit(text: str) -> float:
        number = Decimal(text)
        return 0.5 * 10.0 ** int(number.as_tuple().exponent) if number and "." in text else 0.0

    return printed.map(half_unit).astype(float)


def welch_verdicts(
    table: pd.DataFrame, paper_runs: int | pd.Series, tolerance: float | pd.Series
) -> pd.Series:
    """A verdict for each row of `runs`, `ours`, `ours_se`, `paper` and `paper_se`. Less is better.

    Means within `tolerance` agree. Beyond it they differ if the paper's error is zero, or if
    Welch's test says so at `ALPHA`. A side without a spread is taken to have the other's.
    """
    our_spread = table["ours_se"] * np.sqrt(table["runs"])
    their_spread = table["paper_se"] * np.sqrt(paper_runs)
    our_spread, their_spread = our_spread.fillna(their_spread), their_spread.fillna(our_spread)
    our_variance, their_variance = our_spread**2 / table["runs"], their_spread**2 / paper_runs
    variance = our_variance + their_variance
    freedom = 1 / (
        (our_variance / variance) ** 2 / (table["runs"] - 1).clip(lower=1)
        + (their_variance / variance) ** 2 / (paper_runs - 1)
    )
    gap = table["ours"] - table["paper"]
    p_value = 2 * stats.t.sf(gap.abs() / variance**0.5, freedom)
    differs = (table["paper_se"] == 0) | (variance == 0) | (p_value < ALPHA)
    verdicts = np.select(
        [gap.isna(), gap.abs() <= tolerance, variance.isna(), ~differs, gap < 0],
        [QUOTED, AGREES, UNTESTED, AGREES, BETTER],
        WORSE,
    )
    return pd.Series(verdicts, index=table.index, dtype=object)


def tally(verdicts: pd.Series) -> str:
    """A sentence that counts them."""
    agree, better, worse = ((verdicts == verdict).sum() for verdict in (AGREES, BETTER, WORSE))
    judged = agree + better + worse
    if not judged:
        return "No published figure could be judged."
    return (
        f"Of {judged} published figures, {agree} agree, ours is better in {better} and worse in "
        f"{worse}: {(agree + better) / judged:.0%} agree or are bettered."
    )
