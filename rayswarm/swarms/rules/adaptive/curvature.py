"""The limited-memory BFGS direction (Nocedal, 1980), on the coordinates that are free to move."""

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.bundle import Bundle
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.linear import add_scaled, dot, rescale

# The largest change of a coordinate, as a share of its range, without and with known curvature.
_FIRST_STEP, _LONGEST_STEP = 0.1, 0.5


class Curvature(Bundle):
    """The last steps, in a ring, and how the gradient changed along each."""

    steps: Floats  # (memory, D): s
    changes: Floats  # (memory, D): y
    count: Ints  # (1,): how many were ever noted


@kernel(inline=True)
def next_pair(curvature: Curvature) -> tuple[Floats, Floats]:
    """The rows in which to write a new s and y."""
    slot = curvature.count[0] % len(curvature.steps)
    curvature.count[0] += 1
    return curvature.steps[slot], curvature.changes[slot]


@kernel
def _masked(source: Floats, mask: Floats, out: Floats) -> Floats:
    for d in range(out.size):
        out[d] = source[d] * mask[d]
    return out


@kernel
def descent_step(
    curvature: Curvature, gradient: Floats, mask: Floats, out: Floats, work: Floats, alphas: Floats
) -> bool:
    """Put -H g in `out`, by the two-loop recursion. False if that is no step at all.

    `mask` is 1 for the free coordinates and 0 for the rest. `work`, `(D,)`, and `alphas`,
    `(memory,)`, are scratch space.
    """
    memory, count = len(curvature.steps), curvature.count[0]
    oldest, scaling = max(0, count - memory), 0.0
    rescale(_masked(gradient, mask, out), -1.0)
    for pair in range(count - 1, oldest - 1, -1):
        s, y = curvature.steps[pair % memory], _masked(curvature.changes[pair % memory], mask, work)
        bend = dot(s, y)
        if bend > 0.0:
            alphas[pair % memory] = dot(s, out) / bend
            add_scaled(out, -alphas[pair % memory], y)
            if scaling == 0.0:
                # The longer of Barzilai and Borwein's two steps: BFGS mends too long much faster.
                scaling = dot(s, _masked(s, mask, work)) / bend
    if scaling > 0.0:
        rescale(out, scaling)
    for pair in range(oldest, count):
        s, y = curvature.steps[pair % memory], _masked(curvature.changes[pair % memory], mask, work)
        bend = dot(s, y)
        if bend > 0.0:
            add_scaled(out, alphas[pair % memory] - dot(y, out) / bend, s)

    longest = 0.0
    for d in range(out.size):
        out[d] *= mask[d]
        longest = max(longest, abs(out[d]))
    if not 1e-300 < longest < np.inf:
        return False
    rescale(out, min(1.0, _LONGEST_STEP / longest) if scaling > 0.0 else _FIRST_STEP / longest)
    return True
