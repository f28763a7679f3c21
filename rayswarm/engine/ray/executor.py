"""The executor that runs a plan on Ray."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Self

from rayswarm.engine.executor import Executor, Observer
from rayswarm.engine.plan import Plan
from rayswarm.engine.ray.demand import Demand, cpu_limit
from rayswarm.engine.ray.session import import_ray, session
from rayswarm.engine.search.coordinator import Stretch
from rayswarm.engine.snapshot import Snapshot
from rayswarm.numerics.arrays import Floats

if TYPE_CHECKING:
    from rayswarm.engine.ray.deployment import Deployment


class RayExecutor(Executor):
    """Runs searches on Ray. Pass it to `minimize` as `executor`.

    The actors end with the run, and so does a Ray that was started for it. As a context manager it
    keeps both until the block ends, so that later runs start at once.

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
        self._ray = import_ray(address)  # Before any module that imports it.
        self._session: contextlib.ExitStack | None = None
        self._deployment: Deployment | None = None
        self._plan: Plan | None = None
        self._lasting = False

    def __enter__(self) -> Self:
        self._lasting = True
        return self

    def __exit__(self, *error: object) -> None:
        self._lasting = False
        self.close()

    def start(self, plan: Plan, snapshot: Snapshot | None, observer: Observer) -> None:
        from rayswarm.engine.ray.shipping import Shipment

        if plan is not self._plan:
            # Packed once, so that a file edited during the run does not reach later workers.
            self._plan, self._shipment = plan, Shipment.pack(plan, plan.objective.files)
        self._deployed().start(plan, self._shipment, snapshot, observer)

    def proceed(self, seconds: float) -> Stretch:
        return self._deployed().proceed(seconds)

    def snapshot(self) -> Snapshot:
        return self._deployed().snapshot()

    def optima(self) -> tuple[Floats, Floats]:
        return self._deployed().optima()

    @property
    def leaves_points_under_way(self) -> bool:
        return self._deployed().leaves_points_under_way

    def workers(self) -> tuple[int, int]:
        return self._deployment.workers() if self._deployment else (0, 0)

    def capacity(self) -> int:
        return self._deployed().capacity.total()

    def await_capacity(self) -> int:
        return self._deployed().await_capacity()

    def close(self) -> None:
        deployment, connected = self._deployment, self._ray.is_initialized()
        self.redone_evals = deployment.redone_evals if deployment else 0
        self._plan = None
        keeps_session = self._lasting and connected
        # A private Ray takes its actors with it, even if it does not answer any more.
        actors_end_with_ray = self._demand.private and not self._lasting
        try:
            if deployment:
                keeps_actors = keeps_session and deployment.idle
                if not keeps_actors:
                    self._deployment = None
                    if connected and not actors_end_with_ray:
                        deployment.close()
        finally:
            if self._session is not None and not keeps_session:
                ended, self._session = self._session, None
                ended.close()

    def _deployed(self) -> "Deployment":
        from rayswarm.engine.ray.deployment import Deployment

        if self._session is None:
            stack = contextlib.ExitStack()
            private = stack.enter_context(session(self._address, self._cpus))
            self._session, self._demand = stack, replace(self._demand, private=private)
        if self._deployment is None:
            self._deployment = Deployment(self._demand)
        return self._deployment
