"""Time rayswarm beside pygmo and PySwarms. docs/measurements/speed.md has the figures.

Needs the `benchmark` extra and an idle machine. Each pair runs in alternation, warm, with the same
swarm, dimension and evaluations. A ratio is the median over the repeats, with its range.
"""

import argparse
import compileall
import contextlib
import dataclasses
import gc
import logging
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
import pygmo
from harness import chosen_parts, spread

import rayswarm

DIM, PARTICLES, EVALS = 30, 50, 300_000
FUNCTIONS = ("rastrigin", "rosenbrock", "ackley", "griewank")
VON_NEUMANN, CONSTRICTED, FULLY_INFORMED = 3, 5, 6  # pygmo's numbers for them

# Takes a seed and returns the best value, or that and the seconds to count.
Run = Callable[[int], Any]


class Table:
    def __init__(self, repeats: int) -> None:
        self.repeats = repeats

    def compare(self, label: str, top: Run, bottom: Run, target: str = "") -> float:
        """Print the time of `top` over that of `bottom`, and their median final values."""
        top(0), bottom(0)
        runs = [[_timed(run, seed + 1) for run in (top, bottom)] for seed in range(self.repeats)]
        ratios = [one[1] / other[1] for one, other in runs]
        values, seconds = np.median(runs, axis=0).T
        ratio = statistics.median(ratios)
        print(
            f"{label:<42}{spread(ratios)} {target:<8}"
            f"{1e3 * seconds[0]:8.1f} /{1e3 * seconds[1]:8.1f} ms"
            + ("" if np.isnan(values).all() else f"   best {values[0]:.3g} / {values[1]:.3g}"),
            flush=True,
        )
        return ratio


def _timed(run: Run, seed: int) -> tuple[float, float]:
    gc.collect()
    began = time.perf_counter()
    outcome = run(seed)
    return outcome if isinstance(outcome, tuple) else (outcome, time.perf_counter() - began)


def ours(objective: Any, algorithm: Any = "pso", max_evals: int = EVALS, **settings: Any) -> Run:
    settings = {"algorithm": algorithm, "max_evals": max_evals, "executor": "local"} | settings
    return lambda seed: rayswarm.minimize(objective, seed=seed, **settings).fun


def built_in(name: str, dim: int = DIM) -> Any:
    """Our problem, in the box of pygmo's."""
    problem = rayswarm.problem(name, dim=dim)
    if name not in FUNCTIONS:
        return problem
    box = np.transpose(pygmo.problem(getattr(pygmo, name)(dim)).get_bounds())
    return dataclasses.replace(problem, bounds=box, start_bounds=box)


def pygmo_algorithm(generations: int, variant: int, seed: int, **settings: Any) -> Any:
    return pygmo.algorithm(
        pygmo.pso(generations, variant=variant, neighb_type=VON_NEUMANN, seed=seed, **settings)
    )


