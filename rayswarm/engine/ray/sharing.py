"""Batches of points, cut up and evaluated by the pool that all subswarms share."""

import threading
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any

import numpy as np

from rayswarm.engine.ray.fleet import Fleet
from rayswarm.engine.ray.placement import Load, Timing
from rayswarm.engine.ray.pool import Call, FatalCall, Pool
from rayswarm.errors import RunError
from rayswarm.numerics.arrays import Floats
from rayswarm.problems.space import Space


@dataclass(eq=False)
class _Batch:
    uncut: Floats
    pieces: SimpleQueue[Call] = field(default_factory=SimpleQueue)


class SharedEvaluation:
    """Evaluates for any number of threads, and asks the fleet for the workers they can use.

    A piece is cut only when a worker is ready for it, so its size can suit the work that is left.
    """

    def __init__(self, fleet: Fleet, space: Space) -> None:
        self._fleet = fleet
        self._space = space
        self._lock = threading.Lock()
        self._batches: deque[_Batch] = deque()
        self._points_uncut = self._points_out = 0
        self._timing = Timing()
        self.pool = Pool(fleet, "evaluate", self._cut, direct=True)

    def evaluate(self, points: Floats) -> tuple[Floats, Load]:
        """The fitness, `(n, 2)`, of `(n, D)` points, and what it cost."""
        batch = _Batch(points)
        with self._lock:
            self._batches.append(batch)
            self._points_uncut += len(points)
            self._points_out += len(points)
            self._ask_for_workers()
        self.pool.wake()

        fitness, total, done = np.empty((len(points), 2)), Load(batches=1), 0
        # In order, so that the point at fault is the one that a local run would name.
        while done < len(points):
            piece = batch.pieces.get()
            rows = slice(done, done := done + piece.weight)
            try:
                fitness[rows], load = piece.result.result()
            except FatalCall as error:
                raise self._explained(error, points[rows]) from None
            total.add(Load(load.seconds, load.points))
        return fitness, total

    def _cut(self, idle: int) -> list[Call]:
        pieces: list[Call] = []
        with self._lock:
            if not self._batches:
                return pieces
            size = self._timing.piece_size(self._points_uncut, self.pool.size, idle)
            while self._batches and len(pieces) < idle:
                batch = self._batches[0]
                points, batch.uncut = batch.uncut[:size], batch.uncut[size:]
                if not len(batch.uncut):
                    self._batches.popleft()
                self._points_uncut -= len(points)
                pieces.append(piece := Call((points,), len(points), Future()))
                piece.result.add_done_callback(self._note)
                batch.pieces.put(piece)
        return pieces

    def _note(self, result: Future[Any]) -> None:
        if result.exception() is None:
            fitness, load = result.result()
            with self._lock:
                self._timing.note(load)
                self._ask_for_workers()
                self._points_out -= len(fitness)

    def _ask_for_workers(self) -> None:
        self._fleet.wanted = max(self._fleet.wanted, self._timing.useful_workers(self._points_out))

    def _explained(self, error: FatalCall, piece: Floats) -> RunError:
        where = f"x = {self._space.describe(piece[0])}"
        if len(piece) > 1:
            where = f"one of {len(piece)} points, the first at {where}"
        return RunError(
            f"the objective keeps killing its process at {where}. With eval_timeout and "
            f"on_error='skip', such points count as NaN. {error}"
        )
