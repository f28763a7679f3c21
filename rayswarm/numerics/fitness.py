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
    leading = _with_value(table, best)
    if len(rows) == 4:  # A grid's neighbors, without the cost of a loop.
        pair = _lower(_with_value(table, rows[2]), _with_value(table, rows[3]))
        return _lower(_lower(leading, _with_value(table, rows[1])), pair)[0]
    for index in range(1, len(rows)):
        leading = _lower(leading, _with_value(table, rows[index]))
    return leading[0]


@kernel(inline=True)
def _with_value(table: Floats, row: int) -> tuple[int, float]:
    return row, table[np.uint64(row), 1]


@kernel(inline=True)
def _lower(one: tuple[int, float], other: tuple[int, float]) -> tuple[int, float]:
    wins = other[1] < one[1]
    # Arithmetic, since a branch would be mispredicted.
    return one[0] + (other[0] - one[0]) * wins, other[1] if wins else one[1]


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
