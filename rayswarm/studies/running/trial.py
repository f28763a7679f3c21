"""One run of one cell: its seed, and what is kept of it."""

import hashlib
import math
import time
import traceback
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rayswarm.engine.driver import search
from rayswarm.engine.plan import Plan
from rayswarm.engine.state import RunState
from rayswarm.engine.storage.tables import HISTORY
from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.compile import kernel
from rayswarm.problems.problem import Problem
from rayswarm.studies.analysis import curves
from rayswarm.studies.running.journal import Record

_SWARM, _ITERATION, _EVALS, _VIOLATION, _BEST = map(
    HISTORY.index, ("swarm", "iteration", "evals", "violation", "best")
)


class Trial(NamedTuple):
    cell: int
    run: int
    seed: int


def seed_of(study_seed: int, run: int) -> int:
    """The same in every cell, so that runs pair up. Studies with seeds 1 and 2 share none."""
    digest = hashlib.blake2b(str(study_seed).encode(), digest_size=4).digest()
    return int.from_bytes(digest, "little") + run


def run_trial(plan: Plan, target: float | None, seed: int) -> Record:
    """What is kept of the run with this seed, as plain data. An exception becomes `failure`."""
    objective = plan.objective
    if isinstance(objective.function, Problem) and objective.function.noise_keys:
        objective = replace(objective, function=objective.function.seeded(seed))
    began = time.perf_counter()
    try:
        outcome = search(replace(plan, objective=objective, seed=seed))
    except (Exception, SystemExit) as error:
        return failed(error) | {"seconds": time.perf_counter() - began}
    seconds = time.perf_counter() - began

    evals, best = _best_so_far(outcome)
    reached = evals[:0] if target is None else evals[best <= plan.sign * target]
    curve_evals, curve_best = curves.thinned(evals, best)
    optima_x, optima_fun = outcome.optima
    return {
        "fun": outcome.fun,
        "violation": outcome.violation,
        "nfev": outcome.nfev,
        "nit": outcome.nit,
        "evals_to_target": float(reached[0]) if len(reached) else math.nan,
        "failure": None,
        "x": outcome.x.tolist(),
        "optima_x": optima_x.tolist(),
        "optima_fun": optima_fun.tolist(),
        "curve_evals": curve_evals.tolist(),
        "curve_best": (plan.sign * curve_best).tolist(),
        "seconds": seconds,
    }


def failed(error: BaseException) -> Record:
    """The record of a trial that gave no result. Only the journal keeps the traceback."""
    return {
        **dict.fromkeys(["fun", "violation", "evals_to_target"], math.nan),
        **dict.fromkeys(["nfev", "nit", "seconds"], 0),
        **{key: [] for key in ["x", "optima_x", "optima_fun", "curve_evals", "curve_best"]},
        "failure": f"{type(error).__name__}: {error}"[:500],
        "traceback": "".join(traceback.format_exception(error)),
    }


def _best_so_far(outcome: RunState) -> tuple[Ints, Floats]:
    """After each iteration in the history: all evaluations, and the best feasible value."""
    history = outcome.tables.history
    evals, best = np.empty(len(history), np.int64), np.empty(len(history))
    order = np.argsort(history[:, _ITERATION], kind="stable")
    count = _accumulate(history, order, np.zeros(len(outcome.summaries)), evals, best)
    return evals[:count], best[:count]


@kernel
def _accumulate(history: Floats, order: Ints, spent: Floats, evals: Ints, best: Floats) -> int:
    count, iteration, total, lowest = 0, -1.0, 0.0, np.inf
    for row in order:
        # A subswarm counts its own evaluations, and need not have a row at every iteration.
        swarm = int(history[row, _SWARM])
        total += history[row, _EVALS] - spent[swarm]
        spent[swarm] = history[row, _EVALS]
        if history[row, _VIOLATION] == 0:
            lowest = min(lowest, history[row, _BEST])
        if history[row, _ITERATION] != iteration:
            count, iteration = count + 1, history[row, _ITERATION]
        evals[count - 1], best[count - 1] = total, lowest
    return count
