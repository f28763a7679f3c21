"""Comprehensive learning PSO (Liang, Qin, Suganthan and Baskar, 2006).

v[d] = w v[d] + U[0, c] (p[f(d), d] - x[d]),    f(d) the particle's exemplar in coordinate d
"""

from typing import Annotated, Literal

from pydantic import Field

from rayswarm.numerics.arrays import flat
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import exp
from rayswarm.numerics.fitness import better, fitness_at, informative
from rayswarm.numerics.random import below, uniform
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
    Update,
)
from rayswarm.swarms.swarm import Swarm

Probability = Annotated[float, Field(ge=0, le=1)]

# A particle's memory: the iterations until it chooses anew, its personal best's fitness when last
# seen, and its exemplars. Those are rows counted on from its own, so they outlast any migration.
_PATIENCE, _VIOLATION, _VALUE, _EXEMPLARS = range(4)


class CLPSO(Rule):
    """Each coordinate of a particle learns from one personal best: its own or another's.

    Attributes:
        refresh: A particle chooses new exemplars after this many iterations without improving.
        learning: How likely a coordinate is to follow another particle, for the first particle
            and the last. It rises exponentially between them.
    """

    size: Size = 40
    neighborhood: Literal["global"] = "global"
    inertia: Schedule = (0.9, 0.4)
    speed_limit: SpeedLimit = 0.2
    bounds: Bounds = "fly"
    update: Update = "immediate"
    c: Coefficient = 1.49445
    refresh: int = Field(7, ge=1, le=10**9)
    learning: tuple[Probability, Probability] = (0.05, 0.5)

    def memory_width(self, dim: int) -> int:
        return _EXEMPLARS + dim

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        return _advance, self.c, self.refresh, self.learning


@kernel(inline=True)
def _tournament(swarm: Swarm, row: int) -> int:
    """The better of two other particles, counted on from `row`; 0 if neither is worth following."""
    size = swarm.status.size
    one, other = 1 + below(swarm.stream, size - 1), 1 + below(swarm.stream, size - 1)
    fitness = fitness_at(swarm.best_fitness, (row + one) % size)
    rival = fitness_at(swarm.best_fitness, (row + other) % size)
    if better(rival, fitness):
        one, fitness = other, rival
    return one if informative(fitness) else 0


@kernel
def _choose_exemplars(swarm: Swarm, row: int, learning: tuple[float, float]) -> None:
    exemplars = swarm.memory[row, _EXEMPLARS:]
    rise = (exp(10.0 * row / max(1, swarm.status.size - 1)) - 1.0) / (exp(10.0) - 1.0)
    probability = learning[0] + (learning[1] - learning[0]) * rise
    learns = False
    for d in range(exemplars.size):
        exemplars[d] = _tournament(swarm, row) if uniform(swarm.stream) < probability else 0
        learns |= exemplars[d] != 0
    if not learns:
        d = below(swarm.stream, exemplars.size)
        exemplars[d] = _tournament(swarm, row)


@kernel(inline=True)
def _is_stale(swarm: Swarm, row: int, refresh: int) -> bool:
    """Count an iteration. A newcomer's exemplars are stale, since its patience is 0."""
    memory, fitness = swarm.memory[row], fitness_at(swarm.best_fitness, row)
    improved = memory[_PATIENCE] > 0 and better(fitness, (memory[_VIOLATION], memory[_VALUE]))
    stale = not improved and memory[_PATIENCE] <= 1
    memory[_PATIENCE] = refresh if improved or stale else memory[_PATIENCE] - 1
    memory[_VIOLATION], memory[_VALUE] = fitness
    return stale


@kernel
def _advance(swarm: Swarm, c: float, refresh: int, learning: tuple[float, float]) -> None:
    status = swarm.status
    size, dim = swarm.position.shape
    while next_iteration(swarm):
        for first in range(0, size, status.stride):
            last = min(first + status.stride, size)
            for row in range(first, last):
                if _is_stale(swarm, row, refresh):
                    _choose_exemplars(swarm, row, learning)
                for d in range(dim):
                    exemplar = row + int(swarm.memory[row, _EXEMPLARS + d])
                    exemplar = exemplar if exemplar < size else exemplar % size
                    swarm.scratch[1, row - first, d] = swarm.best_position[exemplar, d]
            targets = flat(swarm.scratch[1], 0, last - first)
            pull(swarm, first, last, status.inertia, c, targets, 0.0, targets)
            step(swarm, first, last)
