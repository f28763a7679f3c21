"""Independent calls of one function, spread over a cluster. Studies run their trials this way."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import ray

from rayswarm.engine.ray.actors import WorkerActor
from rayswarm.engine.ray.calls import finished, forget_notices, kill
from rayswarm.engine.ray.capacity import Capacity
from rayswarm.engine.ray.demand import Demand, cpu_limit
from rayswarm.engine.ray.dispatch import Dispatcher, FatalJob
from rayswarm.engine.ray.pool import ActorPool
from rayswarm.engine.ray.session import session
from rayswarm.engine.ray.shipping import Shipment
from rayswarm.engine.ray.starvation import WaitsForRay

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Task = tuple[int, Any]  # An item with its index.

_SECONDS_BETWEEN_LOOKS = 0.5


def map_unordered(
    function: Callable[[Item], Outcome],
    items: Iterable[Item],
    *,
    address: str | None = None,
    workers: int | None = None,
    resources: dict[str, float] | None = None,
    files: Iterable[str | Path] = (),
) -> Generator[tuple[int, Outcome | FatalJob], None, None]:
    """Yield `(index, function(item))` for every item, as the calls finish.

    Items are drawn lazily, about two ahead for each worker. A call whose worker is lost is made
    again, and one that keeps killing its workers has a `FatalJob` as its outcome. An exception
    in `function` is raised here. Closing the generator ends the workers.

    Args:
        function: Sent once to each worker, so it is the place for whatever the items share.
        files: Source files that the workers need, beside the user's imported modules.
    """
    demand, shipment = Demand.of(workers, resources), Shipment.pack(function, files)
    tasks, drawn = enumerate(items), deque[Task]()
    with session(address, cpu_limit(workers)) as private:
        demand, reference = replace(demand, private=private), ray.put(shipment)
        forget_notices()
        try:
            yield from _run_tasks(demand, reference, tasks, drawn)
        except WaitsForRay:
            yield from _run_tasks(replace(demand, holds_cpus=False), reference, tasks, drawn)


def _run_tasks(
    demand: Demand, shipment: Any, tasks: Iterator[Task], drawn: deque[Task]
) -> Iterator[tuple[int, Any]]:
    """Run the `drawn` tasks, and then the others. Unfinished ones go back to `drawn`."""
    capacity = Capacity(demand)
    pool = ActorPool(WorkerActor, capacity)
    pool.load(shipment)
    dispatcher = Dispatcher[Task](lambda worker, task: worker.apply.remote(task[1]))

    def next_drawn() -> Iterator[Task]:
        while drawn:
            yield drawn.popleft()

    try:
        while True:
            in_hand = len(drawn) + len(dispatcher.unfinished)
            drawn += islice(tasks, max(0, 2 * max(1, capacity.total()) - in_hand))
            if not (drawn or dispatcher.unfinished):
                return
            pool.drop(dispatcher.lost)
            pool.keep(len(drawn) + len(dispatcher.unfinished))
            dispatcher.give_out(dispatcher.free(pool.ready), next_drawn())
            finished(dispatcher.calls + pool.awaited, _SECONDS_BETWEEN_LOOKS)
            for (index, _), outcome in dispatcher.collect(0):
                # Before the caller takes its time over the outcome.
                dispatcher.give_out(dispatcher.free(pool.ready), next_drawn())
                yield index, outcome
    finally:
        drawn += dispatcher.unfinished
        kill(pool.handles)
