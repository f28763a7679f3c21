"""What would make a comparison mislead: copies that pass for evidence, and unequal budgets."""

import json
from collections import defaultdict
from itertools import permutations

import numpy as np
import pandas as pd

from rayswarm.studies.analysis.statistics import answered

# Evaluations this close count as equal. A last iteration that is cut short differs by less.
TOLERANCE = 0.01


def identical(trials: pd.DataFrame, what: str, first: str | None = None) -> list[list[str]]:
    """Groups of variants, or of cases, that took the same course in every run that all have.

    Args:
        what: `"variant"` or `"case"`.
        first: Heads its group. Otherwise the one with the most trials does.
    """
    if trials.empty:
        return []
    # The whole curve, since different searches may well end at the same optimum.
    parts = zip(
        *(trials[it] for it in ("fun", "nfev", "x", "curve_evals", "curve_best")), strict=True
    )
    courses = [hash(b"".join(np.asarray(it).tobytes() for it in part)) for part in parts]
    codes = np.where(answered(trials), pd.factorize(np.array(courses))[0], -1)
    other = "case" if what == "variant" else "variant"
    table = trials.assign(course=codes).pivot(index=[other, "run"], columns=what, values="course")
    shared, counts = table.dropna(), table.count()
    groups = defaultdict(list)
    for name in sorted(trials[what].unique(), key=lambda name: (name != first, -counts[name])):
        if (shared[name] >= 0).any():  # Failures alone show no likeness.
            groups[shared[name].to_numpy().tobytes()].append(name)
    return [group for group in groups.values() if len(group) > 1]


def evaluations(trials: pd.DataFrame) -> pd.DataFrame:
    """By case and variant, the mean evaluations that were `spent`, and that were `allowed`.

    A trial that stopped at its target wanted no more, so it says nothing of what was allowed.
    """
    trials = trials[trials["failure"].isna()]
    stops = {text: "target" in json.loads(text) for text in trials["experiment"].unique()}
    content = trials["experiment"].map(stops).astype(bool) & trials["evals_to_target"].notna()
    both = trials.assign(spent=trials["nfev"], allowed=trials["nfev"].mask(content))
    return both.groupby(["case", "variant"], sort=False)[["spent", "allowed"]].mean()


def unequal_cases(spending: pd.DataFrame) -> list[str]:
    """Those on which a variant was stopped short of what another spent. See `evaluations`."""
    cases = spending.groupby("case", sort=False)
    short = cases["allowed"].min() < (1 - TOLERANCE) * cases["spent"].max()
    return list(short.index[short])


def unequal_pairs(spending: pd.DataFrame) -> set[tuple[str, str, str]]:
    """A case and two variants, in both orders."""
    pairs = set()
    for case in unequal_cases(spending):
        for one, other in permutations(spending.loc[case].itertuples(), 2):
            if one.allowed < (1 - TOLERANCE) * other.spent:
                pairs |= {(case, one.Index, other.Index), (case, other.Index, one.Index)}
    return pairs
