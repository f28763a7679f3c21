"""Measure `auto` where evaluations are slow, beside pySOT, pycma, Nevergrad and SciPy.

Time is counted in waves, in each of which every worker evaluates one point.
docs/measurements/quality.md has the figures. Needs the `benchmark` extra. Set OMP_NUM_THREADS=1.
"""

import argparse
import contextlib
import itertools
import logging
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import ioh
import numpy as np
import pandas as pd
from harness import Finished, kept_runs, minimize, show_table

from rayswarm.engine.ray.executor import RayExecutor

TARGETS = np.logspace(3, -2, 21)
# How far the optimum lies from the nearer wall, as a share of the range.
NEAREST_WALL, FARTHEST_WALL = 0.03, 0.15
# The mode, and how many times as long the longest evaluation takes as the shortest.
RAY_CASES = ("sync", 10), ("async", 10), ("sync", 1)
PARTS = {
    "shape": ("process", {"_RATE": 0.0}),
    "warp": ("warp", {"_KNEES": np.array([np.inf])}),
    "descent": ("descent", {"_NEWTON_STEPS": 0}),
    "hops": ("fit", {"_HOPS": 0.0}),
    "restarts": ("search", {"_LEAST_MOVE": 0.0}),
}


class Trial:
    """A BBOB problem on the unit cube, with its optimum near a corner. It counts the waves."""

    def __init__(self, function: int, dim: int, instance: int, workers: int, waves: int) -> None:
        self.problem = ioh.get_problem(function, instance, dim)
        self.dim, self.workers, self.max_evals = dim, workers, workers * waves
        self.waves_left, self.evals, self.error = waves, 0, np.inf
        self.seed = 1000 * instance + function

        optimum, rng = np.array(self.problem.optimum.x), np.random.default_rng([function, instance])
        share = rng.uniform(NEAREST_WALL, FARTHEST_WALL, dim)
        # The slope's optimum is on a wall already, which moves outward.
        side = np.where(abs(optimum) < 5, np.where(rng.random(dim) < 0.5, 1, -1), np.sign(optimum))
        wall = optimum + share / (1 - share) * (optimum + 5 * side)
        self.low, self.high = np.sort([wall, -5 * side], axis=0)

    def errors(self, points: Any) -> np.ndarray:
        true = self.low + np.atleast_2d(points) * (self.high - self.low)
        return np.array(self.problem(true.tolist())) - self.problem.optimum.y

    def __call__(self, points: Any, waves: float | None = None) -> np.ndarray:
        """A batch takes whole waves, however few workers it leaves with work."""
        points = np.atleast_2d(points)[: round(self.waves_left * self.workers)]
        errors = self.errors(points)
        self.error, self.evals = min(self.error, errors.min()), self.evals + len(points)
        self.waves_left -= waves or -(-len(points) // self.workers)
        if self.waves_left * self.workers < 0.5 or self.error <= TARGETS[-1]:
            raise Finished
        return errors + self.problem.optimum.y


def run_auto(trial: Trial) -> None:
    options = {"parallel": trial.workers, "max_evals": trial.max_evals, "seed": trial.seed}
    minimize(trial, [(0, 1)] * trial.dim, batch=True, executor="local", **options)


def run_without(part: str, trial: Trial) -> None:
    """`auto`, with the constants that give it one of its parts set to do nothing."""
    module, constants = PARTS[part]
    with mock.patch.multiple(f"rayswarm.swarms.rules.surrogate.{module}", **constants):
        run_auto(trial)


def run_cma(trial: Trial) -> None:
    """A generation for each wave. With one worker, lq-CMA-ES and its own population."""
    import cma

    options = {"bounds": [0, 1], "verbose": -9, "verb_log": 0, "seed": trial.seed + trial.evals}
    start = np.full(trial.dim, 0.5)
    if trial.workers == 1:
        cma.fmin_lq_surr2(lambda point: trial(point)[0], start, 0.25, options)
    else:
        options["popsize"] = trial.workers
        cma.fmin2(None, start, 0.25, options, parallel_objective=lambda x: list(trial(x)))


def run_dycors(trial: Trial) -> None:
    """Synchronous batches. Each is counted as full, which favours it after a restart."""
    from poap.controller import SerialController
    from pySOT.experimental_design import SymmetricLatinHypercube
    from pySOT.optimization_problems import OptimizationProblem
    from pySOT.strategy import DYCORSStrategy
    from pySOT.surrogate import RBFInterpolant

    logging.getLogger("poap").setLevel(logging.CRITICAL)  # It would report the end of the trial.
    np.random.seed(trial.seed)  # noqa: NPY002  It takes no generator.
    box = OptimizationProblem()
    box.dim, box.lb, box.ub = trial.dim, np.zeros(trial.dim), np.ones(trial.dim)
    box.int_var, box.cont_var = np.array([], int), np.arange(trial.dim)
    design = -(-2 * (trial.dim + 1) // trial.workers) * trial.workers
    controller = SerialController(lambda point: trial(point, waves=1 / trial.workers)[0])
    controller.strategy = DYCORSStrategy(
        max_evals=trial.max_evals,
        opt_prob=box,
        exp_design=SymmetricLatinHypercube(trial.dim, design),
        surrogate=RBFInterpolant(trial.dim, box.lb, box.ub),
        asynchronous=False,
        batch_size=trial.workers,
    )
    controller.run()


def run_nevergrad(trial: Trial) -> None:
    import nevergrad

    space = nevergrad.p.Array(shape=(trial.dim,), lower=0, upper=1)
    space.random_state.seed(trial.seed)
    np.random.seed(trial.seed)  # noqa: NPY002  Some of its parts draw from this.
    optimizer = nevergrad.optimizers.NgIohTuned(space, trial.max_evals, trial.workers)
    while True:
        asked = [optimizer.ask() for _ in range(trial.workers)]
        for candidate, value in zip(asked, trial([c.value for c in asked]), strict=True):
            optimizer.tell(candidate, float(value))


def run_cobyqa(trial: Trial) -> None:
    """From the middle, and then from random points."""
    from scipy.optimize import minimize

    start = np.random.default_rng([trial.seed, trial.evals]).random(trial.dim)
    minimize(
        lambda point: trial(point)[0],
        start if trial.evals else np.full(trial.dim, 0.5),
        method="COBYQA",
        bounds=[(0, 1)] * trial.dim,
        options={"initial_tr_radius": 0.25},
    )


SOLVERS: dict[str, Callable[[Trial], None]] = {
    "auto": run_auto,
    "dycors": run_dycors,
    "cma": run_cma,
    "ngiohtuned": run_nevergrad,
    "cobyqa": run_cobyqa,
    **{f"no-{part}": partial(run_without, part) for part in PARTS},
}
KEYS = "instance", "dim", "workers", "waves", "solver", "function"


def run_trial(
    instance: int, dim: int, workers: int, waves: int, solver: str, function: int
) -> dict[str, float]:
    """Run a solver, again and again if it stops early."""
    trial, started = Trial(function, dim, instance, workers, waves), time.process_time()
    with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
        while True:
            SOLVERS[solver](trial)
    return {"error": trial.error, "evals": trial.evals, "seconds": time.process_time() - started}


def score(arguments: argparse.Namespace) -> None:
    """The share of the targets that each solver reaches."""
    first, last = arguments.instances
    grid = range(first, last + 1), arguments.dims, arguments.workers, [arguments.waves]
    runs = pd.MultiIndex.from_product([*grid, arguments.solvers, arguments.functions], names=KEYS)
    table = kept_runs(run_trial, runs.tolist(), arguments.cache).set_index(runs)
    table["score"] = [np.mean(error <= TARGETS) for error in table.error]
    cells = table.groupby(["solver", "dim", "workers"])
    show_table("Score", cells.score.mean().unstack([1, 2]))
    show_table("By function", table.groupby(["function", "solver"]).score.mean().unstack())
    show_table("CPU ms per point", (1e3 * cells.seconds.sum() / cells.evals.sum()).unstack([1, 2]))


def slowly(key: tuple[int, int], box: Any, waits: tuple[float, float], point: np.ndarray) -> float:
    """A trial's error, after a random wait. It needs nothing else from this file on a worker."""
    time.sleep(np.random.default_rng(point.view(np.uint64)).uniform(*waits))
    problem = ioh.get_problem(*key, len(point))
    return problem(box[0] + point * (box[1] - box[0])) - problem.optimum.y


def on_ray(arguments: argparse.Namespace) -> None:
    """Busy workers and the error on real Ray, in the time of so many evaluations."""
    workers, seconds, rows = arguments.workers, arguments.seconds, {}
    with RayExecutor(workers=workers) as executor:
        for function, (mode, spread) in itertools.product(arguments.functions, RAY_CASES):
            trial = Trial(function, 10, arguments.instance, workers, arguments.waves)
            waits = 2 * seconds / (1 + spread), 2 * seconds * spread / (1 + spread)
            result = minimize(
                partial(slowly, (function, arguments.instance), (trial.low, trial.high), waits),
                [(0, 1)] * 10,
                parallel=workers,
                mode=mode,
                max_evals=100 * workers,
                max_time=arguments.waves * seconds,
                record_evaluations=True,
                executor=executor,
                seed=1,
            )
            log, span = result.evaluations, arguments.waves * seconds
            began = (log.began - log.began.min()).dt.total_seconds()
            in_time = began + log.seconds <= span
            busy = (np.minimum(began + log.seconds, span) - began).clip(lower=0).sum()
            rows[function, mode, spread] = (
                busy / (workers * span),
                in_time.sum(),
                log.fun[in_time].min(),
            )
    show_table("On Ray", pd.DataFrame(rows, ["busy", "evaluations", "error"]).T, "{:.3g}")


def noisy(arguments: argparse.Namespace) -> None:
    """True errors under noise of deviation 1, and how often `fun` is within two standard errors."""
    import cma

    rows = []
    for function, instance in itertools.product(arguments.functions, range(6, 6 + arguments.runs)):
        trial, budget = Trial(function, arguments.dim, instance, 1, 1), arguments.max_evals
        sample = partial(with_noise, trial, np.random.default_rng(trial.seed))
        options = {"max_evals": budget, "seed": trial.seed, "noisy": True, "batch": True}
        result = minimize(sample, [(0, 1)] * trial.dim, **options)
        options = {"bounds": [0, 1], "verbose": -9, "seed": trial.seed}
        peer = cma.CMAEvolutionStrategy(np.full(trial.dim, 0.5), 0.25, options)
        while peer.countevals < budget:
            peer.tell(points := peer.ask(), list(sample(points)))
        ours, theirs = trial.errors([result.x, peer.result.xfavorite])
        rows.append((function, ours, theirs, abs(result.fun - ours) <= 2 * result.fun_stderr))
    table = pd.DataFrame(rows, columns=["function", "auto", "pycma", "covered"])
    show_table("Median true error", table.groupby("function")[["auto", "pycma"]].median())
    wins, covered = (table.auto < table.pycma).sum(), table.covered.sum()
    print(f"Of {len(table)} runs, {wins} beat pycma and {covered} are within two standard errors.")


def with_noise(trial: Trial, rng: np.random.Generator, points: Any) -> np.ndarray:
    return trial.errors(points) + rng.normal(size=len(points))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    sub = commands.add_parser("score", help=score.__doc__)
    sub.set_defaults(run=score)
    sub.add_argument("--solvers", nargs="+", default=list(SOLVERS)[:4], choices=list(SOLVERS))
    sub.add_argument("--dims", nargs="+", type=int, default=[10])
    sub.add_argument("--workers", nargs="+", type=int, default=[32])
    sub.add_argument("--waves", type=int, default=25)
    sub.add_argument("--instances", nargs=2, type=int, default=[6, 15], help="first and last")
    sub.add_argument("--functions", nargs="+", type=int, default=range(1, 25))
    sub.add_argument("--cache", type=Path, help="a file that keeps finished runs")
    sub = commands.add_parser("ray", help=on_ray.__doc__)
    sub.set_defaults(run=on_ray)
    sub.add_argument("--functions", nargs="+", type=int, default=[10])
    sub.add_argument("--instance", type=int, default=6)
    sub.add_argument("--workers", type=int, default=32)
    sub.add_argument("--waves", type=int, default=25)
    sub.add_argument("--seconds", type=float, default=1.0)
    sub = commands.add_parser("noisy", help=noisy.__doc__)
    sub.set_defaults(run=noisy)
    sub.add_argument("--functions", nargs="+", type=int, default=[1, 8, 10, 15])
    sub.add_argument("--dim", type=int, default=5)
    sub.add_argument("--max-evals", type=int, default=3000)
    sub.add_argument("--runs", type=int, default=10)
    arguments = parser.parse_args()
    arguments.run(arguments)


if __name__ == "__main__":
    main()
