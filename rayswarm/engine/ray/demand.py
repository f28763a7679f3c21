"""What a run asks of the cluster, and how much of it the cluster has."""

import contextlib
import math
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import ray

from rayswarm.errors import InputError

_LONG_WAIT = 900.0
_SHORT_WAIT = 60.0


@dataclass(frozen=True)
class Demand:
    """What each worker reserves, and the limits on their number.

    Attributes:
        needs: Amounts by Ray's names for resources: `CPU`, `GPU`, `memory` or the user's own.
        limit: The most workers, if the user set one.
        private: The Ray was started for this run, so no node will join it.
        wait: The seconds to wait with no worker at all, if the user set them.
        holds_cpus: If not, the CPUs only count the workers, and stay free for the user's tasks.
    """

    needs: Mapping[str, float]
    limit: int | None = None
    private: bool = False
    wait: float | None = None
    holds_cpus: bool = True

    @classmethod
    def of(cls, workers: int | None, resources: Mapping[str, float] | None = None) -> "Demand":
        """From the most CPUs to use (None or -1 for all) and what one evaluation needs."""
        needs = {"CPU": 1.0}
        for name, amount in (resources or {}).items():
            if not isinstance(amount, Real) or not 0 <= amount < math.inf:
                raise InputError(f"resources[{name!r}] must be at least 0, not {amount!r}")
            needs[name.upper() if name.upper() in ("CPU", "GPU") else name] = float(amount)
        for name, amount in needs.items():
            if amount > 1 and amount % 1:
                raise InputError(f"resources[{name!r}] must be whole if above 1, not {amount}")
        needs = {name: amount for name, amount in needs.items() if amount}
        if not needs:
            raise InputError("resources must ask for more than 0 of something")
        return cls(needs, _limit(workers, needs.get("CPU", 1.0)), wait=_wait_setting())

    def options(self) -> dict[str, Any]:
        """The options of an actor that reserves this."""
        custom = dict(self.needs) | ({} if self.holds_cpus else {"CPU": 0})
        return {
            "num_cpus": custom.pop("CPU", 0),
            "num_gpus": custom.pop("GPU", 0),
            "memory": custom.pop("memory", None),
            "resources": custom,
        }

    def capacity(self) -> int:
        """How many workers the living nodes could hold if they were idle, up to the limit."""
        fitting = sum(self._fit(node["Resources"]) for node in ray.nodes() if node["Alive"])
        return min(fitting, self.limit or fitting)

    def room(self) -> int:
        """At most how many more workers could start now."""
        return self._fit(ray.available_resources()) if self.holds_cpus else sys.maxsize

    def patience(self, under_way: bool) -> float:
        """The seconds to wait with no worker at all. A run that has had some is worth longer."""
        if self.wait is not None:
            return self.wait
        if under_way or in_worker():  # Its siblings may be running searches of their own.
            return _LONG_WAIT
        with contextlib.suppress(Exception):  # Ray has no public way to ask for an autoscaler.
            if ray._private.state.state.get_max_resources_from_cluster_config():
                return _LONG_WAIT
        return _SHORT_WAIT

    def shortfall(self) -> str:
        """What is needed and what exists, for a message."""
        nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        total = {name: sum(node.get(name, 0) for node in nodes) for name in self.needs}
        most = {name: max(node.get(name, 0) for node in nodes) for name in self.needs}
        return (
            f"a worker needs {self._list(self.needs)} on one node; the cluster has "
            f"{self._list(total)} on {len(nodes)} node{'s' * (len(nodes) > 1)}, at most "
            f"{self._list(most)} on one, and {self._list(ray.available_resources())} free"
        )

    def _fit(self, resources: Mapping[str, float]) -> int:
        counts = (resources.get(name, 0) / amount + 1e-6 for name, amount in self.needs.items())
        return int(min(counts, default=sys.maxsize))

    def _list(self, resources: Mapping[str, float]) -> str:
        return " + ".join(f"{resources.get(name, 0):g} {name}" for name in self.needs)


def in_worker() -> bool:
    """Whether this is a Ray task or actor."""
    return ray.is_initialized() and ray.get_runtime_context().worker.mode == ray.WORKER_MODE


def cpu_limit(workers: int | None) -> int | None:
    """The user's `workers` as a number of CPUs, or None for all."""
    if workers is None or workers == -1:
        return None
    if not isinstance(workers, Integral) or workers < 1:
        raise InputError(f"workers must be a positive whole number or -1 for all, not {workers!r}")
    return int(workers)


def _limit(workers: int | None, cpus_each: float) -> int | None:
    cpus = cpu_limit(workers)
    if cpus is not None and cpus < cpus_each:
        raise InputError(f"workers allows {cpus} CPUs, but one evaluation needs {cpus_each:g}")
    return None if cpus is None else int(cpus / cpus_each + 1e-6)


def _wait_setting() -> float | None:
    text = os.environ.get("RAYSWARM_WAIT")
    try:
        return float(text) if text else None
    except ValueError:
        raise InputError(f"RAYSWARM_WAIT must be a number of seconds, not {text!r}") from None
