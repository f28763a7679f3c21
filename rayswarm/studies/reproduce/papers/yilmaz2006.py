"""Yilmaz (2006), the comparison of seven swarms on finding every minimum of ten functions."""

import numpy as np
import pandas as pd

from rayswarm.studies.peaks import ACCURACY, known_for, run_ratios
from rayswarm.studies.reproduce.verdicts import means, welch_verdicts

TEST = (
    "The overall success ratio against Table 4.4 (50 runs). Ratios agree within 0.05, or by "
    "Welch's test at 1% with our spread standing for the thesis's. A run ends once it holds every "
    "global minimum within 5e-5 of its value. The thesis does not say when a local minimum counts "
    "as found: here a point must be within 2% of the range of it, and for `strict` also within "
    "5e-5 of its value."
)

_RUNS = 50
_TOLERANCE = 0.05
_CELL = ["problem", "algorithm"]
_BEST = ["mNiche-20", "CPSO-20", "Spec-2"]


def compare(trials: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    scored = pd.concat([_scored(runs) for _, runs in trials.groupby("problem", sort=False)])
    others = scored.groupby(_CELL)[["strict", "gscr", "evals"]].mean().reset_index()
    published = published.set_index(_CELL).astype(float).reset_index()
    table = means(scored, "osr", _CELL).merge(others).merge(published)
    failure = table.assign(ours=1 - table["ours"], paper=1 - table["paper"], paper_se=np.nan)
    table["verdict"] = welch_verdicts(failure, _RUNS, _TOLERANCE)
    figures = ["ours", "ours_se", "paper", "strict", "gscr", "paper_gscr", "evals", "paper_evals"]
    return table[[*_CELL, "runs", *figures, "verdict"]]


def _scored(runs: pd.DataFrame) -> pd.DataFrame:
    known = known_for(runs["experiment"].iloc[0])
    assert known is not None
    ratios = run_ratios(runs, known, np.where(known.is_global, ACCURACY, np.inf))
    strict = run_ratios(runs, known)["osr"]
    return runs[_CELL].join(ratios).assign(strict=strict, evals=runs["nfev"])


def findings(trials: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    averages = table.groupby("algorithm")[["ours", "paper", "strict"]].mean()
    sentences = []
    for label in filter(averages.index.__contains__, _BEST):
        ours, paper, strict = averages.loc[label]
        relation = "no more" if ours >= paper - _TOLERANCE else "more"
        sentences.append(
            f"{label} averages {ours:.3f} (strictly {strict:.3f}), {relation} than {_TOLERANCE} "
            f"below the thesis's {paper:.3f}."
        )
    ours, theirs = (", ".join(averages[side].nlargest(3).index) for side in ("ours", "paper"))
    return [*sentences, f"Our best three are {ours}; the thesis's are {theirs}."]
