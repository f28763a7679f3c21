"""Measure `auto` on the real-world problems of CEC 2011, beside winners of later competitions.

The problems and the peers are those of minionpy. docs/measurements/quality.md has the figures.
Needs the `benchmark` extra. Set OMP_NUM_THREADS=1.
"""

import itertools
from functools import partial

import minionpy
import numpy as np
from harness import Row, auto_without, minimize, seeded_runs, show_table, verdicts
from numpy.typing import ArrayLike

# All with 6 to 120 variables, but for the two trajectories, which trajectories.py has, and
# the third hydrothermal case, which gives the same results as the first in minionpy 1.9.
PROBLEMS = {
    "fm-sound": 1,
    "lennard-jones": 2,
    "tersoff-b": 5,
    "tersoff-c": 6,
    "radar-code": 7,
    "network": 8,
    "antenna": 10,
    "dynamic-dispatch": 11,
    "dispatch-6": 13,
    "dispatch-13": 14,
    "dispatch-15": 15,
    "dispatch-40": 16,
    "hydrothermal-1": 18,
    "hydrothermal-2": 19,
}
PEERS = "ARRDE", "jSO", "LSHADE", "LSRTDE"


class Trial:
    """A batch objective that keeps the best value within the budget, which a peer may overrun."""

    def __init__(self, name: str, max_evals: int) -> None:
        self._function = minionpy.CEC2011(PROBLEMS[name])
        self.bounds = [(float(low), float(high)) for low, high in self._function.bounds]
        self.left = self.max_evals = max_evals
        self.best = np.inf

    def __call__(self, points: ArrayLike) -> list[float]:
        values = self._function(np.asarray(points).tolist())
        self.best = min([self.best, *values[: self.left]])
        self.left = max(0, self.left - len(values))
        return values


def run_auto(left_out: str | None, trial: Trial, seed: int) -> None:
    algorithm = auto_without(left_out) if left_out else "auto"
    options = {"algorithm": algorithm, "max_evals": trial.max_evals, "seed": seed}
    minimize(trial, trial.bounds, batch=True, **options)


def run_peer(name: str, trial: Trial, seed: int) -> None:
    """With its defaults, and again if it stops early."""
    for attempt in itertools.count(1000 * seed):
        if trial.left < trial.max_evals / 100:
            return
        options = {"algo": name, "maxevals": trial.left, "seed": attempt}
        minionpy.Minimizer(trial, trial.bounds, **options).optimize()


SOLVERS = {
    "auto": partial(run_auto, None),
    **{name: partial(run_peer, name) for name in PEERS},
    "no-pairs": partial(run_auto, "pairs"),
    "no-scout": partial(run_auto, "scout"),
}


def run(solver: str, problem: str, max_evals: int, seed: int) -> Row:
    SOLVERS[solver](trial := Trial(problem, max_evals), seed)
    return {"solver": solver, "problem": problem, "seed": seed, "best": trial.best}


def main() -> None:
    runs = seeded_runs(
        run, __doc__, SOLVERS, PROBLEMS, chosen=["auto", *PEERS], max_evals=150_000, seeds=5
    )
    means = runs.pivot_table("best", "problem", "solver", sort=False)
    show_table("Mean of the best values", means, "{:.7g}")
    show_table(f"Rank-sum tests of {runs.solver[0]}", verdicts(runs, "problem", "best"))


if __name__ == "__main__":
    main()
