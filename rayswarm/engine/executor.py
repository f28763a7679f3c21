"""Where the coordinator and the subswarms run."""

from abc import ABC, abstractmethod
from typing import Any

from rayswarm.engine.plan import Plan
from rayswarm.errors import RunError


class WorkersLost(RunError):
    """Part of the run died. The driver starts the executor again from its last snapshot.

    Attributes:
        spent: The evaluations made or under way by then, if that is known.
    """

    def __init__(self, cause: str, spent: int | None = None) -> None:
        super().__init__(cause)
        self.spent = spent


class Executor(ABC):
    # Whether it can raise `WorkersLost`, so that snapshots are worth taking.
    fallible = True
    # Evaluations that it repeated by itself, without a roll-back.
    redone_evals = 0

    @abstractmethod
    def start(self, plan: Plan, snapshot: dict[str, Any] | None) -> None:
        """Set up a `Coordinator` and its subswarms, in place of any earlier ones."""

    @abstractmethod
    def call(self, method: str, *args: Any) -> Any:
        """Call a method of the coordinator."""

    @abstractmethod
    def close(self) -> None:
        """End all that it started, at any stage."""
