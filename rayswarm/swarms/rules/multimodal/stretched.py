"""Stretched PSO (Parsopoulos and others), figure 3.7: each minimum found is lifted out of the way.

Particles keep their true fitness, so that they can migrate. It is stretched when it is compared.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import exp
from rayswarm.numerics.fitness import (
    NO_FITNESS,
    Fitness,
    better,
    fitness_at,
    informative,
    ranking,
    set_fitness,
    worst_row,
)
from rayswarm.swarms.evaluation import evaluate_particles
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import keep_as_best
from rayswarm.swarms.rule import Coefficient, Size, State
from rayswarm.swarms.rules.multimodal.base import Spatial
from rayswarm.swarms.rules.multimodal.distances import distance, nearest_free
from rayswarm.swarms.rules.multimodal.flight import accelerate, move_all, spawn
from rayswarm.swarms.rules.multimodal.gcpso import RHO, SEARCH_WIDTH, Searching, Tuning, adapt, aim
from rayswarm.swarms.rules.multimodal.niches import LABEL, best_free, find_heads, store_labels
from rayswarm.swarms.swarm import Swarm

# The most stretches in force, after which the function is restored, and the most optima kept.
_CAPACITY = 100

# A leader has stalled while it stays this close to one point, as a share of `radius`.
_SEARCH_TOLERANCE, _POLISH_TOLERANCE = 1e-2, 1e-7
_MAIN, _SMALL = range(2)


class Stretch(NamedTuple):
    gamma1: float
    gamma2: float
    mu: float


class _Options(NamedTuple):
    c1: float
    c2: float
    radius: float
    tuning: Tuning
    stretch: Stretch
    threshold: float  # As minimized.
    patience: int
    polishers: int


class _Arrays(NamedTuple):
    scale: Floats
    centres: Floats  # (_CAPACITY, D): the points x* of the stretches
    levels: Floats  # (_CAPACITY,): the value at each, under the stretches before it
    stretches: Ints  # (1,): how many there are
    found: Floats  # (_CAPACITY, D): what the small swarm has finished with
    found_fitness: Floats
    anchors: Floats  # (2, D): where the leaders of the main and the small swarm have been
    waits: Ints  # (2,): and for how many iterations
    search: Floats


class Stretched(Spatial, Searching):
    """The main swarm searches the stretched function; a small one polishes what it isolates.

    Attributes:
        threshold: The leader is isolated as soon as its value is better than this (ε).
        patience: Ours: also when it has hardly moved for so many iterations. The main swarm has
            gathered by then, and is scattered anew.
        polishers: The size of the small swarm, which borrows its particles from the main one.
        gamma1, gamma2, mu: The constants of equations 3.7 and 3.8.
    """

    size: Size = 20
    threshold: float | None = None
    patience: int = Field(15, ge=1, le=10**9)
    polishers: Size = 8
    gamma1: Coefficient = 1e4
    gamma2: Coefficient = 1.0
    mu: float = Field(1e-10, gt=0)

    def memory_width(self, dim: int) -> int:
        return LABEL + 1

    def new_state(self, swarm: Swarm) -> State:
        dim = swarm.position.shape[1]
        return super().new_state(swarm) | {
            "centres": np.zeros((_CAPACITY, dim)),
            "levels": np.zeros(_CAPACITY),
            "stretches": np.zeros(1, np.int64),
            "found": np.zeros((_CAPACITY, dim)),
            "found_fitness": np.full((_CAPACITY, 2), np.inf),
            "anchors": np.zeros((2, dim)),
            "waits": np.zeros(2, np.int64),
            "search": np.zeros(SEARCH_WIDTH),
        }

    def candidates(self, swarm: Swarm, state: State) -> tuple[Floats, Floats]:
        small = np.flatnonzero(swarm.memory[:, LABEL])
        head = small[ranking(swarm.best_fitness[small])[:1]]
        return (
            np.concatenate([state["found"], swarm.best_position[head]]),
            np.concatenate([state["found_fitness"], swarm.best_fitness[head]]),
        )

    def advance(self, swarm: Swarm, state: State) -> None:
        options = _Options(
            self.c1,
            self.c2,
            self.radius,
            self.tuning,
            Stretch(self.gamma1, self.gamma2, self.mu),
            -np.inf if self.threshold is None else float(swarm.status["sign"]) * self.threshold,
            self.patience,
            self.polishers,
        )
        heads = np.empty_like(swarm.id)
        _advance(swarm, options, _Arrays(**state), heads, np.empty_like(swarm.fitness))


@kernel(inline=True)
def _tanh(x: float) -> float:
    return x - x * x * x / 3 if x < 1e-3 else 1 - 2 / (exp(2 * x) + 1)


@kernel
def stretched(
    point: Floats, value: float, centres: Floats, levels: Floats, scale: Floats, by: Stretch
) -> float:
    """H(x) of equation 3.8, once for each level, each time on the result of the time before."""
    for index, level in enumerate(levels):
        if level <= value < np.inf:
            side = 1.0 if value > level else 0.5
            value += side * by.gamma1 * distance(point, centres[index], scale)
            if by.gamma2:
                value += side * by.gamma2 / _tanh(by.mu * (value - level))
    return value


@kernel(inline=True)
def _as_seen(point: Floats, fitness: Fitness, arrays: _Arrays, by: Stretch) -> Fitness:
    levels = arrays.levels[: arrays.stretches[0]]
    return fitness[0], stretched(point, fitness[1], arrays.centres, levels, arrays.scale, by)


@kernel
def _stalled(point: Floats, which: int, tolerance: float, patience: int, arrays: _Arrays) -> bool:
    if arrays.waits[which] == 0 or distance(point, arrays.anchors[which], arrays.scale) > tolerance:
        copy_into(arrays.anchors[which], point)
        arrays.waits[which] = 0
    arrays.waits[which] += 1
    return arrays.waits[which] > patience


@kernel
def _keep(point: Floats, fitness: Fitness, radius: float, arrays: _Arrays) -> None:
    """In place of an earlier find of the same optimum, or else of the worst."""
    place = worst_row(arrays.found_fitness)
    for row in range(_CAPACITY):
        used = informative(fitness_at(arrays.found_fitness, row))
        if used and distance(point, arrays.found[row], arrays.scale) <= radius:
            place = row
    if better(fitness, fitness_at(arrays.found_fitness, place)):
        copy_into(arrays.found[place], point)
        set_fitness(arrays.found_fitness, place, fitness)


@kernel(inline=True)
def _isolate(
    swarm: Swarm, leader: int, level: Fitness, options: _Options, arrays: _Arrays, heads: Ints
) -> None:
    """Stretch the function at the leader's personal best, and start the small swarm there."""
    if level[0] == 0 and abs(level[1]) < np.inf:
        index = arrays.stretches[0] % _CAPACITY
        copy_into(arrays.centres[index], swarm.best_position[leader])
        arrays.levels[index] = level[1] if index else swarm.best_fitness[leader, 1]
        arrays.stretches[0] = index + 1
    arrays.search[RHO] = arrays.waits[_MAIN] = arrays.waits[_SMALL] = 0
    row = leader
    for _ in range(min(options.polishers, len(heads))):
        heads[row] = leader
        spawn(swarm, row, leader, options.radius, arrays.scale)
        row = nearest_free(swarm.best_position, leader, heads, arrays.scale)


