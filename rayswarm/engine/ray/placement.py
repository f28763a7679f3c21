"""Whether evaluations stay with their subswarms or go to a shared pool, from their measured cost.

The choice changes how long a run takes, and never its result.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")

# What it costs the pool's one dispatcher to send a batch and take in the reply, rounded up.
SECONDS_PER_MESSAGE = 0.001
# From here on the messages cost little, and the pool evens out what averages do not show.
_SLOW_SECONDS = 0.01
# Leaving a layout must promise this much, so that noise does not move subswarms back and forth.
_MARGIN = 1.15


@dataclass
class Load:
    """The time spent in the objective, on so many points in so many batches."""

    seconds: float = 0.0
    points: int = 0
    batches: int = 0

    def add(self, other: "Load") -> None:
        self.seconds += other.seconds
        self.points += other.points
        self.batches += other.batches

    @classmethod
    def total(cls, loads: Sequence["Load"]) -> "Load":
        total = cls()
        for load in loads:
            total.add(load)
        return total


def deal(items: Sequence[Item], hands: int) -> list[Sequence[Item]]:
    """Split items in turn, so that neighbours, which tend to be alike, land apart."""
    return [items[first::hands] for first in range(min(hands, len(items)))]


def prefers_pool(loads: Sequence[Load], subswarms: int, workers: int, pooled: bool) -> bool:
    """Whether the pool is the faster layout for these loads.

    Args:
        loads: One for each subswarm, or for each group of subswarms that is kept together.
        workers: How many evaluations the cluster can run at once.
        pooled: The present layout.
    """
    total = Load.total(loads)
    if not total.points:
        return pooled
    bias = _MARGIN if pooled else 1 / _MARGIN
    if bias * total.seconds / total.points > max(_SLOW_SECONDS, workers * SECONDS_PER_MESSAGE):
        return True
    in_place = max(Load.total(hand).seconds for hand in deal(loads, workers))
    at_once = min(workers, subswarms * total.points / total.batches)
    in_pool = total.seconds / at_once + total.batches * SECONDS_PER_MESSAGE
    # A tie goes to the subswarms' own actors, which have no dispatcher to wait for.
    return in_pool * (1 if pooled else _MARGIN) < in_place
