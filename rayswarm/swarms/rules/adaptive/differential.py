"""Differential evolution on the personal bests, with SHADE's success history.

From Tanabe and Fukunaga (2013), with successes weighted by the length of the step (Viktorin and
others, 2019), so that the scale of the objective does not matter. The archive is each particle's
previous personal best. Constraints are compared at an ε level (Takahama and Sakai, 2006).
"""

from typing import Any

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import cos_turns, sin_turns
from rayswarm.numerics.fitness import NO_FITNESS, better, fitness_at, informative, set_fitness
from rayswarm.numerics.linear import fill_normal
from rayswarm.numerics.random import below, uniform
from rayswarm.swarms.evaluation import evaluate_particles
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import keep_as_best
from rayswarm.swarms.rule import MAX_PARTICLES, KernelCall, State
from rayswarm.swarms.rules.adaptive.probing import (
    ROUNDING,
    ProbingRule,
    affordable_population,
    draw_point,
    rank_rows,
    start_widths,
)
from rayswarm.swarms.swarm import Swarm

_HISTORY = 6
# The columns of a particle's memory: its trial's F and CR, and its previous personal best.
_SCALE, _CROSSOVER, _HAS_FORMER, _FORMER = range(4)

_RUN = np.dtype([("successes", int), ("record", float)])


class Differential(ProbingRule):
    """Each particle tries its personal best plus differences of others'; restarts on convergence.

    Attributes:
        size: 0 makes it grow with the dimension and the budget, from 6 to 200.
        elite: The best share of the particles, toward one of which each trial moves.
    """

    size: int = Field(0, ge=0, le=MAX_PARTICLES)
    elite: float = Field(0.15, gt=0, le=1)

    def initial_size(self, dim: int, max_evals: int) -> int:
        thorough = min(max_evals // 2000, 10 + 4 * dim, 200)
        return self.size or max(6, affordable_population(max_evals), thorough)

    def memory_width(self, dim: int) -> int:
        return _FORMER + dim

    def new_state(self, swarm: Swarm) -> State:
        return {"history": np.full((_HISTORY, 2), 0.5), "run": np.array([(0, np.inf)], _RUN)}

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        size = len(swarm.position)
        scratch = np.empty((size, 2)), np.empty(size, dtype=np.int64), np.empty(size)
        return (
            _advance,
            state["history"],
            state["run"][0],
            self.elite,
            start_widths(swarm),
            *scratch,
        )


@kernel
def _advance(
    swarm: Swarm,
    history: Floats,
    run: Any,
    elite: float,
    widths: Floats,
    keys: Floats,
    order: Ints,
    noise: Floats,
) -> None:
    stream, memory, limits = swarm.stream, swarm.memory, swarm.gate.limits
    trials, bests, best_fitness = swarm.position, swarm.best_position, swarm.best_fitness
    size, dim = trials.shape
    while next_iteration(swarm):
        level = _rank(best_fitness, keys, order)
        if _converged(run, best_fitness, order):
            for row in range(size):
                set_fitness(best_fitness, row, NO_FITNESS)
                set_fitness(keys, row, NO_FITNESS)
            for slot in range(_HISTORY):
                history[slot, _SCALE] = history[slot, _CROSSOVER] = 0.5

        fill_normal(stream, noise)
        for row in range(size):
            if not informative(fitness_at(best_fitness, row)):
                draw_point(stream, swarm.start, 1.0, trials[row])
                memory[row, _SCALE] = memory[row, _HAS_FORMER] = 0.0
                continue
            slot, scale = below(stream, _HISTORY), 0.0
            while not scale > 0.0:
                angle = uniform(stream)
                scale = min(1.0, history[slot, _SCALE] + 0.1 * sin_turns(angle) / cos_turns(angle))
            crossover = min(max(history[slot, _CROSSOVER] + 0.1 * noise[row], 0.0), 1.0)
            memory[row, _SCALE], memory[row, _CROSSOVER] = scale, crossover

            own, guide = (
                bests[row],
                bests[order[below(stream, max(min(2, size), int(elite * size)))]],
            )
            one, other = bests[below(stream, size)], below(stream, size)
            archived = memory[other, _HAS_FORMER] and uniform(stream) < 0.5
            minus = memory[other, _FORMER:] if archived else bests[other]
            forced = below(stream, dim)
            for d in range(dim):
                x = own[d] + scale * (guide[d] - own[d] + one[d] - minus[d])
                wall = min(max(x, limits[0, d]), limits[1, d])
                x = x if x == wall else (wall + own[d]) / 2
                trials[row, d] = x if uniform(stream) < crossover or d == forced else own[d]
        evaluate_particles(swarm, 0, size)

        total = scales = squares = crossovers = 0.0
        for row in range(size):
            key = max(swarm.fitness[row, 0], level), swarm.fitness[row, 1]
            if better(fitness_at(keys, row), key):
                continue
            if memory[row, _SCALE] > 0.0 and better(key, fitness_at(keys, row)):
                weight = 0.0
                for d in range(dim):
                    weight += ((trials[row, d] - bests[row, d]) / widths[d]) ** 2
                weight = np.sqrt(weight)
                total += weight
                scales += weight * memory[row, _SCALE]
                squares += weight * memory[row, _SCALE] ** 2
                crossovers += weight * memory[row, _CROSSOVER]
                memory[row, _HAS_FORMER] = 1.0
                copy_into(memory[row, _FORMER:], bests[row])
            keep_as_best(swarm, row)
        if scales > 0.0:
            slot = run.successes % _HISTORY
            history[slot, _SCALE], history[slot, _CROSSOVER] = squares / scales, crossovers / total
            run.successes += 1


@kernel
def _rank(fitness: Floats, keys: Floats, order: Ints) -> float:
    """Rank with the violation that a fifth stay within counted as none. Returns that level."""
    rank_rows(fitness, order, len(order))
    level = fitness[order[len(order) // 5], 0]
    level = level if level < np.inf else 0.0
    for row in range(len(order)):
        set_fitness(keys, row, (max(fitness[row, 0], level), fitness[row, 1]))
    if level > 0.0:
        rank_rows(keys, order, len(order))
    return level


@kernel
def _converged(run: Any, fitness: Floats, order: Ints) -> bool:
    """Whether most particles agree to rounding, or on a value that an earlier run has beaten."""
    violation, value = fitness_at(fitness, order[0])
    middle = fitness_at(fitness, order[len(order) * 3 // 4])
    tolerance = max(ROUNDING * abs(value), 1e-4 * (value - run.record))
    if not (abs(middle[1] - value) <= tolerance and abs(middle[0] - violation) <= 1e-9 * violation):
        return False
    if violation == 0.0:
        run.record = min(run.record, value)
    return True
