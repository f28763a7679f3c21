"""Measure `auto` on constrained designs, beside SciPy's COBYQA and SLSQP.

It counts the runs that come within 1% of the optimum at a feasible point.
docs/measurements/quality.md has the figures. Set OMP_NUM_THREADS=1.
"""

import argparse
import contextlib
import itertools
import time
import warnings
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import scipy.optimize
from harness import Finished, Row, kept_runs, minimize, show_table
from textbook import DESIGNS, TUNED_ON

import rayswarm

# A local solver ends on a limit, give or take rounding, so a peer may miss one by this much.
PEERS_TOLERANCE = 1e-6


def run_ours(name: str, budget: int, seed: int, parallel: int, factors: tuple = ()) -> float:
    """`factors` multiply the cost, and then the constraints in turn."""
    design = DESIGNS[name]

    def simulate(x: np.ndarray) -> dict[str, float]:
        cost, limits = design.simulate(*x.tolist())
        numbers = zip([cost, *limits], itertools.cycle(factors or [1.0]))
        return {f"y{n}": number * factor for n, (number, factor) in enumerate(numbers)}

    names = list(simulate(np.mean(design.bounds, axis=1)))
    result = minimize(
        simulate,
        design.bounds,
        objectives="y0",
        constraints=[rayswarm.Limit(name, max=0) for name in names[1:]],
        max_evals=budget,
        parallel=parallel,
        seed=seed,
        executor="local",
    )
    return design.simulate(*result.x)[0] if result.success else np.inf


def run_scipy(method: str, name: str, budget: int, seed: int) -> float:
    """Restarted at random in the unit cube. A point's cost and constraints are one evaluation."""
    design, random = DESIGNS[name], np.random.default_rng(seed)
    (low, high), best = np.transpose(design.bounds), [np.inf]

    @lru_cache(None)
    def simulate(unit: tuple) -> tuple[float, np.ndarray]:
        if simulate.cache_info().currsize >= budget:
            raise Finished
        cost, limits = design.simulate(*(low + np.clip(unit, 0, 1) * (high - low)))
        if max(limits) <= PEERS_TOLERANCE:
            best.append(cost)
        return cost, np.array(limits)

    limits = scipy.optimize.NonlinearConstraint(lambda x: simulate(tuple(x))[1], -np.inf, 0)
    with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
        while True:
            start = random.random(len(low))
            size = abs(simulate(tuple(start))[0])  # SLSQP needs a cost of about 1.
            scipy.optimize.minimize(
                lambda x, size=size: simulate(tuple(x))[0] / size,
                start,
                method=method,
                bounds=[(0, 1)] * len(low),
                constraints=limits,
                tol=1e-9,
            )
    return min(best)


SOLVERS = {
    "auto": partial(run_ours, parallel=1),
    "auto-16": partial(run_ours, parallel=16),
    "auto-other-units": partial(run_ours, parallel=1, factors=(1e7, 1.0, 1e-7)),
    "cobyqa": partial(run_scipy, "COBYQA"),
    "slsqp": partial(run_scipy, "SLSQP"),
}


def run(solver: str, name: str, budget: int, seed: int) -> Row:
    began, optimum = time.process_time(), DESIGNS[name].optimum
    gap = (SOLVERS[solver](name, budget, seed) - optimum) / abs(optimum)
    milliseconds = 1000 * (time.process_time() - began) / budget
    return {"solver": solver, "design": name, "budget": budget, "gap": gap, "ms": milliseconds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--solvers", nargs="+", default=list(SOLVERS), choices=list(SOLVERS))
    parser.add_argument("--designs", nargs="+", default=list(DESIGNS), choices=list(DESIGNS))
    parser.add_argument("--budgets", nargs="+", type=int, default=[100, 320])
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 5], help="first and last")
    parser.add_argument("--cache", type=Path, help="a file that keeps finished runs")
    given = parser.parse_args()
    seeds = range(given.seeds[0], given.seeds[1] + 1)
    keys = itertools.product(given.solvers, given.designs, given.budgets, seeds)
    runs = kept_runs(run, keys, given.cache)
    runs["solved"], runs["tuned"] = runs.gap <= 0.01, runs.design.isin(TUNED_ON)
    rows = ["budget", "solver"]
    solved = runs.pivot_table("solved", rows, "design", "sum", sort=False)
    solved["tuned on"] = runs[runs.tuned].groupby(rows).solved.sum()
    solved["others"] = runs[~runs.tuned].groupby(rows).solved.sum()
    show_table(f"Runs of {len(seeds)} within 1%", solved, "{:.0f}")
    gaps = runs.pivot_table("gap", rows, "design", "median", sort=False)
    show_table("Median gap", gaps, "{:.1e}")
    show_table(
        "Milliseconds an evaluation", runs.pivot_table("ms", rows, aggfunc="median"), "{:.1f}"
    )


if __name__ == "__main__":
    main()
