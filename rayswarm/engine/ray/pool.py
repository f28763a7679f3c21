"""A queue of calls for a fleet: each goes to the next idle worker, and to another if that dies."""

import threading
import time
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any

from rayswarm.engine.ray import wire
from rayswarm.engine.ray.fleet import Fleet, Member
from rayswarm.errors import RunError

MOST_ATTEMPTS = 5
_SECONDS_BETWEEN_REFRESHES = 0.05


class FatalCall(RunError):
    """Every worker that took one call died."""


@dataclass(eq=False)
class _Call:
    args: tuple[Any, ...]
    weight: int
    result: Future[Any] = field(default_factory=Future)
    attempts: int = 0


class Pool:
    """Calls one method of the fleet's actors. It has the fleet to itself until it is closed.

    Attributes:
        size: How many workers are ready.
        redone: The total weight of the calls that were lost with a worker.
    """

    def __init__(self, fleet: Fleet, method: str) -> None:
        self.size = 0
        self.redone = 0
        self._fleet = fleet
        self._method = method
        self._waiting: deque[_Call] = deque()
        self._running: dict[Member, _Call] = {}
        self._idle: deque[Member] = deque()
        self._failure: BaseException | None = None
        self._lock = threading.Lock()
        # Workers' replies, and None whenever something else needs the dispatcher.
        self._events: SimpleQueue[tuple[Member, Future[bytes]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._dispatch, name="rayswarm-pool", daemon=True)
        self._thread.start()

    def submit(self, *args: Any, weight: int = 1) -> Future[Any]:
        """Queue a call, from any thread."""
        call = _Call(args, weight)
        with self._lock:
            if self._failure is not None:
                raise self._failure
            self._waiting.append(call)
        self._events.put(None)
        return call.result

    def fail(self, error: BaseException) -> None:
        """Make every unfinished call, and every later one, raise this."""
        with self._lock:
            self._failure = self._failure or error
        self._events.put(None)

    def close(self) -> None:
        """Drop the unfinished calls, with the workers that are on them."""
        self.fail(RunError("the pool of workers is closed"))
        self._thread.join()
        self._fleet.dismiss(self._running)
        self._running.clear()

    def _dispatch(self) -> None:
        try:
            due = 0.0
            while self._failure is None:
                if time.monotonic() >= due:
                    self._refresh()
                    due = time.monotonic() + _SECONDS_BETWEEN_REFRESHES
                while self._idle and self._waiting:
                    self._send(self._idle.popleft())
                try:
                    event = self._events.get(timeout=_SECONDS_BETWEEN_REFRESHES)
                except Empty:
                    continue
                if event is not None:
                    self._receive(*event)
        except BaseException as error:
            self.fail(error)
        for call in [*self._running.values(), *self._waiting]:
            call.result.set_exception(self._failure)

    def _refresh(self) -> None:
        ready = self._fleet.refresh()
        self.size = len(ready)
        self._idle = deque(member for member in ready if member not in self._running)
        if self._waiting and not ready:
            self._fleet.check_starvation()

    def _send(self, member: Member) -> None:
        call = self._running[member] = self._waiting.popleft()
        reply = wire.call(member.actor, self._method, *call.args)
        reply.add_done_callback(lambda _: self._events.put((member, reply)))

    def _receive(self, member: Member, reply: Future[bytes]) -> None:
        call = self._running.pop(member)
        if (loss := reply.exception()) is not None:
            self._retry(call, loss)
            self._fleet.dismiss([member])
            self._fleet.doubt(self._idle)
            self._idle.clear()
            return
        self._idle.append(member)
        try:
            call.result.set_result(wire.answer(reply))
        except BaseException as error:
            call.result.set_exception(error)

    def _retry(self, call: _Call, loss: BaseException) -> None:
        call.attempts += 1
        if call.attempts < MOST_ATTEMPTS:
            self.redone += call.weight
            self._waiting.appendleft(call)
        else:
            cause = wire.cause_of_loss(loss)
            call.result.set_exception(
                FatalCall(f"{call.attempts} workers in turn died on the same work: {cause}")
            )
