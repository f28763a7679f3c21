"""How finely a simulation reports its numbers, and the finite difference that suits that."""

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel

# A number with more digits than this is taken to have all that a float holds.
_MOST_DIGITS = 12
_SINGLE_PRECISION = 2.0**-23
# As a share of a variable's range.
_LONGEST_DIFFERENCE = 1e-2
# Where most probes change nothing, the variables may be rounded on their way to the simulation.
# These are the least differences to try in turn. The last 0 means that none helped, so those
# variables simply have no effect.
WIDENINGS = 0.0, 1e-6, 1e-3, 0.0


@kernel
def last_digit(values: Floats) -> float:
    """The unit of the last digit that these were printed or stored with. 0 if they are exact."""
    largest, are_single = 0.0, True
    for value in values:
        if abs(value) < np.inf:
            largest = max(largest, abs(value))
            are_single &= np.float32(value) == value
    if not 1e-250 < largest < 1e250:
        return 0.0
    unit = 1.0
    while unit < largest:
        unit *= 10.0
    while unit > largest:
        unit /= 10.0
    for _ in range(_MOST_DIGITS):
        if _are_multiples(values, unit):
            return unit
        unit /= 10.0
    return _SINGLE_PRECISION * largest if are_single else 0.0


@kernel(inline=True)
def _are_multiples(values: Floats, unit: float) -> bool:
    for value in values:
        count = abs(value) / unit
        if count < np.inf and abs(count - np.rint(count)) > 1e-14 * count:
            return False
    return True


@kernel(inline=True)
def least_difference(unit: float, spread: float) -> float:
    """The step, as a share of the range, at which rounding spoils a slope as much as curvature.

    Args:
        unit: From `last_digit`.
        spread: How much the values vary over the whole range, which stands in for the curvature.
    """
    return min(np.sqrt(unit / spread), _LONGEST_DIFFERENCE) if unit > 0.0 and spread > 0.0 else 0.0


@kernel(inline=True)
def next_descents_widening(reached: int) -> int:
    """Each descent starts unwidened, unless an earlier one tried all widenings in vain."""
    return reached if reached == len(WIDENINGS) - 1 else 0
