"""The subswarms that share a process, and the messages that they answer."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from rayswarm.engine.bridge import Evaluator
from rayswarm.engine.member import Member
from rayswarm.engine.plan import Plan
from rayswarm.swarms.swarm import Summary
from rayswarm.swarms.workspace import Workspace


class Request(NamedTuple):
    ticket: int
    swarm: int
    method: str  # Of `Member`.
    allowance: int  # The evaluations that it may spend.
    args: tuple[Any, ...]


class Reply(NamedTuple):
    ticket: int
    summary: Summary
    value: Any


class Post(Protocol):
    """Carries messages. Those to one subswarm are handled in the order in which they are sent."""

    def send(self, requests: list[Request]) -> None: ...

    def receive(self) -> list[Reply]:
        """Wait for the replies of whichever host answers first."""


class Host:
    """For one thread. `snapshots` is by subswarm number; `evaluate` replaces the objective."""

    def __init__(
        self,
        plan: Plan,
        numbers: Iterable[int],
        snapshots: Sequence[Any] | Mapping[int, Any] | None = None,
        evaluate: Evaluator | None = None,
    ) -> None:
        workspace = Workspace(plan.objective.space)
        self.members = {number: Member(plan, number, evaluate, workspace) for number in numbers}
        if snapshots:
            for number, member in self.members.items():
                member.restore(snapshots[number])

    def handle(self, requests: list[Request]) -> list[Reply]:
        replies = []
        for ticket, number, method, allowance, args in requests:
            member = self.members[number]
            member.allow(allowance)
            value = getattr(member, method)(*args)
            replies.append(Reply(ticket, member.summary(), value))
        return replies
