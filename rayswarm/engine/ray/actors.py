"""The actor that holds subswarms, and the one that holds the coordinator."""

import contextlib
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any, NamedTuple

from rayswarm.engine.evaluation.log import Records
from rayswarm.engine.executor import WorkersLost
from rayswarm.engine.plan import Plan
from rayswarm.engine.ray.calls import Actor, ActorLost, Pending, call
from rayswarm.engine.ray.shares import CheckIn, Directions, News, Shares
from rayswarm.engine.ray.workers import CHECK_IN_SECONDS, OnWorkers
from rayswarm.engine.search.coordinator import Coordinator
from rayswarm.engine.search.group import SubswarmGroup
from rayswarm.engine.search.messages import Report, Request

# With many actors check-ins get rarer, so that they take little of the coordinator's time.
_SECONDS_PER_CHECK_IN = 0.002


class Layout(NamedTuple):
    """The actors of a run, and how they evaluate. `Placement` explains the flags."""

    coordinator: Any
    hosts: list[Any]
    may_be_slow: bool
    in_place: bool
    has_workers: bool
    at_once: int | None  # The most subswarm actors that may work at a time.


class SubswarmActor(Actor):
    """Holds groups of subswarms: moves their particles, and has their points evaluated."""

    content: Plan
    _evaluator: OnWorkers | None = None

    def prepare(self) -> None:
        self._close_evaluator()
        self.content.objective.native()

    def host(self, number: int, hosts: int, ranges: dict[int, range], layout: Layout) -> None:
        def exchange(check_in: CheckIn) -> Directions:
            return call(layout.coordinator, CoordinatorActor.check_in, number, check_in).value()

        plan, native = self.content, not layout.may_be_slow
        width = max(plan.widths[swarm] for numbers in ranges.values() for swarm in numbers)
        seconds = max(CHECK_IN_SECONDS, hosts * _SECONDS_PER_CHECK_IN)
        evaluator = OnWorkers(plan.objective, width, layout.in_place, exchange, seconds, hosts == 1)
        if not layout.has_workers:
            evaluator.assume_quick(for_good=native)
        self._close_evaluator()
        self._evaluator, self._native = evaluator, native
        self._groups = {
            group: SubswarmGroup(plan, numbers, evaluator, native, evaluator.keep)
            for group, numbers in ranges.items()
        }

    def handle(self, request: Request, directions: Directions) -> tuple[Report, CheckIn]:
        evaluator = self._evaluator
        assert evaluator is not None
        evaluator.follow(directions)
        try:
            report = self._groups[request.group].handle(request)
        except BaseException:
            evaluator.consult([])
            raise
        if not (self._native or evaluator.useful_workers):
            self._native = True
            for group in self._groups.values():
                group.go_native()
        if report.totals.halted:  # The report may be for a coordinator that is gone.
            evaluator.consult([])
            return report, CheckIn([], [], None, [], None, [], 0)
        return report, evaluator.check_in([])

    def notice(self, text: str) -> None:
        if self._evaluator is None:
            super().notice(text)
        else:
            self._evaluator.consult([text])

    def take_records(self) -> list[Records]:
        """What it could not hand to a coordinator that was lost."""
        return self._evaluator.check_in([]).records if self._evaluator else []

    def _close_evaluator(self) -> None:
        if self._evaluator is not None:
            self._evaluator.close()
        self._evaluator = None


class CoordinatorActor(Actor):
    """Runs the coordinator in one thread, and answers the driver and check-ins in another."""

    content: Plan

    def __init__(self) -> None:
        super().__init__()
        self._shares = Shares()

    def start(self, layout: Layout, snapshot: Any, replay: Records | None) -> None:
        self._transport = ActorTransport(self.content, layout, self._shares)
        self._coordinator = Coordinator(self.content, self._transport, snapshot, replay)

    def run(self, method: Callable[..., Any], args: tuple[Any, ...]) -> tuple[Any, News]:
        """Call a method of the coordinator."""
        try:
            return method(self._coordinator, *args), self.news(None, False)
        except WorkersLost as loss:
            loss.spent = self._coordinator.spent()
            raise

    def news(self, workers: dict[int, bytes] | None, halt: bool) -> News:
        self._shares.halt |= halt
        news = self._shares.news(workers)
        return news._replace(notices=news.notices + self.take_notices())

    def check_in(self, host: int, check_in: CheckIn) -> Directions:
        self._shares.hear(host, check_in, finished=False)
        return self._shares.directions(host)


class ActorTransport:
    """Carries the coordinator's requests to subswarm actors, with each one's share of workers."""

    def __init__(self, plan: Plan, layout: Layout, shares: Shares) -> None:
        split = plan.split(len(layout.hosts))
        self.ranges = [numbers for own in split for numbers in own]
        self._host_of = [host for host, own in enumerate(split) for _ in own]
        self._actors, self._shares = layout.hosts, shares
        self._at_once = layout.at_once or len(self.ranges)
        self.turns = max(1.0, len(self.ranges) / self._at_once)
        self._queued: deque[Request] = deque()
        self._open = Counter[int]()  # Requests, by host.
        self._answers: SimpleQueue[tuple[int, Pending[Any], Any]] = SimpleQueue()
        widths = [max(plan.widths[own[0].start : own[-1].stop]) for own in split]
        shares.begin(widths if layout.has_workers else [0] * len(split))
        started, groups = [], enumerate(self.ranges)
        for host, own in enumerate(split):
            arguments = host, len(split), dict(next(groups) for _ in own), layout._replace(hosts=[])
            started.append(call(self._actors[host], SubswarmActor.host, *arguments))
        try:
            for each in started:
                each.value()
        except ActorLost as loss:
            raise WorkersLost(f"a subswarm actor was lost: {loss}") from None

    def send(self, requests: list[Request]) -> None:
        self._queued += requests
        room = self._at_once - self._open.total()
        if not any(budget for request in self._queued for _, _, budget in request.calls):
            room = len(self._queued)  # They evaluate nothing.
        going = [self._queued.popleft() for _ in range(min(len(self._queued), room))]
        work = Counter[int]()
        for request in going:
            if (host := self._host_of[request.group]) not in self._open:
                work[host] += sum(budget for _, _, budget in request.calls)
        self._shares.assign(work)
        for request in going:
            self._open[host := self._host_of[request.group]] += 1
            directions = self._shares.directions(host)
            pending = call(self._actors[host], SubswarmActor.handle, request, directions)
            pending.ref.future().add_done_callback(partial(self._arrive, host, pending))

    def receive(self) -> list[Report]:
        try:
            reports = [self._next()]
            while not self._answers.empty():
                reports.append(self._next())
        except ActorLost as loss:
            # The others finish the evaluations that they have begun, so that those are logged.
            self._shares.halt = True
            while self._open:
                with contextlib.suppress(Exception):
                    self._next()
            raise WorkersLost(f"a subswarm actor was lost: {loss}") from None
        if self._queued:
            self.send([])
        return reports

    def _arrive(self, host: int, pending: Pending[Any], future: Any) -> None:
        self._answers.put((host, pending, future))

    def _next(self) -> Report:
        host, pending, future = self._answers.get()
        self._open[host] -= 1
        if finished := not self._open[host]:
            del self._open[host]
        report, check_in = pending.value(future.result)
        self._shares.hear(host, check_in, finished)
        return report
