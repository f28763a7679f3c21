"""The evaluator that waits for somebody outside: it hands out points, and is told their values."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from rayswarm.engine.evaluation.batch import NODE, Batch, Halted, Part
from rayswarm.engine.evaluation.cache import keys_of
from rayswarm.numerics.arrays import Floats
from rayswarm.problems.objective import Failure


@dataclass(eq=False)
class _Open:
    """A batch whose subswarm waits."""

    batch: Batch
    unasked: deque[int]
    untold: dict[bytes, list[int]]  # Rows, by point.
    asked_at: dict[int, float] = field(default_factory=dict)
    told: deque[Part] = field(default_factory=deque)
    waiting: bool = False


class AskTell:
    """Subswarms call `evaluate` from their threads. Hold `changed` for all else but `close`."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.closed = False
        self._open: dict[int, _Open] = {}  # By subswarm.

    @property
    def waiting(self) -> int:
        """How many subswarms can do nothing until they are told more."""
        return sum(each.waiting and not each.told for each in self._open.values())

    def evaluate(self, batch: Batch) -> Iterator[Part]:
        own = _Open(batch, deque(range(len(batch.points))), {})
        for row, key in enumerate(keys_of(batch.points)):
            own.untold.setdefault(key, []).append(row)
        with self.changed:
            self._open[batch.swarm] = own
        try:
            while own.untold or own.told:
                with self.changed:
                    own.waiting = True
                    self.changed.notify_all()
                    self.changed.wait_for(lambda: own.told or self.closed)
                    own.waiting = False
                    if not own.told:
                        raise Halted
                    part = own.told.popleft()
                yield part
        finally:
            with self.changed:
                del self._open[batch.swarm]

    def close(self) -> None:
        """Halt the subswarms that wait."""
        with self.changed:
            self.closed = True
            self.changed.notify_all()

    def ask(self, most: float) -> list[Floats]:
        """Points that have not been handed out yet."""
        points: list[Floats] = []
        for _, each in sorted(self._open.items()):
            while each.unasked and len(points) < most:
                each.asked_at[row := each.unasked.popleft()] = time.time()
                points.append(each.batch.points[row].copy())
        return points

    def pending(self) -> list[Floats]:
        """Points that were handed out and have no value yet."""
        batches = (each for _, each in sorted(self._open.items()))
        return [each.batch.points[row].copy() for each in batches for row in each.asked_at]

    def tell(self, point: Floats, fitness: Floats, failure: Failure | None) -> bool:
        """False if no subswarm waits for this point."""
        (key,) = keys_of(point[None])
        wanting = [each for each in self._open.values() if key in each.untold]
        if not wanting:
            return False
        each = max(wanting, key=lambda each: each.untold[key][0] in each.asked_at)
        row, now = each.untold[key].pop(0), time.time()
        if not each.untold[key]:
            del each.untold[key]
        if row not in each.asked_at:  # It was handed out by an earlier process.
            each.unasked.remove(row)
        began, failures = each.asked_at.pop(row, now), {} if failure is None else {0: failure}
        outputs = np.empty((1, 0))
        each.told.append(
            Part(np.array([row]), fitness[None], outputs, failures, began, [now], NODE)
        )
        return True
