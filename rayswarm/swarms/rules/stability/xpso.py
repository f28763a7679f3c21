"""Clerc's constricted PSO in the form that Koch (2018) prints as equation 69.

    F = U[0, c1] (p - x) + U[0, c2] (g - x),    v = χ (v + F),    x = x + v + (1 - χ) F

Without the last term it would be the `pso` rule at its defaults.
"""

from rayswarm.numerics.arrays import flat
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.random import pair_at, reserve
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import gather_guides, step
from rayswarm.swarms.neighborhoods import Neighborhood
from rayswarm.swarms.rule import Coefficient, KernelCall, Rule, Size, State
from rayswarm.swarms.swarm import Swarm


class XPSO(Rule):
    """Constricts the velocity, but gives the position the whole pull. `inertia` is χ."""

    size: Size = 30
    neighborhood: Neighborhood = "global"
    c1: Coefficient = 2.05
    c2: Coefficient = 2.05

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        return _advance, self.c1, self.c2


@kernel
def _advance(swarm: Swarm, c1: float, c2: float) -> None:
    status = swarm.status
    while next_iteration(swarm):
        # `status.inertia` is 1 while a policy has given particles inertias of their own.
        chi = status.first_inertia + (status.last_inertia - status.first_inertia) * status.progress
        w = status.inertia
        for first in range(0, status.size, status.stride):
            last = min(first + status.stride, status.size)
            gather_guides(swarm, first, last)
            x, v = flat(swarm.position, first, last), flat(swarm.velocity, first, last)
            p, g = flat(swarm.best_position, first, last), flat(swarm.scratch[1], 0, last - first)
            draws = reserve(swarm.stream, x.size)
            for k in range(x.size):
                r1, r2 = pair_at(draws, k)
                force = c1 * r1 * (p[k] - x[k]) + c2 * r2 * (g[k] - x[k])
                v[k] = w * v[k] + chi * force
                x[k] += (1.0 - chi) * force
            step(swarm, first, last)
