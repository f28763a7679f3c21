"""Rank samples by value plus a weight times violation, where the weight sets itself.

Ranking by feasibility first cannot follow an equality: nearly every sample misses it, so the value
is never looked at. The weight here is raised or lowered until the penalized value has a set
correlation with the violation. That is enough to pull the samples onto the constraints, and leaves
the value most of the say in where along them.
"""

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import exp
from rayswarm.numerics.fitness import NO_FITNESS, set_fitness

_CORRELATION = 0.4
_RATE = 0.3
# The weight stays within this factor of the one that gives both terms the same spread.
_LEEWAY = 1e6


@kernel
def adapt_weight(fitness: Floats, weight: float) -> float:
    """The weight for these samples, `(n, 2)`, given the last one, which is 0 at first."""
    count, least = 0, np.inf
    mean_v = mean_f = vv = vf = ff = 0.0
    for row in range(len(fitness)):  # Welford's running moments.
        violation, value = fitness[row, 0], fitness[row, 1]
        if np.isfinite(violation + value):
            count, least = count + 1, min(least, violation)
            dv, df = violation - mean_v, value - mean_f
            mean_v, mean_f = mean_v + dv / count, mean_f + df / count
            vv += dv * (violation - mean_v)
            vf += dv * (value - mean_f)
            ff += df * (value - mean_f)
    balance = np.sqrt(ff / vv)
    if not 0.0 < balance < np.inf:
        return weight
    if weight == 0.0:
        weight = balance
    correlation = (vf + weight * vv) / np.sqrt(vv * (ff + weight * (2 * vf + weight * vv)))
    # While even the best sample is far from feasible, the violation alone should decide.
    wanted = max(_CORRELATION, 2.2 * least / mean_v)
    weight *= exp(_RATE * (wanted - (correlation if abs(correlation) < 2.0 else 0.0)))
    return min(max(weight, balance / _LEEWAY), balance * _LEEWAY)


@kernel
def penalize(fitness: Floats, weight: float, keys: Floats) -> None:
    """Fill `keys` with pairs that sort the samples. With no weight, feasibility comes first."""
    for row in range(len(fitness)):
        violation, value = fitness[row, 0], fitness[row, 1]
        merit = value + weight * violation
        if weight == 0.0:
            set_fitness(keys, row, (violation, value))
        else:
            set_fitness(keys, row, (merit, violation) if merit == merit else NO_FITNESS)
