"""Koch (2018), Multi self-adapting particle swarm optimization algorithm (MSAPSO)."""

import numpy as np
import pandas as pd

from rayswarm.studies.reproduce.verdicts import (
    AGREES,
    QUOTED,
    UNTESTED,
    means,
    tally,
    welch_verdicts,
)

TEST = (
    "The mean error against Figures 31 to 58, by Welch's test at 1%. The thesis prints no spreads, "
    "so it is taken to have ours. Means within 1e-5, its precision, agree anyway. `pace` is the "
    "same test on the iterations, where means within 10% agree anyway. `shifted` is our mean error "
    "with the minimum moved off the centre. Untested are rana and ripple1, whose formulas in the "
    "thesis are unknown, and maxima that we do not know. The firefly algorithm is quoted."
)

_PRECISION = 1e-5
_ITERATION_SHARE = 0.1
_OTHER_FUNCTIONS = ("/rana", "/ripple1")
_SHIFTED = "/shifted"
_CELL = ["problem", "algorithm"]


def compare(trials: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    is_shifted = trials["problem"].str.endswith(_SHIFTED)
    shifted = means(trials[is_shifted], "error", _CELL)
    shifted["problem"] = shifted["problem"].str.removesuffix(_SHIFTED)

    published = published[published["problem"].isin({*trials["problem"], *shifted["problem"]})]
    published = published.astype({"paper": float, "paper_iterations": float})
    errors = published.merge(means(trials, "error", _CELL), how="left")
    paces = published.merge(means(trials, "nit", _CELL), how="left")
    paces["paper"] = paces["paper_iterations"]
    table = errors.assign(
        runs=paces["runs"].astype("Int64"),
        verdict=_verdicts(errors, _PRECISION),
        shifted=published.merge(shifted, how="left")["ours"],
        iterations=paces["ours"],
        pace=_verdicts(paces, _ITERATION_SHARE * paces["paper"]),
    )
    figures = ["ours", "ours_se", "paper", "verdict", "shifted"]
    return table[[*_CELL, "runs", *figures, "iterations", "paper_iterations", "pace"]]


def _verdicts(table: pd.DataFrame, tolerance: float | pd.Series) -> pd.Series:
    dim = table["problem"].str.split("/").str[1].astype(int)
    paper_runs = pd.Series(np.select([dim == 2, dim < 100], [500, 250], 100), table.index)
    verdicts = welch_verdicts(table.assign(paper_se=np.nan), paper_runs, tolerance)
    unknown = (verdicts == QUOTED) | table["problem"].str.endswith(_OTHER_FUNCTIONS)
    return verdicts.mask(unknown & (table["algorithm"] != "mffa"), UNTESTED)


def findings(trials: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    ours = table[table["verdict"] != QUOTED]
    sentences = [
        f"{algorithm}: {tally(rows['verdict'])} Its iterations agree in "
        f"{(rows['pace'] == AGREES).sum()} of {(rows['pace'] != UNTESTED).sum()}."
        for algorithm, rows in ours.groupby("algorithm", sort=False)
    ]
    return [*sentences, *_against_spso(ours), *_off_the_centre(ours)]


def _against_spso(table: pd.DataFrame) -> list[str]:
    """The thesis concludes that MSAPSO is both more exact and quicker."""
    judged = table[table["verdict"] != UNTESTED].set_index("problem")
    msapso, spso = (judged[judged["algorithm"] == name] for name in ("msapso", "spso"))
    msapso, spso = msapso.align(spso, join="inner", axis="index")
    if msapso.empty:
        return []
    sentences = []
    sides = {"Here": ("ours", "iterations"), "In the thesis": ("paper", "paper_iterations")}
    for side, (error, pace) in sides.items():
        sooner = msapso[pace] < spso[pace]
        gap = msapso[error] - spso[error]
        sentences.append(
            f"{side} msapso has a smaller error than spso on "
            f"{(gap < -_PRECISION).sum()} of {len(gap)} problems and a larger one on "
            f"{(gap > _PRECISION).sum()}, and it stops sooner on {sooner.sum()}."
        )
    return [" ".join(sentences)]


def _off_the_centre(table: pd.DataFrame) -> list[str]:
    pairs = table.dropna(subset=["ours", "shifted"])
    pairs = pairs.assign(plain=pairs["ours"] <= _PRECISION, moved=pairs["shifted"] <= _PRECISION)
    counts = [
        f"{algorithm} {rows['plain'].sum()} and {rows['moved'].sum()} of {len(rows)}"
        for algorithm, rows in pairs.groupby("algorithm", sort=False)
    ]
    lead = "Functions solved to a mean error of 1e-5, centred and shifted"
    return [f"{lead}: {'; '.join(counts)}."] if counts else []
