"""The driver's end of a run on Ray."""

import contextlib
from collections.abc import Mapping
from concurrent.futures import wait
from dataclasses import replace
from typing import Any, Self

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rayswarm.engine.executor import Executor, WorkersLost
from rayswarm.engine.plan import Plan
from rayswarm.engine.ray import wire
from rayswarm.engine.ray.actors import CoordinatorActor
from rayswarm.engine.ray.conductor import workers_at_start
from rayswarm.engine.ray.demand import Demand, cpu_limit
from rayswarm.engine.ray.fleet import log
from rayswarm.engine.ray.session import session
from rayswarm.engine.ray.shipping import Shipment

_SECONDS_TO_FINISH = 10.0


class RayExecutor(Executor):
    """Runs a plan in actors. They end with the run, and so does a Ray that was started for it.

    As a context manager it keeps both until the block ends, so later runs start at once.

    Args:
        address: The cluster to join. Default: `RAY_ADDRESS`, or else a private Ray.
        workers: The most CPUs to use, or -1 for all.
        resources: What one evaluation needs, such as `{"CPU": 4, "GPU": 1}`.
    """

    def __init__(
        self,
        address: str | None = None,
        workers: int | None = None,
        resources: Mapping[str, float] | None = None,
    ) -> None:
        self._address, self._cpus = address, cpu_limit(workers)
        self._demand = Demand.of(workers, resources)
        self._session: contextlib.ExitStack | None = None
        self._coordinator: Any = None
        self._plan: Plan | None = None
        self._opened = False  # Whether the coordinator actor has this plan.
        self._settled = False  # Whether its last call went well, so that it is idle.
        self._lasting = False

    def __enter__(self) -> Self:
        self._lasting = True
        return self

    def __exit__(self, *error: object) -> None:
        self._lasting = False
        self.close()

    def start(self, plan: Plan, snapshot: dict[str, Any] | None) -> None:
        if plan is not self._plan:
            # Packed once, so that a file edited during the run does not reach later workers.
            self._parcel = Shipment.pack(plan, plan.objective.files)
            self._plan, self._opened, self.redone_evals = plan, False, 0
        if self._session is None:
            self._session = contextlib.ExitStack()
            private = self._session.enter_context(session(self._address, self._cpus))
            self._demand = replace(self._demand, private=private)
        if self._coordinator is None:
            # The driver's node is the one that the run cannot do without anyway.
            here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), True)
            actor_type: Any = CoordinatorActor
            self._coordinator = actor_type.options(scheduling_strategy=here).remote(self._demand)
        if not self._opened:
            self._ask("open", self._parcel, workers_at_start(plan), len(plan.sizes))
            self._opened = True
        self._ask("start", snapshot)

    def call(self, method: str, *args: Any) -> Any:
        value, redone = self._ask("call", method, *args)
        self.redone_evals += redone
        return value

    def close(self) -> None:
        self._plan = None
        try:
            if self._coordinator is not None:
                self._finish()
        finally:
            if self._session is not None and not (self._lasting and ray.is_initialized()):
                ended, self._session = self._session, None
                ended.close()

    def _finish(self) -> None:
        if self._demand.private and not self._lasting:
            self._coordinator = None  # It ends with its Ray, even one that no longer answers.
            return
        if self._settled:
            finished = wire.call(self._coordinator, "finish", self._lasting)
            if wait([finished], _SECONDS_TO_FINISH).done and self._lasting:
                return
        self._end_coordinator()

    def _end_coordinator(self) -> None:
        coordinator, self._coordinator = self._coordinator, None
        self._opened = self._settled = False
        wire.kill([coordinator])

    def _ask(self, method: str, *args: Any) -> Any:
        self._settled = False
        reply = wire.call(self._coordinator, method, *args)
        while not wait([reply], 0.1).done:
            pass  # Python runs signal handlers only between two waits.
        try:
            if (loss := reply.exception()) is not None:
                self._end_coordinator()
                raise WorkersLost(f"the coordinator was lost: {wire.cause_of_loss(loss)}")
            value = wire.answer(reply)
        except WorkersLost as lost:
            log.warning("Going back to the last snapshot, since %s", lost)
            raise
        self._settled = True
        return value
