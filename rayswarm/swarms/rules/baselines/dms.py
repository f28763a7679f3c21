"""Dynamic multi-swarm PSO (Liang and Suganthan, 2005).

Its groups are a few particles each and last a few iterations, so they live inside one subswarm.
"""

from typing import Literal

from pydantic import Field

from rayswarm.numerics.arrays import copy_into, flat
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at
from rayswarm.numerics.random import below
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import pull, step
from rayswarm.swarms.rule import (
    Bounds,
    Coefficient,
    KernelCall,
    Rule,
    Schedule,
    Size,
    SpeedLimit,
    State,
)
from rayswarm.swarms.swarm import Swarm

# The particles stand in a shuffled line, which is cut into groups. Row k of the memory holds who
# is at place k, the place of particle k, and the length of the line: 0 for a newcomer.
_OCCUPANT, _PLACE, _LENGTH = range(3)


class DMS(Rule):
    """Standard PSO in small groups that are drawn anew at intervals.

    Attributes:
        group: Particles in a group. The last takes what is left over.
        regroup: Iterations between draws.
        unite_at: The share of the run after which all particles follow the leader.
    """

    size: Size = 30
    neighborhood: Literal["global"] = "global"
    inertia: Schedule = (0.9, 0.2)
    speed_limit: SpeedLimit = 0.2
    bounds: Bounds = "fly"
    c1: Coefficient = 2.0
    c2: Coefficient = 2.0
    group: Size = 3
    regroup: int = Field(5, ge=1, le=10**9)
    unite_at: float = Field(0.9, ge=0, le=1)

    def memory_width(self, dim: int) -> int:
        return 3

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        return _advance, self.c1, self.c2, self.group, self.regroup, self.unite_at


@kernel(inline=True)
def _members_changed(swarm: Swarm) -> bool:
    changed = False
    for row in range(swarm.status.size):
        changed |= swarm.memory[row, _LENGTH] != swarm.status.size
    return changed


@kernel(inline=True)
def _shuffle(swarm: Swarm) -> None:
    line, size = swarm.memory, swarm.status.size
    for row in range(size):
        place = below(swarm.stream, row + 1)
        line[row, _OCCUPANT] = line[place, _OCCUPANT]
        line[place, _OCCUPANT] = row
    for place in range(size):
        line[int(line[place, _OCCUPANT]), _PLACE] = place
        line[place, _LENGTH] = size


@kernel(inline=True)
def _best_in_group(swarm: Swarm, row: int, group: int) -> int:
    first, best = int(swarm.memory[row, _PLACE]) // group * group, row
    for place in range(first, min(first + group, swarm.status.size)):
        other = int(swarm.memory[place, _OCCUPANT])
        if better(fitness_at(swarm.best_fitness, other), fitness_at(swarm.best_fitness, best)):
            best = other
    return best


@kernel
def _advance(swarm: Swarm, c1: float, c2: float, group: int, regroup: int, unite_at: float) -> None:
    status = swarm.status
    while next_iteration(swarm):
        if (status.iteration - 1) % regroup == 0 or _members_changed(swarm):
            _shuffle(swarm)
        united = status.progress > unite_at
        for first in range(0, status.size, status.stride):
            last = min(first + status.stride, status.size)
            for row in range(first, last):
                guide = status.leader if united else _best_in_group(swarm, row, group)
                copy_into(swarm.scratch[1, row - first], swarm.best_position[guide])
            own = flat(swarm.best_position, first, last)
            guides = flat(swarm.scratch[1], 0, last - first)
            pull(swarm, first, last, status.inertia, c1, own, c2, guides)
            step(swarm, first, last)
