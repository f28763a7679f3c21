"""Many subswarms in one compiled call."""

import ctypes
from typing import Any

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.bundle import Bundle, bundle_at
from rayswarm.numerics.calls import call_compiled
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import NO_FITNESS, better
from rayswarm.numerics.prefetch import prefetch
from rayswarm.swarms.iteration import summarize
from rayswarm.swarms.swarm import Swarm


class Control(ctypes.Structure):
    """The single numbers that subswarms which advance together have in common."""

    __slots__ = ()
    _fields_ = tuple(
        (name, ctypes.c_int64)
        for name in (
            "first",  # The run's number of the first subswarm.
            "until",
            "budget",  # The evaluations left to them, which they take in order.
            "halted",
            "idle",  # The address of the kernel for a subswarm that is paused or empty.
            "history_rows",
            "improvement_rows",
        )
    )

    def record(self) -> np.void:
        """The same memory, for kernels."""
        return np.frombuffer(memoryview(self), np.dtype(Control))[0]


class Swarms(Bundle):
    """Subswarms with consecutive numbers, and what they have logged."""

    example: Swarm  # Only its type is used.
    addresses: Ints  # Of each `Swarm`.
    history: Floats  # (capacity, 1 + HISTORY_WIDTH): the subswarm, then its row
    improvements: Floats  # Room for point records.
    control: Any  # `Control.record()`


@kernel(inline=True)
def swarm_numbered(swarms: Swarms, number: int) -> Swarm:
    """The subswarm with this number in the run."""
    return swarm_at(swarms, number - swarms.control.first)


@kernel(inline=True)
def swarm_at(swarms: Swarms, index: int) -> Swarm:
    return bundle_at(swarms.example, swarms.addresses[index])


@kernel
def begin_call(swarms: Swarms, index: int) -> bool:
    """Give a subswarm the budget for a call of its rule. False if the logs must be emptied."""
    swarm, control = swarm_at(swarms, index), swarms.control
    swarm.status.until = control.until
    swarm.status.allowance = swarm.status.evals + control.budget
    history_room = len(swarms.history) - control.history_rows
    improvement_room = len(swarms.improvements) - control.improvement_rows
    return len(swarm.history) <= history_room and len(swarm.improvements) <= improvement_room


@kernel
def end_call(swarms: Swarms, index: int) -> None:
    """Take back the budget that a subswarm has left, and move what it wrote into the logs."""
    swarm, control = swarm_at(swarms, index), swarms.control
    status = swarm.status
    control.budget = status.allowance - status.evals
    for row in range(status.history_rows):
        logged = swarms.history[control.history_rows + row]
        logged[0] = status.number
        copy_into(logged[1:], swarm.history[row])
    for row in range(status.improvement_rows):
        copy_into(swarms.improvements[control.improvement_rows + row], swarm.improvements[row])
    control.history_rows += status.history_rows
    control.improvement_rows += status.improvement_rows
    status.history_rows = status.improvement_rows = 0


@kernel(inline=True)
def _fetch_ahead(swarm: Swarm) -> None:
    """Thousands of islands do not fit the cache, and a rule would wait for each array in turn."""
    prefetch(swarm.fitness)
    prefetch(swarm.best_fitness)
    prefetch(swarm.id)
    prefetch(swarm.stream)
    prefetch(swarm.gate.champion)
    prefetch(swarm.position)
    prefetch(swarm.velocity)
    prefetch(swarm.best_position)


@kernel
def advance_together(swarms: Swarms, first: int, last: int, rule: int, arguments: Any) -> int:
    """Advance subswarms by the kernel at an address. Returns the first that is not through."""
    control = swarms.control
    for index in range(first, last):
        swarm = swarm_at(swarms, index)
        status = swarm.status
        if index + 1 < last:
            _fetch_ahead(swarm_at(swarms, index + 1))
        while status.iteration < control.until:
            before = status.iteration
            if control.halted or not begin_call(swarms, index):
                return index
            if status.cost:
                call_compiled(rule, swarm, arguments)
            else:
                call_compiled(control.idle, swarm, ())
            end_call(swarms, index)
            if status.failed or status.open or status.iteration == before:
                return index
    return last


@kernel
def update_summaries(swarms: Swarms) -> None:
    """Summarize the subswarms whose particles have changed, which a diversity of NaN marks."""
    for index in range(len(swarms.addresses)):
        if np.isnan(swarm_at(swarms, index).status.diversity):
            summarize(swarm_at(swarms, index))


@kernel
def add_up(swarms: Swarms) -> tuple[int, int, int, int, float, float]:
    """The first fields of a group's `Totals`."""
    iteration, best = swarm_at(swarms, 0).status.iteration, NO_FITNESS
    evals = cost = width = 0
    for index in range(len(swarms.addresses)):
        status = swarm_at(swarms, index).status
        iteration = min(iteration, status.iteration)
        evals += status.evals
        cost += status.cost
        width = max(width, min(status.cost, 1) if status.immediate else status.cost)
        if better((status.violation, status.best), best):
            best = status.violation, status.best
    return iteration, evals, cost, width, best[0], best[1]
