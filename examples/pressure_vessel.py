"""The cheapest cylindrical pressure vessel with rounded heads. The known minimum is 6059.714.

Steel comes in sixteenths of an inch, so the two thicknesses are integers. The call is the one
that `scipy.optimize.differential_evolution` takes, with `max_evals` added.
"""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import rayswarm

SIXTEENTH = 0.0625


def cost(x):
    shell, head, radius, length = x[0] * SIXTEENTH, x[1] * SIXTEENTH, x[2], x[3]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    welding = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    return material + welding


def volume(x):
    radius, length = x[2], x[3]
    return np.pi * radius**2 * (length + 4 / 3 * radius)


thick_enough = LinearConstraint([[SIXTEENTH, 0, -0.0193, 0], [0, SIXTEENTH, -0.00954, 0]], lb=0)
large_enough = NonlinearConstraint(volume, 1_296_000, np.inf)

result = rayswarm.minimize(
    cost,
    bounds=[(1, 99), (1, 99), (10, 200), (10, 200)],
    constraints=[thick_enough, large_enough],
    integrality=[True, True, False, False],
    vectorized=True,
    max_evals=200_000,
    seed=1,
)
shell, head, radius, length = result.x
print(f"cost {result.fun:.3f}, feasible: {result.success}")
print(f"shell {shell:.0f}/16 in, head {head:.0f}/16 in, radius {radius:.4f}, length {length:.4f}")
