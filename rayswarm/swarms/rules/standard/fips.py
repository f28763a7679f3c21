"""Fully informed particle swarms: every neighbor pulls, each with a weight.

    v = w v + U[0, c1] (p - x) + sum over neighbors j of weight_j U[0, c2] (p_j - x)

The weights add up to 1. See Jordan, Helwig and Wanka (2008), sections 2 and 3.2.
"""

from typing import ClassVar

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints, copy_into, flat, unsigned
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at, informative
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import neighbor, pull, step
from rayswarm.swarms.rule import CONSTRICTED_PULL, Coefficient, KernelCall, Rule, State
from rayswarm.swarms.rules.standard.stereotyping import Clustered, lloyd_step
from rayswarm.swarms.swarm import Swarm

_EQUAL, _BY_VALUE, _BY_RANK = range(3)


class UnweightedFIPS(Rule):
    """Fully informed: all neighbors pull equally."""

    c1: Coefficient = 0.0
    c2: Coefficient = 2.99234

    weighting: ClassVar[int] = _EQUAL

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        size, dim = swarm.position.shape
        terms = 2 + (size if self.neighborhood == "global" else swarm.neighbors.shape[1])
        shape = (len(swarm.low), terms)
        centres = state["centres"] if state else np.empty((0, dim))
        scratch = np.empty(size, np.int64), np.empty(shape, np.int64), np.empty(shape)
        return _advance, self.c1, self.c2, self.weighting, centres, *scratch


class WeightedFIPS(UnweightedFIPS):
    """Fully informed: a neighbor pulls by the inverse of its best value."""

    weighting: ClassVar[int] = _BY_VALUE


class RankedFIPS(UnweightedFIPS):
    """Fully informed: each neighbor pulls twice as hard as the next best."""

    weighting: ClassVar[int] = _BY_RANK


class StereotypingFIPS(Clustered, RankedFIPS):
    """Ranked FIPS with a further pull toward the centre of the particle's cluster."""

    c1: Coefficient = CONSTRICTED_PULL
    c2: Coefficient = CONSTRICTED_PULL


@kernel(inline=True)
def ranked_informers(swarm: Swarm, row: int, informers: Ints) -> int:
    """List a particle's neighbors, best first, and count them. Lacking any, it lists itself."""
    table, count = swarm.best_fitness, 0
    for index in range(swarm.degree[unsigned(row)]):
        other = neighbor(swarm, row, index)
        fitness = fitness_at(table, other)
        if informative(fitness):
            place = count
            while place and better(fitness, fitness_at(table, informers[unsigned(place - 1)])):
                informers[unsigned(place)] = informers[unsigned(place - 1)]
                place -= 1
            informers[unsigned(place)] = other
            count += 1
    if count == 0:
        informers[0] = row
    return max(count, 1)


@kernel(inline=True)
def _weight_by_value(fitness: Floats, best: int, other: int) -> float:
    """1 / f, or -f below zero, relative to the best neighbor's so that nothing overflows."""
    if fitness[other, 0] > 0.0:
        return fitness[best, 0] / fitness[other, 0]
    lowest, value = fitness[best, 1], fitness[other, 1]
    if value == lowest:
        return 1.0
    return lowest / value if lowest >= 0.0 else max(value / lowest, 0.0)


@kernel(inline=True)
def _weigh(swarm: Swarm, row: int, weighting: int, c2: float, who: Ints, weights: Floats) -> int:
    count = ranked_informers(swarm, row, who)
    weight, total = 1.0, 0.0
    for index in range(count):
        if weighting == _BY_VALUE and index:
            weight = _weight_by_value(swarm.best_fitness, who[0], who[index])
        weights[index] = weight
        total += weight
        if weighting == _BY_RANK:
            weight *= 0.5
    scale = c2 / total
    for index in range(count):
        weights[index] *= scale
    for index in range(count, len(weights)):
        who[index], weights[index] = row, 0.0
    return count


@kernel(inline=True)
def _pull_by_pair(
    swarm: Swarm, first: int, last: int, inertia: float, weights: Floats, term: int
) -> None:
    """Apply terms `term` and `term` + 1. Particles with equal weights share one long loop."""
    start = 0
    for end in range(1, last - first + 1):
        a, b = weights[start, term], weights[start, term + 1]
        if end == last - first or weights[end, term] != a or weights[end, term + 1] != b:
            p, g = flat(swarm.scratch[0], start, end), flat(swarm.scratch[1], start, end)
            pull(swarm, first + start, first + end, inertia, a, p, b, g)
            start = end


@kernel
def _advance(
    swarm: Swarm,
    c1: float,
    c2: float,
    weighting: int,
    centres: Floats,
    cluster: Ints,
    who: Ints,
    weights: Floats,
) -> None:
    status, bests = swarm.status, swarm.best_position
    ones, others = swarm.scratch[0], swarm.scratch[1]
    private = int(c1 > 0.0)  # If there is a private pull, it is term 0.
    while next_iteration(swarm):
        if len(centres):
            lloyd_step(swarm.best_position, swarm.best_fitness, centres, cluster)
        for first in range(0, status.size, status.stride):
            last = min(first + status.stride, status.size)
            terms = 0
            for row in range(first, last):
                at = row - first
                who[at, 0], weights[at, 0] = row, c1
                count = _weigh(swarm, row, weighting, c2, who[at][private:], weights[at][private:])
                terms = max(terms, private + count)
            for term in range(0, terms, 2):
                for at in range(last - first):
                    target = bests[unsigned(who[at, term])]
                    if term < private and len(centres):
                        target = centres[cluster[first + at]]
                    copy_into(ones[at], target)
                    copy_into(others[at], bests[unsigned(who[at, term + 1])])
                _pull_by_pair(swarm, first, last, 1.0 if term else status.inertia, weights, term)
            step(swarm, first, last)
