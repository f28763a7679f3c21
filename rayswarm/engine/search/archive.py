"""The points that a run has evaluated, for the cache and for rules that learn from them all."""

from typing import Any

import numpy as np

from rayswarm.engine.evaluation.cache import SWARM, X, keys_of
from rayswarm.engine.plan import Plan
from rayswarm.engine.search.group import SubswarmGroup
from rayswarm.engine.search.groups import Groups
from rayswarm.numerics.arrays import Floats

# The cache takes no more points once it holds this many coordinates.
MAX_CACHED = 20_000_000
# Cached points are free, so the budget would never end a search that has come to rest.
_MOST_IDLE_ITERATIONS = 1000


class Archive:
    """Passes on what the groups have found, at moments that do not depend on timing."""

    def __init__(self, plan: Plan, groups: Groups) -> None:
        self._plan, self._groups = plan, groups
        self._cached = [np.empty((0, X + plan.objective.space.dim))]
        self._count = 0  # Of the rows in `_cached`.
        self._given = 0 if plan.known is None else len(set(keys_of(plan.known[:, X:])))
        self._untaught: list[Floats] = []
        self._last_new = 0  # An iteration.
        if plan.evaluates_in_turn:
            groups.before_spending = self._spread

    def share(self, iteration: int) -> None:
        """Between two iterations: let every subswarm know all that has been evaluated."""
        self._spread()
        if self._untaught:
            rows, self._untaught, self._last_new = _by_swarm(self._untaught), [], iteration
            for group in self._groups.every if self._plan.has_learners else ():
                self._groups.queue(group, SubswarmGroup.teach, rows)

    def stop(self, iteration: int) -> str | None:
        plan = self._plan
        if plan.cache and self._count + self._given >= plan.objective.space.count:
            return "every point has been evaluated"
        if plan.cache and iteration - self._last_new >= _MOST_IDLE_ITERATIONS:
            return f"found no new point in {_MOST_IDLE_ITERATIONS:,} iterations"
        return None

    def snapshot(self) -> dict[str, Any]:
        self._cached = [np.concatenate(self._cached)]
        return {"points": self._cached[0], "last_new": self._last_new}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._last_new = snapshot["last_new"]
        self._remember(np.array(snapshot["points"]))

    def _spread(self) -> None:
        groups = self._groups
        groups.settle()
        if groups.found:
            rows, groups.found = _by_swarm(groups.found), []
            self._untaught.append(rows)
            if self._plan.cache:
                room = self._plan.evaluates_in_turn or self._count * rows.shape[1] < MAX_CACHED
                self._remember(rows if room else rows[:0])

    def _remember(self, rows: Floats) -> None:
        self._cached.append(rows)
        self._count += len(rows)
        for group in self._groups.every:
            self._groups.queue(group, SubswarmGroup.remember, rows)


def _by_swarm(blocks: list[Floats]) -> Floats:
    rows = np.concatenate(blocks)
    return rows[rows[:, SWARM].argsort(kind="stable")]
