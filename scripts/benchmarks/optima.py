"""Measure `niching` on the CEC 2013 niching suite, beside restarted pycma, SciPy and pygmo.

docs/measurements/quality.md has the figures. Needs the `benchmark` extra. Set OMP_NUM_THREADS=1.
"""

import argparse
import contextlib
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from harness import Finished, kept_runs, minimize, show_table
from scipy.optimize import differential_evolution

import rayswarm
from rayswarm.experiment.presets import preset

ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)


class Definition(NamedTuple):
    height: float
    radius: float
    peaks: int
    max_evals: int


# As in the competition's code, by Li, Engelbrecht and Epitropakis. ioh has other radii for f7 and
# f9, rounds the heights of f3 and f5, and widens the bounds of f5.
SUITE = {
    1: Definition(200.0, 0.01, 2, 50_000),
    2: Definition(1.0, 0.01, 5, 50_000),
    3: Definition(1.0, 0.01, 1, 50_000),
    4: Definition(200.0, 0.01, 4, 50_000),
    5: Definition(1.031628453489877, 0.5, 2, 50_000),
    6: Definition(186.7309088310239, 0.5, 18, 200_000),
    7: Definition(1.0, 0.2, 36, 200_000),
    8: Definition(2709.093505572820, 0.5, 81, 400_000),
    9: Definition(1.0, 0.2, 216, 400_000),
    10: Definition(-2.0, 0.01, 12, 200_000),
    11: Definition(0.0, 0.01, 6, 200_000),
    12: Definition(0.0, 0.01, 8, 200_000),
    13: Definition(0.0, 0.01, 6, 200_000),
    14: Definition(0.0, 0.01, 6, 400_000),
    15: Definition(0.0, 0.01, 8, 400_000),
    16: Definition(0.0, 0.01, 6, 400_000),
    17: Definition(0.0, 0.01, 8, 400_000),
    18: Definition(0.0, 0.01, 6, 400_000),
    19: Definition(0.0, 0.01, 8, 400_000),
    20: Definition(0.0, 0.01, 8, 400_000),
}
BOUNDS = {5: np.array([[-1.9, 1.9], [-1.1, 1.1]])}


class Trial:
    """A problem as a batch objective to minimize, which keeps the budget and the best point."""

    def __init__(self, number: int) -> None:
        self.problem = rayswarm.problem(f"cec2013niching/f{number}")
        self.bounds = BOUNDS.get(number, self.problem.bounds)
        self.remaining = SUITE[number].max_evals
        self.best, self.least = self.bounds[:, 0], np.inf

    def __call__(self, points: Any) -> np.ndarray:
        points = np.atleast_2d(points)
        if len(points) > self.remaining:
            raise Finished
        self.remaining -= len(points)
        values = -self.problem(points)
        if values.min() < self.least:
            self.best, self.least = points[values.argmin()].copy(), values.min()
        return values

    # pygmo's names for the same.
    def fitness(self, point: np.ndarray) -> np.ndarray:
        return self(point)

    def get_bounds(self) -> np.ndarray:
        return self.bounds.T

    def __deepcopy__(self, memo: Any) -> "Trial":
        return self


Solver = Callable[[Trial, int], np.ndarray]


def run_rayswarm(algorithm: Any, trial: Trial, seed: int) -> np.ndarray:
    options = {"algorithm": algorithm, "max_evals": trial.remaining, "seed": seed}
    result = minimize(trial, trial.bounds, batch=True, **options)
    return np.stack(result.optima.x)


def restarted(once: Callable[[Trial, np.random.Generator], None]) -> Solver:
    """Run a solver until the budget is spent, and report the best point of every run."""

    def solve(trial: Trial, seed: int) -> np.ndarray:
        rng, found = np.random.default_rng(seed), []
        with contextlib.suppress(Finished):
            while True:
                once(trial, rng)
                found.append(trial.best)
                trial.least = np.inf
        return np.array([*found, trial.best])

    return solve


