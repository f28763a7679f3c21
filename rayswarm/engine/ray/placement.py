"""Which actors a run has, and which of them reserve the cluster's resources.

A subswarm actor reserves a CPU, since it evaluates a quick objective itself. While it waits for a
slow one that CPU is free, so a worker beside it uses it. Other workers reserve what is left.
"""

import time
from collections.abc import Callable
from typing import Any

from rayswarm.engine.plan import Plan
from rayswarm.engine.ray import calls
from rayswarm.engine.ray.actors import SubswarmActor
from rayswarm.engine.ray.demand import Demand
from rayswarm.engine.ray.pool import ActorPool, PooledActor, Room
from rayswarm.engine.ray.workers import WorkerActor
from rayswarm.problems.problem import Problem

# Up to this many subswarms have an actor each, however few the CPUs.
_FEW = 8
# A change in the number of workers that the subswarms want has to last this long.
_SECONDS_TO_BELIEVE = 1.0


class Placement:
    """The driver's actors, but for the coordinator. They outlast a run if the executor does.

    Attributes:
        may_be_slow: The objective is timed, first on workers, since one point may take hours.
        in_place: Subswarm actors may evaluate, since they have what an evaluation needs.
    """

    def __init__(self, demand: Demand, hear: Callable[[str], None]) -> None:
        self.demand, self._room = demand, Room(demand)
        self._hosts, self._spare_hosts = (ActorPool(SubswarmActor, hear) for _ in range(2))
        self._workers, self._beside = (ActorPool(WorkerActor, hear) for _ in range(2))
        self._pools = self._hosts, self._spare_hosts, self._workers, self._beside
        self.hosts: list[PooledActor] = []  # Those in use.

    def load(self, plan: Plan, shipment: Any) -> None:
        objective = plan.objective
        self.may_be_slow = not isinstance(objective.function, Problem) or not objective.native()
        self.in_place = self.demand.needs == {"CPU": 1.0} or not self.may_be_slow
        self._subswarms = len(plan.sizes)
        self._wanted = sum(plan.widths) if self.may_be_slow else 0
        self._agreed = time.monotonic()
        for pool in self._pools:
            pool.load(shipment)

    @property
    def workers(self) -> list[PooledActor]:
        return self._beside.ready + self._workers.ready

    def gather(self) -> None:
        """Choose the subswarm actors. None may be at work."""
        self._room.capacity(anew=True)
        self.hosts = []
        self._room.gather(self.refresh, self._pools)
        self.hosts = (self._hosts.ready + self._spare_hosts.ready)[: self._subswarms]
        self._agreed = time.monotonic()

    def refresh(self) -> bool:
        """Start and end actors to suit the run and the cluster. True if it has enough to go on."""
        room, hosts, beside = self._room, self._hosts, self._beside
        for pool in self._pools:
            pool.update()
        allowed = room.allowed()
        reserving = min(self._subswarms, allowed) if self.in_place else 0
        # Between runs and after a loss, no worker may keep a CPU from a subswarm actor.
        left = (allowed if self.hosts else room.capacity() or 1) - reserving
        if hosts.actors and not any(actor.expected for actor in hosts.actors):
            left = 0
        workers = max(0, min(self._wanted - min(reserving, room.capacity()), left))
        freed = self._workers.trim(workers) + (0 if self.hosts else hosts.trim(reserving))
        room.fill([(hosts, reserving), (self._workers, workers)], freed)
        lenders = [actor for actor in hosts.actors if actor.expected][: self._wanted]
        beside.dismiss(actor for actor in beside.actors if actor.beside not in lenders)
        served = {actor.beside for actor in beside.actors}
        for lender in lenders:
            if lender.node is not None and lender not in served:
                beside.start(self.demand, reserving=False, had_room=True, beside=lender)
        if not self.hosts:
            self._spare_hosts.trim(spare := self._spare())
            for _ in range(spare - len(self._spare_hosts)):
                self._spare_hosts.start(self.demand, reserving=False, had_room=True)
        room.watch(hosts if self.in_place else self._workers)
        has_host = hosts.ready if self.in_place else self._spare_hosts.ready
        return bool(has_host and (self.workers or not self._wanted))

    def want(self, workers: int, idle: bool) -> None:
        """Hear how many workers the subswarms can use. Some are ended only while all are idle."""
        more, fewer = workers > self._wanted, 2 * workers < self._wanted
        if not (self.may_be_slow and (more or fewer)):
            self._agreed = time.monotonic()
        elif (more or idle) and time.monotonic() - self._agreed > _SECONDS_TO_BELIEVE:
            self._wanted = workers

    def has_more_hosts(self) -> bool:
        """Whether nodes have joined that the subswarms could spread to."""
        return any(actor not in self.hosts for actor in self._hosts.ready)

    def drop(self, lost: set[int]) -> None:
        for pool in self._workers, self._beside:
            pool.dismiss(actor for actor in pool.actors if actor.id in lost)

    def doubt(self) -> None:
        for pool in self._pools:
            pool.doubt(pool.actors)

    def close(self, *others: Any) -> None:
        """End every actor, and these too, and return once they are gone."""
        calls.kill([*others, *(actor.handle for pool in self._pools for actor in pool.actors)])

    def _spare(self) -> int:
        """The subswarm actors that reserve nothing."""
        if not self.in_place:
            return min(self._subswarms, max(_FEW, self._room.capacity()))
        unlimited = self.demand.limit is None and self.demand.needs == {"CPU": 1.0}
        if self._subswarms > _FEW or not (self.may_be_slow or unlimited):
            return 0
        return self._subswarms - max(1, sum(actor.expected for actor in self._hosts.actors))
