"""One number for a model to fit, from a value and a violation."""

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.fitness import ranking

# A gap between two sorted values is a *cliff* if it is this many times the range below it. Values
# above the last cliff are penalties, such as 1e30, and count as failures.
_CLIFF = 1e8
# The weight of the violation, as multiples of the one that gives it the spread of the values.
_LEAST_WEIGHT, _MOST_WEIGHT = 1.0, 30.0


def merits(fitness: Floats) -> Floats:
    """`(n,)` from `(n, 2)`. Infinite where a point says only that it is to be avoided."""
    violations, values = fitness[:, 0], _without_cliff(fitness[:, 1])
    known = np.isfinite(violations) & np.isfinite(values)
    if not known.any():
        return _without_cliff(violations if violations.min() > 0 else values)
    merit = np.full(len(fitness), np.inf)
    merit[known] = values[known]
    if violations[known].any():
        with np.errstate(over="ignore"):
            merit[known] += violations[known] * penalty_for(violations[known], values[known])
    return _without_cliff(merit)


def penalized(numbers: Floats, penalty: float) -> Floats:
    """`(n,)` from `(n, 1 + S)` values and excesses."""
    return numbers[:, 0] + penalty * np.maximum(numbers[:, 1:], 0.0).sum(axis=1)


def _without_cliff(values: Floats) -> Floats:
    levels = np.unique(values[np.isfinite(values)])
    with np.errstate(over="ignore"):
        # Until there are three levels, a level's own size is all that there is to go by.
        below = np.concatenate([abs(levels[:1]) + 1, levels[1:-1] - levels[:1]])[: len(levels) - 1]
        below[1:2] += below[:1]
        cliffs = np.flatnonzero(np.diff(levels) / _CLIFF > below)
    top = levels[cliffs[-1]] if len(cliffs) else np.inf
    return np.where(np.isfinite(values) & (values <= top), values, np.inf)


def _median(numbers: Floats) -> float:
    """Of those above 0."""
    above = np.sort(numbers[numbers > 0])
    return float(above[len(above) // 2]) if len(above) else 0.0


def penalty_for(violations: Floats, values: Floats) -> float:
    """Twice the weight of a violation at which no more violating point beats the best one."""
    best = ranking(np.column_stack([violations, values]))[0]
    excess, gains = violations - violations[best], values[best] - values
    if not excess.any():
        return 0.0
    balance = (_median(abs(gains)) or abs(values[best]) or 1.0) / _median(excess)
    needed = 2 * (gains[excess > 0] / excess[excess > 0]).max()
    return float(np.clip(needed, _LEAST_WEIGHT * balance, _MOST_WEIGHT * balance))
