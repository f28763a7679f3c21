"""Fitness is the pair (violation, value), and smaller is better, violation first.

Maximization is turned into minimization and NaN into `NO_FITNESS` where the objective is called,
so Python's own order of tuples is the order of fitness. Many are stored as an `(n, 2)` array.
"""

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints, flat, unsigned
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
    return fitness[1] < np.inf or ((fitness[0] > 0.0) & (fitness[0] < np.inf))


@kernel(inline=True)
def fitness_at(table: Floats, row: int) -> Fitness:
    numbers = flat(table, 0, len(table))  # So that the width is a constant.
    return numbers[unsigned(2 * row)], numbers[unsigned(2 * row + 1)]


@kernel(inline=True)
def set_fitness(table: Floats, row: int, fitness: Fitness) -> None:
    numbers = flat(table, 0, len(table))
    numbers[unsigned(2 * row)], numbers[unsigned(2 * row + 1)] = fitness


@kernel(inline=True)
def best_row(table: Floats) -> int:
    """The first row with the best fitness."""
    best, leading = 0, NO_FITNESS
    for row in range(len(table)):
        if better(fitness_at(table, row), leading):
            best, leading = row, fitness_at(table, row)
    return best


@kernel(inline=True)
def best_among(table: Floats, rows: Ints, count: int, constrained: bool) -> int:
    """The first of `rows[:count]` with the best fitness. Without constraints, values decide."""
    if count == 4 and not constrained:  # A grid's neighbors, with no loop and no branch.
        one = _lower(_with_value(table, rows[0]), _with_value(table, rows[1]))
        other = _lower(_with_value(table, rows[2]), _with_value(table, rows[3]))
        return _lower(one, other)[0]
    best, leading = rows[0], fitness_at(table, rows[0])
    for index in range(1, count):
        row = rows[unsigned(index)]
        if better(fitness_at(table, row), leading):
            best, leading = row, fitness_at(table, row)
    return best


@kernel(inline=True)
def _with_value(table: Floats, row: int) -> tuple[int, float]:
    return row, fitness_at(table, row)[1]


@kernel(inline=True)
def _lower(one: tuple[int, float], other: tuple[int, float]) -> tuple[int, float]:
    return other[0] if other[1] < one[1] else one[0], min(one[1], other[1])


@kernel(inline=True)
def worst_row(table: Floats) -> int:
    """The last row with the worst fitness."""
    worst, trailing = 0, (-np.inf, -np.inf)
    for row in range(len(table)):
        if not better(fitness_at(table, row), trailing):
            worst, trailing = row, fitness_at(table, row)
    return worst


def ranking(table: Floats) -> Ints:
    """Row numbers from best to worst. Ties keep their order."""
    # numpy orders complex numbers as pairs, in a third of the time that lexsort takes.
    pairs = np.ascontiguousarray(table, np.float64).view(np.complex128)
    return pairs[:, 0].argsort(kind="stable")
