"""The worker actors of one run or study: started as there is room, and replaced when lost."""

import logging
import math
import time
from collections.abc import Iterable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any

import ray

from rayswarm.engine.ray import wire
from rayswarm.engine.ray.demand import Demand
from rayswarm.engine.ray.shipping import Shipment
from rayswarm.errors import RunError

log = logging.getLogger("rayswarm")

_SECONDS_BETWEEN_SURVEYS = 1.0
# A shorter run should not make an autoscaler start machines.
_SECONDS_BEFORE_GROWTH = 10.0
_SECONDS_FOR_STRAGGLERS = 30.0
_SECONDS_BEFORE_WARNING = 5.0
_MOST_FAILED_STARTS = 5


@dataclass(eq=False)
class Member:
    """An actor. It has a process once it has answered `placed`, and is ready after `check`."""

    actor: Any
    placed: Future[bytes]
    check: Future[bytes]
    had_room: bool
    # Which try at starting actors it belongs to, counted from the last success. 0 once it is up.
    attempt: int
    ready: bool = False


class Fleet:
    """Keeps up to `wanted` actors of a `Remote` type.

    It acts only inside its methods, which one thread at a time may call. The actors belong to the
    calling process, so Ray ends them when that process dies.
    """

    def __init__(self, actor_type: Any, demand: Demand) -> None:
        self.demand = demand
        self.wanted = 0
        self._actor_type = actor_type.options(
            scheduling_strategy="SPREAD", enable_task_events=False, **demand.options()
        )
        self._members: list[Member] = []
        self._created = time.monotonic()
        self._surveyed = -math.inf
        self._capacity = 0
        self._starved_since: float | None = None
        self._warned = False
        self._failed_starts = 0
        self._under_way = False

    def load(self, parcel: Shipment) -> None:
        """Give every actor, present or future, this to work on."""
        self._parcel = [ray.put(parcel)]
        for member in self._members:
            member.ready, member.check = False, member.actor.load.remote(self._parcel).future()

    def refresh(self) -> list[Member]:
        """Take in the actors that have answered, ask for missing ones, and list the ready."""
        for member in [m for m in self._members if not m.ready and m.check.done()]:
            if (loss := member.check.exception()) is None:
                wire.answer(member.check)
                if member.attempt:
                    self._failed_starts = 0
                member.ready, member.attempt, self._under_way = True, 0, True
                continue
            self.dismiss([member])
            # One lost node fails many starts at once, and that counts as one.
            self._failed_starts = max(self._failed_starts, member.attempt)
            if self._failed_starts >= _MOST_FAILED_STARTS:
                raise RunError(f"workers keep dying as they start: {wire.cause_of_loss(loss)}")
        ready = [member for member in self._members if member.ready]
        missing = self._target(len(ready)) - len(self._members)
        room = min(self.demand.room(), self._capacity - len(self._members)) if missing > 0 else 0
        for count in range(missing):
            actor = self._actor_type.remote()
            placed, loaded = wire.call(actor, "ping"), actor.load.remote(self._parcel).future()
            self._members.append(
                Member(actor, placed, loaded, count < room, self._failed_starts + 1)
            )
        if ready or not self.wanted:
            self._starved_since = None
        return ready

    def gather(self) -> list[Member]:
        """Wait for the actors that there is room for, and at least one if any is wanted."""
        count, changed = 0, time.monotonic()
        while True:
            ready = self.refresh()
            if len(ready) != count:
                count, changed = len(ready), time.monotonic()
            if ready or not self.wanted:
                expected = sum(m.had_room or m.placed.done() for m in self._members)
                if count >= expected or time.monotonic() - changed > _SECONDS_FOR_STRAGGLERS:
                    return ready
            else:
                self.check_starvation()
            wait([m.check for m in self._members if not m.ready], 0.2, "FIRST_COMPLETED")

    def check_starvation(self) -> None:
        """Call while work waits and no actor is ready. Raises once waiting has no more point."""
        now = time.monotonic()
        if self._starved_since is None or any(m.placed.done() for m in self._members):
            self._starved_since = now  # An actor that is importing a large library is on its way.
        waited = now - self._starved_since
        if self.demand.private and not self._capacity:
            raise RunError(self.demand.shortfall())
        if waited > self.demand.patience(self._under_way):
            raise RunError(
                f"{self.demand.shortfall()}; waited {waited:.0f} s (RAYSWARM_WAIT sets how long)"
            )
        if waited > _SECONDS_BEFORE_WARNING and not self._warned:
            self._warned = True
            log.warning("Waiting for Ray: %s", self.demand.shortfall())

    def doubt(self, members: Iterable[Member]) -> None:
        """Hold actors back until they answer again. One loss often means that a node is gone."""
        for member in members:
            if member.ready:
                member.ready, member.check = False, wire.call(member.actor, "ping")
        self._surveyed = -math.inf

    def resize(self, wanted: int) -> None:
        """Want this many, and end any others. None of them may be at work."""
        self.wanted = wanted
        self.dismiss(sorted(self._members, key=lambda member: not member.ready)[wanted:])

    def dismiss(self, members: Iterable[Member]) -> None:
        for member in list(members):
            self._members.remove(member)
            ray.kill(member.actor)

    def close(self) -> None:
        """End every actor, and return once they are gone."""
        members, self._members, self.wanted = self._members, [], 0
        wire.kill([member.actor for member in members])

    def _target(self, ready: int) -> int:
        wanted = min(self.wanted, self.demand.limit or self.wanted)
        now = time.monotonic()
        if wanted > len(self._members) and now - self._surveyed > _SECONDS_BETWEEN_SURVEYS:
            self._capacity, self._surveyed = self.demand.capacity(), now
        # Actors that do not fit stay pending, which is the demand that an autoscaler sees.
        growing = not self.demand.private and now - self._created > _SECONDS_BEFORE_GROWTH
        return min(wanted, max(1, self._capacity + growing * max(16, 2 * ready)))
