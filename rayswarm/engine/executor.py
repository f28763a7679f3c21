"""Where the coordinator and the subswarms run."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

from rayswarm.engine.plan import Plan
from rayswarm.engine.search.coordinator import Coordinator
from rayswarm.engine.state import RunState
from rayswarm.engine.storage.evaluation_log import EvaluationLog
from rayswarm.errors import RunError

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class WorkersLost(RunError):
    """Part of the run died. The driver starts the executor again from its last snapshot.

    Attributes:
        spent: The evaluations made or under way by then, if that is known.
        unlogged: The most of them that can be missing from the log, if it was in use.
    """

    def __init__(self, cause: str, spent: int | None = None) -> None:
        super().__init__(cause)
        self.spent = spent
        self.unlogged: int | None = None


class Observer(Protocol):
    """The driver, as an executor knows it in the middle of a call."""

    log: EvaluationLog

    def should_halt(self) -> bool:
        """Whether no further evaluation is to begin. Ask it several times a second."""

    def so_far(self) -> RunState: ...


class Executor(ABC):
    """Keeps a coordinator and its groups of subswarms somewhere."""

    # Whether it can raise `WorkersLost`, so that snapshots are worth taking.
    fallible = True
    # Evaluations that it repeated by itself, without a roll-back.
    redone_evals = 0

    @abstractmethod
    def start(self, plan: Plan, snapshot: dict[str, Any] | None, observer: Observer) -> None:
        """Set up a `Coordinator` and its subswarms, in place of any earlier ones."""

    @abstractmethod
    def call(
        self,
        method: Callable[Concatenate[Coordinator, Arguments], Value],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Value:
        """Call a method of the coordinator."""

    @abstractmethod
    def close(self) -> None:
        """End all that it started, at any stage."""

    def workers(self) -> tuple[int, int]:
        """How many evaluations are under way, and how many could be."""
        return 1, 1

    def capacity(self) -> int:
        """How many evaluations it could run at once, if a search offered them."""
        return 1
