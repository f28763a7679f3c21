"""Batches of points, cut up and evaluated by the pool that all subswarms share."""

import math
import threading

import numpy as np

from rayswarm.engine.ray.fleet import Fleet
from rayswarm.engine.ray.placement import SECONDS_PER_MESSAGE, Load
from rayswarm.engine.ray.pool import FatalCall, Pool
from rayswarm.errors import RunError
from rayswarm.numerics.arrays import Floats
from rayswarm.problems.space import Space

# Short pieces even out uneven evaluation times, and long ones save messages.
_SECONDS_PER_PIECE = 20 * SECONDS_PER_MESSAGE
_LEAST_SECONDS_PER_WORKER = 5 * SECONDS_PER_MESSAGE
_MOST_UNTIMED_PIECES = 256


class SharedEvaluation:
    """Evaluates for any number of threads, and asks the fleet for the workers they can use."""

    def __init__(self, fleet: Fleet, space: Space) -> None:
        self.pool = Pool(fleet, "evaluate")
        self._fleet = fleet
        self._space = space
        self._lock = threading.Lock()
        self._points_out = 0
        self._seconds_each: float | None = None

    def evaluate(self, points: Floats) -> tuple[Floats, Load]:
        """The fitness, `(n, 2)`, of `(n, D)` points, and what it cost."""
        with self._lock:
            self._points_out += len(points)
            size = self._piece_size(len(points))
            self._ask_for_workers()
        cuts = [slice(first, first + size) for first in range(0, len(points), size)]
        futures = [self.pool.submit(points[rows], weight=len(points[rows])) for rows in cuts]

        fitness, total = np.empty((len(points), 2)), Load(batches=1)
        # In order, so that the point at fault is the one that a local run would name.
        for rows, future in zip(cuts, futures, strict=True):
            piece = points[rows]
            try:
                fitness[rows], load = future.result()
            except FatalCall as error:
                raise self._explained(error, piece) from None
            total.add(Load(load.seconds, load.points))
            with self._lock:
                if load.points:
                    self._note(load.seconds / load.points)
                self._points_out -= len(piece)
        return fitness, total

    def _piece_size(self, points: int) -> int:
        if self._seconds_each is None:
            return max(1, math.ceil(points / _MOST_UNTIMED_PIECES))
        share = math.ceil(self._points_out / max(1, self.pool.size))
        pieces_each = max(1, int(share * self._seconds_each / _SECONDS_PER_PIECE))
        return max(1, math.ceil(share / pieces_each))

    def _note(self, seconds_each: float) -> None:
        before = seconds_each if self._seconds_each is None else self._seconds_each
        self._seconds_each = 0.75 * before + 0.25 * seconds_each
        self._ask_for_workers()

    def _ask_for_workers(self) -> None:
        busy = min(1.0, (self._seconds_each or 0.0) / _LEAST_SECONDS_PER_WORKER)
        self._fleet.wanted = max(self._fleet.wanted, int(self._points_out * busy))

    def _explained(self, error: FatalCall, piece: Floats) -> RunError:
        where = f"x = {self._space.describe(piece[0])}"
        if len(piece) > 1:
            where = f"one of {len(piece)} points, the first at {where}"
        return RunError(
            f"the objective keeps killing its process at {where}. With eval_timeout and "
            f"on_error='skip', such points count as NaN. {error}"
        )
