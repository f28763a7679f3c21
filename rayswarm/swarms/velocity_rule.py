"""Rules written in plain numpy."""

from typing import NamedTuple

import numpy as np

from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Floats, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.random import rekey
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import best_neighbor, step
from rayswarm.swarms.rule import Rule, State
from rayswarm.swarms.swarm import Swarm


class Flock(NamedTuple):
    """What a `VelocityRule` sees of its subswarm. The arrays are copies."""

    position: Floats  # (n, D)
    velocity: Floats  # (n, D)
    best_position: Floats  # (n, D)
    best_fitness: Floats  # (n, 2): violation, then value as minimized
    guide: Floats  # (n, D): the personal best of each particle's best neighbor
    inertia: float
    iteration: int
    progress: float  # From 0 to 1 over the planned run.
    state: State  # The rule's own arrays, kept between iterations.
    random: np.random.Generator


class VelocityRule(Rule):
    """The base of a rule in plain numpy. Subclass it and write `velocity`.

    The speed limit, the bounds and the personal bests are looked after for you.
    """

    def velocity(self, flock: Flock) -> Floats:
        """The particles' next velocities, `(n, D)`."""
        raise NotImplementedError

    def advance(self, swarm: Swarm, state: State) -> None:
        generator = np.random.Generator(np.random.PCG64(0))
        status = swarm.status
        while next_iteration(swarm):
            guide = np.empty_like(swarm.position)
            _find_guides(swarm, guide)
            arrays = swarm.position, swarm.velocity, swarm.best_position, swarm.best_fitness
            position, velocity, best_position, best_fitness = (array.copy() for array in arrays)
            flock = Flock(
                position,
                velocity,
                best_position,
                best_fitness,
                guide,
                inertia=float(status["inertia"]),
                iteration=int(status["iteration"]),
                progress=float(status["progress"]),
                state=state,
                random=rekey(generator, swarm.stream),
            )
            velocity = self.velocity(flock)
            if np.shape(velocity) != guide.shape:
                raise InputError(
                    f"{type(self).__name__}.velocity must return shape {guide.shape}, "
                    f"not {np.shape(velocity)}"
                )
            swarm.velocity[:] = velocity
            _step_all(swarm)


@kernel
def _find_guides(swarm: Swarm, guides: Floats) -> None:
    for row in range(len(guides)):
        copy_into(guides[row], swarm.best_position[best_neighbor(swarm, row)])


@kernel
def _step_all(swarm: Swarm) -> None:
    status = swarm.status
    for first in range(0, status.size, status.stride):
        step(swarm, first, min(first + status.stride, status.size))
