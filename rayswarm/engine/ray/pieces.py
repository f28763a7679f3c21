"""How a batch is cut up for workers, from its measured cost. This never changes a result."""

import math
from dataclasses import dataclass

# What a piece costs the subswarm actor that sends it.
_SECONDS_PER_PIECE = 0.0003
# A shorter piece is not worth a message. A longer one is too much to lose, or to wait for.
_SHORTEST_PIECE, _LONGEST_PIECE = 10 * _SECONDS_PER_PIECE, 0.25
_SHORTEST_SPLIT = 0.025  # Evening out fewer seconds costs more in messages than it gains.
# A worker's share is cut into one more piece for each quarter of its expected time by which that
# time varies (a standard deviation).
_PIECES_PER_VARIATION = 4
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
        variation = math.sqrt(self.variance / share) / self.mean
        pieces = 1 + int(_PIECES_PER_VARIATION * variation + 0.5)
        wanted = math.ceil(share / pieces)
        most = int(_LONGEST_PIECE / self.mean)
        # A piece is worth its message, unless that would leave an idle worker with nothing.
        least = min(int(_SHORTEST_SPLIT / self.mean), math.ceil(waiting / idle))
        size = min(wanted, most)
        return max(size, least, 1)
