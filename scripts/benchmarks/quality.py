"""Measure `auto` beside pycma, SciPy and pygmo. docs/measurements/quality.md has the figures.

Needs the `benchmark` extra. Set OMP_NUM_THREADS=1: pycma is no faster with more.
"""

import argparse
import contextlib
import copy
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import ioh
import numpy as np
import pandas as pd
from harness import Finished, auto_without, kept_runs, minimize, show_table, verdicts
from scipy.optimize import NonlinearConstraint, differential_evolution

import rayswarm
from rayswarm.experiment.presets import preset

TARGETS = np.logspace(2, -8, 51)
BUDGETS = (100, 1_000, 10_000)  # Evaluations per dimension.
CEC2006 = ["g01", "g04", "g06", "g08", "g11"]


class Trial:
    """A BBOB problem as a batch objective that keeps every value and ends the run."""

    def __init__(self, function: int, dim: int, instance: int, budget: int) -> None:
        self.problem = ioh.get_problem(function, instance, dim)
        self.optimum = self.problem.optimum.y
        self.bounds = [(-5.0, 5.0)] * dim
        self.max_evals = budget * dim
        self.values: list[float] = []

    def __call__(self, points: Any) -> list[float]:
        values = list(self.problem(np.atleast_2d(points).tolist()))
        self.values += values
        if len(self.values) >= self.max_evals or min(values) - self.optimum <= TARGETS[-1]:
            raise Finished
        return values

    # pygmo's names for the same.
    def fitness(self, point: np.ndarray) -> list[float]:
        return self(point)

    def get_bounds(self) -> np.ndarray:
        return np.transpose(self.bounds)

    def __deepcopy__(self, memo: Any) -> "Trial":
        return self


def run_rayswarm(algorithm: Any, trial: Trial, rng: np.random.Generator) -> None:
    options = {"algorithm": algorithm, "max_evals": trial.max_evals, "seed": rng}
    minimize(trial, trial.bounds, batch=True, **options)


def run_bipop(trial: Trial, rng: np.random.Generator) -> None:
    """As Hansen (2009) ran it on BBOB: no bounds, starts in [-4, 4], and a first step of 2."""
    import cma

    start = partial(rng.uniform, -4, 4, len(trial.bounds))
    options = {"verbose": -9, "verb_log": 0, "verb_disp": 0, "seed": int(rng.integers(1, 2**31))}
    cma.fmin2(None, start, 2.0, options, parallel_objective=trial, restarts=9, bipop=True)


def run_scipy(trial: Trial, rng: np.random.Generator) -> None:
    """With a tolerance that lets it reach the last target."""
    options = {"tol": 0, "atol": 1e-10, "maxiter": 10**9, "polish": False, "updating": "deferred"}
    differential_evolution(
        lambda columns: np.array(trial(columns.T)),
        trial.bounds,
        vectorized=True,
        rng=rng,
        **options,
    )


def run_pygmo(name: str, options: dict[str, Any], trial: Trial, rng: np.random.Generator) -> None:
    import pygmo

    seed = int(rng.integers(2**31))
    method = getattr(pygmo, name)(gen=trial.max_evals, seed=seed, **options)
    pygmo.algorithm(method).evolve(pygmo.population(pygmo.problem(trial), 30, seed=seed))


# None of these looks at the budget, so one run gives its figures for all budgets.
PEERS: dict[str, Callable[[Trial, np.random.Generator], None]] = {
    "bipop": run_bipop,
    "scipy": run_scipy,
    "pygmo-pso": partial(run_pygmo, "pso", {}),
    "pygmo-sade": partial(run_pygmo, "sade", {"ftol": 1e-10, "xtol": 1e-12}),
}


def variants() -> dict[str, Any]:
    """`auto`, and `auto` without each of its parts."""
    whole = preset("auto")
    found = {"auto": whole, "portfolio": auto_without("pairs", "scout")}
    for name in (swarm["name"] for swarm in whole["swarms"]):
        found[f"no-{name}"] = auto_without(name)
    for label, change in {
        "fixed-shares": {"advancing": 1, "leading": 1},
        "no-head-start": {"head_start": 0},
        "no-followers": {"followers": []},
    }.items():
        found[label] = whole | {"policies": [whole["policies"][0] | change]}
    return found


def run_trial(solver: str, function: int, dim: int, instance: int, budget: int) -> dict[str, Any]:
    """Run a solver, again and again if it stops early."""
    solve = PEERS.get(solver) or partial(run_rayswarm, variants()[solver])
    trial = Trial(function, dim, instance, budget)
    rng = np.random.default_rng([function, dim, instance])
    started = time.process_time()
    with contextlib.suppress(Finished):
        while True:
            solve(trial, rng)
    errors = {str(b): min(trial.values[: b * dim]) - trial.optimum for b in BUDGETS if b <= budget}
    return {"evals": len(trial.values), "seconds": time.process_time() - started, "errors": errors}


