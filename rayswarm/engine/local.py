"""The whole run in the caller's process."""

from typing import Any

from rayswarm.engine.coordinator import Coordinator
from rayswarm.engine.executor import Executor
from rayswarm.engine.host import Host, Reply, Request
from rayswarm.engine.plan import Plan


class LocalPost:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._replies: list[Reply] = []

    def send(self, requests: list[Request]) -> None:
        self._replies += self._host.handle(requests)

    def receive(self) -> list[Reply]:
        replies, self._replies = self._replies, []
        return replies


class LocalExecutor(Executor):
    fallible = False

    _plan: Plan | None = None

    def start(self, plan: Plan, snapshot: dict[str, Any] | None) -> None:
        self._plan = plan
        host = Host(plan, range(len(plan.sizes)), snapshot["swarms"] if snapshot else None)
        self._coordinator = Coordinator(plan, LocalPost(host), snapshot)

    def call(self, method: str, *args: Any) -> Any:
        return getattr(self._coordinator, method)(*args)

    def close(self) -> None:
        if self._plan is not None:
            self._plan.objective.close()
