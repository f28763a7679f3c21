"""A short search of one funnel: greedy differential evolution, and then CMA-ES from its best.

The sequence is that of fcmaes (Wolz). It looks only at its own particles, never at its champion,
so a policy that restarts it decides where it searches.
"""

import math
from typing import Self

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Ints
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import fitness_at, informative
from rayswarm.numerics.random import below, uniform
from rayswarm.swarms.evaluation import between, evaluate_particles
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import remember
from rayswarm.swarms.rule import MAX_PARTICLES, KernelCall, State
from rayswarm.swarms.rules.adaptive.cma import (
    FULL_UP_TO,
    Search,
    begin,
    in_pairs,
    new_state,
    sample_and_learn,
    unfold,
)
from rayswarm.swarms.rules.adaptive.gaussian import Gaussian, reset
from rayswarm.swarms.rules.adaptive.probing import ProbingRule, draw_point, rank_rows
from rayswarm.swarms.scale import Scale
from rayswarm.swarms.swarm import Swarm

# A trial moves this far toward one of the best tenth, plus a difference times about the scale.
_PULL, _ELITE, _SCALE, _CROSSOVER = 0.65, 0.1, 0.7, 0.9
# The first deviation of CMA-ES, as a share of how far the better half lie from the best.
_STEP = 0.5


class DeCma(ProbingRule):
    """Contracts on a funnel by differential evolution, and follows it down by CMA-ES.

    Attributes:
        size: 0 makes it grow with the dimension: 16 at 6-D, and 40 at 100-D.
        generations: Those of differential evolution.
    """

    size: int = Field(0, ge=0, le=MAX_PARTICLES)
    generations: int = Field(30, ge=0, le=10**9)

    def for_waves(self, scale: Scale) -> Self:
        return super().for_waves(in_pairs(scale))

    def initial_size(self, dim: int, max_evals: int) -> int:
        return self.size or 2 * min(50, round(4 + 1.6 * math.sqrt(dim)))

    def most_evaluations(self, size: int, dim: int) -> int:
        return max(size + size % 2, 4)

    def memory_width(self, dim: int) -> int:
        return 1  # As for `cma`.

    def new_state(self, swarm: Swarm) -> State:
        size, dim = swarm.position.shape
        population = self.most_evaluations(size, dim)
        state = new_state(swarm, population, population, full=dim <= FULL_UP_TO)
        return state | {"generations": np.array([self.generations])}

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        search = Search.of(swarm, state, len(state["fitness"]))
        return (_advance, Gaussian.of(state), search, state["generations"], np.empty_like(swarm.id))


@kernel
def _advance(swarm: Swarm, gaussian: Gaussian, search: Search, left: Ints, order: Ints) -> None:
    while next_iteration(swarm):
        if not search.run.active:
            rank_rows(swarm.best_fitness, order, len(order))
            if left[0] > 0 or not informative(fitness_at(swarm.best_fitness, order[0])):
                left[0] -= 1
                _evolve(swarm, order)
                continue
            _fit(swarm, gaussian, search, order)
        sample_and_learn(swarm, gaussian, search)


@kernel
def _evolve(swarm: Swarm, order: Ints) -> None:
    stream, limits = swarm.stream, swarm.gate.limits
    trials, bests = swarm.position, swarm.best_position
    size, dim = trials.shape
    for row in range(size):
        leader = order[below(stream, max(1, int(_ELITE * size)))]
        if not informative(fitness_at(swarm.best_fitness, leader)):
            draw_point(stream, swarm.start, 1.0, trials[row])
            continue
        own, guide, first = bests[row], bests[leader], below(stream, size)
        one, other = bests[first], bests[(first + 1 + below(stream, max(1, size - 1))) % size]
        scale, forced = _SCALE * (0.5 + uniform(stream)), below(stream, dim)
        for d in range(dim):
            x = own[d] + _PULL * (guide[d] - own[d]) + scale * (one[d] - other[d])
            wall = between(x, limits[0, d], limits[1, d])
            x = x if x == wall else wall + uniform(stream) * (own[d] - wall)
            trials[row, d] = x if uniform(stream) < _CROSSOVER or d == forced else own[d]
    evaluate_particles(swarm, 0, size)
    remember(swarm, 0, size)


@kernel
def _fit(swarm: Swarm, gaussian: Gaussian, search: Search, order: Ints) -> None:
    """Centre the distribution on the best particle, as wide as the better half lie around it."""
    bests, limits, spread = swarm.best_position, search.limits, search.points[0]
    count = len(order) // 2 + 1
    for d in range(spread.size):
        best, squares = between(bests[order[0], d], limits[0, d], limits[1, d]), 0.0
        for rank in range(count):
            squares += (bests[order[rank], d] - best) ** 2
        spread[d] = np.sqrt(squares / count) or 1e-6 * search.widths[d]
        gaussian.mean[d] = unfold(best, limits[0, d], limits[1, d], search.widths[d])
    reset(gaussian, len(search.fitness), _STEP, spread)
    search.run.best = np.inf
    begin(search.run)
