"""The two kinds of actor in a run. Both are shells, and the content of their parcel is the plan.

They import the engine late, so that the coordinator can ask for workers before it loads numba.
"""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import ray

from rayswarm.engine.ray.demand import Demand
from rayswarm.engine.ray.fleet import Fleet
from rayswarm.engine.ray.line import answer_line
from rayswarm.engine.ray.placement import Load
from rayswarm.engine.ray.shipping import Shipment
from rayswarm.engine.ray.wire import Remote

if TYPE_CHECKING:
    from rayswarm.engine.host import Reply, Request
    from rayswarm.numerics.arrays import Floats


@ray.remote
class SubswarmActor(Remote):
    """Holds subswarms and evaluates their points, or evaluates points for the pool."""

    def unpack(self, parcel: Shipment) -> None:
        super().unpack(parcel)
        self._objective = objective = self.content.objective
        self._load, self._warm = Load(), False
        objective.native()  # Compiling must not look like a slow evaluation.

    def host(self, numbers: list[int], snapshots: dict[int, Any] | None, timed: bool) -> None:
        from rayswarm.engine.host import Host

        self._host = Host(self.content, numbers, snapshots, self._timed if timed else None)

    def handle(self, requests: "list[Request]") -> "tuple[list[Reply], Load]":
        self._load = Load()
        return self._host.handle(requests), self._load

    def evaluate(self, points: "Floats") -> "tuple[Floats, Load]":
        self._load = Load()
        return self._timed(points), self._load

    def take_line(self, address: tuple[str, int], secret: bytes) -> None:
        answer_line(address, secret, self.serve)

    def _timed(self, points: "Floats") -> "Floats":
        began = time.perf_counter()
        fitness = self._objective.evaluate(points)
        if self._warm:  # The first call often imports a library or reads data.
            load = self._load
            load.seconds += time.perf_counter() - began
            load.points += len(points)
            load.batches += 1
        self._warm = True
        return fitness


@ray.remote(num_cpus=0)
class CoordinatorActor(Remote):
    """Holds the coordinator. The other actors are its own, so they never outlive it."""

    def __init__(self, demand: Demand) -> None:
        self._workers = Fleet(SubswarmActor, demand)
        self._extras = Fleet(SubswarmActor, replace(demand, needs={}))

    def open(self, parcel: Shipment, workers: int, subswarms: int) -> None:
        """Get ready for a plan that has so many subswarms and can use so many workers."""
        demand = self._workers.demand
        for fleet, count in (self._workers, workers), (self._extras, demand.extras(subswarms)):
            fleet.load(parcel)
            fleet.wanted = count
            fleet.refresh()
        from rayswarm.engine.ray.conductor import Conductor

        self.unpack(parcel)
        self._conductor = Conductor(self.content, self._workers, self._extras)

    def start(self, snapshot: dict[str, Any] | None) -> None:
        self._conductor.start(snapshot)

    def call(self, method: str, *args: Any) -> tuple[Any, int]:
        """What the coordinator answers, and the evaluations that the pool has newly repeated."""
        return self._conductor.call(method, *args), self._conductor.take_redone()

    def finish(self, keep_workers: bool) -> None:
        self._conductor.stop()
        if not keep_workers:
            self._workers.close()
            self._extras.close()
