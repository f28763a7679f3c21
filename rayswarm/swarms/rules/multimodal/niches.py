"""Groups of particles inside one subswarm.

A niche's head is the member with the best personal best. Within an iteration, `heads[row]` is the
row of a particle's head, or -1 outside every niche. Between iterations membership is a label in
`swarm.memory`, which stays true when migration renumbers the rows. A newcomer's is 0: no niche.
"""

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at

# The first column of `swarm.memory`.
LABEL = 0


@kernel
def find_heads(memory: Floats, best_fitness: Floats, heads: Ints) -> None:
    for row in range(len(heads)):
        heads[row] = -1
    for first in range(len(heads)):
        label = memory[first, LABEL]
        if label == 0 or heads[first] >= 0:
            continue
        head = first
        for row in range(first + 1, len(heads)):
            if memory[row, LABEL] == label and better(
                fitness_at(best_fitness, row), fitness_at(best_fitness, head)
            ):
                head = row
        for row in range(first, len(heads)):
            if memory[row, LABEL] == label:
                heads[row] = head


@kernel(inline=True)
def store_labels(memory: Floats, heads: Ints) -> None:
    for row in range(len(heads)):
        memory[row, LABEL] = heads[row] + 1


@kernel(inline=True)
def best_and_worst(best_fitness: Floats, one: int, other: int) -> tuple[int, int]:
    swapped = better(fitness_at(best_fitness, other), fitness_at(best_fitness, one))
    return (other, one) if swapped else (one, other)


@kernel
def best_free(best_fitness: Floats, heads: Ints) -> int:
    """The row with the best personal best outside every niche, or -1."""
    best = -1
    for row in range(len(heads)):
        if heads[row] < 0:
            best = row if best < 0 else best_and_worst(best_fitness, best, row)[0]
    return best
