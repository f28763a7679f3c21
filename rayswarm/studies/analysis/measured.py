"""Puts a measure in the place of the final value, so that every test and figure works on it."""

import numpy as np
import pandas as pd

from rayswarm.studies.columns import COLUMNS, MEASURES, OVER_TIME

# What a trial cost. A difference in these is a finding, and no reason to refuse a comparison.
COSTS = ("nfev", "nit", "evals_to_target")
# NaN in these means never, which ranks as the longest. In others it means that there is no value.
_WAITS = ("takeover", "evals_to_target")


def measures_in(trials: pd.DataFrame, sweep: list[str]) -> list[str]:
    """The built-in and the user's measures that some trial has a value for."""
    names = [name for name in trials if name in MEASURES or name not in {*COLUMNS, *sweep}]
    return [name for name in names if trials[name].notna().any()]


def as_final_value(trials: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Smaller ranks first. The curve is the measure's, or empty if it has none."""
    known = trials[measure].notna()
    if measure in _WAITS:
        known = trials["migrants_sent" if measure == "takeover" else "target"].notna()
    trials = trials[known & trials["failure"].isna()]
    curve = {"curve_evals": "measured_at", "curve_best": f"curve_{measure}"}
    empty = pd.Series([np.zeros(0)] * len(trials), trials.index, dtype=object)
    return trials.assign(
        fun=trials[measure].astype(float),
        sense="min",
        violation=0.0,
        **dict.fromkeys(["error", "optimum", "target", "evals_to_target"], np.nan),
        **{name: trials[own] if measure in OVER_TIME else empty for name, own in curve.items()},
    )
