"""A run's actors at work, as the driver sees them."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import ray

from rayswarm.engine.executor import Observer, WorkersLost
from rayswarm.engine.plan import Plan
from rayswarm.engine.ray.calls import Remote, finished, forget_notices, get_or_lose, log
from rayswarm.engine.ray.capacity import Capacity
from rayswarm.engine.ray.demand import Demand
from rayswarm.engine.ray.placement import Placement
from rayswarm.engine.ray.polls import Polls
from rayswarm.engine.ray.shipping import Shipment
from rayswarm.engine.ray.starvation import WaitsForRay
from rayswarm.engine.search.coordinator import Stretch
from rayswarm.engine.snapshot import Snapshot
from rayswarm.numerics.arrays import Floats

_SECONDS_BETWEEN_LOOKS = 0.1
# For the last records of a run that is ending with an error or a second Ctrl-C.
_SECONDS_FOR_LAST_RECORDS = 2.0
# Spreading the subswarms over new nodes takes at most this share of the time.
_SPREADING_SHARE = 0.05


class Deployment:
    """Calls the coordinator, and while it waits, polls the subswarm actors and keeps up the pool.

    Whatever calls for a new start from the last snapshot is raised as `WorkersLost`.

    Attributes:
        idle: Whether the last call went well, so that the actors can serve another run.
    """

    _coordinator: Remote

    def __init__(self, demand: Demand) -> None:
        self.idle = True
        self.capacity = Capacity(demand)
        self._placement = Placement(self.capacity)
        self._plan: Plan | None = None  # The one that the actors have.
        self._polls: Polls | None = None
        self._redone_before = 0  # By the actors of earlier starts.
        self._subswarm_actors = 0
        self._busy = 0  # The evaluations under way at the last poll that found any.
        self._has_begun = False  # Whether these actors have been told to proceed.
        self._next_spread = 0.0

    @property
    def redone_evals(self) -> int:
        return self._redone_before + (self._polls.redone if self._polls else 0)

    @property
    def leaves_points_under_way(self) -> bool:
        """As in `Executor`."""
        return self._plan is not None and self._plan.refill > 0

    def workers(self) -> tuple[int, int]:
        """As `Executor.workers`."""
        if self._polls is None:
            return 0, 0
        total = len(self._polls.workers) or self._subswarm_actors
        return min(self._busy, total), total

    def await_capacity(self) -> int:
        if not self.capacity.total():
            self._placement.await_first_worker()
            self.capacity = Capacity(self.capacity.demand)
            log.warning(
                "parallel='auto' has counted the %d workers of the first nodes to start. If the "
                "cluster will grow, give parallel as a number.",
                self.capacity.total(),
            )
        return max(1, self.capacity.total())

    def start(
        self, plan: Plan, shipment: Shipment, snapshot: Snapshot | None, observer: Observer
    ) -> None:
        self._observer = observer
        if plan is not self._plan:
            self._plan, self._polls, self._redone_before = plan, None, 0
            self._shipment = ray.put(shipment)
            self._placement.load(plan, self._shipment)
            forget_notices()
        self._start(snapshot)

    def proceed(self, seconds: float) -> Stretch:
        if self.leaves_points_under_way and self._observer.should_halt():
            return self._finish_points_under_way()
        if self._placement.has_grown() and self._has_begun and time.monotonic() > self._next_spread:
            began = time.monotonic()
            self._start(self.snapshot())
            self._next_spread = began + (time.monotonic() - began) / _SPREADING_SHARE
        self._has_begun = True
        with self._recovering():
            if self._placement.want_workers(self._useful_workers(), may_end_some=True):
                self._current_polls.workers = self._placement.workers
                self._current_polls.collect()
            stretch: Stretch = self._await(self._coordinator.handle.proceed.remote(seconds))
            if stretch.stop:
                self._current_polls.collect()
            return stretch

    def snapshot(self) -> Snapshot:
        with self._recovering():
            call = self._coordinator.handle.snapshot.remote()
            self._current_polls.collect()
            return self._await(call)

    def optima(self) -> tuple[Floats, Floats]:
        with self._recovering():
            call = self._coordinator.handle.optima.remote()
            self._current_polls.collect()
            return self._await(call)

    def close(self) -> None:
        self._placement.close()

    @property
    def _current_polls(self) -> Polls:
        assert self._polls is not None
        return self._polls

    def _finish_points_under_way(self) -> Stretch:
        """A stretch in which no evaluation begins, since the actors hear of the halt before it."""
        with self._recovering():
            self._current_polls.halt = True
            self._current_polls.collect()
            stretch: Stretch = self._await(self._coordinator.handle.proceed.remote(0.0))
            self._current_polls.collect()
            return stretch

    def _start(self, snapshot: Snapshot | None) -> None:
        self._redone_before, self._polls = self.redone_evals, None
        self._has_begun, self._busy = False, 0
        with self._recovering():
            self._coordinator, assigned = self._placement.gather()
            actors = [actor for actor, _ in assigned]
            calls = [actor.handle.assign.remote(assignment) for actor, assignment in assigned]
            for actor, call in zip(actors, calls, strict=True):
                get_or_lose(call, actor, "a subswarm actor")
            self._subswarm_actors = len(actors)
            self._polls = Polls(actors, assigned[0][1].workers, self._observer.log)
            arguments = actors, self.capacity.demand.limit, snapshot, self._observer.log.recent()
            self._await(self._coordinator.handle.start.remote(*arguments))

    def _await(self, call: Any) -> Any:
        """What a call to the coordinator returns."""
        polls = self._current_polls
        while True:
            self._observer.tick()
            if not polls.halt and self._has_begun and self._observer.should_halt():
                polls.halt = True
                polls.send(to_all=True)
            elif polls.due:
                self._poll()
            ready = finished([call, *polls.calls], _SECONDS_BETWEEN_LOOKS)
            if call in ready:  # Before the polls, since it can say more about a loss.
                return get_or_lose(call, self._coordinator, "the coordinator")
            for poll in ready:
                polls.receive(poll)

    def _poll(self) -> None:
        polls = self._current_polls
        updates = polls.latest.values()
        self._busy = sum(update.busy for update in updates) or self._busy
        # The signal that halts a run may have ended Ray's head too, and asking that would hang.
        if not polls.halt:
            self._placement.want_workers(self._useful_workers(), may_end_some=False)
            self._placement.refresh({worker for each in updates for worker in each.lost_workers})
            polls.workers = self._placement.workers
        polls.send()

    def _useful_workers(self) -> int | None:
        updates = self._current_polls.latest.values()
        if len(updates) < self._subswarm_actors:
            return None
        return sum(update.useful_workers for update in updates)

    @contextlib.contextmanager
    def _recovering(self) -> Iterator[None]:
        """Save what can be saved when a call fails, and get ready for a new start."""
        self.idle = False
        try:
            yield
        except WaitsForRay:
            log.info("The objective uses Ray itself, so the run leaves the CPUs to it.")
            self._collect_last_records()
            self.close()
            self.capacity = Capacity(replace(self.capacity.demand, holds_cpus=False))
            self._placement = Placement(self.capacity)
            assert self._plan is not None
            self._placement.load(self._plan, self._shipment)
            raise WorkersLost("the objective needs the CPUs that the run held") from None
        except WorkersLost as loss:
            if self._observer.should_halt():
                self._collect_last_records()
            else:
                log.warning("Going back to the last snapshot, since %s", loss)
                self._wind_down(loss)
                self._placement.recheck()
            raise
        except BaseException:
            self._collect_last_records()
            raise
        self.idle = True

    def _wind_down(self, loss: WorkersLost) -> None:
        """Collect what the other actors had begun, and note how much the log can lack."""
        if (polls := self._polls) is not None:
            polls.wind_down(self._observer.tick)
            worth_sending = any(update.useful_workers for update in polls.latest.values())
            if polls.workers and worth_sending:
                loss.was_logging, loss.most_unlogged = True, len(polls.workers)

    def _collect_last_records(self) -> None:
        if self._polls is not None:
            with contextlib.suppress(Exception):  # The first error is the one to report.
                self._polls.salvage(_SECONDS_FOR_LAST_RECORDS)
