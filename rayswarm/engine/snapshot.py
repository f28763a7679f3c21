"""The stored keys of the records in a snapshot, which stay the same when a field is renamed.

The snapshot's other keys are written out in the `snapshot` methods of `Coordinator` and its parts.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rayswarm.swarms.rule import State
from rayswarm.swarms.swarm import Summary

# All that is needed to go on from the end of a round, as arrays and plain data.
Snapshot = dict[str, Any]


def _keys(stored: str, **renamed: str) -> dict[str, str]:
    """Each stored key's field. When a field is renamed, add `key="new_name"`."""
    return {key: key for key in stored.split()} | renamed


PARTICLES = _keys("position velocity fitness best_position best_fitness id outputs best_outputs")
SEATS = _keys("slot own_inertia memory")
SUMMARY = _keys(
    "iteration evals size violation best diversity lead_violation lead improved_at imported "
    "nan_count signal paused cost"
)
STATUS = SUMMARY | _keys("improved")
TABLES = _keys("history migrations edges positions")
CHECKPOINT = _keys(
    "experiment planned_iterations snapshot tables redone_evals outline known directory"
)


def by_key(record: object, keys: Mapping[str, str]) -> dict[str, Any]:
    """A record's fields, as they are stored."""
    return {key: getattr(record, field) for key, field in keys.items()}


def by_field(stored: Mapping[str, Any], keys: Mapping[str, str]) -> dict[str, Any]:
    """What was stored, as a record's fields."""
    return {field: stored[key] for key, field in keys.items()}


def summaries_in(snapshot: Snapshot | None) -> list[Summary]:
    swarms = snapshot["swarms"] if snapshot else ()
    return [Summary(**by_field(swarm["status"], SUMMARY)) for swarm in swarms]


def evals_in(snapshot: Snapshot | None) -> list[int]:
    """Of each subswarm."""
    return [swarm["status"]["evals"] for swarm in snapshot["swarms"]] if snapshot else []


def copy_state(state: State) -> State:
    copy = {name: np.array(value, order="C") for name, value in state.items()}
    for name, array in copy.items():
        if array.dtype.hasobject:
            raise TypeError(
                f"state[{name!r}] cannot be stored: it must be a number or a numpy array"
            )
    return copy
