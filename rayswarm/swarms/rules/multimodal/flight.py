"""Moving a whole subswarm. The steps are compiled once, and every rule here calls them."""

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.random import Stream, uniform
from rayswarm.swarms.evaluation import evaluate_particles
from rayswarm.swarms.motion import keep_as_best, move, pull, remember
from rayswarm.swarms.swarm import Swarm


@kernel(inline=True)
def accelerate(swarm: Swarm, row: int, c1: float, c2: float, guide: Floats) -> None:
    """The standard velocity (2.3) for one particle."""
    pull(swarm, row, row + 1, swarm.status.inertia, c1, swarm.best_position[row], c2, guide)


@kernel
def follow_heads(swarm: Swarm, heads: Ints, c1: float, c2: float) -> None:
    """Guide each particle by its head's personal best. One without a head has only its own."""
    for row in range(len(heads)):
        social = c2 if heads[row] >= 0 else 0.0
        accelerate(swarm, row, c1, social, swarm.best_position[max(heads[row], 0)])


@kernel
def move_all(swarm: Swarm) -> None:
    status = swarm.status
    for first in range(0, status.size, status.stride):
        move(swarm, first, min(first + status.stride, status.size))


@kernel(inline=True)
def step_all(swarm: Swarm) -> None:
    move_all(swarm)
    evaluate_particles(swarm, 0, swarm.status.size)
    remember(swarm, 0, swarm.status.size)


@kernel
def draw_velocity(stream: Stream, most: float, scale: Floats, velocity: Floats) -> None:
    """Each coordinate at random, up to this share of its range either way."""
    for d in range(velocity.size):
        velocity[d] = most * (2 * uniform(stream) - 1) / scale[d] if scale[d] else 0.0


@kernel(inline=True)
def spawn(swarm: Swarm, row: int, parent: int, speed: float, scale: Floats) -> None:
    """Let a particle set out in any direction from a personal best, which becomes its own."""
    copy_into(swarm.position[row], swarm.best_position[parent])
    copy_into(swarm.fitness[row], swarm.best_fitness[parent])
    copy_into(swarm.outputs[row], swarm.best_outputs[parent])
    keep_as_best(swarm, row)
    draw_velocity(swarm.stream, speed, scale, swarm.velocity[row])
