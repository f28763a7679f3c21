"""Which actors a run has, where they live, and which of them reserve the cluster's resources.

Those that evaluate hold the reservations, and Ray spreads them over the nodes. For a built-in
compiled problem these are the subswarm actors. For any other objective they are the workers, and
each subswarm actor is put beside one, whose CPU it uses whenever it evaluates in place.
"""

from typing import Any

import ray

from rayswarm.engine.plan import Plan
from rayswarm.engine.ray.actors import Assignment, CoordinatorActor, SubswarmActor, WorkerActor
from rayswarm.engine.ray.calls import Remote, kill
from rayswarm.engine.ray.capacity import Capacity
from rayswarm.engine.ray.pool import ActorPool
from rayswarm.problems.problem import Problem

# Up to this many subswarms have an actor each, however few the CPUs.
_FEW_SUBSWARMS = 8


class Placement:
    """Keeps the actors that a plan needs. They serve the next plan too, as far as they fit it."""

    def __init__(self, capacity: Capacity) -> None:
        self._capacity = capacity
        self._coordinator = ActorPool(CoordinatorActor, capacity)
        self._reserving = ActorPool(WorkerActor, capacity)
        self._beside = ActorPool(SubswarmActor, capacity)  # These reserve nothing.
        self._wanted = 0  # Of the actors that reserve,
        self._in_use = 0  # and how many there were when the subswarms were placed.

    @property
    def workers(self) -> list[Remote]:
        return [] if self._native else self._reserving.ready

    def load(self, plan: Plan, shipment: Any) -> None:
        objective = plan.objective
        self._plan, self._subswarms = plan, len(plan.sizes)
        self._native = isinstance(objective.function, Problem) and objective.native() is not None
        self._wanted = self._subswarms if self._native else sum(plan.widths)
        actor_type = SubswarmActor if self._native else WorkerActor
        if self._reserving.actor_type is not actor_type:
            kill(self._reserving.handles)
            self._reserving = ActorPool(actor_type, self._capacity)
        self._reserving.trim(self._wanted)
        for pool in self._pools:
            pool.load(shipment)

    def await_first_worker(self) -> None:
        self._reserving.gather(1)

    def gather(self) -> tuple[Remote, list[tuple[Remote, Assignment]]]:
        """Wait for the coordinator, and for the subswarm actors with what each is to hold."""
        # The driver's node is the one that the run cannot do without anyway.
        here = [ray.get_runtime_context().get_node_id()]
        self._coordinator.keep_on(here)
        reserving = self._reserving.gather(self._wanted)
        self._in_use = len(reserving)
        actors = reserving if self._native else []
        places = range(len(actors), self._subswarm_actors(len(reserving)))
        actors = actors + self._beside.gather_on(
            [reserving[n % len(reserving)].node for n in places]
        )
        (coordinator,) = self._coordinator.gather_on(here)

        may_evaluate = self._native or self._capacity.demand.needs == {"CPU": 1.0}
        assigned, first_group = [], 0
        for actor, ranges in zip(actors, self._plan.split(len(actors)), strict=True):
            groups = dict(enumerate(ranges, first_group))
            assigned.append((actor, Assignment(groups, self.workers, self._native, may_evaluate)))
            first_group += len(ranges)
        return coordinator, assigned

    def refresh(self, lost_workers: set[int]) -> None:
        """While a run goes on: replace lost workers, and use nodes that have joined."""
        self._reserving.drop(lost_workers)
        self._reserving.keep(self._wanted)

    def want_workers(self, useful: int | None, may_end_some: bool) -> bool:
        """Follow how many workers the batches can keep busy. Returns whether any were ended."""
        if self._native or useful is None:
            return False
        # A subswarm that is evaluated in place needs a CPU too, and an idle worker reserves it.
        wanted = max(useful, self._subswarms)
        if wanted > self._wanted:
            self._wanted = wanted
        elif may_end_some and 2 * wanted <= self._wanted:  # Not for every flutter of the times.
            self._wanted = wanted
            self._reserving.trim(wanted)
            return True
        return False

    def has_grown(self) -> bool:
        """Whether there are more CPUs now, over which the subswarms could spread."""
        return min(len(self._reserving.ready), self._subswarms) > self._in_use

    def recheck(self) -> None:
        for pool in self._pools:
            pool.recheck()

    def close(self) -> None:
        """End every actor, and return once they are gone."""
        kill([handle for pool in self._pools for handle in pool.handles])

    @property
    def _pools(self) -> tuple[ActorPool, ...]:
        return self._coordinator, self._reserving, self._beside

    def _subswarm_actors(self, reserving: int) -> int:
        demand = self._capacity.demand
        capped = self._native and (demand.limit is not None or demand.needs != {"CPU": 1.0})
        if self._subswarms <= _FEW_SUBSWARMS and not capped:
            return self._subswarms
        return min(self._subswarms, reserving)