def bbob(arguments: argparse.Namespace) -> None:
    """The share of the targets that each solver reaches."""
    keys = "solver", "function", "dim", "instance", "budget"
    first, last = arguments.instances
    grid = arguments.solvers, arguments.functions, arguments.dims, range(first, last + 1)
    runs = pd.MultiIndex.from_product([*grid, arguments.budgets], names=keys)
    longest = max(arguments.budgets)
    made = [(*key[:-1], longest if key[0] in PEERS else key[-1]) for key in runs.tolist()]
    table = kept_runs(run_trial, made, arguments.cache).set_index(runs)
    table["score"] = [
        np.mean(errors[str(key[-1])] <= TARGETS) for key, errors in table.errors.items()
    ]

    show_table("Score", table.score.groupby(["solver", "budget", "dim"]).mean().unstack([1, 2]))
    scores = table.score.unstack("solver")[arguments.solvers]
    leads = scores.iloc[:, 1:].rsub(scores.iloc[:, 0], axis=0)
    by_instance = leads.groupby(["budget", "dim", "instance"]).mean().groupby(["budget", "dim"])
    if len(arguments.solvers) > 1:
        show_table(f"The lead of {arguments.solvers[0]}", by_instance.agg(["mean", "sem"]))
    table = table.xs(longest, level="budget")
    by_function = table.score.groupby(["function", "dim", "solver"]).mean().unstack([1, 2])
    show_table("Score where some run missed a target", by_function[by_function.min(axis=1) < 1])
    totals = table.groupby(["solver", "dim"])[["seconds", "evals"]].sum()
    show_table("CPU microseconds per evaluation", (1e6 * totals.seconds / totals.evals).unstack())


def run_cell(function: int, dim: int, instance: int, budget: int, width: int) -> dict[str, Any]:
    trial = Trial(function, dim, instance, budget)
    options = {"max_evals": trial.max_evals, "parallel": width, "seed": 100 * instance + function}
    with contextlib.suppress(Finished):
        minimize(trial, trial.bounds, batch=True, executor="local", **options)
    score = np.mean(min(trial.values) - trial.optimum <= TARGETS)
    return {"dim": dim, "budget": budget, "width": width, "score": score}


def grid(arguments: argparse.Namespace) -> None:
    """The score of `auto` on BBOB by budget and by `parallel`, to show any cliff."""
    instances = range(arguments.instances[0], arguments.instances[1] + 1)
    keys = product(range(1, 25), arguments.dims, instances, arguments.budgets, arguments.widths)
    runs = kept_runs(run_cell, keys, arguments.cache)
    table = runs.pivot_table("score", ["dim", "width"], "budget")
    show_table("Score, by evaluations per dimension", table)
    print(
        f"A larger budget scores at most {(table.cummax(axis=1) - table).max(axis=None):.3f} lower."
    )


def cec2005(arguments: argparse.Namespace) -> None:
    """Median errors at 30-D after 300,000 evaluations."""
    algorithms = variants() | {"mpso": "mpso"}

    def run(suite: str, number: int, solver: str, seed: int) -> dict[str, Any]:
        problem = rayswarm.problem(f"{suite}/f{number}", dim=30)
        target = problem.optimum + TARGETS[-1]
        result = minimize(problem, algorithm=algorithms[solver], target=target, seed=seed)
        error = max(result.fun - problem.optimum, TARGETS[-1])
        return {"function": number, "solver": solver, "error": error}

    keys = product(["cec2005"], arguments.functions, arguments.solvers, range(arguments.runs))
    runs = kept_runs(run, keys, arguments.cache)
    table = runs.pivot_table("error", "function", "solver", "median", sort=False)
    show_table("Median error", table, "{:.3g}")
    ours = table.iloc[:, 0]
    counts = {"wins": table.gt(ours * 1.001, axis=0), "losses": table.lt(ours / 1.001, axis=0)}
    show_table(
        f"{ours.name} against", pd.DataFrame({k: v.sum() for k, v in counts.items()}).iloc[1:]
    )
    show_table("Rank-sum tests", verdicts(runs, "function", "error"))


