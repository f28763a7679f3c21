"""A trial's curve: its best value so far, as a step function of the evaluations spent."""

import numpy as np
import pandas as pd

from rayswarm.numerics.arrays import Floats, Ints

TARGETS_PER_CASE = 50

# Of the evaluations spent: dense at the start for a log axis, and even after that.
_FRACTIONS = np.union1d(0.5 ** np.arange(4, 16) * [[1.0], [1.5]], np.arange(1, 41) / 40)


def grid(evals: int) -> Ints:
    """The evaluation counts at which a run of this length is kept."""
    return np.ceil(_FRACTIONS * evals).astype(np.int64)


def thinned(evals: Ints, best: Floats) -> tuple[Ints, Floats]:
    """The first point and the others that are needed to be exact on the grid."""
    rows = np.searchsorted(evals, grid(evals[-1]), side="right") - 1
    rows = np.concatenate([[0], np.maximum(rows, 0)])
    changed = np.concatenate([[True], best[rows[1:]] != best[rows[:-1]]])
    return evals[rows[changed]], best[rows[changed]]


def sampled(trials: pd.DataFrame, evals: Ints) -> Floats:
    """`(trials, evals)`: each one's best by then, with smaller as better; infinite before any."""
    table = np.full((len(trials), len(evals)), np.inf)
    curves = zip(trials["curve_evals"], trials["curve_best"], trials["sense"], strict=True)
    for row, (steps, best, sense) in enumerate(curves):
        signed = np.concatenate([[np.inf], best if sense == "min" else -best])
        table[row] = signed[np.searchsorted(steps, evals, side="right")]
    return np.where(np.isnan(table), np.inf, table)


def targets_reached(trials: pd.DataFrame, evals: Ints) -> pd.DataFrame:
    """The share of targets that each variant (column) has reached by `evals` (rows).

    A case's targets are distances from its optimum, or from the best value found if that is
    unknown. They are spaced evenly in the logarithm, from the typical start to the best end.
    Every case weighs the same.
    """
    shares = []
    for _, case in trials.groupby("case", sort=False):
        values = sampled(case, evals)
        known = np.isfinite(values)
        if not known.any():
            continue
        sign = 1 if case["sense"].iloc[0] == "min" else -1
        optimum, target = sign * case[["optimum", "target"]].iloc[0]
        reference = values[known].min() if np.isnan(optimum) else optimum
        gaps = np.where(known, values - reference, np.inf)
        starts = gaps[np.arange(len(gaps)), known.argmax(axis=1)][known.any(axis=1)]
        easiest = max(np.median(starts), np.finfo(float).tiny)
        close_enough = target - reference if target > reference else easiest * 1e-8
        hardest = min(max(gaps.min(), close_enough), easiest)
        targets = np.sort(np.geomspace(hardest, easiest, TARGETS_PER_CASE))
        reached = 1 - np.searchsorted(targets, gaps) / TARGETS_PER_CASE
        shares.append(pd.DataFrame(reached, case["variant"], evals).groupby(level=0).mean())
    variants = list(trials["variant"].unique())
    if not shares:
        return pd.DataFrame(0.0, evals, variants)
    return pd.concat(shares).groupby(level=0).mean().reindex(variants).T
