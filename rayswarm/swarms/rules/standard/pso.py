"""Standard particle swarm optimization."""

from rayswarm.numerics.arrays import flat
from rayswarm.numerics.compile import kernel
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import gather_guides, pull, step
from rayswarm.swarms.rule import CONSTRICTED_PULL, Coefficient, KernelCall, Rule, State
from rayswarm.swarms.swarm import Swarm

FirstAndLast = tuple[Coefficient, Coefficient]


class PSO(Rule):
    """Each particle is pulled toward its personal best and its best neighbor's."""

    c1: Coefficient = CONSTRICTED_PULL
    c2: Coefficient = CONSTRICTED_PULL

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        return fly, (self.c1, self.c1), (self.c2, self.c2)


@kernel
def fly(swarm: Swarm, c1s: FirstAndLast, c2s: FirstAndLast) -> None:
    status = swarm.status
    while next_iteration(swarm):
        c1 = c1s[0] + (c1s[1] - c1s[0]) * status.progress
        c2 = c2s[0] + (c2s[1] - c2s[0]) * status.progress
        for first in range(0, status.size, status.stride):
            last = min(first + status.stride, status.size)
            own = flat(swarm.best_position, first, last)
            gather_guides(swarm, first, last)
            guides = flat(swarm.scratch[1], 0, last - first)
            pull(swarm, first, last, status.inertia, c1, own, c2, guides)
            step(swarm, first, last)
