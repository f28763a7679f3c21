"""Measure `auto` on problems with unordered choices, beside Optuna's TPE and CatCMA.

Each seed draws its own instance of a problem. Needs the `benchmark` extra. Set OMP_NUM_THREADS=1.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from harness import Row, kept_runs, minimize, show_table
from scipy.stats import wilcoxon

import rayswarm


class Problem(NamedTuple):
    """Reals from -3 to 3, and choices. Its function takes the reals and each choice's number."""

    reals: int
    option_counts: list[int]
    function: Callable[[np.ndarray, list[int]], float]


def tables(random, counts, *shape):
    """Random numbers for each option of each choice."""
    return [random.uniform(-1, 1, (count, *shape)) for count in counts]


def picked(table, options):
    return np.array([rows[option] for rows, option in zip(table, options, strict=True)])


def needles(random):
    """A sphere, plus 1 for each choice that is not the right one (Hamano et al., 2024)."""
    centre, right = random.uniform(-2, 2, 4), random.integers(5, size=4)
    return Problem(4, [5] * 4, lambda x, c: np.square(x - centre).sum() + (right != c).sum())


def leading(random):
    """Rosenbrock's valley, and a choice counts only if those before it are right (the same)."""
    right = random.integers(4, size=3)

    def function(x, c):
        valley = (100 * np.square(x[1:] - x[:-1] ** 2) + np.square(x[:-1] - 1)).sum()
        return valley + 3 - np.cumprod(right == c).sum()

    return Problem(3, [4] * 3, function)


def shifted(random):
    """Each option moves the best value of one real, and has a cost of its own."""
    counts = [6] * 3
    shifts, costs = tables(random, counts), tables(random, counts)

    def function(x, c):
        return np.square(x - 2 * picked(shifts, c)).sum() + picked(costs, c).sum()

    return Problem(3, counts, function)


def materials(random):
    """One choice of twelve, each with its own bowl and depth."""
    (centres,), (depths,) = tables(random, [12], 4), tables(random, [12])
    return Problem(4, [12], lambda x, c: np.square(x - centres[c[0]]).sum() + 2 * depths[c[0]])


def pairs(random):
    """Neighboring choices interact, beside a rotated ellipsoid."""
    counts, turn = [4] * 5, np.linalg.qr(random.normal(size=(3, 3)))[0]
    links = tables(random, counts[1:], 4)

    def function(x, c):
        bowl = (np.square(turn @ (x - 1)) * [0.1, 1, 10]).sum()
        return bowl + sum(link[a, b] for link, a, b in zip(links, c, c[1:], strict=False))

    return Problem(3, counts, function)


def rugged(random):
    """Ackley's function, with three of its five variables on shuffled grids (Ru et al., 2020)."""
    grids = [random.permutation(np.linspace(-1, 1, 9)) for _ in range(3)]

    def function(x, c):
        z = np.concatenate([(x - 0.7) / 3, picked(grids, c)])
        ripple = np.exp(np.cos(2 * np.pi * z).mean())
        return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.square(z).mean())) - ripple

    return Problem(2, [9] * 3, function)


def only_choices(random):
    """Eight choices and one real. Each choice has a cost, and weaker links with all the others."""
    counts = [5] * 8
    costs, links = tables(random, counts), random.uniform(-0.15, 0.15, (8, 8, 5, 5))

    def function(x, c):
        joint = sum(links[i, j, c[i], c[j]] for i, j in itertools.combinations(range(8), 2))
        return picked(costs, c).sum() + joint + x[0] ** 2

    return Problem(1, counts, function)


def switched(random):
    """Two choices each pick one of four landscapes, with different scales."""
    shapes = [np.square, abs, lambda z: 1 - np.cos(2 * z) + z * z / 4, lambda z: z**4]
    centres, floors = tables(random, [4, 4], 3), tables(random, [4, 4])

    def function(x, c):
        parts = zip(c, x.reshape(2, 3) - picked(centres, c), strict=True)
        return sum(shapes[option](z).sum() for option, z in parts) + picked(floors, c).sum()

    return Problem(6, [4, 4], function)


_PROBLEMS = needles, shifted, rugged, leading, materials, pairs, only_choices, switched
PROBLEMS = {problem.__name__: problem for problem in _PROBLEMS}


def run_auto(problem: Problem, budget: int, seed: int) -> float:
    reals = {f"x{n}": (-3, 3) for n in range(problem.reals)}
    choices = {f"c{n}": rayswarm.Choice(range(k)) for n, k in enumerate(problem.option_counts)}

    def objective(p):
        return problem.function(np.array([p[x] for x in reals]), [p[c] for c in choices])

    return minimize(objective, reals | choices, max_evals=budget, seed=seed).fun


def run_tpe(problem: Problem, budget: int, seed: int) -> float:
    import optuna

    def objective(trial):
        x = [trial.suggest_float(f"x{n}", -3, 3) for n in range(problem.reals)]
        counts = enumerate(problem.option_counts)
        c = [trial.suggest_categorical(f"c{n}", list(range(k))) for n, k in counts]
        return problem.function(np.array(x), c)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, multivariate=True))
    study.optimize(objective, budget)
    return study.best_value


def run_catcma(problem: Problem, budget: int, seed: int) -> float:
    from cmaes import CatCMAwM

    search = CatCMAwM(x_space=[[-3, 3]] * problem.reals, c_space=problem.option_counts, seed=seed)
    values: list[float] = []
    while len(values) < budget:
        asked = [search.ask() for _ in range(search.population_size)]
        told = [(each, problem.function(each.x, each.c.argmax(axis=1).tolist())) for each in asked]
        search.tell(told)
        values += [value for _, value in told]
    return min(values[:budget])


SOLVERS = {"auto": run_auto, "tpe": run_tpe, "catcma": run_catcma}


def run(solver: str, name: str, budget: int, seed: int) -> Row:
    with warnings.catch_warnings(action="ignore"):
        best = SOLVERS[solver](PROBLEMS[name](np.random.default_rng(seed)), budget, seed)
    return {"solver": solver, "problem": name, "budget": budget, "seed": seed, "best": float(best)}


def verdict(leads: pd.Series) -> str:
    """By a two-sided signed-rank test at 5%, over the instances."""
    if not leads.any() or not wilcoxon(leads).pvalue < 0.05:
        return "level"
    return "ahead" if leads.median() > 0 else "behind"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--problems", nargs="+", default=list(PROBLEMS), choices=list(PROBLEMS))
    parser.add_argument("--budgets", nargs="+", type=int, default=[100, 500])
    parser.add_argument("--seeds", nargs=2, type=int, default=[1, 8], help="first and last")
    parser.add_argument("--cache", type=Path, help="a file that keeps finished runs")
    given = parser.parse_args()
    seeds = range(given.seeds[0], given.seeds[1] + 1)
    runs = kept_runs(
        run, itertools.product(SOLVERS, given.problems, given.budgets, seeds), given.cache
    )
    best = runs.pivot_table("best", ["budget", "problem", "seed"], "solver", sort=False)
    gaps = best.sub(best.min(axis=1), axis=0).groupby(["budget", "problem"], sort=False).mean()
    show_table("Mean gap to the best of the three", gaps, "{:.3g}")
    leads = best.drop(columns="auto").sub(best["auto"], axis=0).round(9)
    show_table("auto is", leads.groupby(["budget", "problem"], sort=False).agg(verdict))


if __name__ == "__main__":
    main()
