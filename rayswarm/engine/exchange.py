"""The coordinator's line to the subswarms. It leases out the budget and keeps their summaries."""

from collections.abc import Callable
from typing import Any

from rayswarm.engine.host import Post, Request
from rayswarm.swarms.swarm import Summary

# A subswarm's number, a method, the most evaluations that it can take, and its arguments.
Order = tuple[int, str, int, tuple[Any, ...]]


class Exchange:
    def __init__(self, post: Post, max_evals: int, summaries: list[Summary]) -> None:
        self.summaries = summaries
        self.evals = sum(summary.evals for summary in summaries)
        self.leased = 0
        self._post, self._max_evals = post, max_evals
        self._tickets = 0
        self._outbox: list[Request] = []
        self._open: dict[int, tuple[int, int, Callable[[int, Any], None] | None]] = {}
        self._values: dict[int, Any] = {}

    @property
    def remaining(self) -> int:
        """The evaluations neither spent nor leased."""
        return max(0, self._max_evals - self.evals - self.leased)

    @property
    def busy(self) -> bool:
        return bool(self._open)

    def must_wait(self, cost: int) -> bool:
        """The last evaluations go out in order: a short lease waits until the others are back."""
        return self.leased > 0 and cost > self.remaining

    def order(self, order: Order, handler: Callable[[int, Any], None] | None = None) -> int:
        """Queue a request. `handler(swarm, value)` is called with its reply."""
        swarm, method, cost, args = order
        lease = min(cost, self.remaining) if cost else 0
        self.leased += lease
        ticket = self._tickets = self._tickets + 1
        self._open[ticket] = swarm, lease, handler
        self._outbox.append(Request(ticket, swarm, method, lease, args))
        return ticket

    def receive(self) -> None:
        """Send what is queued, and wait for some replies."""
        if self._outbox:
            requests, self._outbox = self._outbox, []
            self._post.send(requests)
        summaries = self.summaries
        for ticket, summary, value in self._post.receive():
            swarm, lease, handler = self._open.pop(ticket)
            self.leased -= lease
            self.evals += summary.evals - summaries[swarm].evals
            summaries[swarm] = summary
            if handler is None:
                self._values[ticket] = value
            else:
                handler(swarm, value)

    def ask(self, orders: list[Order]) -> list[Any]:
        """Have all of these done, at once as far as the budget allows, and return their values."""
        tickets = []
        for order in orders:
            while order[2] and self.must_wait(order[2]):
                self.receive()
            tickets.append(self.order(order))
        values = self._values
        for ticket in tickets:
            while ticket not in values:
                self.receive()
        return [values.pop(ticket) for ticket in tickets]

    def ask_each(self, numbers: list[int], method: str) -> list[Any]:
        return self.ask([(number, method, 0, ()) for number in numbers])
