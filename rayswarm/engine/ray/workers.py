"""Workers, and the evaluator through which a subswarm actor sends them pieces of its batches."""

import heapq
import math
import pickle
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from rayswarm.engine.evaluation.batch import PART_SECONDS, Batch, Halted, Part, evaluate_part
from rayswarm.engine.evaluation.log import Records
from rayswarm.engine.ray.calls import MOST_ATTEMPTS, Actor, ActorLost, call, plain_request
from rayswarm.engine.ray.connections import Connections
from rayswarm.engine.ray.pieces import Timing
from rayswarm.engine.ray.shares import CheckIn, Directions
from rayswarm.errors import RunError
from rayswarm.numerics.arrays import Floats
from rayswarm.problems.objective import Objective
from rayswarm.processes.outcome import CarriedError, value_of

CHECK_IN_SECONDS = 0.35
# A worker hands back a piece that takes much longer than expected, with what it has finished.
_PIECE_SECONDS = 0.5
_MORE_THAN_ONE = 1.15  # Workers.


class WorkerActor(Actor):
    """Evaluates points for whichever subswarm actor sends them."""

    def prepare(self) -> None:
        self._warm = False
        self.content.objective.native()  # Compiling must not look like a slow evaluation.

    def evaluate(self, points: Floats, first: int) -> tuple[Part, BaseException | None, bool]:
        """Also says if the time is typical. A first call often imports a library or reads data."""
        part, error = evaluate_part(self.content.objective, points, first, _PIECE_SECONDS)
        warm, self._warm = self._warm, True
        return part, error and CarriedError(error), warm  # type: ignore[return-value]


class _Piece(NamedTuple):
    """Rows of a batch, and how many workers have died on them."""

    first: int
    last: int
    attempts: int = 0


_UNWANTED = _Piece(-1, -1)  # Of an earlier batch. Its worker is busy until it answers.


