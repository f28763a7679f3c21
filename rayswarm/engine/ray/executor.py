"""The driver's end of a run on Ray."""

import contextlib
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib import import_module
from typing import Any, Self, TypeVar

import ray
from ray import cloudpickle
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rayswarm.engine.executor import Executor, Observer, WorkersLost
from rayswarm.engine.plan import Plan
from rayswarm.engine.ray import calls
from rayswarm.engine.ray.actors import CoordinatorActor, Layout, SubswarmActor
from rayswarm.engine.ray.calls import ActorLost, Pending, SubmitsToRay, call
from rayswarm.engine.ray.demand import Demand, cpu_limit
from rayswarm.engine.ray.placement import Placement
from rayswarm.engine.ray.pool import log, once_each
from rayswarm.engine.ray.session import session
from rayswarm.engine.ray.shares import News
from rayswarm.engine.ray.shipping import Shipment
from rayswarm.engine.search.coordinator import Coordinator

Value = TypeVar("Value")

# With a check-in before it, this puts an evaluation on disk within a second.
_SECONDS_BETWEEN_POLLS = 0.35
_SECONDS_BETWEEN_LOOKS = 0.1
# Spreading the subswarms over new nodes takes at most this share of the time.
_SPREADING_SHARE = 0.05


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
        self._placement: Placement | None = None
        self._coordinator: Any = None
        self._plan: Plan | None = None
        self._loaded = False  # Whether the actors have this plan.
        self._settled = False  # Whether the last call went well, so that they are idle.
        self._lasting = self._rounds_begun = self._uses_workers = self._halting = False
        self._told: Any = None  # The workers that the coordinator knows of.
        self._polled = self._next_spread = 0.0
        self._busy = 0
        self._notice = once_each()

    def __enter__(self) -> Self:
        self._lasting = True
        return self

    def __exit__(self, *error: object) -> None:
        self._lasting = False
        self.close()

    def start(self, plan: Plan, snapshot: dict[str, Any] | None, observer: Observer) -> None:
        if plan is not self._plan:
            # Packed once, so that a file edited during the run does not reach later workers.
            self._shipment = Shipment.pack(plan, plan.objective.files)
            self._plan, self._loaded, self.redone_evals = plan, False, 0
        self._observer = observer
        self._connect()
        self._guarded(self._start, plan, snapshot)

    def capacity(self) -> int:
        self._connect()
        capacity = self._demand.capacity()
        return min(capacity, self._demand.limit or capacity)

    def _connect(self) -> None:
        if self._session is None:
            self._session = contextlib.ExitStack()
            if not ray.is_initialized():
                log.info("Starting on Ray.")
            # Ray's start is mostly waiting, and the result will need pandas and SciPy.
            with ThreadPoolExecutor(1) as meanwhile:
                meanwhile.submit(import_module, "rayswarm.engine.storage.run_directory")
                private = self._session.enter_context(session(self._address, self._cpus))
            self._demand = replace(self._demand, private=private)

    def call(self, method: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        assert self._placement is not None
        spreading = method is Coordinator.proceed and self._rounds_begun
        if spreading and self._placement.has_more_hosts() and time.monotonic() > self._next_spread:
            began = time.monotonic()
            self._guarded(self._start, self._plan, self.call(Coordinator.snapshot))
            self._next_spread = began + (time.monotonic() - began) / _SPREADING_SHARE
        self._rounds_begun = True
        return self._guarded(self._run, method, args)

    def workers(self) -> tuple[int, int]:
        placement = self._placement
        total = placement and (len(placement.workers) or len(placement.hosts))
        return min(self._busy, total or 0), total or 0

    def close(self) -> None:
        self._plan = None
        try:
            # A private Ray takes its actors with it, even if it no longer answers.
            if self._demand.private and not self._lasting:
                self._placement = self._coordinator = None
            elif not (self._lasting and self._settled):
                self._end_actors()
        finally:
            if self._session is not None and not (self._lasting and ray.is_initialized()):
                ended, self._session = self._session, None
                ended.close()

    def _start(self, plan: Plan, snapshot: dict[str, Any] | None) -> None:
        placement = self._placement = self._placement or Placement(self._demand, self._notice)
        loading, new = None, self._coordinator is None
        if new:
            # The driver's node is the one that the run cannot do without anyway.
            here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), True)
            options = {"num_cpus": 0, "max_concurrency": 2, "scheduling_strategy": here}
            self._coordinator = calls.remote(CoordinatorActor).options(**options).remote()
        if not self._loaded:
            self._reference = ray.put(self._shipment)
            placement.load(plan, self._reference)
        if new or not self._loaded:
            loading = Pending[Any](self._coordinator.load.remote([self._reference]))
        self._loaded, self._told, self._rounds_begun = True, None, False
        placement.gather()
        for notice in loading.value() if loading else ():
            self._notice(notice)
        hosts = [actor.handle for actor in placement.hosts]
        layout = Layout(
            self._coordinator,
            hosts,
            placement.may_be_slow,
            placement.in_place,
            bool(placement.workers),
            self._demand.limit,
        )
        replay = self._observer.log.recent()
        self._poll()
        self._await(call(self._coordinator, CoordinatorActor.start, layout, snapshot, replay))

    def _run(self, method: Callable[..., Value], args: tuple[Any, ...]) -> Value:
        if time.monotonic() - self._polled >= _SECONDS_BETWEEN_POLLS:  # If all calls are short.
            self._poll()
        value, news = self._await(call(self._coordinator, CoordinatorActor.run, method, args))
        self._hear(news, idle=True)
        return value

    def _await(self, pending: Pending[Value]) -> Value:
        while not pending.done(_SECONDS_BETWEEN_LOOKS):
            halting = not self._halting and self._rounds_begun and self._observer.should_halt()
            if halting or time.monotonic() - self._polled >= _SECONDS_BETWEEN_POLLS:
                self._poll()
        try:
            return pending.value()
        except BaseException:
            with contextlib.suppress(ActorLost):
                self._hear(call(self._coordinator, CoordinatorActor.news, None, True).value())
            raise

    def _poll(self) -> None:
        """Look after the actors, tell the coordinator what has changed, and hear its news."""
        placement = self._placement
        assert placement is not None
        # The signal that halts a run may have ended Ray's head too, and asking that would hang.
        self._halting = self._observer.should_halt() and self._rounds_begun
        if not self._halting:
            placement.refresh()
        workers, ready = None, placement.workers
        if (told := [actor.id for actor in ready]) != self._told:
            self._told = told
            workers = {actor.id: cloudpickle.dumps(actor.handle) for actor in ready}
        news = call(self._coordinator, CoordinatorActor.news, workers, self._halting)
        self._hear(news.value())
        self._polled = time.monotonic()

    def _hear(self, news: News, idle: bool = False) -> None:
        assert self._placement is not None
        for records in news.records:
            self._observer.log.add(records)
        for notice in news.notices:
            self._notice(notice)
        if news.useful is not None:
            self._uses_workers = news.useful > 0
            self._placement.want(news.useful, idle)
        if not self._halting:
            self._placement.drop(news.lost)
        self.redone_evals += news.redone
        self._busy = news.busy or self._busy

    def _guarded(self, action: Callable[..., Value], *args: Any) -> Value:
        """Turn whatever calls for a new start into `WorkersLost`, and get ready for that start."""
        self._settled = False
        try:
            value = action(*args)
        except SubmitsToRay as error:
            if error.__cause__ is None:  # This run is itself inside an objective.
                raise
            log.info("The objective uses Ray itself, so the run leaves the CPUs to it.")
            self._end_actors()
            self._demand = replace(self._demand, holds_cpus=False)
            raise WorkersLost("the objective needs the CPUs that the run held") from None
        except (ActorLost, WorkersLost) as error:
            if self._observer.should_halt():
                raise WorkersLost(str(error)) from None
            loss = error if isinstance(error, WorkersLost) else self._lose_coordinator(error)
            log.warning("Going back to the last snapshot, since %s", loss)
            assert self._placement is not None
            loss.unlogged = len(self._placement.workers) if self._uses_workers else None
            self._placement.doubt()
            raise loss from None
        self._settled = True
        return value

    def _lose_coordinator(self, loss: ActorLost) -> WorkersLost:
        """The subswarm actors notice it too, and finish the evaluations that they have begun."""
        assert self._placement is not None
        ray.kill(self._coordinator)
        self._coordinator = None
        hosts = self._placement.hosts
        for pending in [call(actor.handle, SubswarmActor.take_records) for actor in hosts]:
            with contextlib.suppress(ActorLost):
                for records in pending.value():
                    self._observer.log.add(records)
        return WorkersLost(f"the coordinator was lost: {loss}")

    def _end_actors(self) -> None:
        placement, coordinator = self._placement, self._coordinator
        self._placement = self._coordinator = None
        self._loaded = False
        if placement is not None and ray.is_initialized():
            placement.close(*[coordinator] * (coordinator is not None))