@restarted
def run_pycma(trial: Trial, rng: np.random.Generator) -> None:
    """From a random point, with a first step of a tenth of the range."""
    import cma

    low, high = trial.bounds.T
    dim = len(low)
    options = {"verbose": -9, "verb_log": 0, "verb_disp": 0, "seed": int(rng.integers(1, 2**31))}
    options |= {"bounds": [0, 1], "tolfun": 1e-7, "tolx": 1e-16}
    strategy = cma.CMAEvolutionStrategy(rng.random(max(dim, 2)), 0.1, options)  # It needs 2-D.
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, trial(low + (high - low) * np.array(points)[:, :dim]).tolist())


@restarted
def run_scipy(trial: Trial, rng: np.random.Generator) -> None:
    options = {"tol": 0, "atol": 1e-7, "polish": False, "updating": "deferred", "vectorized": True}
    differential_evolution(lambda columns: trial(columns.T), trial.bounds, rng=rng, **options)


@restarted
def run_pygmo(trial: Trial, rng: np.random.Generator) -> None:
    """Its self-adaptive differential evolution."""
    import pygmo

    seed = int(rng.integers(2**31))
    method = pygmo.algorithm(pygmo.sade(gen=2000, ftol=1e-7, xtol=0, seed=seed))
    method.evolve(pygmo.population(pygmo.problem(trial), 20, seed=seed))


def without(source: str) -> dict[str, Any]:
    whole = preset("niching")["swarms"][0]
    return {"swarms": [whole | {"shares": whole["shares"] | {source: 0}}]}


PEERS = {"pycma": run_pycma, "scipy": run_scipy, "pygmo": run_pygmo}
SOLVERS: dict[str, Solver] = {
    "niching": partial(run_rayswarm, "niching"),
    **{f"no-{name}": partial(run_rayswarm, without(name)) for name in ("deepen", "hop", "breed")},
    **PEERS,
}


def peak_ratios(points: np.ndarray, values: np.ndarray, definition: Definition) -> list[float]:
    """At each accuracy. A point counts unless a better one that counts is within the radius."""
    seeds: list[int] = []
    for row in np.argsort(-values, kind="stable"):
        if (np.linalg.norm(points[seeds] - points[row], axis=1) > definition.radius).all():
            seeds.append(row)
    errors = np.abs(values[seeds] - definition.height)
    return [min(1.0, np.sum(errors <= accuracy) / definition.peaks) for accuracy in ACCURACIES]


def run_trial(solver: str, function: int, seed: int) -> dict[str, Any]:
    trial, started = Trial(function), time.process_time()
    points = SOLVERS[solver](trial, seed)
    seconds = time.process_time() - started
    ratios = peak_ratios(points, trial.problem(points), SUITE[function])
    return {
        "solver": solver,
        "function": function,
        "seed": seed,
        "ratios": ratios,
        "seconds": seconds,
    }


def measure(runs: list[tuple[str, int, int]], cache: Path | None) -> pd.DataFrame:
    table = kept_runs(run_trial, runs, cache)
    table[list(ACCURACIES)] = table.ratios.tolist()
    return table.assign(ratio=table[list(ACCURACIES)].mean(axis=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", default=["niching", *PEERS], choices=SOLVERS)
    parser.add_argument("--functions", nargs="+", type=int, default=list(SUITE), choices=SUITE)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--peer-runs", type=int, default=1, help="of pycma, SciPy and pygmo")
    parser.add_argument("--first-seed", type=int, default=1001)
    parser.add_argument("--cache", type=Path, help="a file that keeps finished runs")
    arguments = parser.parse_args()
    runs = [
        (solver, function, arguments.first_seed + run)
        for solver in arguments.solvers
        for run in range(arguments.peer_runs if solver in PEERS else arguments.runs)
        for function in arguments.functions
    ]
    table = measure(runs, arguments.cache)

    by_run = table.groupby(["solver", "seed"]).agg({"ratio": "mean", "seconds": "sum"})
    summary = by_run.ratio.groupby("solver").agg(["count", "mean", "sem"])
    summary = summary.join(table.groupby("solver")[list(ACCURACIES)].mean().rename(columns=str))
    summary["CPU seconds"] = by_run.seconds.groupby("solver").mean()
    by_function = table.pivot_table("ratio", "function", "solver")
    show_table("Peak ratio", by_function[arguments.solvers])
    show_table("In all", summary.loc[arguments.solvers])


if __name__ == "__main__":
    main()
