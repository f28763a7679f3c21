"""The steps that rules are made of. Each works on the particles `first` to `last`."""

from rayswarm.numerics.arrays import Floats, copy_into, flat
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at, informative, set_fitness
from rayswarm.numerics.random import pair_at, reserve
from rayswarm.swarms.evaluation import evaluate
from rayswarm.swarms.particles import scatter
from rayswarm.swarms.swarm import CLAMP, REFLECT, Swarm


@kernel(inline=True)
def neighbor(swarm: Swarm, row: int, index: int) -> int:
    """The row of one of a particle's `swarm.degree[row]` neighbors."""
    if swarm.status.fully_connected:
        return index + (index >= row)
    return swarm.neighbors[row, index]


@kernel(inline=True)
def best_neighbor(swarm: Swarm, row: int) -> int:
    """Whose personal best guides a particle: its own, if no neighbor has one to offer."""
    if swarm.status.fully_connected:
        return swarm.status.leader
    if swarm.degree[row] == 0:
        return row
    best = swarm.neighbors[row, 0]
    fitness = fitness_at(swarm.best_fitness, best)
    for index in range(1, swarm.degree[row]):
        other = swarm.neighbors[row, index]
        rival = fitness_at(swarm.best_fitness, other)
        wins = better(rival, fitness)
        best, fitness = (other, rival) if wins else (best, fitness)
    return best if informative(fitness) else row


@kernel(inline=True)
def gather_guides(swarm: Swarm, first: int, last: int) -> None:
    """Copy each particle's best neighbor's personal best into `swarm.scratch[1]`."""
    guides = swarm.scratch[1]
    for row in range(first, last):
        copy_into(guides[row - first], swarm.best_position[best_neighbor(swarm, row)])


@kernel(inline=True)
def pull(
    swarm: Swarm, first: int, last: int, w: float, c1: float, p: Floats, c2: float, g: Floats
) -> None:
    """v = w v + U[0, c1] (p - x) + U[0, c2] (g - x), with `p` and `g` flat."""
    x, v = flat(swarm.position, first, last), flat(swarm.velocity, first, last)
    draws = reserve(swarm.stream, x.size)
    for k in range(x.size):
        r1, r2 = pair_at(draws, k)
        v[k] = w * v[k] + c1 * r1 * (p[k] - x[k]) + c2 * r2 * (g[k] - x[k])


@kernel(inline=True)
def move(swarm: Swarm, first: int, last: int) -> None:
    """Add the velocities, within the speed limit and the bounds, to at most `stride` particles."""
    x, v = flat(swarm.position, first, last), flat(swarm.velocity, first, last)
    low, high = flat(swarm.low, 0, last - first), flat(swarm.high, 0, last - first)
    speed = flat(swarm.speed, 0, last - first)
    clamps, reflects = swarm.status.bounds == CLAMP, swarm.status.bounds == REFLECT
    rebound = -1.0 if reflects else 0.0
    for k in range(x.size):
        velocity = _between(v[k], -speed[k], speed[k])
        free = x[k] + velocity
        wall = _between(free, low[k], high[k]) if clamps | reflects else free
        x[k] = _between(wall + (wall - free), low[k], high[k]) if reflects else wall
        v[k] = velocity if wall == free else rebound * velocity
    for row in range(first, last):
        if not informative(fitness_at(swarm.best_fitness, row)):  # Nothing holds it here.
            scatter(swarm.stream, swarm.start, swarm.position[row], swarm.velocity[row])


@kernel(inline=True)
def _between(value: float, low: float, high: float) -> float:
    value = value if value > low else low
    return value if value < high else high


@kernel(inline=True)
def remember(swarm: Swarm, first: int, last: int) -> None:
    """Update the personal bests, and the leader."""
    for row in range(first, last):
        fitness = fitness_at(swarm.fitness, row)
        if better(fitness, fitness_at(swarm.best_fitness, row)):
            if better(fitness, fitness_at(swarm.best_fitness, swarm.status.leader)):
                swarm.status.leader = row
            set_fitness(swarm.best_fitness, row, fitness)
            copy_into(swarm.best_position[row], swarm.position[row])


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
    evaluate(swarm, swarm.position, swarm.fitness, first, last)
    remember(swarm, first, last)
    return first
