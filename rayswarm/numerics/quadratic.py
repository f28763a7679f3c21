"""The step of sequential quadratic programming: a quadratic's minimum within linear limits."""

from typing import NamedTuple

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.linear import add_scaled, dot
from rayswarm.numerics.matrices import inverse_root, product

# Limits are soft: each may be missed by this factor times its push. Contradictory limits then
# meet in a least-squares compromise. Bounds are stiffer, so they hold.
_SOFT_LIMIT, _SOFT_BOUND = 1e-10, 1e-13
# A limit that is missed by this share of the step's length or more is in such a compromise.
_CONTRADICTED = 1e-3


class Step(NamedTuple):
    """What `constrained_step` finds."""

    step: Floats  # (D,)
    multipliers: Floats  # (S,): Lagrange's, 0 for a limit that does not hold the step back.
    is_consistent: bool  # Whether it meets all limits. If not, the multipliers are huge.


def constrained_step(
    hessian: Floats, gradient: Floats, jacobian: Floats, excess: Floats, low: Floats, high: Floats
) -> Step | None:
    """Minimize `d @ hessian @ d / 2 + gradient @ d`, with `excess + jacobian @ d <= 0`.

    `d` stays from `low` to `high`, which may be infinite. None if the quadratic has no minimum.
    """
    step, multipliers = np.zeros(len(gradient)), np.zeros(len(excess))
    free = low < high
    if not free.any():
        return Step(step, multipliers, bool((excess <= 0).all()))
    if (root := inverse_root(hessian[free][:, free])) is None:
        return None
    # Where the Hessian is the identity, the answer is the allowed point nearest to the minimum.
    minimum = -product(root, gradient[free])
    normals = np.concatenate([product(jacobian[:, free], root.T), root.T, -root.T]).copy("C")
    misses = np.concatenate([excess, -high[free], low[free]])
    normals = np.ascontiguousarray(normals)
    lengths = np.sqrt(np.square(normals).sum(axis=1))
    lengths[lengths == 0] = np.inf  # No step can mend or break such a limit.
    normals /= lengths[:, None]
    misses = misses / lengths + product(normals, minimum)
    softness = np.repeat([_SOFT_LIMIT, _SOFT_BOUND], [len(excess), 2 * len(minimum)])

    pushes, shift = np.zeros(len(misses)), np.zeros(len(minimum))
    most = min(len(misses), 2 * len(minimum) + 8)
    scratch = np.empty(most, np.int64), np.empty((most, most)), np.empty(most)
    _push_back(normals, misses, softness, pushes, shift, *scratch)

    nearest = minimum - shift
    step[free] = np.clip(product(root.T, nearest), low[free], high[free])
    yielded = (pushes * softness)[: len(excess)].max(initial=0.0)
    is_consistent = yielded <= _CONTRADICTED * np.sqrt(np.square(nearest).sum())
    return Step(step, (pushes / lengths)[: len(excess)], bool(is_consistent))


@kernel
def _push_back(
    normals: Floats,
    misses: Floats,
    softness: Floats,
    pushes: Floats,
    shift: Floats,
    active: Ints,
    factor: Floats,
    wanted: Floats,
) -> None:
    """Find how far each limit pushes the point along its normal, and their sum, `shift`.

    This is Lawson and Hanson's (1974) non-negative least squares, on the dual problem. The last
    three arguments are scratch space, with room for as many limits as can be active at once.
    """
    count = 0
    for _ in range(3 * len(active) + 20):
        worst, worst_miss = -1, 0.0
        for row in range(len(misses)):
            miss = misses[row] - dot(shift, normals[row])
            if pushes[row] == 0.0 and miss > max(worst_miss, 1e-14 * abs(misses[row])):
                worst, worst_miss = row, miss
        if worst < 0 or count == len(active):
            return
        active[count] = worst
        count += 1
        factored = count - 1
        while count:
            _extend_factor(normals, softness, active, factored, count, factor)
            _solve(factor, misses, active, count, wanted)
            factored = _move_toward(wanted, active, count, pushes)
            if factored == count:
                break
            count -= 1
            for place in range(factored, count):
                active[place] = active[place + 1]
        for d in range(shift.size):
            shift[d] = 0.0
        for place in range(count):
            add_scaled(shift, pushes[active[place]], normals[active[place]])
        if pushes[worst] == 0.0:  # It was missed by rounding alone.
            return


@kernel
def _extend_factor(
    normals: Floats, softness: Floats, active: Ints, first: int, end: int, factor: Floats
) -> None:
    """These rows of the Cholesky factor of the active normals' inner products."""
    for row in range(first, end):
        normal = normals[active[row]]
        for column in range(row):
            rest = dot(normal, normals[active[column]]) - dot(factor[row, :column], factor[column])
            factor[row, column] = rest / factor[column, column]
        rest = 1.0 - dot(factor[row, :row], factor[row])
        factor[row, row] = np.sqrt(max(rest, 0.0) + softness[active[row]])


@kernel
def _solve(factor: Floats, misses: Floats, active: Ints, count: int, wanted: Floats) -> None:
    """The pushes that would put the point on all the active limits."""
    for row in range(count):
        wanted[row] = (misses[active[row]] - dot(factor[row, :row], wanted)) / factor[row, row]
    for row in range(count - 1, -1, -1):
        wanted[row] /= factor[row, row]
        add_scaled(wanted[:row], -wanted[row], factor[row])


@kernel
def _move_toward(wanted: Floats, active: Ints, count: int, pushes: Floats) -> int:
    """Stop where a push would turn into a pull. Returns that one's place, or else `count`."""
    share, blocking = 1.0, count
    for place in range(count):
        push = pushes[active[place]]
        if wanted[place] <= 0.0 and push <= share * (push - wanted[place]):
            share, blocking = push / (push - wanted[place]) if push > 0.0 else 0.0, place
    for place in range(count):
        row = active[place]
        pushes[row] = (
            0.0 if place == blocking else pushes[row] + share * (wanted[place] - pushes[row])
        )
    return blocking
