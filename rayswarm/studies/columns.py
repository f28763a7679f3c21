"""The columns of `trials.parquet`, beside the swept paths and the user's own measures."""

LABELS = ("problem", "algorithm", "case", "variant")
OUTCOME = {"fun": float, "violation": float, "nfev": int, "nit": int, "evals_to_target": float}
SETUP = ("sense", "max_evals", "optimum", "target", "experiment")

# Each with what a figure calls it.
MEASURES = {
    "migrants_sent": "migrants sent",
    "migrants_accepted": "migrants accepted",
    "migrants_improving": "share of migrants that improved their target",
    "diversity_within": "diversity within islands",
    "diversity_between": "diversity between islands",
    "takeover": "takeover time",
}
# These also have a curve, `curve_NAME`, at the evaluation counts in `measured_at`.
OVER_TIME = ("migrants_sent", "migrants_accepted", "diversity_within", "diversity_between")

ARRAYS = {
    "x": float,
    "optima_fun": float,
    "curve_evals": int,
    "curve_best": float,
    "measured_at": int,
    **{f"curve_{name}": float for name in OVER_TIME},
}

COLUMNS = {
    *LABELS,
    *("run", "seed", "error", "success", "failure", "measure_failure", "optima_x"),
    *OUTCOME,
    *SETUP,
    *MEASURES,
    *ARRAYS,
}
