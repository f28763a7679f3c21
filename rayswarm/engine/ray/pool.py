"""Actors of one kind, started as there is room for them and replaced when lost."""

import itertools
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rayswarm.engine.ray.actors import Actor, ray_class
from rayswarm.engine.ray.calls import ActorLost, Remote, finished, get, is_alive
from rayswarm.engine.ray.capacity import Capacity
from rayswarm.errors import RunError

_MOST_FAILED_STARTS = 5
# Once one actor is ready, the wait for the others ends when none has come for this long.
_SECONDS_FOR_STRAGGLERS = 30.0
_SECONDS_BETWEEN_LOOKS = 0.2


@dataclass(eq=False)
class _Member:
    """An actor of a pool. It is ready once it has answered all the calls in `awaited`."""

    handle: Any
    had_room: bool  # When it was asked for. If not, it may never start.
    attempt: int  # The pool's try at starting actors that it belongs to, from 1.
    wanted_on: str | None
    awaited: list[Any]
    node: str | None = None  # Known once its process runs.
    has_been_ready: bool = False
    id: int = field(default_factory=itertools.count().__next__)


class ActorPool:
    """Starts and watches actors. They belong to this process, so Ray ends them when it dies.

    `keep` asks for actors that reserve what an evaluation needs, wherever Ray has room.
    `keep_on` asks for actors that reserve nothing, on given nodes. A pool is used for one of these.
    """

    def __init__(self, actor_type: type[Actor], capacity: Capacity) -> None:
        self.actor_type: Any = actor_type
        self._capacity = capacity
        self._members: list[_Member] = []
        self._shipment: list[Any] | None = None
        self._failed_starts = 0

    @property
    def ready(self) -> list[Remote]:
        """Oldest first."""
        members = (each for each in self._members if not each.awaited)
        return [Remote(each.id, str(each.node), each.handle) for each in members]

    @property
    def handles(self) -> list[Any]:
        return [member.handle for member in self._members]

    @property
    def awaited(self) -> list[Any]:
        return [member.awaited[0] for member in self._members if member.awaited]

    def load(self, shipment: Any) -> None:
        """Give every actor, present or future, this reference to a `Shipment`."""
        self._shipment = [shipment]
        for member in self._members:
            member.awaited.append(member.handle.load.remote(self._shipment))

    def recheck(self) -> None:
        """Hold the actors back until they answer again. One loss often means a lost node."""
        for member in self._members:
            member.awaited.append(member.handle.node.remote())

    def keep(self, count: int) -> None:
        """Start actors until there are this many, or as many as the cluster may be asked for.

        Raises once there has been no room for even one for too long.
        """
        self._update()
        capacity = self._capacity
        missing = min(count, capacity.most_to_ask_for()) - len(self._members)
        if missing > 0:
            room = capacity.room(len(self._members))
            for number in range(missing):
                self._start(capacity.demand.options(), "SPREAD", had_room=number < room)
        running = any(member.node for member in self._members)
        capacity.watch(running or not count, any(member.had_room for member in self._members))

    def gather(self, count: int) -> list[Remote]:
        """`keep`, and wait until all that there is room for are ready, and at least one is."""
        ready, changed_at = 0, time.monotonic()
        while True:
            self.keep(count)
            if len(self.ready) != ready:
                ready, changed_at = len(self.ready), time.monotonic()
            coming = any(each.awaited and (each.had_room or each.node) for each in self._members)
            if ready and (not coming or time.monotonic() - changed_at > _SECONDS_FOR_STRAGGLERS):
                return self.ready
            finished(self.awaited, _SECONDS_BETWEEN_LOOKS)

    def keep_on(self, nodes: list[str]) -> None:
        """Have one actor for each entry, and no others. If a node is gone, any other will do."""
        self._update()
        unfilled = list(nodes)
        for member in list(self._members):
            if member.wanted_on in unfilled:
                unfilled.remove(member.wanted_on)
            else:
                self._dismiss(member)
        for node in unfilled:
            # With a soft affinity, Ray puts an actor that reserves nothing on a random node.
            place = NodeAffinitySchedulingStrategy(node, soft=not is_alive(node))
            self._start({"num_cpus": 0}, place, had_room=True, wanted_on=node)

    def gather_on(self, nodes: list[str]) -> list[Remote]:
        """`keep_on`, and wait until all are ready."""
        self.keep_on(nodes)
        while self.awaited:
            finished(self.awaited, _SECONDS_BETWEEN_LOOKS)
            self.keep_on(nodes)
        return self.ready

    def trim(self, count: int) -> None:
        """End all but this many, keeping those that are ready and then the oldest."""
        for member in sorted(self._members, key=lambda member: bool(member.awaited))[count:]:
            self._dismiss(member)

    def drop(self, lost: Iterable[int]) -> None:
        """Forget the actors with these ids, which were found dead."""
        for member in list(self._members):
            if member.id in lost:
                self._dismiss(member)

    def _start(
        self, options: dict[str, Any], place: Any, had_room: bool, wanted_on: str | None = None
    ) -> None:
        actor_class = ray_class(self.actor_type).options(scheduling_strategy=place, **options)
        handle = actor_class.remote(self._capacity.demand.holds_cpus)
        awaited = [handle.node.remote()]
        if self._shipment is not None:
            awaited.append(handle.load.remote(self._shipment))
        self._members.append(_Member(handle, had_room, self._failed_starts + 1, wanted_on, awaited))

    def _update(self) -> None:
        """Take in the answers that have come."""
        while answered := set(finished(self.awaited, 0)):
            for member in list(self._members):
                if member.awaited and member.awaited[0] in answered:
                    self._take_answer(member)

    def _take_answer(self, member: _Member) -> None:
        try:
            answer = get(member.awaited.pop(0), member.node)
        except ActorLost as loss:
            self._dismiss(member)
            if loss.crashed and not member.has_been_ready:
                # Of the actors that were started together, all count as one.
                self._failed_starts = max(self._failed_starts, member.attempt)
            if self._failed_starts >= _MOST_FAILED_STARTS:
                raise RunError(f"workers keep dying as they start: {loss}") from None
            return
        member.node = member.node or answer  # The first call is always to `node`.
        if member.awaited or member.has_been_ready:
            return
        member.has_been_ready = True
        self._failed_starts = 0

    def _dismiss(self, member: _Member) -> None:
        self._members.remove(member)
        ray.kill(member.handle)
