"""Species-based PSO (Li), figure 3.1."""

from typing import Literal

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.compile import kernel
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.rule import State
from rayswarm.swarms.rules.multimodal.base import Spatial
from rayswarm.swarms.rules.multimodal.distances import distance
from rayswarm.swarms.rules.multimodal.flight import follow_heads, step_all
from rayswarm.swarms.rules.multimodal.niches import best_free
from rayswarm.swarms.swarm import Swarm


class Species(Spatial):
    """Each particle follows the best seed within `radius`, and is a seed if there is none.

    Attributes:
        by: Whether species form among the particles' positions or their personal bests.
    """

    by: Literal["position", "best"] = "position"

    def advance(self, swarm: Swarm, state: State) -> None:
        now = self.by == "position"
        points = swarm.position if now else swarm.best_position
        fitness = swarm.fitness if now else swarm.best_fitness
        seeds = np.empty_like(swarm.id)
        _advance(swarm, self.c1, self.c2, self.radius, state["scale"], points, fitness, seeds)


@kernel
def find_seeds(points: Floats, fitness: Floats, scale: Floats, radius: float, seeds: Ints) -> None:
    """The best point that is left becomes a seed, and claims all that are left around it."""
    for row in range(len(seeds)):
        seeds[row] = -1
    while True:
        seed = best_free(fitness, seeds)
        if seed < 0:
            return
        seeds[seed] = seed
        for row in range(len(seeds)):
            if seeds[row] < 0 and distance(points[row], points[seed], scale) <= radius:
                seeds[row] = seed


@kernel
def _advance(
    swarm: Swarm,
    c1: float,
    c2: float,
    radius: float,
    scale: Floats,
    points: Floats,
    fitness: Floats,
    seeds: Ints,
) -> None:
    while next_iteration(swarm):
        find_seeds(points, fitness, scale, radius, seeds)
        follow_heads(swarm, seeds, c1, c2)
        step_all(swarm)
