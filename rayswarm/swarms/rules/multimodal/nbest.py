"""The nbest PSO (Brits, Engelbrecht and van den Bergh)."""

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.rule import Size, State
from rayswarm.swarms.rules.multimodal.base import Spatial
from rayswarm.swarms.rules.multimodal.distances import distance
from rayswarm.swarms.rules.multimodal.flight import accelerate, step_all
from rayswarm.swarms.swarm import Swarm


class Nbest(Spatial):
    """A particle's guide is the centroid of the particles nearest to it, however fit they are.

    Attributes:
        neighbors: How many they are, itself included, or the first and last of a linear schedule.
    """

    neighbors: Size | tuple[Size, Size] = (6, 2)

    def advance(self, swarm: Swarm, state: State) -> None:
        k = self.neighbors
        schedule = k if isinstance(k, tuple) else (k, k)
        _advance(swarm, self.c1, self.c2, schedule, state["scale"], np.empty(len(swarm.id)))


@kernel
def find_centroid(
    points: Floats, row: int, count: int, scale: Floats, gaps: Floats, centroid: Floats
) -> None:
    """Of the `count` points nearest to one, itself included (3.6). `gaps` is room to work in."""
    for other in range(len(points)):
        gaps[other] = distance(points[row], points[other], scale)
    count = min(count, len(points))
    for d in range(centroid.size):
        centroid[d] = points[row, d]
    for _ in range(count):
        nearest = 0
        for other in range(1, len(points)):
            nearest = other if gaps[other] < gaps[nearest] else nearest
        gaps[nearest] = np.inf
        for d in range(centroid.size):
            centroid[d] += (points[nearest, d] - points[row, d]) / count


@kernel
def _advance(
    swarm: Swarm, c1: float, c2: float, schedule: tuple[int, int], scale: Floats, gaps: Floats
) -> None:
    status, guide = swarm.status, swarm.scratch[1, 0]
    while next_iteration(swarm):
        count = int(schedule[0] + (schedule[1] - schedule[0]) * status.progress + 0.5)
        for row in range(status.size):
            find_centroid(swarm.position, row, count, scale, gaps, guide)
            accelerate(swarm, row, c1, c2, guide)
        step_all(swarm)
