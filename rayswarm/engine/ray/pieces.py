"""How a batch is cut up for workers, from its measured cost. This never changes a result."""

import math
from dataclasses import dataclass

# What a piece costs the subswarm actor that sends it.
_SECONDS_PER_PIECE = 0.0003
# A shorter piece is not worth a message. A longer one is too much to lose, or to wait for.
_SHORTEST_PIECE, _LONGEST_PIECE = 10 * _SECONDS_PER_PIECE, 0.25
_SHORTEST_TURN = 0.025  # Evening out less than this costs more in messages than it gains.
_QUICK_POINT = 0.15
_MOST_UNTIMED_PIECES = 256


@dataclass
class Timing:
    """The recent mean and variance of the seconds that a point takes. The mean is 0 until known."""

    mean: float = 0.0
    variance: float = 0.0

    def record(self, seconds: float, points: int) -> None:
        each = max(seconds / points, 1e-9)
        if not self.mean:  # Uneven until shown otherwise.
            self.mean, self.variance = each, each**2
        self.variance += (points * (each - self.mean) ** 2 - self.variance) / 16
        self.mean += (each - self.mean) / 8

    @property
    def is_quick(self) -> bool:
        """Whether a point is known to take so little time that a message counts beside it."""
        return 0 < self.mean < _QUICK_POINT

    def useful_workers(self, points: int) -> int:
        """With more, sending takes longer than evaluating. 0 if not even one is worth it."""
        if not self.mean:
            return points
        seconds = points * self.mean
        if seconds < _SHORTEST_PIECE:
            return 0
        return min(points, math.ceil(math.sqrt(seconds / _SECONDS_PER_PIECE)))

    def piece_size(self, waiting: int, workers: int, idle: int) -> int:
        """The points for each idle worker: its share of those waiting, or less if times are uneven.

        So pieces shrink toward the end of an iteration, as in factoring (Hummel, Schonberg and
        Flynn, 1992).
        """
        if not self.mean:
            return max(1, math.ceil(waiting / _MOST_UNTIMED_PIECES))
        share = max(1, math.ceil(waiting / workers))
        turns = 1 + int(4 * math.sqrt(self.variance / share) / self.mean + 0.5)
        least = min(math.ceil(waiting / idle), int(_SHORTEST_TURN / self.mean))
        return max(1, least, min(math.ceil(share / turns), int(_LONGEST_PIECE / self.mean)))
