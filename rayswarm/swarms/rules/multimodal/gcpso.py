"""Guaranteed convergence PSO (van den Bergh and Engelbrecht), in which the leader never stops."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at, ranking
from rayswarm.numerics.random import uniform
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import gather_guides, step
from rayswarm.swarms.rule import State
from rayswarm.swarms.rules.multimodal.base import Length, Multimodal
from rayswarm.swarms.rules.multimodal.flight import accelerate
from rayswarm.swarms.swarm import Swarm

# A search holds ρ (0 until it begins), and the successes in a row or minus the failures.
RHO, _STREAK, SEARCH_WIDTH = range(3)

# Ours: ρ stays where a step can still move a particle, and within the box.
_LEAST_RHO, _MOST_RHO = 2.0**-53, 1.0


class Tuning(NamedTuple):
    rho: float
    successes: int
    failures: int


class Searching(Multimodal):
    """A rule in which a leader samples a cube around its personal best (2.7).

    Attributes:
        rho: The cube's first half-width ρ, as a share of the ranges.
        successes, failures: After more than so many in a row, ρ doubles or halves (2.8).
    """

    rho: Length = 0.1
    successes: int = Field(15, ge=0, le=10**9)
    failures: int = Field(5, ge=0, le=10**9)

    @property
    def tuning(self) -> Tuning:
        return Tuning(self.rho, self.successes, self.failures)


class GCPSO(Searching):
    """Standard PSO with a searching leader. Each subswarm reports one optimum."""

    def new_state(self, swarm: Swarm) -> State:
        return super().new_state(swarm) | {"search": np.zeros(SEARCH_WIDTH)}

    def candidates(self, swarm: Swarm, state: State) -> tuple[Floats, Floats]:
        leader = ranking(swarm.best_fitness)[:1]
        return swarm.best_position[leader], swarm.best_fitness[leader]

    def advance(self, swarm: Swarm, state: State) -> None:
        _advance(swarm, self.c1, self.c2, self.tuning, state["search"], state["scale"])


@kernel(inline=True)
def aim(swarm: Swarm, row: int, search: Floats, tuning: Tuning, scale: Floats) -> None:
    """Give a leader the velocity of equation 2.7."""
    if search[RHO] == 0:
        search[RHO], search[_STREAK] = tuning.rho, 0
    x, v, p = swarm.position[row], swarm.velocity[row], swarm.best_position[row]
    for d in range(x.size):
        reach = search[RHO] / scale[d] if scale[d] else 0.0
        v[d] = p[d] - x[d] + swarm.status.inertia * v[d] + reach * (1 - 2 * uniform(swarm.stream))


@kernel(inline=True)
def adapt(search: Floats, tuning: Tuning, success: bool) -> None:
    """Equations 2.8 to 2.10."""
    streak = max(search[_STREAK], 0.0) + 1 if success else min(search[_STREAK], 0.0) - 1
    search[_STREAK] = streak
    if streak > tuning.successes:
        search[RHO] = min(2 * search[RHO], _MOST_RHO)
    elif -streak > tuning.failures:
        search[RHO] = max(search[RHO] / 2, _LEAST_RHO)


@kernel
def _advance(
    swarm: Swarm, c1: float, c2: float, tuning: Tuning, search: Floats, scale: Floats
) -> None:
    status = swarm.status
    while next_iteration(swarm):
        leader = status.leader
        standard = fitness_at(swarm.best_fitness, leader)
        for first in range(0, status.size, status.stride):
            last = min(first + status.stride, status.size)
            gather_guides(swarm, first, last)
            for row in range(first, last):
                if row == leader:
                    aim(swarm, row, search, tuning, scale)
                else:
                    accelerate(swarm, row, c1, c2, swarm.scratch[1, row - first])
            step(swarm, first, last)
        adapt(search, tuning, better(fitness_at(swarm.best_fitness, status.leader), standard))
