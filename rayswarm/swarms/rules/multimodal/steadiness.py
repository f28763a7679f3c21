"""Whether a particle's fitness has stopped changing, from a record of its last values."""

from typing import Annotated

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import Fitness

_LONGEST = 10

# A record holds how many values it has seen, then the last of them, newest first.
RECORD_WIDTH = 1 + _LONGEST

Window = Annotated[int, Field(ge=2, le=_LONGEST)]
Variance = Annotated[float, Field(gt=0)]


@kernel(inline=True)
def note(record: Floats, fitness: Fitness) -> None:
    """Add a value, or the violation of an infeasible point."""
    record[0] += 1
    for age in range(_LONGEST, 1, -1):
        record[age] = record[age - 1]
    record[1] = fitness[0] if fitness[0] > 0 else fitness[1]


@kernel
def variance(record: Floats, window: int) -> float:
    """Of the last values. It is below no threshold if they are too few, or one is not finite."""
    if record[0] < window:
        return np.inf
    mean = squares = 0.0
    for age in range(1, window + 1):
        mean += (record[age] - record[1]) / window
    for age in range(1, window + 1):
        squares += (record[age] - record[1] - mean) ** 2
    return squares / (window - 1)
