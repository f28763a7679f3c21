"""Where the coordinator and the subswarms run."""

from abc import ABC, abstractmethod
from typing import Protocol

from rayswarm.engine.evaluation.unasked import UnaskedPoints
from rayswarm.engine.plan import Plan
from rayswarm.engine.search.coordinator import Stretch
from rayswarm.engine.snapshot import Snapshot
from rayswarm.engine.state import RunState
from rayswarm.engine.storage.evaluation_log import EvaluationLog
from rayswarm.errors import RunError
from rayswarm.numerics.arrays import Floats


class WorkersLost(RunError):
    """Part of the run died. The driver starts the executor again from its last snapshot.

    Attributes:
        spent: The evaluations made or under way by then, if that is known.
        was_logging: The points are slow enough to be logged as they finish.
        most_unlogged: If so, how many of those spent can be missing from the log.
        preempted: A whole node went away, so the run itself is not to blame.
    """

    def __init__(self, cause: str, spent: int | None = None, preempted: bool = False) -> None:
        super().__init__(cause)
        self.spent, self.preempted = spent, preempted
        self.was_logging, self.most_unlogged = False, 0


class Observer(Protocol):
    """The driver, as an executor knows it in the middle of a call."""

    log: EvaluationLog
    unasked: UnaskedPoints

    def tick(self) -> None:
        """Keep the displays alive. Call it several times a second, also after a halt."""

    def should_halt(self) -> bool:
        """Whether no further evaluation is to begin. Ask it several times a second."""

    def so_far(self) -> RunState: ...


class Executor(ABC):
    """Keeps a `Coordinator` and its groups of subswarms somewhere, and passes on calls to it."""

    # Whether it can raise `WorkersLost`, so that snapshots are worth taking.
    fallible = True
    # Evaluations that it repeated by itself, without a roll-back.
    redone_evals = 0

    @abstractmethod
    def start(self, plan: Plan, snapshot: Snapshot | None, observer: Observer) -> None:
        """Set up a coordinator and its subswarms, in place of any earlier ones."""

    @abstractmethod
    def proceed(self, seconds: float) -> Stretch: ...

    @abstractmethod
    def snapshot(self) -> Snapshot:
        """When it returns, the log has every evaluation that the snapshot reflects."""

    @abstractmethod
    def optima(self) -> tuple[Floats, Floats]:
        """The last call of a run. When it returns, the log has every evaluation."""

    @abstractmethod
    def close(self) -> None:
        """End all that it started, at any stage."""

    @property
    def leaves_points_under_way(self) -> bool:
        """Whether evaluations go on between stretches. A stretch that is halted waits for them."""
        return False

    def workers(self) -> tuple[int, int]:
        """How many evaluations are under way, and how many could be."""
        return 1, 1

    def capacity(self) -> int:
        """How many evaluations it could run at once right now, if a search offered them."""
        return 1

    def await_capacity(self) -> int:
        """`capacity`, once that is at least 1."""
        return self.capacity()
