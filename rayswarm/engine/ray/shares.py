"""Which workers each subswarm actor may use. It sends them its batches itself."""

import threading
from collections import Counter
from typing import NamedTuple

from rayswarm.engine.evaluation.log import Records

# A smaller part of a worker is not worth the wait behind its other user.
_LEAST_FRACTION = 0.15


class CheckIn(NamedTuple):
    """What a subswarm actor tells the coordinator with each report, and while it works."""

    records: list[Records]
    notices: list[str]
    useful: int | None  # How many workers its batches could use, once it has timed them.
    running: list[int]  # The workers that it is waiting for.
    waiting: int | None  # If set, it gives up its other workers, and asks for this many.
    lost: list[int]  # Workers that died,
    redone: int  # and the points that were lost with them.


class Directions(NamedTuple):
    """What the coordinator answers, and sends with each request."""

    share: dict[int, float]  # The part of each worker's time that the actor has.
    handles: dict[int, bytes]  # Of the workers that it has not had before.
    halt: bool


class News(NamedTuple):
    """What has come in since the driver last asked."""

    records: list[Records]
    notices: list[str]
    useful: int | None
    busy: int
    lost: set[int]
    redone: int


class Shares:
    """Lends the workers to the subswarm actors that are at work, and collects their check-ins.

    Any thread may call it.
    """

    def __init__(self) -> None:
        self.halt = False
        self._lock = threading.Lock()
        self._handles: dict[int, bytes] = {}
        self._records: list[Records] = []
        self._notices: list[str] = []
        self._lost: set[int] = set()
        self._redone = 0
        self.begin([])

    def begin(self, widths: list[int]) -> None:
        """For new subswarm actors, whose batches have so many points."""
        with self._lock:
            self.halt, self._widths = False, widths
            self._shares: dict[int, dict[int, float]] = {}  # Of those at work.
            self._users = Counter[int]()
            self._useful: dict[int, int] = {}
            self._running: dict[int, int] = {}
            self._told: list[set[int]] = [set() for _ in widths]

    def news(self, workers: dict[int, bytes] | None) -> News:
        """Take the news, and replace the workers if they are given."""
        with self._lock:
            if workers is not None:
                self._handles = {k: each for k, each in workers.items() if k not in self._lost}
            useful = sum(map(self._most, range(len(self._widths)))) if self._useful else None
            busy = sum(self._running.get(host, 0) or 1 for host in self._shares)
            news = News(self._records, self._notices, useful, busy, self._lost, self._redone)
            self._records, self._notices, self._lost, self._redone = [], [], set(), 0
            return news

    def assign(self, work: dict[int, int]) -> None:
        """Share the free workers among actors that are about to make so many evaluations."""
        with self._lock:
            hosts = [host for host in work if work[host] and self._most(host)]
            for host in work:
                self._set(host, {})
            if not (hosts and self._handles):
                return
            free = self._free() or sorted(self._handles, key=self._users.__getitem__)[: len(hosts)]
            left, weight, quotas = float(len(free)), sum(work[host] for host in hosts), {}
            # Those that cannot use their part come first, and leave the rest to the others.
            for host in sorted(hosts, key=lambda host: self._most(host) / work[host]):
                quotas[host] = min(self._most(host), left * work[host] / weight)
                left, weight = left - quotas[host], weight - work[host]
            end = 0.0
            for host in hosts:
                start, end = end, end + quotas[host]
                places = range(min(int(start), len(free) - 1), min(int(end) + 1, len(free)))
                parts = {free[at]: min(end, at + 1) - max(start, at) for at in places}
                largest = max(parts, key=parts.__getitem__)
                share = {k: part for k, part in parts.items() if part >= _LEAST_FRACTION}
                self._set(host, share or {largest: _LEAST_FRACTION})
                self._running[host] = len(share)  # A short request ends before any check-in.

    def hear(self, host: int, check_in: CheckIn, finished: bool) -> None:
        with self._lock:
            self._records += check_in.records
            self._notices += check_in.notices
            self._redone += check_in.redone
            self._lost.update(check_in.lost)
            for worker in check_in.lost:
                self._handles.pop(worker, None)
            if check_in.useful is not None:
                self._useful[host] = check_in.useful
            self._running[host] = len(check_in.running)
            if finished:
                self._set(host, {})
                del self._shares[host]
            elif check_in.waiting is not None and host in self._shares:
                self._set(host, {worker: 1.0 for worker in check_in.running})
                more = self._free()[: check_in.waiting]
                if check_in.waiting and self._handles and not (more or check_in.running):
                    more = [min(self._handles, key=self._users.__getitem__)]
                self._set(host, dict.fromkeys([*check_in.running, *more], 1.0))

    def directions(self, host: int) -> Directions:
        with self._lock:
            share, told = self._shares.get(host, {}), self._told[host]
            share = {worker: part for worker, part in share.items() if worker in self._handles}
            handles = {worker: self._handles[worker] for worker in share if worker not in told}
            told.update(handles)
            return Directions(share, handles, self.halt)

    def _most(self, host: int) -> int:
        return self._useful.get(host, self._widths[host])

    def _free(self) -> list[int]:
        return [worker for worker in self._handles if not self._users[worker]]

    def _set(self, host: int, share: dict[int, float]) -> None:
        self._users.subtract(self._shares.get(host, {}).keys())
        self._users.update(share.keys())
        self._shares[host] = share
