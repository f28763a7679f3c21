"""What passes between the coordinator and a group of subswarms."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from rayswarm.engine.evaluation.cache import KnownPoints
from rayswarm.engine.search.inbox import Mail
from rayswarm.numerics.arrays import Floats

# A method of `SubswarmGroup`, its arguments, and the evaluations that it may spend.
Call = tuple[Callable[..., Any], tuple[Any, ...], int]


class Request(NamedTuple):
    """Work for one group: it puts the mail in its inbox, and then makes the calls in order."""

    group: int
    mail: list[Mail]
    calls: list[Call]
    with_summaries: bool

    @property
    def evaluates(self) -> bool:
        return any(budget for _, _, budget in self.calls)


class Totals(NamedTuple):
    """All that the coordinator has to know of a group, however many subswarms it has."""

    iteration: int
    evals: int
    cost: int  # The most evaluations that its next iteration can take.
    width: int  # The most points that it can have evaluated at once.
    violation: float  # With `best`, the best fitness that it ever held.
    best: float
    failed: int  # Evaluations that raised, and were skipped.
    halted: bool  # It stopped in the middle of an iteration, so it cannot go on.
    has_first_values: bool  # It has evaluations from which an incomplete schema can be completed.


NOT_STARTED = Totals(-1, 0, 0, 0, math.inf, math.inf, 0, False, False)


class Report(NamedTuple):
    """The answer to a request."""

    group: int
    values: list[Any]  # What each call returned.
    totals: Totals
    summaries: bytes | None  # For `read_summaries`.
    mail: list[Mail]  # For other groups.
    improvements: list[Floats]  # Point records, for the policies that read them.
    found: list[KnownPoints]  # For the archive.


class Transport(Protocol):
    """Carries requests to groups, each of which has at most one open."""

    ranges: list[range]  # The numbers of each group's subswarms, ascending.
    shifts: float  # Above 1 if there are too few CPUs for all groups to work at once.

    def send(self, requests: list[Request]) -> None: ...

    def receive(self) -> list[Report]:
        """Wait for at least one report."""
