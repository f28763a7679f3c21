"""The steps that rules are made of. Each works on the particles `first` to `last`."""

from rayswarm.numerics.arrays import Floats, Ints, copy_into, flat, unsigned
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import best_among, better, fitness_at, informative, set_fitness
from rayswarm.numerics.random import HALF_WORD, fill_words, halves
from rayswarm.swarms.evaluation import between, evaluate_particles
from rayswarm.swarms.particles import scatter
from rayswarm.swarms.swarm import CLAMP, REFLECT, Swarm


@kernel(inline=True)
def neighbor(swarm: Swarm, row: int, index: int) -> int:
    """The row of one of a particle's `swarm.degree[row]` neighbors."""
    if swarm.status.fully_connected:
        return index + (index >= row)
    return swarm.neighbors[unsigned(row), unsigned(index)]


@kernel(inline=True)
def best_neighbor(swarm: Swarm, row: int) -> int:
    """Whose personal best guides a particle: its own, if no neighbor has one to offer."""
    if swarm.status.fully_connected:
        return swarm.status.leader
    constrained = swarm.status.constrained
    return _best_linked(row, swarm.neighbors, swarm.degree, swarm.best_fitness, constrained)


@kernel(inline=True)
def _best_linked(row: int, neighbors: Ints, degree: Ints, table: Floats, constrained: bool) -> int:
    others, count = neighbors[unsigned(row)], degree[unsigned(row)]
    best = best_among(table, others, count, constrained) if count else row
    return best if informative(fitness_at(table, best)) else row


@kernel(inline=True)
def gather_guides(swarm: Swarm, first: int, last: int) -> None:
    """Copy each particle's best neighbor's personal best into `swarm.scratch[1]`."""
    guides, bests, status = swarm.scratch[1], swarm.best_position, swarm.status
    if status.fully_connected:
        for at in range(last - first):
            copy_into(guides[at], bests[unsigned(status.leader)])
        return
    # Read once: after each copy, LLVM would look them up again.
    neighbors, degree, table = swarm.neighbors, swarm.degree, swarm.best_fitness
    for at in range(last - first):
        best = _best_linked(first + at, neighbors, degree, table, status.constrained)
        copy_into(guides[at], bests[unsigned(best)])


@kernel(inline=True)
def pull(
    swarm: Swarm, first: int, last: int, w: float, c1: float, p: Floats, c2: float, g: Floats
) -> None:
    """v = w v + U[0, c1] (p - x) + U[0, c2] (g - x), with `p` and `g` flat."""
    x, v = flat(swarm.position, first, last), flat(swarm.velocity, first, last)
    words = swarm.words[: x.size]
    fill_words(swarm.stream, words)
    c1, c2 = c1 / HALF_WORD, c2 / HALF_WORD
    for k in range(x.size):
        r1, r2 = halves(words[k])
        v[k] = w * v[k] + c1 * r1 * (p[k] - x[k]) + c2 * r2 * (g[k] - x[k])


@kernel(inline=True)
def move(swarm: Swarm, first: int, last: int) -> None:
    """Add the velocities, within the speed limit and the bounds, to at most `stride` particles."""
    x, v = flat(swarm.position, first, last), flat(swarm.velocity, first, last)
    low, high = flat(swarm.low, 0, last - first), flat(swarm.high, 0, last - first)
    speed = flat(swarm.speed, 0, last - first)
    if swarm.status.speed_limited:
        for k in range(x.size):
            v[k] = between(v[k], -speed[k], speed[k])
    if swarm.status.bounds == CLAMP:
        for k in range(x.size):
            velocity, free = v[k], x[k] + v[k]
            wall = between(free, low[k], high[k])
            x[k], v[k] = wall, velocity if wall == free else 0.0
    elif swarm.status.bounds == REFLECT:
        for k in range(x.size):
            velocity, free = v[k], x[k] + v[k]
            wall = between(free, low[k], high[k])
            x[k] = between(wall + (wall - free), low[k], high[k])
            v[k] = velocity * (1.0 if wall == free else -1.0)
    else:
        for k in range(x.size):
            x[k] += v[k]
    for row in range(first, last):
        if not informative(fitness_at(swarm.best_fitness, row)):  # Nothing holds it here.
            scatter(swarm.stream, swarm.start, swarm.position[row], swarm.velocity[row])


@kernel(inline=True)
def keep_as_best(swarm: Swarm, row: int) -> None:
    """Make the place where a particle is its personal best."""
    set_fitness(swarm.best_fitness, row, fitness_at(swarm.fitness, row))
    copy_into(swarm.best_position[unsigned(row)], swarm.position[unsigned(row)])
    if swarm.outputs.shape[1]:
        copy_into(swarm.best_outputs[row], swarm.outputs[row])


@kernel(inline=True)
def remember(swarm: Swarm, first: int, last: int) -> None:
    """Update the personal bests, and the leader."""
    for row in range(first, last):
        fitness = fitness_at(swarm.fitness, row)
        if better(fitness, fitness_at(swarm.best_fitness, row)):
            if better(fitness, fitness_at(swarm.best_fitness, swarm.status.leader)):
                swarm.status.leader = row
            keep_as_best(swarm, row)


@kernel(inline=True)
def step(swarm: Swarm, first: int, last: int) -> int:
    """Move, and when `update` says so, evaluate and remember.

    Returns the row from which particles up to `last` were evaluated; `last` if none was.
    """
    move(swarm, first, last)
    if not swarm.status.immediate:
        if last < swarm.status.size:
            return last
        first = 0
    evaluate_particles(swarm, first, last)
    remember(swarm, first, last)
    return first
