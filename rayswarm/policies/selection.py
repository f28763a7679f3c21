"""Which particles leave, and which residents make room. These run where the particles are."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.swarms.particles import Particles

# select(particles, count, random): the rows of up to `count` different particles.
Select = Callable[[Particles, int, Generator], ArrayLike]
# replace(residents, migrants, random): a different resident's row for each migrant.
Replace = Callable[[Particles, Particles, Generator], ArrayLike]


def _best(particles: Particles, count: int, random: Generator) -> Ints:
    return particles.ranking()[:count]


def _worst(particles: Particles, count: int, random: Generator) -> Ints:
    return particles.ranking()[: -count - 1 : -1]


def _random(particles: Particles, count: int, random: Generator) -> Ints:
    return random.permutation(particles.size)[:count]


def _tournament(particles: Particles, count: int, random: Generator) -> list[int]:
    """Each is the better of two drawn from those that are left."""
    left = particles.ranking().tolist()
    return [left.pop(random.permutation(len(left))[:2].min()) for _ in range(count)]


def _distances(points: Floats, point: Floats) -> Floats:
    # A running sum has one order on every CPU.
    return np.cumsum((points - point) ** 2, axis=1)[:, -1]


def _most_distant(particles: Particles, count: int, random: Generator) -> Ints:
    """Those whose personal bests are farthest from the centroid of them all."""
    centroid = np.cumsum(particles.best_position, axis=0)[-1] / particles.size
    return np.argsort(-_distances(particles.best_position, centroid), kind="stable")[:count]


def _most_similar(residents: Particles, migrants: Particles, random: Generator) -> list[int]:
    rows: list[int] = []
    for point in migrants.best_position:
        nearest = np.argsort(_distances(residents.best_position, point), kind="stable")
        rows.append(next(row for row in nearest.tolist() if row not in rows))
    return rows


SELECT: dict[str, Select] = {
    "best": _best,
    "worst": _worst,
    "random": _random,
    "tournament": _tournament,
    "most_distant": _most_distant,
}

REPLACE: dict[str, Replace] = {
    "worst": lambda residents, migrants, random: _worst(residents, migrants.size, random),
    "random": lambda residents, migrants, random: _random(residents, migrants.size, random),
    "most_similar": _most_similar,
}
