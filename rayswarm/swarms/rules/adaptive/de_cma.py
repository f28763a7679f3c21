"""A short search of one funnel: greedy differential evolution, and then CMA-ES from its best.

The sequence is that of fcmaes (Wolz). It looks only at its own particles, never at its champion,
so a policy that restarts it decides where it searches.
"""

import math
from typing import Any

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import fitness_at, informative
from rayswarm.numerics.random import below, uniform
from rayswarm.swarms.evaluation import between, evaluate
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import remember
from rayswarm.swarms.rule import MAX_PARTICLES, State
from rayswarm.swarms.rules.adaptive import cma
from rayswarm.swarms.rules.adaptive.cma import Search, begin, sample_and_learn, unfold
from rayswarm.swarms.rules.adaptive.gaussian import Gaussian, reset
from rayswarm.swarms.rules.adaptive.probing import ProbingRule, draw_point, rank_rows
from rayswarm.swarms.swarm import Swarm


class DeCma(ProbingRule):
    size: int = Field(0, ge=0, le=MAX_PARTICLES)
    generations: int = 15
    scale: float = 0.5
    crossover: float = 0.9
    pull: float = 1.0
    elite: float = 0.1
    step: float = 0.5
    top: float = 0.5

    def initial_size(self, dim: int, max_evals: int) -> int:
        return self.size or 30

    def most_evaluations(self, size: int, dim: int) -> int:
        return max(size + size % 2, 4)

    def memory_width(self, dim: int) -> int:
        return 1

    def new_state(self, swarm: Swarm) -> State:
        size, dim = swarm.position.shape
        population = self.most_evaluations(size, dim)
        return cma.new_state(swarm, population, population, dim <= 100) | {
            "age": np.zeros(1, np.int64)
        }

    def advance(self, swarm: Swarm, state: State) -> None:
        size, dim = swarm.position.shape
        search = Search.of(swarm, state, self.most_evaluations(size, dim))
        knobs = np.array([self.scale, self.crossover, self.pull, self.elite, self.step, self.top])
        _advance(
            swarm,
            Gaussian.of(state),
            search,
            state["age"],
            self.generations,
            np.empty(size, np.int64),
            knobs,
        )


@kernel
def _advance(
    swarm: Swarm,
    gaussian: Gaussian,
    search: Search,
    age: Ints,
    generations: int,
    order: Ints,
    knobs: Floats,
) -> None:
    while next_iteration(swarm):
        age[0] += 1
        if not search.run.active:
            rank_rows(swarm.best_fitness, order, len(order))
            if age[0] <= generations or not informative(fitness_at(swarm.best_fitness, order[0])):
                _evolve(swarm, order, knobs)
                continue
            _fit(swarm, gaussian, search, order, knobs)
        sample_and_learn(swarm, gaussian, search)


@kernel
def _evolve(swarm: Swarm, order: Ints, knobs: Floats) -> None:
    stream, limits, trials, bests = (
        swarm.stream,
        swarm.gate.limits,
        swarm.position,
        swarm.best_position,
    )
    size, dim = trials.shape
    for row in range(size):
        leader = order[below(stream, max(1, int(knobs[3] * size)))]
        if not informative(fitness_at(swarm.best_fitness, leader)):
            draw_point(stream, swarm.start, 1.0, trials[row])
            continue
        own, guide, first = bests[row], bests[leader], below(stream, size)
        one, other = bests[first], bests[(first + 1 + below(stream, max(1, size - 1))) % size]
        scale, forced = knobs[0] * (0.5 + uniform(stream)), below(stream, dim)
        for d in range(dim):
            x = own[d] + knobs[2] * (guide[d] - own[d]) + scale * (one[d] - other[d])
            wall = between(x, limits[0, d], limits[1, d])
            x = x if x == wall else wall + uniform(stream) * (own[d] - wall)
            trials[row, d] = x if uniform(stream) < knobs[1] or d == forced else own[d]
    evaluate(swarm, trials, swarm.fitness, 0, size)
    remember(swarm, 0, size)


@kernel
def _fit(swarm: Swarm, gaussian: Gaussian, search: Search, order: Ints, knobs: Floats) -> None:
    """Centre the distribution on the best particle, as wide as the better ones lie around it."""
    bests, limits, spread = swarm.best_position, search.limits, search.points[0]
    count = min(len(order), max(2, int(knobs[5] * len(order))))
    for d in range(spread.size):
        best, squares = between(bests[order[0], d], limits[0, d], limits[1, d]), 0.0
        for rank in range(count):
            squares += (bests[order[rank], d] - best) ** 2
        spread[d] = max(np.sqrt(squares / count), 1e-9 * search.widths[d])
        gaussian.mean[d] = unfold(best, limits[0, d], limits[1, d], search.widths[d])
    reset(gaussian, len(search.fitness), knobs[4], spread)
    search.run.best = np.inf
    begin(search.run)
