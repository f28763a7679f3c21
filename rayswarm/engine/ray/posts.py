"""How the coordinator's messages reach subswarms: in other actors, or in threads of its own."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from queue import SimpleQueue
from typing import Any

from rayswarm.engine.executor import WorkersLost
from rayswarm.engine.host import Host, Reply, Request
from rayswarm.engine.plan import Plan
from rayswarm.engine.ray import wire
from rayswarm.engine.ray.placement import Load, deal
from rayswarm.engine.ray.sharing import SharedEvaluation

_MOST_THREADS = 512


class SplitPost(ABC):
    """Deals the subswarms out to hosts, and sends each host one message for all of its own.

    Attributes:
        loads: What each host has spent in the objective. The caller may reset them.
    """

    def __init__(self, subswarms: int, hosts: int) -> None:
        self.hands = deal(range(subswarms), hosts)
        self.loads = [Load() for _ in self.hands]
        self._finished: SimpleQueue[tuple[int, Future[Any]]] = SimpleQueue()

    def send(self, requests: list[Request]) -> None:
        by_host = defaultdict(list)
        for request in requests:
            by_host[request.swarm % len(self.hands)].append(request)
        for host, message in by_host.items():
            self._submit(host, message).add_done_callback(partial(self._arrive, host))

    def receive(self) -> list[Reply]:
        replies = self._open(*self._finished.get())
        while not self._finished.empty():
            replies += self._open(*self._finished.get())
        return replies

    def _arrive(self, host: int, future: Future[Any]) -> None:
        self._finished.put((host, future))

    @abstractmethod
    def _submit(self, host: int, requests: list[Request]) -> Future[Any]: ...

    @abstractmethod
    def _open(self, host: int, future: Future[Any]) -> list[Reply]: ...


class ActorPost(SplitPost):
    """Each host is a `SubswarmActor`, which evaluates its own points."""

    def __init__(
        self, plan: Plan, actors: Sequence[Any], snapshots: Sequence[Any] | None, timed: bool
    ) -> None:
        super().__init__(len(plan.sizes), len(actors))
        self._actors = actors
        started = [
            wire.call(actor, "host", hand, snapshots and {n: snapshots[n] for n in hand}, timed)
            for actor, hand in zip(actors, self.hands, strict=False)
        ]
        for future in started:
            self._answer(future)

    def _submit(self, host: int, requests: list[Request]) -> Future[bytes]:
        return wire.call(self._actors[host], "handle", requests)

    def _open(self, host: int, future: Future[bytes]) -> list[Reply]:
        replies, load = self._answer(future)
        self.loads[host].add(load)
        return replies

    def _answer(self, future: Future[bytes]) -> Any:
        if (loss := future.exception()) is not None:
            raise WorkersLost(f"a subswarm actor was lost: {wire.cause_of_loss(loss)}")
        return wire.answer(future)


class ThreadPost(SplitPost):
    """Each host is a thread, which spends its time waiting for the pool."""

    def __init__(
        self, plan: Plan, shared: SharedEvaluation, snapshots: Sequence[Any] | None
    ) -> None:
        super().__init__(len(plan.sizes), _MOST_THREADS)
        self.shared = shared
        self._threads = [ThreadPoolExecutor(1, "rayswarm-subswarm") for _ in self.hands]
        self._hosts = [
            Host(plan, hand, snapshots, partial(self._evaluate, host))
            for host, hand in enumerate(self.hands)
        ]

    def close(self) -> None:
        self.shared.pool.close()
        for thread in self._threads:
            thread.shutdown(cancel_futures=True)

    def _evaluate(self, host: int, points: Any) -> Any:
        fitness, load = self.shared.evaluate(points)
        self.loads[host].add(load)
        return fitness

    def _submit(self, host: int, requests: list[Request]) -> Future[list[Reply]]:
        return self._threads[host].submit(self._hosts[host].handle, requests)

    def _open(self, host: int, future: Future[list[Reply]]) -> list[Reply]:
        return future.result()
