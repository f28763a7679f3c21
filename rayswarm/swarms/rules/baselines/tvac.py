"""Time-varying acceleration coefficients (Ratnaweera, Halgamuge and Watson, 2004)."""

from rayswarm.swarms.neighborhoods import Neighborhood
from rayswarm.swarms.rule import KernelCall, Rule, Schedule, Size, SpeedLimit, State
from rayswarm.swarms.rules.standard.pso import FirstAndLast, fly
from rayswarm.swarms.swarm import Swarm


class TVAC(Rule):
    """Standard PSO whose pull passes from the personal best to the guide over the run."""

    size: Size = 40
    neighborhood: Neighborhood = "global"
    inertia: Schedule = (0.9, 0.4)
    speed_limit: SpeedLimit = 0.2
    c1: FirstAndLast = (2.5, 0.5)
    c2: FirstAndLast = (0.5, 2.5)

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        return fly, self.c1, self.c2
