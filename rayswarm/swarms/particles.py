"""Particles as they are born, travel between subswarms, and are shown to plug-ins."""

from typing import NamedTuple

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints, aligned
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import ranking
from rayswarm.numerics.random import Stream, uniform


class Particles(NamedTuple):
    """`n` particles in search coordinates. Fitness is (violation, value), as minimized."""

    position: Floats  # (n, D)
    velocity: Floats  # (n, D)
    fitness: Floats  # (n, 2)
    best_position: Floats  # (n, D)
    best_fitness: Floats  # (n, 2)
    id: Ints  # (n,): kept for life, and by copies

    @property
    def size(self) -> int:
        return len(self.id)

    def ranking(self) -> Ints:
        """Rows from the best personal best to the worst."""
        return ranking(self.best_fitness)

    def take(self, rows: Ints) -> "Particles":
        """Copies of these rows."""
        return Particles._make([array.take(rows, 0) for array in self])

    def joined(self, other: "Particles") -> "Particles":
        return Particles._make([np.concatenate(pair) for pair in zip(self, other, strict=True)])

    def read_only(self) -> "Particles":
        views = [array.view() for array in self]
        for view in views:
            view.flags.writeable = False
        return Particles._make(views)


@kernel(inline=True)
def scatter(stream: Stream, box: Floats, position: Floats, velocity: Floats) -> None:
    """Put a particle anywhere in a `(2, D)` box, with a velocity of up to half its width."""
    for d in range(position.size):
        width = box[1, d] - box[0, d]
        position[d] = min(box[0, d] + width * uniform(stream), box[1, d])
        velocity[d] = width * (uniform(stream) - 0.5)


@kernel
def _scatter_all(stream: Stream, box: Floats, position: Floats, velocity: Floats) -> None:
    for row in range(len(position)):
        scatter(stream, box, position[row], velocity[row])


def scattered(stream: Stream, box: Floats, ids: Ints) -> Particles:
    """New particles, not yet evaluated."""
    position, velocity, best = aligned(3, len(ids), box.shape[1])
    _scatter_all(stream, box, position, velocity)
    fitness = np.full((len(ids), 2), np.inf)
    best[:] = position
    return Particles(position, velocity, fitness, best, fitness.copy(), ids)
