"""The whole run in the caller's process."""

from collections.abc import Callable
from typing import Any

from rayswarm.engine.evaluation.batch import Evaluator, InPlace
from rayswarm.engine.evaluation.log import Records
from rayswarm.engine.executor import Executor, Observer
from rayswarm.engine.plan import Plan
from rayswarm.engine.search.coordinator import Coordinator
from rayswarm.engine.search.group import SubswarmGroup
from rayswarm.engine.search.messages import Report, Request


class LocalTransport:
    """Holds the groups itself: as many as `parts` hosts would have.

    Without an evaluator the objective is called in place, by the kernels if it is compiled.
    """

    turns = 1.0

    def __init__(
        self,
        plan: Plan,
        parts: int = 1,
        evaluator: Evaluator | None = None,
        should_halt: Callable[[], bool] = bool,
        keep: Callable[[Records], None] | None = None,
    ) -> None:
        native = evaluator is None and plan.objective.native() is not None
        evaluator = evaluator or InPlace(plan.objective, should_halt)
        self.ranges = [numbers for host in plan.split(parts) for numbers in host]
        self.groups = [SubswarmGroup(plan, own, evaluator, native, keep) for own in self.ranges]
        self._reports: list[Report] = []

    def send(self, requests: list[Request]) -> None:
        for request in requests:
            self._reports.append(self.groups[request.group].handle(request))

    def receive(self) -> list[Report]:
        reports, self._reports = self._reports, []
        return reports


class LocalExecutor(Executor):
    """Calls the coordinator directly."""

    fallible = False

    _plan: Plan | None = None

    def start(self, plan: Plan, snapshot: dict[str, Any] | None, observer: Observer) -> None:
        self._plan = plan
        transport = self.transport(plan, observer)
        self._coordinator = Coordinator(plan, transport, snapshot, observer.log.recent())

    def transport(self, plan: Plan, observer: Observer) -> LocalTransport:
        keep = observer.log.add if plan.record_evaluations else None
        return LocalTransport(plan, should_halt=observer.should_halt, keep=keep)

    def call(self, method: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        return method(self._coordinator, *args)

    def close(self) -> None:
        if self._plan is not None:
            self._plan.objective.close()
