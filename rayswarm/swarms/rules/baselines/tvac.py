"""Time-varying acceleration coefficients (Ratnaweera, Halgamuge and Watson, 2004)."""

from rayswarm.numerics.arrays import flat
from rayswarm.numerics.compile import kernel
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import gather_guides, pull, step
from rayswarm.swarms.neighborhoods import Neighborhood
from rayswarm.swarms.rule import Coefficient, Rule, Schedule, Size, SpeedLimit, State
from rayswarm.swarms.swarm import Swarm

FirstAndLast = tuple[Coefficient, Coefficient]


class TVAC(Rule):
    """Standard PSO whose pull passes from the personal best to the guide over the run."""

    size: Size = 40
    neighborhood: Neighborhood = "global"
    inertia: Schedule = (0.9, 0.4)
    speed_limit: SpeedLimit = 0.2
    c1: FirstAndLast = (2.5, 0.5)
    c2: FirstAndLast = (0.5, 2.5)

    def advance(self, swarm: Swarm, state: State) -> None:
        _advance(swarm, self.c1, self.c2)


@kernel
def _advance(swarm: Swarm, c1s: FirstAndLast, c2s: FirstAndLast) -> None:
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