def pygmo_pso(name: str, variant: int = CONSTRICTED) -> Run:
    def run(seed: int) -> float:
        population = pygmo.population(getattr(pygmo, name)(DIM), PARTICLES, seed=seed)
        algorithm = pygmo_algorithm(EVALS // PARTICLES - 1, variant, seed)
        return algorithm.evolve(population).champion_f[0]

    return run


def kernels(table: Table) -> None:
    """pygmo's time over ours, on functions that are compiled on both sides."""
    fips = {"swarms": [{"rule": "ranked_fips", "size": PARTICLES}]}
    contests = [
        ("pso", "pso", CONSTRICTED, 10),
        ("ranked FIPS", fips, FULLY_INFORMED, 6),
        *((preset, preset, CONSTRICTED, 5) for preset in ("mpso", "pso-dlp")),
        ("dsdpso", "dsdpso", CONSTRICTED, 4),
    ]
    for label, algorithm, variant, target in contests:
        ratios = [
            table.compare(f"{label}, {f}", pygmo_pso(f, variant), ours(built_in(f), algorithm))
            for f in FUNCTIONS
        ]
        mean = statistics.geometric_mean(ratios)
        print(f"{label + ', geometric mean':<42}{mean:6.2f}{'':18}≥ {target}\n")


def rastrigin_rows(points: np.ndarray) -> np.ndarray:
    return (points**2 + 10 - 10 * np.cos(2 * np.pi * points)).sum(axis=-1)


@numba.njit
def compiled_sphere(x: np.ndarray) -> float:
    total = 0.0
    for value in x:
        total += value * value
    return total


def objectives(table: Table) -> None:
    """Our time over the other's, on users' own functions."""
    bounds = [(-5.12, 5.12)] * DIM
    table.compare(
        "njit sphere over the built-in one",
        ours(compiled_sphere, bounds=bounds),
        ours(built_in("sphere")),
    )

    def own_time(optimize: Callable[[Any, int], float]) -> Run:
        def run(seed: int) -> tuple[float, float]:
            inside = 0.0

            def objective(points: np.ndarray) -> np.ndarray:
                nonlocal inside
                began = time.perf_counter()
                values = rastrigin_rows(points)
                inside += time.perf_counter() - began
                return values

            best, seconds = _timed(lambda seed: optimize(objective, seed), seed)
            return best, seconds - inside

        return run

    def pyswarms_best(objective: Any, seed: int) -> float:
        np.random.seed(seed)  # noqa: NPY002  It has no other way.
        options = {"w": 0.72984, "c1": 1.496172, "c2": 1.496172}
        box = tuple(np.transpose(bounds))
        swarm = pyswarms.single.GlobalBestPSO(PARTICLES, DIM, options, box, bh_strategy="nearest")
        return swarm.optimize(objective, EVALS // PARTICLES, verbose=False)[0]

    # Its fastest optimizer is the global-best one. It writes a log into the current directory.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        import pyswarms

        logging.disable(logging.INFO)
        table.compare(
            "batch numpy: own time over PySwarms'",
            own_time(lambda objective, seed: ours(objective, bounds=bounds, batch=True)(seed)),
            own_time(pyswarms_best),
            "≤ 0.2",
        )

    def ten_microseconds(x: np.ndarray) -> float:
        # No libm, whose time depends on where the swarm is.
        return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))

    def bare_loop(seed: int) -> float:
        point = np.random.default_rng(seed).uniform(-5, 5, DIM)
        for _ in range(EVALS // 6):
            ten_microseconds(point)
        return math.nan

    scalar = ours(ten_microseconds, max_evals=EVALS // 6, bounds=bounds)
    # The difference is small beside the machine's noise, so it takes more repeats.
    Table(5 * table.repeats).compare("scalar Python over a bare loop", scalar, bare_loop, "≤ 1.1")


def archipelago(table: Table) -> None:
    """pygmo's time over ours: 16 islands on a ring, a migrant every 20 iterations, two cores."""
    islands, interval, evolutions = 16, 20, 400
    evals = islands * PARTICLES * (interval * evolutions + 1)

    def theirs(seed: int) -> float:
        # Threads, which are faster than its process islands for a compiled problem.
        group = pygmo.archipelago(
            islands,
            t=pygmo.ring(),
            algo=pygmo_algorithm(interval, CONSTRICTED, seed, memory=True),
            prob=pygmo.rastrigin(DIM),
            pop_size=PARTICLES,
            udi=pygmo.thread_island(),
            seed=seed,
        )
        group.evolve(evolutions)
        group.wait_check()
        return min(best[0] for best in group.get_champions_f())

    algorithm = {
        "swarms": [{"size": PARTICLES, "count": islands}],
        "policies": [{"kind": "islands", "topology": "two_way_ring", "interval": interval}],
    }
    mine = ours(built_in("rastrigin"), algorithm, evals)
    table.compare("16 islands", theirs, mine, "≥ 3")


def scaling(table: Table) -> None:
    """Time per evaluation and coordinate, over that of the standard run."""

    def per_coordinate(particles: int = PARTICLES, dim: int = DIM, evals: int = EVALS) -> Run:
        run = ours(built_in("rastrigin", dim), {"swarms": [{"size": particles}]}, evals)
        return lambda seed: (math.nan, _timed(run, seed)[1] * EVALS * DIM / (evals * dim))

    for label, larger in [
        ("particles", per_coordinate(particles=10 * PARTICLES, evals=10 * EVALS)),
        ("dimensions", per_coordinate(dim=10 * DIM)),
        ("iterations", per_coordinate(evals=10 * EVALS)),
    ]:
        table.compare(f"ten times the {label}", larger, per_coordinate(), "≤ 1.5")
    peaks = []
    for evals in (EVALS, 10 * EVALS, 100 * EVALS):
        tracemalloc.start()
        ours(built_in("rastrigin"), max_evals=evals)(1)
        peaks.append(f"{tracemalloc.get_traced_memory()[1] / 1e6:.2f}")
        tracemalloc.stop()
    print(f"peak memory at 1, 10 and 100 times the iterations: {', '.join(peaks)} MB")


MILLION_LOGGED = """
import resource, sys, rayswarm
settings = {"algorithm": "pso", "max_evals": int(sys.argv[1]), "out": sys.argv[2]}
rayswarm.minimize(lambda x: x[0], [(0, 1)] * 10, **settings)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
"""


def logging_cost(table: Table) -> None:
    """The time of a stored run with the log of evaluations, over that without."""

    def one_millisecond(x: np.ndarray) -> float:
        until = time.perf_counter() + 0.001
        while time.perf_counter() < until:
            pass
        return float(x[0])

    def stored(objective: Any, **settings: Any) -> Run:
        def run(seed: int) -> float:
            with tempfile.TemporaryDirectory() as out:
                return ours(objective, out=out, **settings)(seed)

        return run

    slow = {"bounds": [(-5, 5)] * DIM, "max_evals": 2000}
    logged, bare = (stored(one_millisecond, record_evaluations=on, **slow) for on in (None, False))
    table.compare("1 ms of CPU", logged, bare, "≤ 1.05")
    logged, bare = (stored(built_in("rastrigin"), record_evaluations=on) for on in (None, False))
    table.compare("compiled, where the default is no log", logged, bare, "1")
    for evals in (250_000, 1_000_000, 2_000_000):
        with tempfile.TemporaryDirectory() as out:
            peak = subprocess.check_output([sys.executable, "-c", MILLION_LOGGED, str(evals), out])
        print(f"peak memory of a process that logs {evals:,} evaluations: {int(peak)} MB")


def startup(table: Table) -> None:
    """A whole process with a tiny run, over one that imports numba, pandas and scipy.optimize."""

    def process(code: str) -> Run:
        return lambda seed: subprocess.run([sys.executable, "-c", code], check=True) and math.nan

    # As pip has done for the others. A checkout under PYTHONDONTWRITEBYTECODE has no bytecode.
    compileall.compile_dir(rayswarm.__path__[0], quiet=1)
    for algorithm in ("pso", "auto"):
        tiny = f"r.minimize(r.problem('sphere', dim=2), algorithm='{algorithm}', max_evals=1000)"
        table.compare(
            f"start-up with {algorithm}",
            process(f"import rayswarm as r; {tiny}"),
            process("import numba, pandas, scipy.optimize"),
            "≤ 1.5",
        )


@contextlib.contextmanager
def cores(count: int) -> Iterator[None]:
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def main() -> None:
    parts = {
        part.__name__: part
        for part in (kernels, objectives, archipelago, scaling, logging_cost, startup)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    arguments, chosen = chosen_parts(parser, parts)
    for part in chosen:
        print(f"\n{part.__name__}: {part.__doc__}")
        with cores(2 if part is archipelago else 1):
            part(Table(arguments.repeats))


if __name__ == "__main__":
    main()
