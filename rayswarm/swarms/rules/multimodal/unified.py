"""Unified PSO (Parsopoulos and Vrahatis): a blend of the global and the local velocity."""

from typing import Annotated, Literal

from pydantic import Field

from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at
from rayswarm.numerics.linear import fill_normal
from rayswarm.numerics.random import pair_at, reserve
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import best_neighbor, step
from rayswarm.swarms.neighborhoods import Neighborhood
from rayswarm.swarms.rule import Coefficient, KernelCall, Schedule, State
from rayswarm.swarms.rules.multimodal.base import Multimodal
from rayswarm.swarms.swarm import Swarm

Share = Annotated[float, Field(ge=0, le=1)]
Pair = tuple[float, float]

_CONSTRICTION = 0.729
_NONE, _GLOBAL, _LOCAL = range(3)


class Unified(Multimodal):
    """v = u G + (1 - u) L, where G follows the leader and L the best of a neighborhood (3.13).

    Attributes:
        unification: u, or the first and last of a linear schedule. 0 is local PSO, 1 global.
        mutate: The term that is multiplied by a normal number per coordinate (3.15 and 3.16).
        mutation: That number's mean and standard deviation.
    """

    neighborhood: Neighborhood = "ring"
    inertia: Schedule = _CONSTRICTION
    c1: Coefficient = _CONSTRICTION * 2.05
    c2: Coefficient = _CONSTRICTION * 2.05
    unification: Share | tuple[Share, Share] = 0.1
    mutate: Literal["none", "global", "local"] = "none"
    mutation: tuple[float, Coefficient] = (0.0, 0.01)

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        u = self.unification
        mutate = {"none": _NONE, "global": _GLOBAL, "local": _LOCAL}[self.mutate]
        schedule = u if isinstance(u, tuple) else (u, u)
        return _advance, self.c1, self.c2, schedule, mutate, self.mutation


@kernel(inline=True)
def _blend(
    swarm: Swarm, row: int, c1: float, c2: float, u: float, mutate: int, mutation: Pair
) -> None:
    local = best_neighbor(swarm, row)
    if not better(fitness_at(swarm.best_fitness, local), fitness_at(swarm.best_fitness, row)):
        local = row  # Here a particle belongs to its own neighborhood.
    x, v, p = swarm.position[row], swarm.velocity[row], swarm.best_position[row]
    g, n = swarm.best_position[swarm.status.leader], swarm.best_position[local]
    w, normal = swarm.status.inertia, swarm.scratch[0, 0]
    if mutate != _NONE:
        fill_normal(swarm.stream, normal)
    draws = reserve(swarm.stream, 2 * x.size)
    for d in range(x.size):
        r1, r2 = pair_at(draws, d)
        r3, r4 = pair_at(draws, x.size + d)
        r5 = mutation[0] + mutation[1] * normal[d]
        globally = w * v[d] + c1 * r1 * (p[d] - x[d]) + c2 * r2 * (g[d] - x[d])
        locally = w * v[d] + c1 * r3 * (p[d] - x[d]) + c2 * r4 * (n[d] - x[d])
        globally *= r5 if mutate == _GLOBAL else 1.0
        locally *= r5 if mutate == _LOCAL else 1.0
        v[d] = u * globally + (1.0 - u) * locally


@kernel
def _advance(
    swarm: Swarm, c1: float, c2: float, schedule: Pair, mutate: int, mutation: Pair
) -> None:
    status = swarm.status
    while next_iteration(swarm):
        u = schedule[0] + (schedule[1] - schedule[0]) * status.progress
        for first in range(0, status.size, status.stride):
            last = min(first + status.stride, status.size)
            for row in range(first, last):
                _blend(swarm, row, c1, c2, u, mutate, mutation)
            step(swarm, first, last)
