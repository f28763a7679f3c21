"""What a run asks of the cluster."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from rayswarm.errors import InputError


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
        custom = dict(self.needs)
        if not self.holds_cpus:
            custom["CPU"] = 0
        return {
            "num_cpus": custom.pop("CPU", 0),
            "num_gpus": custom.pop("GPU", 0),
            "memory": custom.pop("memory", None),
            "resources": custom,
        }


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
