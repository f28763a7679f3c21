"""Keeps a run in the layout that suits its objective and the nodes that there are now.

With a fast objective each subswarm lives in an actor that evaluates its points. With a slow one
the subswarms live beside the coordinator, and the same actors form a pool for their points.
Subswarms move as a snapshot, between two rounds, so no work is lost or repeated.
"""

import time
from typing import Any

from rayswarm.engine.coordinator import Coordinator
from rayswarm.engine.executor import WorkersLost
from rayswarm.engine.plan import Plan
from rayswarm.engine.ray.fleet import Fleet
from rayswarm.engine.ray.placement import Load, prefers_pool
from rayswarm.engine.ray.posts import ActorPost, ThreadPost
from rayswarm.engine.ray.sharing import SharedEvaluation
from rayswarm.problems.problem import Problem

_SECONDS_BETWEEN_REVIEWS = 1.0
_MOVING_SHARE = 0.05
# Timing a compiled objective takes it out of the kernel, which only a slow one can afford.
_LEAST_SECONDS_TO_TIME = 1e-4


def _may_be_slow(plan: Plan) -> bool:
    """If so, its first iteration may take hours, so it is timed where it can use every CPU."""
    objective = plan.objective
    return not isinstance(objective.function, Problem) or objective.native() is None


def workers_at_start(plan: Plan) -> int:
    """As many as could be busy at once."""
    if not _may_be_slow(plan):
        return len(plan.sizes)
    pairs = zip(plan.algorithm.rules, plan.sizes, strict=True)
    return sum(1 if rule.update == "immediate" else max(1, size) for rule, size in pairs)


class Conductor:
    """`extras` reserve no CPU. They give each subswarm an actor of its own on a small machine."""

    def __init__(self, plan: Plan, workers: Fleet, extras: Fleet) -> None:
        self._plan, self._workers, self._extras = plan, workers, extras
        self._subswarms = len(plan.sizes)
        self._pooled = self._timed = _may_be_slow(plan)
        self._post: ActorPost | ThreadPost | None = None
        self._workers_in_use = 0
        self._next_review = 0.0
        self._begun = False  # Until the first round there is nothing to move.
        self._redone = 0

    def start(self, snapshot: dict[str, Any] | None) -> None:
        """Begin, or begin again after a loss."""
        self.stop()
        self._begun = False
        for fleet in self._workers, self._extras:
            fleet.doubt(fleet.refresh())
        self._arrange(snapshot)

    def call(self, method: str, *args: Any) -> Any:
        try:
            if method == "proceed":
                if self._begun and time.monotonic() >= self._next_review:
                    self._review()
                self._begun = True
            return getattr(self._coordinator, method)(*args)
        except WorkersLost as loss:
            loss.spent = self._coordinator.spent()
            raise

    def take_redone(self) -> int:
        """The evaluations that the pool has repeated since this was last asked."""
        if not isinstance(self._post, ThreadPost):
            return 0
        before, self._redone = self._redone, self._post.shared.pool.redone
        return self._redone - before

    def stop(self) -> None:
        if isinstance(self._post, ThreadPost):
            self._post.close()
        self._post, self._redone = None, 0

    def _arrange(self, snapshot: dict[str, Any] | None) -> None:
        plan, swarms = self._plan, snapshot["swarms"] if snapshot else None
        if self._pooled:
            self._workers.gather()
            shared = SharedEvaluation(self._workers, plan.objective.space)
            self._post = ThreadPost(plan, shared, swarms)
        else:
            self._workers.resize(self._subswarms)
            self._extras.resize(self._workers.demand.extras(self._subswarms))
            self._extras.refresh()
            members = self._workers.gather()
            self._workers_in_use = len(members)
            actors = [member.actor for member in (*members, *self._extras.gather())]
            self._post = ActorPost(plan, actors, swarms, self._timed)
        self._coordinator = Coordinator(plan, self._post, snapshot)

    def _review(self) -> None:
        post, demand = self._post, self._workers.demand
        assert post is not None
        load = Load.total(post.loads)
        if self._pooled and not load.points:
            return
        workers = max(1, demand.capacity())
        pooled = prefers_pool(post.loads, self._subswarms, workers, self._pooled)
        post.loads = [Load() for _ in post.loads]
        if self._pooled and not pooled:
            slow = load.seconds > load.points * _LEAST_SECONDS_TO_TIME
            self._timed = slow or self._plan.objective.native() is None

        began = time.monotonic()
        if pooled != self._pooled or (not pooled and self._has_new_workers()):
            snapshot = self._coordinator.snapshot()
            self.stop()
            self._pooled = pooled
            self._arrange(snapshot)
        elif pooled:
            self._extras.resize(0)
        now = time.monotonic()
        self._next_review = now + max(_SECONDS_BETWEEN_REVIEWS, (now - began) / _MOVING_SHARE)

    def _has_new_workers(self) -> bool:
        return len(self._workers.refresh()) > self._workers_in_use
