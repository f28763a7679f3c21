"""The coordinator's line to the subswarm actors."""

from typing import Any

from rayswarm.engine.plan import Plan
from rayswarm.engine.ray.allocation import WorkerAllocation, allocate
from rayswarm.engine.ray.calls import Remote, finished, get_or_lose
from rayswarm.engine.search.messages import Report, Request


class ActorTransport:
    """Carries each request to the actor that holds its group, with that actor's workers.

    Args:
        most_at_once: How many actors may evaluate in place at a time, if the CPUs are limited.
    """

    def __init__(self, plan: Plan, actors: list[Remote], most_at_once: int | None) -> None:
        split = plan.split(len(actors))
        self.ranges = [numbers for own in split for numbers in own]
        self._actor_of = [actor for actor, own in enumerate(split) for _ in own]
        self._actors, self._most_at_once = actors, most_at_once or len(actors)
        self.shifts = max(1.0, len(actors) / self._most_at_once)
        self._in_step = not any(plan.staggered)
        self._widths = [max(plan.widths[each.start : each.stop]) for each in self.ranges]
        self._in_place: set[int] = set()  # The actors that evaluate without workers.
        self._waiting: list[Request] = []  # For a CPU.
        self._open: dict[Any, Request] = {}  # By Ray's call.

    def send(self, requests: list[Request]) -> None:
        self._waiting += requests
        allocations = self._allocations()
        working = {self._actor_of[each.group] for each in self._open.values() if each.evaluates}
        working &= self._in_place
        requests, self._waiting = self._waiting, []
        for request in requests:
            actor = self._actor_of[request.group]
            if request.evaluates and actor in self._in_place and actor not in working:
                if len(working) >= self._most_at_once:
                    self._waiting.append(request)
                    continue
                working.add(actor)
            allocation = allocations.get(actor, WorkerAllocation())
            self._open[self._actors[actor].handle.serve.remote(request, allocation)] = request

    def receive(self) -> list[Report]:
        reports = [self._report_of(call) for call in finished(list(self._open), None)]
        if self._waiting:
            self.send([])
        return reports

    def _report_of(self, call: Any) -> Report:
        actor = self._actor_of[self._open.pop(call).group]
        report, in_place = get_or_lose(call, self._actors[actor], "a subswarm actor")
        if report.totals.iteration >= 0:
            self._widths[report.group] = report.totals.width
        if in_place:
            self._in_place.add(actor)
        else:
            self._in_place.discard(actor)
        return report

    def _allocations(self) -> dict[int, WorkerAllocation]:
        """For the actors that have points to evaluate now, or out of step, at any moment."""
        groups = {each.group for each in (*self._open.values(), *self._waiting) if each.evaluates}
        if not self._in_step:
            groups.update(group for group, width in enumerate(self._widths) if width)
        widths: dict[int, int] = {}
        for group in groups:
            actor = self._actor_of[group]
            widths[actor] = max(widths.get(actor, 1), self._widths[group])
        return allocate(widths)
