"""Stereotyping (Kennedy, 2000): a particle takes its cluster's centre for its personal best."""

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats, Ints, copy_into, flat
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import fitness_at, informative
from rayswarm.numerics.reductions import squared_distance
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import gather_guides, pull, step
from rayswarm.swarms.rule import CONSTRICTED_PULL, Coefficient, KernelCall, Rule, State
from rayswarm.swarms.swarm import Swarm


class Clustered(Rule):
    """Keeps k-means centres of the personal bests, and takes one Lloyd step an iteration."""

    clusters: int = Field(5, ge=1, le=1000)

    def new_state(self, swarm: Swarm) -> State:
        # The first particles are as random a choice as any.
        points = swarm.best_position if swarm.status["size"] else swarm.start
        return {"centres": points[np.arange(self.clusters) % len(points)]}


class Stereotyping(Clustered):
    """Standard PSO with the centre of a particle's cluster in place of its personal best."""

    c1: Coefficient = CONSTRICTED_PULL
    c2: Coefficient = CONSTRICTED_PULL

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        return _advance, self.c1, self.c2, state["centres"], np.empty_like(swarm.id)


@kernel(inline=True)
def _keep_occupied(points: Floats, centres: Floats, cluster: Ints, index: int) -> None:
    """An empty cluster takes the point farthest from its centre, or they all end up as one."""
    for row in range(len(points)):
        if cluster[row] == index:
            return
    farthest, longest = 0, -1.0
    for row in range(len(points)):
        distance = squared_distance(points[row], centres[cluster[row]])
        if distance > longest:
            farthest, longest = row, distance
    cluster[farthest] = index
    copy_into(centres[index], points[farthest])


@kernel
def lloyd_step(points: Floats, fitness: Floats, centres: Floats, cluster: Ints) -> None:
    """Give each point the nearest centre, then move each centre to the mean of its points."""
    for row in range(len(points)):
        nearest, shortest = 0, np.inf
        for index in range(len(centres)):
            distance = squared_distance(points[row], centres[index])
            nearest += (index - nearest) * (distance < shortest)
            shortest = distance if distance < shortest else shortest
        cluster[row] = nearest
    for index in range(len(centres)):
        _keep_occupied(points, centres, cluster, index)
    for index in range(len(centres)):
        centre, members = centres[index], 0
        for row in range(len(points)):
            if cluster[row] == index and informative(fitness_at(fitness, row)):
                point = points[row]
                if members == 0:
                    copy_into(centre, point)
                else:
                    for d in range(centre.size):
                        centre[d] += point[d]
                members += 1
        if members > 1:
            for d in range(centre.size):
                centre[d] /= members


@kernel
def _advance(swarm: Swarm, c1: float, c2: float, centres: Floats, cluster: Ints) -> None:
    status = swarm.status
    while next_iteration(swarm):
        lloyd_step(swarm.best_position, swarm.best_fitness, centres, cluster)
        for first in range(0, status.size, status.stride):
            last = min(first + status.stride, status.size)
            for row in range(first, last):
                copy_into(swarm.scratch[0, row - first], centres[cluster[row]])
            own = flat(swarm.scratch[0], 0, last - first)
            gather_guides(swarm, first, last)
            guides = flat(swarm.scratch[1], 0, last - first)
            pull(swarm, first, last, status.inertia, c1, own, c2, guides)
            step(swarm, first, last)
