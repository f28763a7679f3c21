"""The lowest energy of 13 Lennard-Jones atoms: -44.326801, an icosahedron around a central atom.

The energy is compiled with numba, so the swarms call it with no Python in between.
"""

import numba

import rayswarm

ATOMS = 13


@numba.njit
def energy(x):
    total = 0.0
    for i in range(0, len(x), 3):
        for j in range(0, i, 3):
            squared = (x[i] - x[j]) ** 2 + (x[i + 1] - x[j + 1]) ** 2 + (x[i + 2] - x[j + 2]) ** 2
            attraction = 1.0 / (squared**3 + 1e-100)
            total += 4.0 * attraction * (attraction - 1.0)
    return total


result = rayswarm.minimize(
    energy, [(-1.5, 1.5)] * (3 * ATOMS), max_evals=5_000_000, target=-44.3268005, seed=1
)
print(f"energy {result.fun:.6f} after {result.nfev:,} evaluations")
print(result.x.reshape(ATOMS, 3).round(3))
