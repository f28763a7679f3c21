"""NichePSO (Brits, Engelbrecht and van den Bergh), figure 3.3, and Yilmaz's mNichePSO.

What they call subswarms are niches here. Their main swarm is the particles outside every niche.
"""

from typing import NamedTuple

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at, set_fitness
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.rule import SpeedLimit, State
from rayswarm.swarms.rules.multimodal.base import Length, Spatial
from rayswarm.swarms.rules.multimodal.distances import distance, nearest_free
from rayswarm.swarms.rules.multimodal.faure import faure
from rayswarm.swarms.rules.multimodal.flight import accelerate, step_all
from rayswarm.swarms.rules.multimodal.gcpso import SEARCH_WIDTH, Searching, Tuning, adapt, aim
from rayswarm.swarms.rules.multimodal.niches import LABEL, best_and_worst, find_heads, store_labels
from rayswarm.swarms.rules.multimodal.steadiness import (
    RECORD_WIDTH,
    Variance,
    Window,
    note,
    variance,
)
from rayswarm.swarms.swarm import Swarm

# Columns of `swarm.memory`. A niche's search is kept by its head.
_SEARCH = LABEL + 1
_RECORD = _SEARCH + SEARCH_WIDTH


class _Options(NamedTuple):
    c1: float
    c2: float
    tuning: Tuning
    window: int
    variance: float
    merge_within: float
    max_radius: float


class Niche(Spatial, Searching):
    """Particles search alone until they settle, then found niches that run GCPSO.

    Attributes:
        window, variance: A particle has settled when its last values vary less than this.
        merge_within: Niches merge if they overlap, or if their bests are closer than this (μ).
        max_radius: mNichePSO: they do not if their radii add up to more than this (3.5), and none
            absorbs particles from farther away (section 5).
    """

    speed_limit: SpeedLimit = 0.05
    window: Window = 3
    variance: Variance = 1e-4
    merge_within: Length = 1e-3
    max_radius: Length | None = None

    def memory_width(self, dim: int) -> int:
        return _RECORD + RECORD_WIDTH

    def arrange(self, position: Floats, box: Floats) -> None:
        count, dim = position.shape
        if count < dim * dim:  # So few points of the sequence would lie along a few lines.
            return
        # Ours: the sequence is shifted to begin at a random point, so that islands differ.
        width = box[1] - box[0]
        offset = position[:1] - box[0] + width * faure(count, dim)
        position[:] = np.minimum(box[0] + np.where(offset > width, offset - width, offset), box[1])

    def advance(self, swarm: Swarm, state: State) -> None:
        options = _Options(
            self.c1,
            self.c2,
            self.tuning,
            self.window,
            self.variance,
            self.merge_within,
            self.max_radius or np.inf,
        )
        size = len(swarm.id)
        heads, former = np.empty((2, size), np.int64)
        standards, radii = np.empty((size, 2)), np.empty(size)
        _advance(swarm, options, state["scale"], heads, former, standards, radii)


@kernel
def measure_radii(
    position: Floats, best: Floats, heads: Ints, scale: Floats, radii: Floats
) -> None:
    """At each head's row, how far the other members are from its personal best (3.2)."""
    for row in range(len(heads)):
        radii[row] = 0.0
    for row, head in enumerate(heads):
        if head >= 0 and head != row:
            radii[head] = max(radii[head], distance(position[row], best[head], scale))


@kernel
def merge(
    best: Floats,
    best_fitness: Floats,
    heads: Ints,
    radii: Floats,
    scale: Floats,
    within: float,
    max_radius: float,
) -> None:
    """Equations 3.3 to 3.5, with the radii as they were before any merger."""
    for one in range(len(heads)):
        for other in range(one + 1, len(heads)):
            if heads[one] != one:
                break
            reach = radii[one] + radii[other]
            if heads[other] != other or reach > max_radius:
                continue
            if distance(best[one], best[other], scale) < max(reach, within):
                winner, loser = best_and_worst(best_fitness, one, other)
                for row in range(len(heads)):
                    heads[row] = winner if heads[row] == loser else heads[row]


@kernel
def absorb(
    position: Floats, best: Floats, heads: Ints, radii: Floats, scale: Floats, max_radius: float
) -> None:
    """A particle that has flown into a niche joins it (3.1); the nearest, if there are several."""
    for row in range(len(heads)):
        if heads[row] >= 0:
            continue
        shortest = np.inf
        for head in range(len(heads)):
            if heads[head] == head:
                gap = distance(position[row], best[head], scale)
                if gap < min(radii[head], max_radius, shortest):
                    heads[row], shortest = head, gap


@kernel
def _advance(
    swarm: Swarm,
    options: _Options,
    scale: Floats,
    heads: Ints,
    former: Ints,
    standards: Floats,
    radii: Floats,
) -> None:
    memory, size = swarm.memory, swarm.status.size
    position, best, best_fitness = swarm.position, swarm.best_position, swarm.best_fitness
    while next_iteration(swarm):
        find_heads(memory, best_fitness, former)
        for row, head in enumerate(former):
            if head == row:
                set_fitness(standards, row, fitness_at(best_fitness, row))
                aim(swarm, row, memory[row, _SEARCH:_RECORD], options.tuning, scale)
            else:
                social = options.c2 if head >= 0 else 0.0
                accelerate(swarm, row, options.c1, social, best[max(head, 0)])
        step_all(swarm)

        find_heads(memory, best_fitness, heads)
        for row in range(size):
            if former[row] == row:
                search = memory[row, _SEARCH:_RECORD]
                success = better(fitness_at(best_fitness, heads[row]), fitness_at(standards, row))
                adapt(search, options.tuning, success)
                copy_into(memory[heads[row], _SEARCH:_RECORD], search)
        measure_radii(position, best, heads, scale, radii)
        merge(best, best_fitness, heads, radii, scale, options.merge_within, options.max_radius)
        absorb(position, best, heads, radii, scale, options.max_radius)

        for row in range(size):
            if heads[row] < 0:
                note(memory[row, _RECORD:], fitness_at(swarm.fitness, row))
                if variance(memory[row, _RECORD:], options.window) < options.variance:
                    heads[row] = row
                    partner = nearest_free(position, row, heads, scale)
                    if partner >= 0:
                        heads[partner] = row
        store_labels(memory, heads)
