"""The whole run in the caller's process."""

from collections.abc import Callable

from rayswarm.engine.evaluation.batch import Evaluator, InPlace
from rayswarm.engine.evaluation.log import Records
from rayswarm.engine.executor import Executor, Observer
from rayswarm.engine.plan import Plan
from rayswarm.engine.search.coordinator import Coordinator, Stretch
from rayswarm.engine.search.group import SubswarmGroup
from rayswarm.engine.search.messages import Report, Request
from rayswarm.engine.snapshot import Snapshot
from rayswarm.numerics.arrays import Floats


class LocalTransport:
    """Holds the groups itself, and answers each request by a plain call.

    Args:
        actors: The subswarms are grouped as they would be for this many.
        evaluator: Without one the objective is called in place, by the kernels if it is compiled.
        record: Gets the records of finished evaluations.
    """

    shifts = 1.0

    def __init__(
        self,
        plan: Plan,
        actors: int = 1,
        evaluator: Evaluator | None = None,
        should_halt: Callable[[], bool] = lambda: False,
        record: Callable[[Records], None] | None = None,
    ) -> None:
        native = evaluator is None and plan.objective.native() is not None
        evaluator = evaluator or InPlace(plan.objective, should_halt)
        self.ranges = [numbers for own in plan.split(actors) for numbers in own]
        self.groups = [SubswarmGroup(plan, own, evaluator, native, record) for own in self.ranges]
        self._reports: list[Report] = []

    def send(self, requests: list[Request]) -> None:
        for request in requests:
            self._reports.append(self.groups[request.group].handle(request))

    def receive(self) -> list[Report]:
        reports, self._reports = self._reports, []
        return reports


class LocalExecutor(Executor):
    """Runs the coordinator and the subswarms in the caller's process."""

    fallible = False

    _plan: Plan | None = None

    def start(self, plan: Plan, snapshot: Snapshot | None, observer: Observer) -> None:
        if self._plan is not None and plan is not self._plan:
            self._plan.objective.close()
        self._plan = plan
        transport = self.transport(plan, observer)
        self._coordinator = Coordinator(plan, transport, snapshot, observer.log.recent())

    def transport(self, plan: Plan, observer: Observer) -> LocalTransport:
        def between_evaluations() -> bool:
            observer.tick()
            return observer.should_halt()

        record = observer.log.add if plan.logs_everything else None
        return LocalTransport(plan, should_halt=between_evaluations, record=record)

    def proceed(self, seconds: float) -> Stretch:
        return self._coordinator.proceed(seconds)

    def snapshot(self) -> Snapshot:
        return self._coordinator.snapshot()

    def optima(self) -> tuple[Floats, Floats]:
        return self._coordinator.optima()

    def close(self) -> None:
        if self._plan is not None:
            self._plan.objective.close()
