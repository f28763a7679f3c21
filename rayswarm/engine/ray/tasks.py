"""Independent calls of one function, spread over a cluster. Studies run their trials this way."""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import ray

from rayswarm.engine.ray.demand import Demand, cpu_limit
from rayswarm.engine.ray.fleet import Fleet
from rayswarm.engine.ray.pool import FatalCall, Pool
from rayswarm.engine.ray.session import session
from rayswarm.engine.ray.shipping import Shipment
from rayswarm.engine.ray.wire import Remote

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@ray.remote
class TaskActor(Remote):
    def apply(self, item: Any) -> Any:
        return self.content(item)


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
    demand = Demand.of(workers, resources)
    parcel = Shipment.pack(function, files)
    numbered = enumerate(items)
    running: dict[Future[Any], int] = {}
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    with (
        session(address, cpu_limit(workers)) as private,
        closing(Fleet(TaskActor, replace(demand, private=private))) as fleet,
        closing(Pool(fleet, "apply")) as pool,
    ):
        fleet.load(parcel)
        ahead_at_start = demand.capacity()
        while True:
            ahead = 2 * max(pool.size, ahead_at_start, 1)
            while len(running) < ahead and (entry := next(numbered, None)):
                future = pool.submit(entry[1])
                running[future] = entry[0]
                future.add_done_callback(finished.put)
            if not running:
                return
            fleet.wanted = len(running)
            try:
                future = finished.get(timeout=0.5)
            except Empty:
                continue  # Nodes may have joined.
            error = future.exception()
            yield running.pop(future), error if isinstance(error, FatalCall) else future.result()
