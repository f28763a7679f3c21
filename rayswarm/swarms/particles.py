"""Particles as they are born, travel between subswarms, and are shown to plug-ins."""

from typing import Any, NamedTuple

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints, aligned, copy_into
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
    outputs: Floats  # (n, M): the objective's outputs at `position`. M is 0 if it has none.
    best_outputs: Floats  # (n, M)

    @classmethod
    def blank(cls, size: int, dim: int, outputs: int) -> "Particles":
        """Room for particles, which the caller fills."""
        position, velocity, best_position = np.empty((3, size, dim))
        fitness, best_fitness = np.empty((2, size, 2))
        ids = np.empty(size, np.int64)
        present, best = np.empty((2, size, outputs))
        return cls(position, velocity, fitness, best_position, best_fitness, ids, present, best)

    @property
    def size(self) -> int:
        return len(self.id)

    def ranking(self) -> Ints:
        """Rows from the best personal best to the worst."""
        return ranking(self.best_fitness)

    def take(self, rows: Ints) -> "Particles":
        """Copies of these rows."""
        return Particles._make([array.take(rows, 0) for array in self])

    def first(self, count: int) -> "Particles":
        """A view of the first rows."""
        return Particles._make([array[:count] for array in self])

    def joined(self, *others: "Particles") -> "Particles":
        """Copies of these particles, followed by the others."""
        return Particles._make([np.concatenate(parts) for parts in zip(self, *others, strict=True)])

    def read_only(self) -> "Particles":
        views = [array.view() for array in self]
        for view in views:
            view.flags.writeable = False
        return Particles._make(views)


@kernel(inline=True)
def copy_particle(target: Any, target_row: int, source: Any, source_row: int) -> None:
    """Copy one particle. Each side is a `Swarm` or `Particles`."""
    copy_into(target.position[target_row], source.position[source_row])
    copy_into(target.velocity[target_row], source.velocity[source_row])
    copy_into(target.fitness[target_row], source.fitness[source_row])
    copy_into(target.best_position[target_row], source.best_position[source_row])
    copy_into(target.best_fitness[target_row], source.best_fitness[source_row])
    copy_into(target.outputs[target_row], source.outputs[source_row])
    copy_into(target.best_outputs[target_row], source.best_outputs[source_row])
    target.id[target_row] = source.id[source_row]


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


def scattered(stream: Stream, box: Floats, ids: Ints, outputs: int) -> Particles:
    """New particles, not yet evaluated, with room for so many outputs."""
    position, velocity, best = aligned(3, len(ids), box.shape[1])
    _scatter_all(stream, box, position, velocity)
    fitness = np.full((len(ids), 2), np.inf)
    best[:] = position
    unknown = np.full((len(ids), outputs), np.nan)
    return Particles(
        position, velocity, fitness, best, fitness.copy(), ids, unknown, unknown.copy()
    )
