"""Actors of one kind, started as there is room for them and replaced when lost."""

import functools
import itertools
import logging
import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rayswarm.engine.ray import calls
from rayswarm.engine.ray.calls import Actor, ActorLost, Pending, call
from rayswarm.engine.ray.demand import Demand
from rayswarm.errors import RunError

log = logging.getLogger("rayswarm")

_SECONDS_BETWEEN_SURVEYS = 1.0
# A shorter run should not make an autoscaler start machines.
_SECONDS_BEFORE_GROWTH = 10.0
_SECONDS_FOR_STRAGGLERS = 30.0
_SECONDS_BEFORE_WARNING = 5.0
_MOST_FAILED_STARTS = 5


def once_each() -> Callable[[str], None]:
    """A function that shows what actors have logged, however many of them say the same."""
    return functools.cache(lambda text: log.warning("%s", text))


@dataclass(eq=False)
class PooledActor:
    """It has a process once its `node` is known, and is ready when `check` has been answered."""

    handle: Any
    placed: Pending[str]
    check: Pending[list[str]] | None
    had_room: bool
    # Which try at starting actors it belongs to, counted from the last success. 0 once it is up.
    attempt: int
    beside: "PooledActor | None" = None  # The actor whose CPU it uses.
    node: str | None = None
    id: int = field(default_factory=itertools.count().__next__)

    @property
    def expected(self) -> bool:
        return self.had_room or self.node is not None


class ActorPool:
    """The actors belong to the calling process, so Ray ends them when that dies."""

    def __init__(self, actor_type: type[Actor], hear: Callable[[str], None]) -> None:
        self.actors: list[PooledActor] = []
        self._type: Any = actor_type
        self._hear = hear
        self._failed_starts = 0

    def __len__(self) -> int:
        return len(self.actors)

    @property
    def ready(self) -> list[PooledActor]:
        return [actor for actor in self.actors if actor.check is None]

    def load(self, shipment: Any) -> None:
        """Give every actor, present or future, this reference to a `Shipment`."""
        self._shipment = [shipment]
        for actor in self.actors:
            actor.check = Pending(actor.handle.load.remote(self._shipment))

    def start(
        self, demand: Demand, reserving: bool, had_room: bool, beside: PooledActor | None = None
    ) -> None:
        place: Any = "SPREAD"
        if beside is not None and beside.node is not None:
            place = NodeAffinitySchedulingStrategy(beside.node, soft=True)
        options = demand.options() if reserving else {"num_cpus": 0}
        actor_type = calls.remote(self._type).options(scheduling_strategy=place, **options)
        handle = actor_type.remote(demand.holds_cpus)
        placed, loaded = call(handle, Actor.node), Pending[Any](handle.load.remote(self._shipment))
        attempt = self._failed_starts + 1
        self.actors.append(PooledActor(handle, placed, loaded, had_room, attempt, beside))

    def update(self) -> None:
        """Take in the answers that have come."""
        refs = self.awaited()
        answered = set(calls.wait(refs, 0, len(refs)))
        for actor in list(self.actors) if answered else ():
            try:
                if actor.node is None and actor.placed.ref in answered:
                    actor.node = actor.placed.value()
                if actor.check is not None and actor.check.ref in answered:
                    for notice in actor.check.value():
                        self._hear(notice)
                    self._failed_starts *= not actor.attempt
                    actor.check, actor.attempt = None, 0
            except ActorLost as loss:
                self.dismiss([actor])
                # One lost node fails many starts at once, and that counts as one.
                self._failed_starts = max(self._failed_starts, actor.attempt)
                if self._failed_starts >= _MOST_FAILED_STARTS:
                    raise RunError(f"workers keep dying as they start: {loss}") from None

    def awaited(self) -> list[Any]:
        unplaced = [actor.placed.ref for actor in self.actors if actor.node is None]
        return unplaced + [actor.check.ref for actor in self.actors if actor.check is not None]

    def doubt(self, actors: Iterable[PooledActor]) -> None:
        """Hold actors back until they answer again. One loss often means that a node is gone."""
        for actor in actors:
            actor.check = actor.check or call(actor.handle, Actor.take_notices)

    def trim(self, count: int) -> int:
        """End all but this many, and first those that are not ready. Returns how many ran."""
        extra = sorted(self.actors, key=lambda actor: actor.check is not None)[count:]
        self.dismiss(extra)
        return sum(actor.node is not None for actor in extra)

    def dismiss(self, actors: Iterable[PooledActor]) -> None:
        for actor in list(actors):
            self.actors.remove(actor)
            ray.kill(actor.handle)


