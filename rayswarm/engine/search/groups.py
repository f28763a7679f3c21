"""The coordinator's view of the groups: calls collected into requests, and the budget."""

from collections.abc import Callable
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

import numpy as np

from rayswarm.engine.search.group import SubswarmGroup
from rayswarm.engine.search.messages import UNBORN, Call, Report, Request, Transport
from rayswarm.numerics.arrays import Floats
from rayswarm.swarms.swarm import Summary, read_summaries

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
Method = Callable[Concatenate[SubswarmGroup, Arguments], Value]


class Answer(Generic[Value]):
    """Has the `value` of a call once its group has reported."""

    __slots__ = ("value",)
    value: Value


class Groups:
    """Queues calls until their outcome is needed, so that most ride on the round's one request.

    Attributes:
        evals: Spent, as far as has been reported.
        leased: What the calls that are queued or open may still spend.
        busy: The groups that have an open request.
        on_report: Hears of each report with improvements or emigrants.
        found: Rows for the archive, until it takes them.
    """

    def __init__(self, transport: Transport, max_evals: int) -> None:
        self.ranges = transport.ranges
        self.every = range(len(self.ranges))
        self.group_of = np.repeat(self.every, list(map(len, self.ranges)))
        self.totals = [UNBORN] * len(self.ranges)
        self.evals = self.leased = 0
        self.halted = False
        self.busy: dict[int, tuple[list[Answer[Any]], int]] = {}
        self.on_report: Callable[[Report], None] = lambda report: None
        self.before_spending: Callable[[], None] | None = None
        self.found: list[Floats] = []
        self._transport, self._max_evals = transport, max_evals
        self._queues: dict[int, tuple[list[Call], list[Answer[Any]]]] = {}
        self._leases = [0] * len(self.ranges)
        self._summaries: list[list[Summary]] = [[] for _ in self.ranges]
        self._stale = set(self.every)
        self._summaries_are_read = False

    @property
    def remaining(self) -> int:
        """The evaluations neither spent nor leased."""
        return 0 if self.halted else max(0, self._max_evals - self.evals - self.leased)

    def queue(
        self,
        group: int,
        method: Method[Arguments, Value],
        *args: Arguments.args,
        **_: Arguments.kwargs,
    ) -> Answer[Value]:
        """Queue a call that evaluates nothing."""
        return self.lease(0, group, method, args)

    def spend(
        self,
        cost: int,
        group: int,
        method: Method[Arguments, Value],
        *args: Arguments.args,
        **_: Arguments.kwargs,
    ) -> Answer[Value]:
        """Queue a call that evaluates at most `cost` points.

        The last evaluations go out in order: a short lease waits until the others are back.
        """
        if cost and self.before_spending:
            self.before_spending()
        if cost > (remaining := self.remaining) and self.leased:
            self.settle()
            remaining = self.remaining
        return self.lease(min(cost, remaining), group, method, args)

    def lease(self, budget: int, group: int, method: Any, args: tuple[Any, ...]) -> Answer[Any]:
        calls, answers = self._queues.get(group) or self._queues.setdefault(group, ([], []))
        calls.append((method, args, budget))
        answer: Answer[Any] = Answer()
        answers.append(answer)
        self._leases[group] += budget
        self.leased += budget
        return answer

    def send(self, groups: list[int]) -> None:
        """Send what is queued for groups that are not busy."""
        requests = []
        for group in groups:
            calls, answers = self._queues.pop(group, ([], []))
            self.busy[group], self._leases[group] = (answers, self._leases[group]), 0
            requests.append(Request(group, calls, self._summaries_are_read))
        self._transport.send(requests)

    def receive(self) -> None:
        """Wait for at least one report."""
        for report in self._transport.receive():
            group, totals = report.group, report.totals
            answers, lease = self.busy.pop(group)
            for answer, value in zip(answers, report.values, strict=True):
                answer.value = value
            self.leased -= lease
            self.evals += totals.evals - self.totals[group].evals
            self.totals[group] = totals
            self.halted |= bool(totals.halted)
            self.found += report.found
            if report.summaries is None:
                self._stale.add(group)
            else:
                self._summaries[group] = read_summaries(report.summaries)
                self._stale.discard(group)
            if report.improvements or report.emigrants:
                self.on_report(report)

    def wait(self, groups: list[int]) -> None:
        """Have these groups, which are not busy, do all that is queued for them."""
        self.send(groups)
        while not self.busy.keys().isdisjoint(groups):
            self.receive()

    def settle(self) -> None:
        """Have everything done that is queued."""
        while not self.busy.keys().isdisjoint(self._queues):  # As after a halt in mid-round.
            self.receive()
        if self._queues:
            self.send(list(self._queues))
        while self.busy:
            self.receive()

    def ask_each(
        self, method: Method[Arguments, Value], *args: Arguments.args, **_: Arguments.kwargs
    ) -> list[Value]:
        answers = [self.lease(0, group, method, args) for group in self.every]
        self.settle()
        return [answer.value for answer in answers]

    def summaries(self) -> list[Summary]:
        """Of every subswarm; of a busy group's, the last that were seen.

        They travel only once a policy has asked for them.
        """
        self._summaries_are_read = True
        if self._stale or self._queues:
            self.wait(sorted((self._stale | self._queues.keys()) - self.busy.keys()))
        return [summary for summaries in self._summaries for summary in summaries]
