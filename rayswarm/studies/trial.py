"""One run of one cell: its seed, and what is kept of it."""

import hashlib
import math
import time
import traceback
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rayswarm.engine.driver import search
from rayswarm.engine.logbook import HISTORY
from rayswarm.engine.outcome import Outcome
from rayswarm.engine.plan import Plan
from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.problems.problem import Problem
from rayswarm.studies import curves
from rayswarm.studies.journal import Record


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


def _best_so_far(outcome: Outcome) -> tuple[Ints, Floats]:
    """After each iteration in the history: all evaluations, and the best feasible value."""
    history = outcome.tables.history
    rows = dict(zip(HISTORY, history[np.argsort(history[:, 1], kind="stable")].T, strict=True))
    # A subswarm counts its own evaluations, and need not have a row at every iteration.
    by_swarm = np.argsort(rows["swarm"], kind="stable")
    own = rows["evals"][by_swarm]
    first = np.diff(rows["swarm"][by_swarm], prepend=-1) > 0
    spent = np.empty(len(own))
    spent[by_swarm] = np.where(first, own, np.diff(own, prepend=0))

    best = np.minimum.accumulate(np.where(rows["violation"] == 0, rows["best"], np.inf))
    ends = np.flatnonzero(np.diff(rows["iteration"], append=np.inf))
    return np.cumsum(spent)[ends].astype(np.int64), best[ends]
