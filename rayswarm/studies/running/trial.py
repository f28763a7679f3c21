"""One run of one cell: its seed, and what is kept of it."""

import hashlib
import math
import time
import traceback
from dataclasses import replace
from typing import NamedTuple

from rayswarm.engine.driver import search
from rayswarm.engine.plan import Plan
from rayswarm.policies.policy import DOUBTS
from rayswarm.problems.problem import Problem
from rayswarm.studies.analysis import curves
from rayswarm.studies.design.cells import Measures
from rayswarm.studies.running.journal import Record
from rayswarm.studies.running.measures import Note, measures_of, observed, own_measures
from rayswarm.studies.running.timeline import timeline_of


class Trial(NamedTuple):
    """One run of the cell with this number."""

    cell: int
    run: int
    seed: int


def seed_of(study_seed: int, run: int) -> int:
    """The same in every cell, so that runs pair up. Studies with seeds 1 and 2 share none."""
    digest = hashlib.blake2b(str(study_seed).encode(), digest_size=4).digest()
    return int.from_bytes(digest, "little") + run


def run_trial(plan: Plan, target: float | None, measures: Measures, seed: int) -> Record:
    """What is kept of the run with this seed, as plain data. An exception becomes `failure`."""
    objective = plan.objective
    if isinstance(objective.function, Problem) and objective.function.noise_keys:
        objective = replace(objective, function=objective.function.seeded(seed))
    plan = replace(plan, objective=objective, seed=seed)
    notes: list[Note] = []
    began = time.perf_counter()
    try:
        DOUBTS.disabled = True  # The study has told them once.
        outcome = search(observed(plan, notes))
    except (Exception, SystemExit) as error:
        return failed(error) | {"seconds": time.perf_counter() - began}
    finally:
        DOUBTS.disabled = False
    seconds = time.perf_counter() - began

    # Without the observer, and with the outputs that the search has learned.
    outcome = replace(outcome, plan=replace(outcome.plan, algorithm=plan.algorithm))
    timeline = timeline_of(outcome)
    evals, best = timeline.evals, timeline.best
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
        **measures_of(outcome, timeline, notes),
        **own_measures(outcome, measures),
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
