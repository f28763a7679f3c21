"""Global line searches through the champion, along one coordinate at a time.

Where the variables hardly interact, this finds in hundreds of evaluations per dimension what a
rotation-invariant rule does not find in millions.
"""

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Ints
from rayswarm.numerics.compile import kernel
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.rule import KernelCall, Size, State
from rayswarm.swarms.rules.adaptive.line import (
    NO_PARTNER,
    Line,
    extent,
    most_on_a_line,
    scan,
    seek_a_value,
)
from rayswarm.swarms.rules.adaptive.probing import WaveRule
from rayswarm.swarms.swarm import Swarm

# Sweeps double the grid this often, and then begin again with the coarsest.
_DOUBLINGS = 3


class CoordinateSearch(WaveRule):
    """Each iteration scans one coordinate's whole range, and then refines the lowest dips.

    Attributes:
        grid: The points of a scan in the first sweep. Later sweeps use up to 8 times as many.
    """

    size: Size = 2
    grid: int = Field(16, ge=2, le=256)

    def most_evaluations(self, size: int, dim: int) -> int:
        return most_on_a_line(self.grid << _DOUBLINGS, self.wave)

    def new_state(self, swarm: Swarm) -> State:
        return {"scans": np.zeros(1, dtype=np.int64)}

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        line = Line.of(swarm, self.most_evaluations(*swarm.position.shape), self.wave)
        return (_advance, line, state["scans"], self.grid)


@kernel
def _advance(swarm: Swarm, line: Line, scans: Ints, grid: int) -> None:
    while next_iteration(swarm):
        if seek_a_value(swarm, line, grid):
            continue
        sweep, index = divmod(scans[0], len(line.free))
        scans[0] += 1
        d = line.free[index]
        low, _, high = extent(swarm, line, d)
        scan(swarm, line, d, NO_PARTNER, low, high, grid << sweep % (_DOUBLINGS + 1))
