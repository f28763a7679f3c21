"""A queue of calls for a fleet: each goes to the next idle worker, and to another if that dies."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

from rayswarm.engine.ray import wire
from rayswarm.engine.ray.fleet import Fleet, Member
from rayswarm.engine.ray.line import Line
from rayswarm.errors import RunError

MOST_ATTEMPTS = 5
_SECONDS_BETWEEN_REFRESHES = 0.05


class FatalCall(RunError):
    """Every worker that took one call died."""


@dataclass(eq=False)
class Call:
    args: tuple[Any, ...]
    weight: int
    result: Future[Any]
    attempts: int = 0


class Pool:
    """Calls one method of the fleet's actors. It has the fleet to itself until it is closed.

    Args:
        supply: Gives up to so many further calls, when that many workers have nothing to do.
        direct: Reach each worker by a `Line`.

    Attributes:
        size: How many workers are ready.
        redone: The total weight of the calls that were lost with a worker.
    """

    def __init__(
        self,
        fleet: Fleet,
        method: str,
        supply: Callable[[int], list[Call]] = lambda count: [],
        direct: bool = False,
    ) -> None:
        self.size = 0
        self.redone = 0
        self._fleet = fleet
        self._method = method
        self._supply = supply
        self._direct = direct
        self._lines: dict[Member, Line] = {}
        self._waiting: deque[Call] = deque()
        self._running: dict[Member, Call] = {}
        self._idle: deque[Member] = deque()
        self._failure: BaseException | None = None
        # Workers' replies, and None whenever something else needs the dispatcher.
        self._events: SimpleQueue[tuple[Member, Future[bytes]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._dispatch, name="rayswarm-pool", daemon=True)
        self._thread.start()

    def submit(self, *args: Any) -> Future[Any]:
        """Queue a call, from any thread."""
        call = Call(args, 1, Future())
        self._waiting.append(call)
        self.wake()
        return call.result

    def wake(self) -> None:
        """Say that there is new work, from any thread."""
        if self._failure is not None:
            raise self._failure
        self._events.put(None)

    def fail(self, error: BaseException) -> None:
        """Make every unfinished call, and every later one, raise this."""
        self._failure = self._failure or error
        self._events.put(None)

    def close(self) -> None:
        """Drop the unfinished calls, with the workers that are on them."""
        self.fail(RunError("the pool of workers is closed"))
        self._thread.join()
        self._hang_up(list(self._lines))
        self._fleet.dismiss(self._running)
        self._running.clear()

    def _dispatch(self) -> None:
        try:
            due = 0.0
            while self._failure is None:
                if time.monotonic() >= due:
                    self._refresh()
                    due = time.monotonic() + _SECONDS_BETWEEN_REFRESHES
                # With no worker at all, one call waits, so that starvation is noticed.
                if (wanted := (len(self._idle) if self.size else 1) - len(self._waiting)) > 0:
                    self._waiting += self._supply(wanted)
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
        for call in [*self._running.values(), *self._waiting, *self._supply(sys.maxsize)]:
            call.result.set_exception(self._failure)

    def _refresh(self) -> None:
        ready = self._fleet.refresh()
        self.size = len(ready)
        self._idle = deque(member for member in ready if member not in self._running)
        if self._waiting and not ready:
            self._fleet.check_starvation()

    def _send(self, member: Member) -> None:
        call = self._running[member] = self._waiting.popleft()
        if not self._direct:
            reply = wire.call(member.actor, self._method, *call.args)
        else:
            if member not in self._lines:
                self._lines[member] = Line(member.actor)
            reply = self._lines[member].call(self._method, *call.args)
        reply.add_done_callback(lambda _: self._events.put((member, reply)))

    def _receive(self, member: Member, reply: Future[bytes]) -> None:
        call = self._running.pop(member)
        if (loss := reply.exception()) is not None:
            self._retry(call, loss)
            self._hang_up([member, *self._idle])
            self._fleet.dismiss([member])
            self._fleet.doubt(self._idle)
            self._idle.clear()
            return
        self._idle.append(member)
        try:
            call.result.set_result(wire.answer(reply))
        except BaseException as error:
            call.result.set_exception(error)

    def _hang_up(self, members: list[Member]) -> None:
        for member in members:
            if line := self._lines.pop(member, None):
                line.close()

    def _retry(self, call: Call, loss: BaseException) -> None:
        call.attempts += 1
        if call.attempts < MOST_ATTEMPTS:
            self.redone += call.weight
            self._waiting.appendleft(call)
        else:
            cause = wire.cause_of_loss(loss)
            call.result.set_exception(
                FatalCall(f"{call.attempts} workers in turn died on the same work: {cause}")
            )
