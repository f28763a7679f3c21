"""Jordan, Helwig and Wanka (2008), Social Interaction in Particle Swarm Optimization."""

import pandas as pd

from rayswarm.studies.reproduce.verdicts import means, rounding, welch_verdicts

TEST = (
    "The mean best value against Table 3 (100 runs), by Welch's test at 1%. Means agree anyway "
    "within 1e-5 or the paper's rounding, and only then where its standard error is 0. "
    "Where its standard error is unreadable, its spread is taken to be ours."
)

_RUNS = 100
_TOLERANCE = 1e-5

# The algorithms of Table 2, each with the sum and the standard deviation of its ranks there.
_TABLE_2 = {
    "fr": (97, 2.80),
    "st": (110, 2.69),
    "regular": (239, 2.65),
    "m1-2": (115, 1.90),
    "m1-3a": (149, 2.39),
    "m1-3b": (159, 2.66),
    "m2-2": (87, 1.51),
    "m2-3a": (142, 2.49),
    "m2-3b": (141, 2.59),
}


def compare(trials: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    table = means(trials, "fun", ["problem", "algorithm"]).merge(published)
    tolerance = rounding(table["paper"]).clip(lower=_TOLERANCE)
    table = table.astype({"paper": float, "paper_se": float})
    return table.assign(verdict=welch_verdicts(table, _RUNS, tolerance))


def findings(trials: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    errors = trials.pivot_table("error", index="problem", columns="algorithm")
    errors = errors.reindex(columns=list(_TABLE_2)).dropna()
    if len(errors) < 2:
        return []
    # As in the paper, algorithms that tie all take the best of their ranks.
    ranks = (errors / _TOLERANCE).round().rank(axis=1, method="min")
    sums, spreads = ranks.sum().sort_values(), ranks.std().sort_values()
    listed_sums = ", ".join(f"{name} {it:.0f} ({_TABLE_2[name][0]})" for name, it in sums.items())
    listed_spreads = ", ".join(
        f"{name} {it:.2f} ({_TABLE_2[name][1]:.2f})" for name, it in spreads.items()
    )
    ahead = max(sums["st"], sums["fr"]) < sums["regular"]
    return [
        f"That st and fr are ahead of regular {_outcome(ahead)}. Rank sums on {len(ranks)} "
        f"problems (and in Table 2, on 31): {listed_sums}.",
        f"That m2-2 is the most even {_outcome(spreads['m2-2'] == spreads.min())}. "
        f"Standard deviations of the ranks (and in Table 2): {listed_spreads}.",
    ]


def _outcome(holds: bool) -> str:
    return "holds" if holds else "does not hold"