class OnWorkers:
    """The evaluator of a subswarm actor. A batch too quick for a message is evaluated in place.

    Args:
        width: The points that its batches are expected to have.
        exchange: Hands a check-in to the coordinator.
        seconds: Between two check-ins.
        alone: Whether it is the run's only subswarm actor.
    """

    def __init__(
        self,
        objective: Objective,
        width: int,
        in_place: bool,
        exchange: Callable[[CheckIn], Directions],
        seconds: float,
        alone: bool,
    ) -> None:
        self.records: list[Records] = []
        self._objective, self._width, self._in_place = objective, width, in_place
        self._exchange, self._seconds = exchange, seconds
        self._timing, self._warm, self._untimed = Timing(), False, False
        self._handles: dict[int, Any] = {}
        self._connections = Connections(alone)
        self._share: dict[int, float] = {}
        self._halt = False
        self._checked_in = 0.0
        self._running: dict[int, _Piece] = {}  # By worker.
        self._under_way = np.empty((0, 0))  # The batch that pieces may outlast.
        self._lost: list[int] = []
        self._redone = 0

    @property
    def useful_workers(self) -> int:
        return max(self._timing.useful_workers(self._width), not self._in_place)

    def assume_quick(self, for_good: bool) -> None:
        """Begin in place. A built-in objective stays there, and is not timed."""
        self._timing, self._untimed = Timing(mean=1e-12), for_good

    def close(self) -> None:
        self._connections.close()

    def keep(self, records: Records) -> None:
        self.records.append(records)

    def follow(self, directions: Directions) -> None:
        self._handles |= {key: pickle.loads(each) for key, each in directions.handles.items()}
        self._share, self._halt = directions.share, directions.halt
        self._checked_in = time.monotonic()

    def check_in(self, notices: list[str], waiting: int | None = None) -> CheckIn:
        records = [Records.joined(self.records)] if self.records else []
        useful = max(self.useful_workers, bool(waiting)) if self._timing.mean else None
        running = list(self._running)
        check_in = CheckIn(records, notices, useful, running, waiting, self._lost, self._redone)
        self.records, self._lost, self._redone = [], [], 0
        return check_in

    def consult(self, notices: list[str], waiting: int | None = None) -> None:
        check_in = self.check_in(notices, waiting)
        try:
            self.follow(self._exchange(check_in))
        except ActorLost:  # The driver will ask for the records.
            self.records, self._halt = check_in.records, True
            self._checked_in = time.monotonic()

    def evaluate(self, batch: Batch) -> Iterator[Part]:
        points, done, timing = batch.points, 0, self._timing
        self._width = max(self._width, len(points))
        while done < len(points):
            if self._halt:
                raise Halted
            if self._running or not self._stays(len(points) - done):
                if batch.enough and not done:
                    yield from self._spread(points, self._carry_over(points), batch.enough)
                else:
                    self._running = dict.fromkeys(self._running, _UNWANTED)
                    yield from self._spread(points, [_Piece(done, len(points))], 0)
                return
            part, error = evaluate_part(self._objective, points[done:], done, PART_SECONDS)
            if part.ends:
                if self._warm and not self._untimed:
                    timing.note(part.ends[-1] - part.began, len(part.fitness))
                self._warm, done = True, done + len(part.fitness)
                yield part
            if error is not None:
                raise error
            if time.monotonic() - self._checked_in >= self._seconds:
                useful = self.useful_workers
                self.consult([], useful if useful > len(self._share) else None)

    def _stays(self, points: int) -> bool:
        """Whether to evaluate in place: if workers would be no faster, and no point takes long."""
        mean = self._timing.mean
        if not (self._in_place and mean) or self._slow:
            return False
        alone = sum(self._share.values()) < _MORE_THAN_ONE and mean < self._seconds / 2
        return alone or not (self._share and self._timing.useful_workers(points))

    @property
    def _slow(self) -> bool:
        """Asking for workers takes no time beside one point."""
        return self._timing.mean > self._seconds

    def _carry_over(self, points: Floats) -> list[_Piece]:
        """Find the points that are still under way in a new batch. The rest are a piece each."""
        rows = {point.tobytes(): row for row, point in enumerate(points)}
        for worker, piece in self._running.items():
            if piece is not _UNWANTED:
                row = rows.pop(self._under_way[piece.first].tobytes(), None)
                self._running[worker] = (
                    _UNWANTED if row is None else piece._replace(first=row, last=row + 1)
                )
        self._under_way = points.copy()
        taken = {piece.first for piece in self._running.values()}
        return [_Piece(row, row + 1) for row in range(len(points)) if row not in taken]

    def _spread(self, points: Floats, waiting: list[_Piece], enough: int) -> Iterator[Part]:
        """Keep each worker of the share on one piece, until all or `enough` rows are back."""
        running, back = self._running, 0
        failure: tuple[int, BaseException] | None = None
        if self._slow or not self._share:
            self.consult([], sum(piece.last - piece.first for piece in waiting))
        while waiting or running:
            if not (self._halt or failure):
                self._send(points, waiting)
            elif not running:
                break
            satisfied = 0 < enough <= back and not (self._halt or failure)
            patience = max(0.0, self._checked_in + self._seconds - time.monotonic())
            answers = list(self._connections.receive(0.0 if satisfied else patience))
            if satisfied and not answers:
                return
            for worker, fetch in answers:
                if (piece := running.pop(worker)) is _UNWANTED:
                    continue
                try:
                    part, error, warm = value_of(fetch())
                except ActorLost as loss:
                    self._retry(points, worker, piece, waiting, loss)
                    continue
                end = piece.first + len(part.fitness)
                if part.ends and warm:
                    self._timing.note(part.ends[-1] - part.began, len(part.fitness))
                if part.ends:
                    back += len(part.fitness)
                    yield part._replace(rows=slice(piece.first, end))
                if error is not None and (failure is None or end < failure[0]):
                    failure = end, error
                elif end < piece.last:
                    heapq.heappush(waiting, piece._replace(first=end))
            # The point at fault is then the one that a local run would name.
            if failure and all(piece.first > failure[0] for piece in running.values()):
                break
            if self._lost or time.monotonic() - self._checked_in >= self._seconds:
                self.consult([], self._more_wanted(waiting))
        if failure:
            raise failure[1]
        if waiting:
            raise Halted

    def _more_wanted(self, waiting: list[_Piece]) -> int | None:
        """Workers beyond those at work. With slow points, any others are given up."""
        rows = sum(piece.last - piece.first for piece in waiting)
        useful = max(1, self.useful_workers)
        if self._slow:
            return rows
        return useful - len(self._running) if rows and useful > len(self._share) else None

    def _send(self, points: Floats, waiting: list[_Piece]) -> None:
        """A piece is cut only when a worker is ready for it, to suit the work that is left."""
        idle = [worker for worker in self._share if worker not in self._running]
        if not (idle and waiting):
            return
        rows = sum(piece.last - piece.first for piece in waiting)
        whole = sum(self._share.values())
        size = self._timing.piece_size(rows, whole, len(idle))
        quick = 0 < self._timing.mean <= self._seconds and whole > _MORE_THAN_ONE
        for worker in idle:
            if not waiting:
                return
            piece, handle = waiting[0], self._handles[worker]
            if piece.attempts and not self._answers(worker):
                continue
            count = math.ceil(size * min(1.0, self._share[worker] / min(1.0, whole)) - 1e-6)
            end = min(piece.last, piece.first + max(1, count))
            heapq.heappop(waiting)
            if end < piece.last:
                heapq.heappush(waiting, piece._replace(first=end))
            request = plain_request(WorkerActor.evaluate, points[piece.first : end], piece.first)
            self._connections.send(worker, handle, request, quick and self._share[worker] > 0.99)
            self._running[worker] = piece._replace(last=end)

    def _answers(self, worker: int) -> bool:
        """A worker that died while it was idle must not count against the points."""
        try:
            return bool(call(self._handles[worker], Actor.node).value())
        except ActorLost:
            self._drop(worker)
            return False

    def _drop(self, worker: int) -> None:
        self._share.pop(worker, None)
        self._lost.append(worker)

    def _retry(
        self, points: Floats, worker: int, piece: _Piece, waiting: list[_Piece], loss: ActorLost
    ) -> None:
        self._drop(worker)
        count = piece.last - piece.first
        if piece.attempts + 1 < MOST_ATTEMPTS:
            self._redone += count
            heapq.heappush(waiting, piece._replace(attempts=piece.attempts + 1))
            return
        where = f"x = {self._objective.space.describe(points[piece.first])}"
        if count > 1:
            where = f"one of {count} points, the first at {where}"
        raise RunError(
            f"the objective keeps killing its process at {where}. With eval_timeout and "
            f"on_error='skip', such points count as NaN. {MOST_ATTEMPTS} workers in turn died on "
            f"the same work: {loss}"
        )
