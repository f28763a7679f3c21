"""Whether evaluations go to a shared pool, and in what pieces, from their measured cost.

These choices change how long a run takes, and never its result.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")

# What a piece costs the pool's one dispatcher, and the wait for a batch's last reply.
_SECONDS_PER_PIECE, _SECONDS_PER_BATCH = 0.0005, 0.001
# From here on the messages cost little, and the pool evens out what averages do not show.
_SLOW_SECONDS = 0.01
# Leaving a layout must promise this much, so that noise does not move subswarms back and forth.
_MARGIN = 1.15
# A shorter piece is not worth a message. A longer one is too much to lose, or to wait for.
_SHORTEST_PIECE, _LONGEST_PIECE = 10 * _SECONDS_PER_PIECE, 0.5
_MOST_UNTIMED_PIECES = 256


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


@dataclass
class Timing:
    """The recent mean and variance of the seconds that a point takes. The mean is 0 until known."""

    mean: float = 0.0
    variance: float = 0.0

    def note(self, load: Load) -> None:
        if not load.points:
            return
        each = load.seconds / load.points
        if not self.mean:  # Uneven until shown otherwise.
            self.mean, self.variance = each, each**2
        self.variance += (load.points * (each - self.mean) ** 2 - self.variance) / 16
        self.mean += (each - self.mean) / 8

    def useful_workers(self, points: int) -> int:
        return min(points, int(points * self.mean / _SHORTEST_PIECE))

    def piece_size(self, waiting: int, workers: int, idle: int) -> int:
        """The points for each idle worker: its share of those waiting, or less if times are uneven.

        So pieces shrink toward the end of an iteration, as in factoring (Hummel, Schonberg and
        Flynn, 1992).
        """
        if not self.mean:
            return math.ceil(waiting / _MOST_UNTIMED_PIECES)
        share = math.ceil(waiting / max(1, workers))
        turns = 1 + int(4 * math.sqrt(self.variance / share) / self.mean + 0.5)
        least = min(math.ceil(waiting / idle), int(_SHORTEST_PIECE / self.mean))
        return max(1, least, min(math.ceil(share / turns), int(_LONGEST_PIECE / self.mean)))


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
    if bias * total.seconds / total.points > max(_SLOW_SECONDS, workers * _SECONDS_PER_PIECE):
        return True
    in_place = max(Load.total(hand).seconds for hand in deal(loads, workers))
    at_once = min(workers, subswarms * total.points / total.batches)
    in_pool = total.seconds / at_once + total.batches * _SECONDS_PER_BATCH
    # A tie goes to the subswarms' own actors, which have no dispatcher to wait for.
    return in_pool * (1 if pooled else _MARGIN) < in_place