@kernel
def _advance(swarm: Swarm, options: _Options, arrays: _Arrays, heads: Ints, seen: Floats) -> None:
    best, best_fitness, size = swarm.best_position, swarm.best_fitness, swarm.status.size
    while next_iteration(swarm):
        find_heads(swarm.memory, best_fitness, heads)
        head = -1
        for row in range(size):
            head = max(head, heads[row])
            own = fitness_at(best_fitness, row)
            own = own if heads[row] >= 0 else _as_seen(best[row], own, arrays, options.stretch)
            set_fitness(seen, row, own)
        leader = best_free(seen, heads)

        for row in range(size):
            if row == head:
                aim(swarm, row, arrays.search, options.tuning, arrays.scale)
            else:
                guide = best[head if heads[row] >= 0 else leader]
                accelerate(swarm, row, options.c1, options.c2, guide)
        move_all(swarm)
        evaluate_particles(swarm, 0, size)

        standard, success = fitness_at(seen, max(head, 0)), False
        for row in range(size):
            new = fitness_at(swarm.fitness, row)
            if heads[row] < 0:
                new = _as_seen(swarm.position[row], new, arrays, options.stretch)
            elif better(new, standard):
                success = True
            if better(new, fitness_at(seen, row)):
                set_fitness(seen, row, new)
                keep_as_best(swarm, row)

        find_heads(swarm.memory, best_fitness, heads)
        if head >= 0:
            adapt(arrays.search, options.tuning, success)
            _finish_polishing(swarm, heads[head], options, arrays, heads)
        else:
            _seek_minimum(swarm, best_free(seen, heads), seen, options, arrays, heads)
        store_labels(swarm.memory, heads)


@kernel(inline=True)
def _finish_polishing(
    swarm: Swarm, head: int, options: _Options, arrays: _Arrays, heads: Ints
) -> None:
    """Once the small swarm has stalled, keep its best and return its particles."""
    point, tolerance = swarm.best_position[head], _POLISH_TOLERANCE * options.radius
    if _stalled(point, _SMALL, tolerance, 2 * options.patience, arrays):
        _keep(point, fitness_at(swarm.best_fitness, head), options.radius, arrays)
        for row in range(len(heads)):
            if heads[row] >= 0:
                heads[row] = -1
                set_fitness(swarm.best_fitness, row, NO_FITNESS)  # Its next move scatters it.


@kernel(inline=True)
def _seek_minimum(
    swarm: Swarm, leader: int, seen: Floats, options: _Options, arrays: _Arrays, heads: Ints
) -> None:
    """Isolate the leader if it has passed the threshold or stalled."""
    level, tolerance = fitness_at(seen, leader), _SEARCH_TOLERANCE * options.radius
    stalled = _stalled(swarm.best_position[leader], _MAIN, tolerance, options.patience, arrays)
    if stalled or better(level, (0.0, options.threshold)):
        _isolate(swarm, leader, level, options, arrays, heads)
        for row in range(len(heads)):
            if stalled and heads[row] < 0:
                set_fitness(swarm.best_fitness, row, NO_FITNESS)