def count_solved(
    solved: Callable[[str, str, int], bool], names: list[str], arguments: argparse.Namespace
) -> None:
    def run(name: str, solver: str, seed: int) -> dict[str, Any]:
        return {"problem": name, "solver": solver, "solved": int(solved(solver, name, seed))}

    keys = product(names, arguments.solvers, range(arguments.runs))
    runs = kept_runs(run, keys, arguments.cache)
    counts = runs.pivot_table("solved", "solver", "problem", "sum", sort=False)
    show_table(f"Solved of {arguments.runs}", counts.assign(all=counts.sum(axis=1)))


def cec2006(arguments: argparse.Namespace) -> None:
    """Runs that end feasible and within 1e-3 (relative) of the optimum at 100,000 evaluations."""

    def solved(solver: str, name: str, seed: int) -> bool:
        problem = rayswarm.problem(name)
        target = problem.optimum + 1e-3 * abs(problem.optimum)
        if solver != "scipy":
            options = {"max_evals": 100_000, "target": target, "check_every": 50, "seed": seed}
            return minimize(problem, algorithm=variants()[solver], **options).success
        # SciPy has no tolerance for equalities, so it is given ours as a band.
        constraints = [copy.copy(constraint) for constraint in problem.constraints]
        for constraint in constraints:
            slack = problem.equality_tol * np.equal(constraint.lb, constraint.ub)
            constraint.lb, constraint.ub = constraint.lb - slack, constraint.ub + slack
        result = differential_evolution(
            problem,
            problem.bounds,
            constraints=constraints,
            maxiter=100_000 // (15 * problem.dim) - 1,
            tol=0,
            polish=False,
            rng=seed,
            callback=lambda intermediate_result: intermediate_result.fun <= target,
        )
        return result.fun <= target and result.constr_violation == 0

    count_solved(solved, CEC2006, arguments)


def constrained(arguments: argparse.Namespace) -> None:
    """The same count on all of CEC 2006, from pygmo, but g20, which has no known feasible point."""
    import pygmo

    def solved(solver: str, name: str, seed: int) -> bool:
        source = pygmo.cec2006(prob_id=int(name.removeprefix("pygmo/g")))
        problem = pygmo.problem(source)
        optimum = problem.fitness(source.best_known())[0]
        lower = [0] * problem.get_nec() + [-np.inf] * problem.get_nic()
        return minimize(
            lambda x: problem.fitness(x)[0],
            np.transpose(problem.get_bounds()),
            constraints=NonlinearConstraint(lambda x: problem.fitness(x)[1:], lower, 0),
            equality_tol=1e-4,  # The suite's own.
            algorithm=variants()[solver],
            max_evals=100_000,
            target=optimum + 1e-3 * abs(optimum),
            seed=seed,
        ).success

    count_solved(solved, [f"pygmo/g{n:02}" for n in range(1, 25) if n != 20], arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    ours = list(variants())

    def command(name: str, run: Any, solvers: list[str], others: Any) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=run.__doc__)
        sub.add_argument("--solvers", nargs="+", default=solvers, choices=[*ours, *others])
        sub.add_argument("--cache", type=Path, help="a file that keeps finished runs")
        sub.set_defaults(run=run)
        return sub

    for name, solvers, dims in (("bbob", ["auto", *PEERS], [5, 10, 20]), ("ablation", ours, [10])):
        sub = command(name, bbob, solvers, PEERS)
        sub.add_argument("--dims", nargs="+", type=int, default=dims)
        sub.add_argument("--instances", nargs=2, type=int, default=[6, 15], help="first and last")
        sub.add_argument("--budgets", nargs="+", type=int, default=BUDGETS, choices=BUDGETS)
        sub.add_argument("--functions", nargs="+", type=int, default=range(1, 25))
    sub = command("grid", grid, ["auto"], [])
    sub.add_argument("--dims", nargs="+", type=int, default=[5])
    sub.add_argument("--instances", nargs=2, type=int, default=[6, 8], help="first and last")
    sub.add_argument("--budgets", nargs="+", type=int, default=[20, 50, 100, 200, 400, 1000, 2000])
    sub.add_argument("--widths", nargs="+", type=int, default=[1, 4, 5, 16, 64])
    sub = command("cec2005", cec2005, ["auto", "mpso"], ["mpso"])
    sub.add_argument("--functions", nargs="+", type=int, default=range(1, 26))
    sub.add_argument("--runs", type=int, default=5)
    sub = command("cec2006", cec2006, ["auto", "scipy"], ["scipy"])
    sub.add_argument("--runs", type=int, default=10)
    sub = command("constrained", constrained, ["auto", "portfolio", "no-differential"], [])
    sub.add_argument("--runs", type=int, default=10)
    arguments = parser.parse_args()
    arguments.run(arguments)


if __name__ == "__main__":
    main()
