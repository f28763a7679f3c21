"""Parallel vector-based PSO (Schoeman and Engelbrecht), figure 3.10."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at, informative
from rayswarm.numerics.linear import rescale
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.rule import Size, State
from rayswarm.swarms.rules.multimodal.base import Length, Spatial
from rayswarm.swarms.rules.multimodal.distances import distance
from rayswarm.swarms.rules.multimodal.flight import follow_heads, spawn, step_all
from rayswarm.swarms.rules.multimodal.niches import (
    LABEL,
    best_and_worst,
    best_free,
    find_heads,
    store_labels,
)
from rayswarm.swarms.swarm import Swarm


class _Options(NamedTuple):
    c1: float
    c2: float
    radius: float
    probe: float
    merge_every: int
    least_members: int


class PVPSO(Spatial):
    """A niche holds the particles around its best for which downhill leads toward that best.

    Attributes:
        probe: How far a new particle looks, to learn which way is downhill.
        merge_every: Niches whose bests are within `radius` (ε) merge this often (k).
        least_members: A smaller niche gets more. The paper adds particles; here the largest niche
            gives them, so that the size and the cost of an iteration stay fixed.
    """

    probe: Length = 0.01
    merge_every: int = Field(10, ge=1, le=10**9)
    least_members: Size = 3

    def memory_width(self, dim: int) -> int:
        return LABEL + 1

    def advance(self, swarm: Swarm, state: State) -> None:
        options = _Options(
            self.c1, self.c2, self.radius, self.probe, self.merge_every, self.least_members
        )
        heads, members = np.empty((2, len(swarm.id)), np.int64)
        _advance(swarm, options, state["scale"], heads, members, np.empty_like(swarm.fitness))


@kernel(inline=True)
def _agreement(point: Floats, downhill: Floats, best: Floats, scale: Floats) -> float:
    """The dot product of equation 3.19."""
    total = 0.0
    for d in range(scale.size):
        total += (downhill[d] * scale[d]) * ((best[d] - point[d]) * scale[d])
    return total


@kernel
def identify_niches(
    best: Floats, best_fitness: Floats, downhill: Floats, scale: Floats, heads: Ints
) -> None:
    """Step 3, for the particles that are in no niche and have found a value."""
    while True:
        head = best_free(best_fitness, heads)
        if head < 0 or not informative(fitness_at(best_fitness, head)):
            return
        heads[head], radius = head, np.inf
        for row in range(len(heads)):
            if heads[row] < 0 and _agreement(best[row], downhill[row], best[head], scale) < 0:
                radius = min(radius, distance(best[row], best[head], scale))
        for row in range(len(heads)):
            if heads[row] < 0 and distance(best[row], best[head], scale) < radius:
                heads[row] = head


@kernel
def merge(
    position: Floats, best: Floats, best_fitness: Floats, scale: Floats, within: float, heads: Ints
) -> None:
    """Step 7: only the particles that are near the better niche's best go over to it."""
    for one in range(len(heads)):
        for other in range(one + 1, len(heads)):
            if heads[one] != one:
                break
            if heads[other] == other and distance(best[one], best[other], scale) < within:
                winner, loser = best_and_worst(best_fitness, one, other)
                rest = -1  # The head of those that stay.
                for row in range(len(heads)):
                    if heads[row] != loser:
                        continue
                    if distance(position[row], best[winner], scale) < within:
                        heads[row] = winner
                    else:
                        rest = row if rest < 0 else best_and_worst(best_fitness, rest, row)[0]
                for row in range(len(heads)):
                    heads[row] = rest if heads[row] == loser else heads[row]


@kernel(inline=True)
def _reinforce(swarm: Swarm, options: _Options, scale: Floats, heads: Ints, members: Ints) -> None:
    """Step 4, with the worst particles of the largest niches."""
    size = len(heads)
    for row in range(size):
        members[row] = 0
    for head in heads:
        members[max(head, 0)] += head >= 0
    for head in range(size):
        while 0 < members[head] < options.least_members:
            largest, spare = 0, -1
            for row in range(size):
                largest = row if members[row] > members[largest] else largest
            if members[largest] <= options.least_members:
                return
            for row in range(size):
                if heads[row] == largest and row != largest:
                    spare = row if spare < 0 else best_and_worst(swarm.best_fitness, spare, row)[1]
            spawn(swarm, spare, head, options.radius, scale)
            heads[spare] = head
            members[largest] -= 1
            members[head] += 1


@kernel
def _advance(
    swarm: Swarm, options: _Options, scale: Floats, heads: Ints, members: Ints, before: Floats
) -> None:
    best, best_fitness, velocity = swarm.best_position, swarm.best_fitness, swarm.velocity
    while next_iteration(swarm):
        find_heads(swarm.memory, best_fitness, heads)
        follow_heads(swarm, heads, options.c1, options.c2)
        copy_into(before, best_fitness)
        newcomers = False
        for row, head in enumerate(heads):
            if head < 0:
                spawn(swarm, row, row, options.probe, scale)
                newcomers = True
        step_all(swarm)

        if not (newcomers or swarm.status.iteration % options.merge_every == 0):
            continue
        find_heads(swarm.memory, best_fitness, heads)
        for row, head in enumerate(heads):
            if head < 0 and not better(fitness_at(best_fitness, row), fitness_at(before, row)):
                rescale(velocity[row], -1.0)  # The probe went uphill.
        identify_niches(best, best_fitness, velocity, scale, heads)
        if swarm.status.iteration % options.merge_every == 0:
            merge(swarm.position, best, best_fitness, scale, options.radius, heads)
        _reinforce(swarm, options, scale, heads, members)
        store_labels(swarm.memory, heads)
