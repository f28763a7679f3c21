"""Measure `auto` and `retry` on ESA's GTOP problems, beside fcmaes, BiteOpt and pygmo's islands.

docs/measurements/quality.md has the figures. Needs the `benchmark` extra. Set OMP_NUM_THREADS=1.
"""

import time
from functools import partial

import numpy as np
from harness import auto_without, minimize, seeded_runs, show_table
from scipy.optimize import Bounds

import rayswarm
from rayswarm.experiment.presets import preset

PROBLEMS = "cassini1", "messenger", "rosetta", "cassini2", "gtoc1", "messenger_full", "sagas"
TARGETS = np.logspace(0, -3, 13)  # Gaps to the record, relative to it.
FAILED = 1e10  # What the peers are given in place of NaN, as fcmaes does.


class Trial:
    """A problem that keeps the best value within the budget, since no peer stops exactly there."""

    def __init__(self, name, max_evals):
        self.problem = rayswarm.problem(f"gtop/{name}")
        self.bounds = Bounds(*self.problem.bounds.T.copy())
        self.left = self.max_evals = max_evals
        self.best = np.inf
        self.target = self.problem.optimum + TARGETS[-1] * abs(self.problem.optimum)

        import fcmaes.astro

        kinds = {"gtoc1": "Gtoc1", "messenger_full": "MessFull"}
        self._function = getattr(fcmaes.astro, kinds.get(name, name.title()))().fun

    @property
    def over(self):
        return self.left <= 0 or self.best <= self.target

    def __call__(self, point):
        if self.over:
            return FAILED
        self.left -= 1
        self.best = min(self.best, value := self._function(point))
        return value

    # pygmo's names for the same.
    def fitness(self, point):
        return [self(point)]

    def get_bounds(self):
        return self.bounds.lb, self.bounds.ub

    def __deepcopy__(self, memo):
        return self


def run_rayswarm(algorithm, trial, seed):
    options = {"max_evals": trial.max_evals, "target": trial.target, "check_every": 100}
    result = minimize(trial.problem, algorithm=algorithm, seed=seed, **options)
    trial.best, trial.left = result.fun, trial.left - result.nfev


def restarted(make, trial, seed):
    rng = np.random.default_rng(seed)
    np.random.seed(seed)  # noqa: NPY002  de_cma draws the share of its first part from this.
    while not trial.over:
        make(min(trial.left, 50_000)).minimize(trial, trial.bounds, None, 0.1, rg=rng)


def run_de_cma(trial, seed):
    """fcmaes's default: differential evolution and then CMA-ES, 50,000 evaluations at a time."""
    from fcmaes.optimizer import de_cma

    restarted(lambda evals: de_cma(max(evals, 1000)), trial, seed)


def run_biteopt(trial, seed):
    from fcmaes.optimizer import Bite_cpp

    restarted(Bite_cpp, trial, seed)


def run_coordinated_retry(trial, seed):
    """fcmaes's own loop and defaults, in this process."""
    from fcmaes import advretry, optimizer

    np.random.seed(seed)  # noqa: NPY002
    store = advretry.Store(trial, trial.bounds, num_retries=5000)
    store.rg.seed(seed)
    store.dump = lambda: None
    store.get_runs_compare_incr = partial(
        lambda count, limit: not trial.over and count(limit), store.get_runs_compare_incr
    )
    search = optimizer.de_cma(1500).minimize
    advretry._retry_loop(0, [np.random.default_rng(seed)], store, search, np.inf)


def run_pygmo_islands(trial, seed, islands=8, size=20, generations=50):
    """Self-adaptive DE on a ring, in turns, since threads cannot share a Python problem."""
    import pygmo

    seeds = range(seed * islands, (seed + 1) * islands)
    problem = pygmo.problem(trial)
    populations = [pygmo.population(problem, size, seed=each) for each in seeds]
    methods = [pygmo.algorithm(pygmo.sade(generations, memory=True, seed=each)) for each in seeds]
    while not trial.over:
        populations = list(map(pygmo.algorithm.evolve, methods, populations))
        bests = [(each.champion_x, each.champion_f) for each in populations]
        for population, best in zip(populations, bests[1:] + bests[:1], strict=True):
            if best[1][0] < population.get_f().max():
                population.set_xf(population.worst_idx(), *best)


def changed(swarm=None, **policy):
    whole = preset("retry")
    swarms, policies = [whole["swarms"][0] | (swarm or {})], [whole["policies"][0] | policy]
    return partial(run_rayswarm, {"swarms": swarms, "policies": policies})


def run_auto_without(name, trial, seed):
    run_rayswarm(auto_without(name), trial, seed)


SOLVERS = {
    "auto": partial(run_rayswarm, "auto"),
    "de-cma": run_de_cma,
    "biteopt": run_biteopt,
    "pygmo-islands": run_pygmo_islands,
    "coordinated-retry": run_coordinated_retry,
    "no-scout": partial(run_auto_without, "scout"),
    "retry": partial(run_rayswarm, "retry"),
    "no-archive": changed(fresh=1),
    "no-hops": changed(hop=0),
    "no-crosses": changed(hop=1),
    "no-patience": changed(patience=0),
    "no-de": changed({"generations": 0}),
}


def run(solver, problem, max_evals, seed):
    trial, started = Trial(problem, max_evals), time.process_time()
    SOLVERS[solver](trial, seed)
    gap = (trial.best - trial.problem.optimum) / abs(trial.problem.optimum)
    seconds = time.process_time() - started
    return {"solver": solver, "problem": problem, "seed": seed, "gap": gap, "seconds": seconds}


def main():
    runs = seeded_runs(
        run, __doc__, SOLVERS, PROBLEMS, chosen=list(SOLVERS)[:4], max_evals=200_000, seeds=20
    )
    runs["score"] = [np.mean(gap <= TARGETS) for gap in runs.gap]
    table = runs.pivot_table("score", "solver", "problem", sort=False)
    by_seed = runs.groupby(["solver", "seed"]).score.mean().groupby("solver")
    show_table("Score", table.assign(mean=by_seed.mean(), sem=by_seed.sem()))
    show_table("Median gap", runs.pivot_table("gap", "solver", "problem", "median", sort=False))


if __name__ == "__main__":
    main()
