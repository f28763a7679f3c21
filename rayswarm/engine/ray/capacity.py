"""How many actors the cluster has room for, and how long a run waits when that is none."""

import math
import sys
import time
from collections.abc import Mapping

import ray

from rayswarm.engine.ray.calls import log
from rayswarm.engine.ray.demand import Demand
from rayswarm.errors import RunError

_SECONDS_BETWEEN_SURVEYS = 1.0
# A shorter run should not make an autoscaler start more machines than its first.
_SECONDS_BEFORE_GROWTH = 10.0
_LEAST_GROWTH = 16  # Actors.
# There is no way to tell whether an autoscaler is at work, and a machine takes minutes to boot.
_SECONDS_OF_PATIENCE = 900.0
_SECONDS_BEFORE_NOTICE, _SECONDS_BEFORE_NOTICE_OF_SLOW_START = 5.0, 60.0


class Capacity:
    """Counts the cluster's room for a `Demand`."""

    def __init__(self, demand: Demand) -> None:
        self.demand = demand
        self._created_at, self._surveyed_at = time.monotonic(), -math.inf
        self._total = 0
        self._waiting_since: float | None = None
        self._has_said_so = False

    def total(self) -> int:
        """How many actors the living nodes could hold if they were idle, up to the limit."""
        if time.monotonic() - self._surveyed_at > _SECONDS_BETWEEN_SURVEYS:
            fitting = sum(map(self._fit, _living_nodes()))
            self._total = min(fitting, self.demand.limit or fitting)
            self._surveyed_at = time.monotonic()
        return self._total

    def room(self, present: int) -> int:
        """How many more could start now, beside so many of ours."""
        unused = self.total() - present
        if self.demand.private or not self.demand.holds_cpus:
            return unused
        return min(unused, self._fit(ray.available_resources()))

    def most_to_ask_for(self) -> int:
        """Actors that do not fit stay pending, which is the demand that an autoscaler sees."""
        demand, most = self.demand, max(1, self.total())
        may_grow = demand.holds_cpus and not demand.private
        if may_grow and time.monotonic() - self._created_at > _SECONDS_BEFORE_GROWTH:
            most += max(_LEAST_GROWTH, 2 * most)
        return min(most, demand.limit or most)

    def watch(self, running: bool, had_room: bool) -> None:
        """Call this often. It says what a run is waiting for, and raises when that is hopeless.

        Args:
            running: Whether the process of any actor runs.
            had_room: Whether there was room for one, so that its start is merely slow.
        """
        if running:
            self._waiting_since, self._has_said_so = None, False
            return
        if self.demand.private and not self.total():
            raise RunError(self._shortfall())
        self._waiting_since = self._waiting_since or time.monotonic()
        waited = time.monotonic() - self._waiting_since
        patience = _SECONDS_OF_PATIENCE if self.demand.wait is None else self.demand.wait
        notice_after = _SECONDS_BEFORE_NOTICE
        if had_room:
            patience = max(patience, _SECONDS_OF_PATIENCE)
            notice_after = _SECONDS_BEFORE_NOTICE_OF_SLOW_START
        if waited > patience or (waited > notice_after and not self._has_said_so):
            cause = "no worker's process has started yet" if had_room else self._shortfall()
            if waited > patience:
                raise RunError(f"{cause}; waited {waited:.0f} s (RAYSWARM_WAIT sets how long)")
            self._has_said_so = True
            log.warning("Waiting for Ray, for up to %.0f s (RAYSWARM_WAIT): %s", patience, cause)

    def _shortfall(self) -> str:
        """What is needed and what exists, for a message."""
        needs, nodes = self.demand.needs, _living_nodes()
        total = {name: sum(node.get(name, 0) for node in nodes) for name in needs}
        most = {name: max(node.get(name, 0) for node in nodes) for name in needs}
        counted = "1 node" if len(nodes) == 1 else f"{len(nodes)} nodes"
        return (
            f"a worker needs {self._list(needs)} on one node; the cluster has {self._list(total)} "
            f"on {counted}, at most {self._list(most)} on one, and "
            f"{self._list(ray.available_resources())} free"
        )

    def _fit(self, resources: Mapping[str, float]) -> int:
        needs = self.demand.needs.items()
        counts = (resources.get(name, 0) / amount + 1e-6 for name, amount in needs)
        return int(min(counts, default=sys.maxsize))

    def _list(self, resources: Mapping[str, float]) -> str:
        return " + ".join(f"{resources.get(name, 0):g} {name}" for name in self.demand.needs)


def _living_nodes() -> list[Mapping[str, float]]:
    """The resources of each."""
    return [node["Resources"] for node in ray.nodes() if node["Alive"]]
