"""Shen, Wei, Zeng and Chen (2016), Particle Swarm Optimization with Double Learning Patterns."""

import numpy as np
import pandas as pd

from rayswarm.studies.reproduce.verdicts import QUOTED, means, rounding, tally, welch_verdicts

TEST = (
    "The mean error against Table 4 (30 runs), by Welch's test at 1%, at two budgets because the "
    "paper's is unknown. Means agree anyway within its rounding or within 1e-6, its usual "
    "threshold of success, and only then where its standard deviation is 0. "
    "Algorithms that rayswarm lacks are quoted."
)

_RUNS = 30
_TOLERANCE = 1e-6
_CELL = ["problem", "algorithm"]


def compare(trials: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    published = published[published["problem"].isin(trials["problem"])]
    table = published.merge(means(trials, "error", [*_CELL, "max_evals"]), how="left")
    tolerance = rounding(table["paper"]).clip(lower=_TOLERANCE)
    table["paper"] = table["paper"].astype(float)
    table["paper_se"] = table["paper_sd"].astype(float) / np.sqrt(_RUNS)
    table["verdict"] = welch_verdicts(table, _RUNS, tolerance)
    columns = [*_CELL, "max_evals", "runs", "ours", "ours_se", "paper", "paper_se", "verdict"]
    return table[columns].astype({"max_evals": "Int64", "runs": "Int64"})


def findings(trials: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    sentences = []
    for budget, rows in table[table["verdict"] != QUOTED].groupby("max_evals"):
        errors = rows.pivot(index="problem", columns="algorithm", values="ours").dropna()
        sentence = f"With {budget:,} evaluations: {tally(rows['verdict'])}"
        if "pso-dlp" in errors:
            first = errors["pso-dlp"] <= errors.min(axis=1) + _TOLERANCE
            sentence += (
                f" No other algorithm beats pso-dlp on {first.sum()} of {len(first)} problems."
            )
        sentences.append(sentence)
    return sentences
