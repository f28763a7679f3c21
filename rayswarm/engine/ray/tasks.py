"""Independent calls of one function, spread over a cluster. Studies run their trials this way."""

import contextlib
from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import ray

from rayswarm.engine.ray import calls
from rayswarm.engine.ray.calls import MOST_ATTEMPTS, Actor, ActorLost, Pending, SubmitsToRay, call
from rayswarm.engine.ray.demand import Demand, cpu_limit
from rayswarm.engine.ray.pool import ActorPool, PooledActor, Room, once_each
from rayswarm.engine.ray.session import session
from rayswarm.engine.ray.shipping import Shipment
from rayswarm.errors import RunError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_RETRIED = object()


class FatalCall(RunError):
    """Every worker that took one call died."""


class TaskActor(Actor):
    """Its content is the function."""

    def apply(self, item: Any) -> tuple[Any, list[str]]:
        return self.content(item), self.take_notices()


class _Task(NamedTuple):
    """An item, and how many workers have died on it."""

    number: int
    item: Any
    attempts: int = 0


def map_unordered(
    function: Callable[[Item], Outcome],
    items: Iterable[Item],
    *,
    address: str | None = None,
    workers: int | None = None,
    resources: dict[str, float] | None = None,
    files: Iterable[str | Path] = (),
) -> Generator[tuple[int, Outcome | FatalCall], None, None]:
    """Yield `(index, function(item))` for every item, as the calls finish.

    Items are drawn lazily, about two ahead for each worker. A call whose worker is lost is made
    again, and one that keeps killing its workers has a `FatalCall` as its outcome. An exception
    in `function` is raised here. Closing the generator ends the workers.

    Args:
        function: Sent once to each worker, so it is the place for whatever the items share.
        files: Source files that the workers need, beside the user's imported modules.
    """
    demand, shipment = Demand.of(workers, resources), Shipment.pack(function, files)
    tasks = (_Task(*entry) for entry in enumerate(items))
    with session(address, cpu_limit(workers)) as private:
        runner = _Runner(replace(demand, private=private), ray.put(shipment))
        with contextlib.closing(runner):
            while True:
                try:
                    runner.start(tasks)
                    if not (runner.waiting or runner.running):
                        return
                    finished = runner.finish_one()
                except SubmitsToRay:
                    runner.give_up_cpus()
                    continue
                if finished:
                    runner.send()  # Before the caller takes its time over the outcome.
                    yield finished


class _Runner:
    """Gives each task to the next idle worker, and to another if that one dies."""

    def __init__(self, demand: Demand, shipment: Any) -> None:
        self.waiting: deque[_Task] = deque()
        self.running: dict[Any, tuple[PooledActor, _Task]] = {}  # By Ray's reference.
        self._notice = once_each()
        self._room, self._pool = Room(demand), ActorPool(TaskActor, self._notice)
        self._pool.load(shipment)

    def start(self, tasks: Iterable[_Task]) -> None:
        room, pool = self._room, self._pool
        pool.update()
        ahead = 2 * max(len(pool.ready), room.capacity(), 1) - len(self.waiting) - len(self.running)
        self.waiting += (task for _, task in zip(range(ahead), tasks, strict=False))
        room.fill([(pool, min(room.allowed(), len(self.waiting) + len(self.running)))])
        if self.waiting:
            room.watch(pool)
        self.send()

    def send(self) -> None:
        busy = {actor for actor, _ in self.running.values()}
        for actor in self._pool.ready:
            if self.waiting and actor not in busy:
                task = self.waiting.popleft()
                self.running[call(actor.handle, TaskActor.apply, task.item).ref] = actor, task

    def finish_one(self) -> tuple[int, Any] | None:
        done = calls.wait([*self.running, *self._pool.awaited()], 0.5)
        if not (done and done[0] in self.running):
            return None
        actor, task = self.running[done[0]]
        try:
            outcome, notices = Pending[Any](done[0]).value()
        except ActorLost as loss:
            outcome, notices = self._retry(actor, task, loss), []
        del self.running[done[0]]
        for notice in notices:
            self._notice(notice)
        return None if outcome is _RETRIED else (task.number, outcome)

    def give_up_cpus(self) -> None:
        self.close()
        self.waiting += (task for _, task in self.running.values())
        self.running.clear()
        self._room = Room(replace(self._room.demand, holds_cpus=False))

    def close(self) -> None:
        actors, self._pool.actors = self._pool.actors, []
        calls.kill([actor.handle for actor in actors])

    def _retry(self, actor: PooledActor, task: _Task, loss: ActorLost) -> Any:
        busy = {actor for actor, _ in self.running.values()}
        self._pool.dismiss([actor])
        self._pool.doubt(other for other in self._pool.actors if other not in busy)
        if task.attempts + 1 >= MOST_ATTEMPTS:
            return FatalCall(f"{MOST_ATTEMPTS} workers in turn died on the same work: {loss}")
        self.waiting.appendleft(task._replace(attempts=task.attempts + 1))
        return _RETRIED
