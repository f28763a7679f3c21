"""The result that users get: a `scipy.optimize.OptimizeResult` with pandas frames."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult

from rayswarm.engine.state import RunState
from rayswarm.engine.storage.tables import EDGES, HISTORY, POSITIONS
from rayswarm.numerics.arrays import Floats
from rayswarm.swarms.swarm import PARTICLE, SOURCE

_HEADLINE = ("message", "success", "fun", "x", "nit", "nfev", "seed")


class Result(OptimizeResult):
    def __repr__(self) -> str:
        # SciPy's would print every frame, and fails on an empty mapping.
        headline = OptimizeResult({key: self[key] for key in _HEADLINE if key in self})
        rest = ", ".join(key for key in self if key not in _HEADLINE)
        return f"{headline!r}\n    also: {rest}"


def result_so_far(outcome: RunState) -> Result:
    """All but the frames. This is what a callback gets."""
    plan = outcome.plan
    names = plan.objective.space.names
    return Result(
        x=outcome.x,
        fun=outcome.fun,
        nfev=outcome.nfev,
        nit=outcome.nit,
        success=outcome.success,
        message=outcome.message,
        seed=plan.seed,
        violation=outcome.violation,
        nan_count=outcome.nan_count,
        redone_evals=outcome.redone_evals,
        interrupted=outcome.interrupted,
        sense=plan.objective.sense,
        names=None if names is None else list(names),
        swarm_names=list(plan.algorithm.names),
        best_swarm=int(outcome.champion[SOURCE]),
        best_particle=int(outcome.champion[PARTICLE]),
    )


def result_of(outcome: RunState, experiment: dict[str, Any] | None = None) -> Result:
    result = result_so_far(outcome)
    tables = outcome.tables
    policies = pd.Index(outcome.plan.algorithm.policy_names, dtype=str)
    edges = dict(zip(EDGES, tables.edges.T, strict=True))
    result.update(
        experiment=experiment,
        history=_history(outcome),
        migrations=_migrations(outcome, policies),
        edges=_frame(edges | {"policy": policies.take(edges["policy"])}),
        optima=optima_frame(*outcome.optima),
        positions=_positions(outcome) if outcome.plan.record_positions else None,
    )
    return result


def optima_frame(points: Floats, values: Floats) -> pd.DataFrame:
    cells = np.empty(len(points), object)
    for row, point in enumerate(points):
        cells[row] = point
    return _frame({"x": cells, "fun": values})


def _frame(columns: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(columns, copy=False)


def _whole(column: Floats) -> Any:
    return column.astype(np.int64)


def _with_violation(outcome: RunState, columns: dict[str, Any], violation: Floats) -> pd.DataFrame:
    if outcome.plan.objective.constrained:
        columns["violation"] = np.where(violation < np.inf, violation, np.nan)
    return _frame(columns)


def _history(outcome: RunState) -> pd.DataFrame:
    rows = dict(zip(HISTORY, outcome.tables.history.T, strict=True))
    columns = {name: _whole(rows[name]) for name in ("iteration", "swarm", "evals")}
    columns["best"] = outcome.values(rows["violation"], rows["best"])
    columns |= {"size": _whole(rows["size"]), "diversity": rows["diversity"].copy()}
    return _with_violation(outcome, columns, rows["violation"])


def _migrations(outcome: RunState, policies: pd.Index) -> pd.DataFrame:
    iteration, policy, source, target, particle, violation, value, accepted = (
        outcome.tables.migrations.T
    )
    columns = {
        "iteration": _whole(iteration),
        "policy": policies.take(_whole(policy)),
        "source": _whole(source),
        "target": _whole(target),
        "particle": _whole(particle),
        "fitness": outcome.values(violation, value),
        "accepted": accepted > 0,
    }
    return _with_violation(outcome, columns, violation)


def _positions(outcome: RunState) -> pd.DataFrame:
    table = outcome.tables.positions.T
    rows = dict(zip(POSITIONS, table, strict=False))
    columns = {name: _whole(rows[name]) for name in ("iteration", "swarm", "particle")}
    columns["value"] = outcome.values(rows["violation"], rows["value"])
    columns |= {f"x{d}": column for d, column in enumerate(table[len(POSITIONS) :])}
    return _with_violation(outcome, columns, rows["violation"])
