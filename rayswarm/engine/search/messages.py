"""What passes between the coordinator and a group of subswarms."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from rayswarm.numerics.arrays import Floats

# A method of `SubswarmGroup`, its arguments, and the evaluations that it may spend.
Call = tuple[Callable[..., Any], tuple[Any, ...], int]


class Request(NamedTuple):
    """Calls for one group to make, in order."""

    group: int
    calls: list[Call]
    with_summaries: bool


class Totals(NamedTuple):
    """All that the coordinator has to know of a group, however many subswarms it has."""

    iteration: int
    evals: int
    cost: int  # The most evaluations that its next iteration can take.
    size: int  # Its particles.
    violation: float  # With `best`, the best fitness that it ever held.
    best: float
    waiting: int  # Migrants that it holds for a later iteration.
    failed: int  # Evaluations that raised, and were skipped.
    halted: bool  # It stopped in the middle of an iteration, so it cannot go on.


UNBORN = Totals(-1, 0, 0, 0, math.inf, math.inf, 0, 0, False)


class Report(NamedTuple):
    """The answer to a request."""

    group: int
    values: list[Any]  # What each call returned.
    totals: Totals
    summaries: bytes | None  # For `read_summaries`.
    improvements: list[Floats]  # Notes, of the subswarms whose improvements a policy reads.
    emigrants: list[Floats]  # Delayed migrants for other groups.
    found: list[Floats]  # Rows for the archive.


class Transport(Protocol):
    """Carries requests to groups, each of which has at most one open."""

    ranges: list[range]  # The numbers of each group's subswarms, ascending.
    turns: float  # How many requests of a round wait for each other, one after another.

    def send(self, requests: list[Request]) -> None: ...

    def receive(self) -> list[Report]:
        """Wait for at least one report."""