class Room:
    """How many actors that reserve a `Demand` to ask the cluster for, and how long to wait."""

    def __init__(self, demand: Demand) -> None:
        self.demand = demand
        self._created, self._surveyed = time.monotonic(), -math.inf
        self._capacity = 0
        self._starved_since: float | None = None
        self._warned = self._under_way = False

    def capacity(self, anew: bool = False) -> int:
        stale = anew or time.monotonic() - self._surveyed > _SECONDS_BETWEEN_SURVEYS
        if stale and not (self.demand.private and self._capacity):
            self._capacity, self._surveyed = self.demand.capacity(), time.monotonic()
        return self._capacity

    def allowed(self) -> int:
        """Actors that do not fit stay pending, which is the demand that an autoscaler sees."""
        demand, capacity = self.demand, self.capacity()
        growing = demand.holds_cpus and not demand.private
        growing &= time.monotonic() - self._created > _SECONDS_BEFORE_GROWTH
        allowed = max(1, capacity + growing * max(16, 2 * capacity))
        return min(allowed, demand.limit or allowed)

    def fill(self, wanted: Sequence[tuple[ActorPool, int]], freed: int = 0) -> None:
        """Start the actors that each pool lacks. Ray has yet to notice the room just `freed`."""
        lacking = [pool for pool, count in wanted for _ in range(count - len(pool))]
        if lacking:
            unused = self.capacity() - sum(len(pool) for pool, _ in wanted)
            free = min(self.demand.room() + freed, unused)
            for number, pool in enumerate(lacking):
                pool.start(self.demand, reserving=True, had_room=number < free)

    def gather(self, refresh: Callable[[], bool], pools: Sequence[ActorPool]) -> None:
        """Wait for the actors that there is room for. `refresh` says if enough are ready."""
        count, changed = 0, time.monotonic()
        while True:
            enough = refresh()
            actors = [actor for pool in pools for actor in pool.actors]
            if (ready := sum(actor.check is None for actor in actors)) != count:
                count, changed = ready, time.monotonic()
            late = any(actor.expected and actor.check for actor in actors)
            if enough and (not late or time.monotonic() - changed > _SECONDS_FOR_STRAGGLERS):
                return
            refs = [ref for pool in pools for ref in pool.awaited()]
            calls.wait(refs, 0.2) if refs else time.sleep(0.05)

    def watch(self, pool: ActorPool) -> None:
        """Call while work waits for this pool. Raises once waiting has no more point."""
        now = time.monotonic()
        self._under_way |= bool(pool.ready)
        # An actor that is importing a large library is on its way.
        if self._starved_since is None or any(actor.node for actor in pool.actors):
            self._starved_since = None if pool.ready else now
            return
        waited = now - self._starved_since
        if self.demand.private and not self.capacity():
            raise RunError(self.demand.shortfall())
        if waited > self.demand.patience(self._under_way):
            raise RunError(
                f"{self.demand.shortfall()}; waited {waited:.0f} s (RAYSWARM_WAIT sets how long)"
            )
        usual = _SECONDS_FOR_STRAGGLERS if any(a.had_room for a in pool.actors) else 0
        if waited > usual + _SECONDS_BEFORE_WARNING and not (self._warned or self.demand.private):
            self._warned = True
            log.warning("Waiting for Ray: %s", self.demand.shortfall())
