"""How a run stands, as plain numbers and arrays."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rayswarm.engine.optima import merge_optima
from rayswarm.engine.plan import Plan
from rayswarm.engine.storage.tables import Logbook, Tables
from rayswarm.numerics.arrays import Floats
from rayswarm.swarms.swarm import HISTORY_WIDTH, POINT, VALUE, VIOLATION, Summary


class Progress(NamedTuple):
    """For a live display. Values are in the objective's own sense, and NaN until there is one."""

    iteration: int
    evals: int
    max_evals: int
    fraction: float  # Of whichever limit will be reached first.
    elapsed: float
    best: float
    names: list[str]
    sizes: list[int]
    bests: list[float]


@dataclass(frozen=True, eq=False)
class RunState:
    plan: Plan
    summaries: list[Summary]
    champion: Floats
    logged: tuple[Tables, ...] = ()
    stop: str | None = None
    found: tuple[Floats, Floats] | None = None  # The merged optima, in search coordinates.
    interrupted: bool = False
    redone_evals: int = 0

    @classmethod
    def before_start(cls, plan: Plan) -> "RunState":
        space = plan.objective.space
        champion = np.concatenate([np.full(POINT, -1.0), space.start_low])
        champion[[VIOLATION, VALUE]] = np.inf
        return cls(plan, [], champion)

    @property
    def x(self) -> Floats:
        return self.plan.objective.space.decode(self.champion[POINT:])

    @property
    def fun(self) -> float:
        return float(self.values(self.champion[VIOLATION], self.champion[VALUE]))

    @property
    def violation(self) -> float:
        violation = float(self.champion[VIOLATION])
        return violation if violation < np.inf else math.nan

    @property
    def nfev(self) -> int:
        return sum(summary.evals for summary in self.summaries)

    @property
    def nit(self) -> int:
        return max((summary.iteration for summary in self.summaries), default=0)

    @property
    def nan_count(self) -> int:
        return sum(summary.nan_count for summary in self.summaries)

    @property
    def success(self) -> bool:
        return self._shortfall is None

    @property
    def message(self) -> str:
        stop = self.stop or "running"
        return f"{stop}; {self._shortfall}" if self._shortfall else stop

    @property
    def _shortfall(self) -> str | None:
        plan, fun = self.plan, self.fun
        if not self.nfev:
            return "no evaluation was finished"
        if math.isnan(fun):
            return "the objective was NaN, or failed, at every point"
        if self.violation > 0:
            return f"no feasible point was found: the least violation is {self.violation:.6g}"
        if math.isinf(fun):
            return f"the best value is infinite ({fun}), not a finite number"
        if plan.target is not None and plan.sign * fun > plan.sign * plan.target:
            return f"the target {plan.target:g} was not reached"
        return None

    def values(self, violation: Floats | float, value: Floats | float) -> Floats:
        """From fitness back to the objective's own sense, and to NaN."""
        return np.where(violation < np.inf, self.plan.sign * value, np.nan)

    @cached_property
    def tables(self) -> Tables:
        """Sorted. Each subswarm's history ends with a row for its last iteration."""
        tables = Tables.merged([*self.logged, Logbook(self.plan.objective.space.dim).take()])
        last = np.array([(n, *s[:HISTORY_WIDTH]) for n, s in enumerate(self.summaries)], float)
        last = last.reshape(-1, 1 + HISTORY_WIDTH)
        history = tables.history
        earlier = history[:, 1] < last[history[:, 0].astype(int), 1]
        return tables._replace(history=np.concatenate([history[earlier], last]))

    @property
    def optima(self) -> tuple[Floats, Floats]:
        """`(k, D)` points in true coordinates, best first, and their values."""
        points, fitness = self.found or merge_optima(self.plan, self.champion, [])
        return self.plan.objective.space.decode(points), self.values(*fitness.T)

    def progress(self, elapsed: float) -> Progress:
        plan = self.plan
        shares = [
            self.nfev / plan.max_evals,
            self.nit / plan.max_iter if plan.max_iter else 0.0,
            elapsed / plan.max_time if plan.max_time else 0.0,
        ]
        bests = self.values(*np.array([summary.fitness for summary in self.summaries]).T)
        return Progress(
            self.nit,
            self.nfev,
            plan.max_evals,
            min(1.0, max(shares)),
            elapsed,
            self.fun,
            plan.algorithm.names,
            [summary.size for summary in self.summaries],
            bests.tolist(),
        )
