"""Fitness is the pair (violation, value), and smaller is better, violation first.

Maximization is turned into minimization and NaN into `NO_FITNESS` where the objective is called,
so Python's own order of tuples is the order of fitness. Many are stored as an `(n, 2)` array.
"""

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.compile import kernel

Fitness = tuple[float, float]

# Of a point that gave NaN or was never evaluated. It ranks below everything.
NO_FITNESS: Fitness = (np.inf, np.inf)


@kernel(inline=True)
def better(first: Fitness, second: Fitness) -> bool:
    return (first[0] < second[0]) | ((first[0] == second[0]) & (first[1] < second[1]))


@kernel(inline=True)
def informative(fitness: Fitness) -> bool:
    """Whether a point is worth moving toward: it has a value or a violation to improve on."""
    return (fitness[1] < np.inf) | ((fitness[0] > 0.0) & (fitness[0] < np.inf))


@kernel(inline=True)
def fitness_at(table: Floats, row: int) -> Fitness:
    return table[row, 0], table[row, 1]


@kernel(inline=True)
def set_fitness(table: Floats, row: int, fitness: Fitness) -> None:
    table[row, 0], table[row, 1] = fitness


@kernel(inline=True)
def best_row(table: Floats) -> int:
    """The first row with the best fitness."""
    best = 0
    for row in range(1, len(table)):
        if better(fitness_at(table, row), fitness_at(table, best)):
            best = row
    return best


@kernel(inline=True)
def best_among(table: Floats, rows: Ints, constrained: bool) -> int:
    """The first of these rows with the best fitness. Without constraints, values alone decide."""
    best = rows[0]
    if constrained:
        for index in range(1, len(rows)):
            if better(fitness_at(table, rows[index]), fitness_at(table, best)):
                best = rows[index]
        return best
    lowest = table[np.uint64(best), 1]
    for index in range(1, len(rows)):
        row = rows[np.uint64(index)]
        value = table[np.uint64(row), 1]
        best += (row - best) * (value < lowest)  # Not a branch, which would be mispredicted.
        lowest = value if value < lowest else lowest
    return best


@kernel(inline=True)
def worst_row(table: Floats) -> int:
    """The last row with the worst fitness."""
    worst = 0
    for row in range(1, len(table)):
        if not better(fitness_at(table, row), fitness_at(table, worst)):
            worst = row
    return worst


def ranking(table: Floats) -> Ints:
    """Row numbers from best to worst. Ties keep their order."""
    # numpy orders complex numbers as pairs, in a third of the time that lexsort takes.
    pairs = np.ascontiguousarray(table, np.float64).view(np.complex128)
    return pairs[:, 0].argsort(kind="stable")
