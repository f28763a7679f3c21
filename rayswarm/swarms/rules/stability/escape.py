"""MSAPSO's escape from a local optimum (Koch, 2018, section 4.7)."""

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at
from rayswarm.numerics.random import below, uniform
from rayswarm.swarms.evaluation import evaluate_particles
from rayswarm.swarms.motion import keep_as_best
from rayswarm.swarms.swarm import Swarm

# The kinds of area that a swarm can find itself in (equation 65).
MULTIMODAL, MIXED, UNIMODAL = range(3)


@kernel
def escape(
    swarm: Swarm, box: Floats, local_share: float, central_share: float, forget: bool
) -> None:
    """Scatter the particles over three kinds of cube, at rest, and evaluate them there."""
    size, dim = swarm.position.shape
    leader = swarm.status.leader
    best = swarm.best_position[leader]
    mean_gap, widest_gap, leaning = _survey(swarm, best, box)
    local_rows = int(local_share * size + 0.5)
    inner_rows = local_rows + int(central_share * size + 0.5)
    first_axis = below(swarm.stream, dim)
    second_axis = (first_axis + 1 + below(swarm.stream, dim - 1)) % dim

    for row in range(size):
        for d in range(dim):
            middle, half = (box[0, d] + box[1, d]) / 2, (box[1, d] - box[0, d]) / 2
            if row < local_rows:  # Around the best (4.7.4).
                centre, radius = best[d], 2 * half * mean_gap
            elif row < inner_rows:  # Around the middle of the box (4.7.6).
                centre, radius = middle, 2 * half * widest_gap
            else:  # The orthant that the best leans to, with two axes flipped four ways (4.7.5).
                flips = row & 1 if d == first_axis else row & 2 if d == second_axis else 0
                upper = (leaning >= 0) == (flips == 0)
                centre, radius = middle + (half if upper else -half) / 2, half / 2
            low, high = (
                max(centre - radius, swarm.low[0, d]),
                min(centre + radius, swarm.high[0, d]),
            )
            swarm.position[row, d] = min(low + (high - low) * uniform(swarm.stream), high)
            swarm.velocity[row, d] = 0.0

    evaluate_particles(swarm, 0, size)
    for row in range(size):
        fitness = fitness_at(swarm.fitness, row)
        if (forget and row != leader) or better(fitness, fitness_at(swarm.best_fitness, row)):
            keep_as_best(swarm, row)


@kernel(inline=True)
def _survey(swarm: Swarm, best: Floats, box: Floats) -> tuple[float, float, float]:
    """Where the best lies, in shares of the ranges, which the thesis takes to be equal.

    Returns its mean and its largest gap to the mean personal best over the axes, and the sum of
    its offsets from the middle (4.7.3).
    """
    size, dim = swarm.position.shape
    gaps = widest = leaning = 0.0
    for d in range(dim):
        total = 0.0
        for row in range(size):
            total += swarm.best_position[row, d]
        width = box[1, d] - box[0, d]
        if width > 0:
            gap = abs(best[d] - total / size) / width
            gaps, widest = gaps + gap, max(widest, gap)
            leaning += (best[d] - box[0, d]) / width - 0.5
    return gaps / dim, widest, leaning
