"""Global line searches that move an amount from one variable of the champion to another.

Where a constraint or a penalty holds a sum fixed, such as a demand, a budget or a duration, no
variable can change alone. The move is that of sequential minimal optimization (Platt, 1998).
"""

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.random import Stream, below, uniform
from rayswarm.problems.space import INTEGER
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
from rayswarm.swarms.scale import Scale
from rayswarm.swarms.swarm import Swarm

# An offset's weight starts at 1. Each scan moves it this far toward the one or the other.
_LEARNING_RATE, _AFTER_GAIN, _AFTER_NONE = 0.3, 5.0, 0.02
# Two variables at the same end of their ranges have nothing to exchange.
_MOST_DRAWS = 8


class Exchange(WaveRule):
    """Each iteration scans all the ways in which two variables can share their sum.

    Users list their variables in blocks, so it learns at which offsets in that list partners lie.

    Attributes:
        grid: The points of a scan, before it refines the lowest dips.
    """

    size: Size = 2
    grid: int = Field(12, ge=2, le=256)

    def relevance(self, scale: Scale) -> float:
        return float(scale.dim > 2)

    def most_evaluations(self, size: int, dim: int) -> int:
        return most_on_a_line(self.grid, self.wave)

    def new_state(self, swarm: Swarm) -> State:
        return {"weights": np.ones(swarm.position.shape[1] // 2)}

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        line = Line.of(swarm, most_on_a_line(self.grid, self.wave), self.wave)
        return (_advance, line, state["weights"][: len(line.free) // 2], self.grid)


@kernel
def _advance(swarm: Swarm, line: Line, weights: Floats, grid: int) -> None:
    """`weights[k]` is that of pairs which lie k + 1 apart, around the ring of free coordinates."""
    status, free = swarm.status, line.free
    while next_iteration(swarm):
        if seek_a_value(swarm, line, grid):
            continue
        for _ in range(_MOST_DRAWS if len(weights) else 0):
            first, k = below(swarm.stream, len(free)), _draw(swarm.stream, weights)
            d, partner = free[first], free[(first + k + 1) % len(free)]
            if line.kinds[partner] == INTEGER:  # The steps are those of `d`.
                d, partner = partner, d
            low, here, high = extent(swarm, line, d)
            least, held, most = extent(swarm, line, partner)
            low, high = max(low, here - (most - held)), min(high, here + (held - least))
            if line.kinds[d] == INTEGER:  # Rounding must not take the partner past its wall.
                low, high = np.ceil(low), np.floor(high)
            if low < high:
                scan(swarm, line, d, partner, low, high, grid)
                weights[k] += _LEARNING_RATE * (
                    (_AFTER_GAIN if status.improved else _AFTER_NONE) - weights[k]
                )
                break
        else:
            d = free[below(swarm.stream, len(free))]
            low, here, high = extent(swarm, line, d)
            scan(swarm, line, d, NO_PARTNER, low, high, grid)


@kernel
def _draw(stream: Stream, weights: Floats) -> int:
    total = 0.0
    for weight in weights:
        total += weight
    left, index = uniform(stream) * total - weights[0], 0
    while left > 0.0 and index + 1 < len(weights):
        index += 1
        left -= weights[index]
    return index
