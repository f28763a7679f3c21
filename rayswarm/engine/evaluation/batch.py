"""Points on their way to the objective, and the one interface through which they get there."""

import socket
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.problems.objective import Objective
from rayswarm.problems.results import Failure

# After this long in the objective, what has finished is handed on and a halt is looked for.
PART_SECONDS = 0.01

NODE = socket.gethostname()


class Batch(NamedTuple):
    """Points that one subswarm needs at once."""

    swarm: int
    iteration: int
    first: int  # How many evaluations the subswarm has paid for before these.
    points: Floats  # (n, D), in true coordinates. Valid until the batch is answered.
    # With `refill` it is not 0, and an evaluator may return once it has answered so many. It goes
    # on with the rest, which the subswarm's next batch asks for again.
    enough: int = 0


class Part(NamedTuple):
    """The results for some rows of a batch."""

    rows: slice | Ints
    fitness: Floats  # (k, 2)
    outputs: Floats  # (k, M)
    failures: dict[int, Failure]  # By their place in this part.
    began: float = 0.0  # By `time.time`.
    # When each finished, or one time if all did together. None if the values were looked up.
    ends: list[float] | None = None
    node: str = ""
    paid: bool = True  # Whether they count against the budget.
    new_names: tuple[str, ...] = ()  # As in `Leading`.


class Halted(BaseException):
    """Raised by an evaluator that was told to begin no further evaluation."""


class Evaluator(Protocol):
    """Answers every batch that a compiled objective does not answer inside the kernel."""

    def evaluate(self, batch: Batch) -> Iterator[Part]:
        """Yield the rows' results, each once, in any order and as soon as it is known."""


def evaluate_part(
    objective: Objective, points: Floats, first: int, seconds: float
) -> tuple[Part, BaseException | None]:
    """Evaluate points, which start at row `first`, for about this long or until one raises."""
    began = time.time()
    fitness, outputs, new_names, ends, failures, error = objective.evaluate_leading(points, seconds)
    rows = slice(first, first + len(fitness))
    return Part(rows, fitness, outputs, failures, began, ends, NODE, new_names=new_names), error


class InPlace:
    """The evaluator that calls the objective in this process."""

    def __init__(
        self, objective: Objective, should_halt: Callable[[], bool] = lambda: False
    ) -> None:
        self._objective, self._should_halt = objective, should_halt
        self._unchecked = 0.0  # Seconds in the objective since `should_halt` was asked.

    def evaluate(self, batch: Batch) -> Iterator[Part]:
        points, done = batch.points, 0
        while done < len(points):
            if self._unchecked >= PART_SECONDS:
                if self._should_halt():
                    raise Halted
                self._unchecked = 0.0
            part, error = evaluate_part(self._objective, points[done:], done, PART_SECONDS)
            if part.ends:
                self._unchecked += part.ends[-1] - part.began
                done += len(part.fitness)
                yield part
            if error is not None:
                raise error
