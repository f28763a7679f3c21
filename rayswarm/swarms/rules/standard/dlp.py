"""The two learning patterns of PSO-DLP (Shen et al., 2016).

    v = w v + c β (α p + (1 - α) g - x)

The speed limit, the reflection and the slave's range of β are ours.
"""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats, Ints, copy_into, flat
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at, informative
from rayswarm.numerics.random import HALF_WORD, fill_words, halves
from rayswarm.swarms.evaluation import record_fitness, write_record
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import gather_guides, step
from rayswarm.swarms.neighborhoods import Neighborhood
from rayswarm.swarms.rule import (
    Bounds,
    Coefficient,
    KernelCall,
    Rule,
    Schedule,
    Size,
    SpeedLimit,
    State,
    Update,
)
from rayswarm.swarms.swarm import POINT, Swarm

Range = tuple[float, float]


class _Pattern(Rule):
    size: Size = 20
    neighborhood: Neighborhood = "global"
    inertia: Schedule = (0.9, 0.3)
    speed_limit: SpeedLimit = 0.2
    bounds: Bounds = "reflect"
    update: Update = "immediate"
    c: Coefficient = 4.0


class Master(_Pattern):
    """Explores: α falls from 1 to 0 over the run, from personal bests toward the guide."""

    beta: Range = (0.0, 1.0)

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        return _advance_master, self.c, self.beta


class Slave(_Pattern):
    """Exploits one guide: its own best, or the master's.

    Attributes:
        patience: After this many iterations without a better guide it takes the last one offered,
            even if that is worse.
    """

    neighborhood: Literal["global"] = "global"
    alpha: Range = (0.0, 0.5)
    beta: Range = (0.25, 0.75)
    patience: int = Field(50, ge=1)

    guided: ClassVar[bool] = True

    def new_state(self, swarm: Swarm) -> State:
        return {"stalled": np.zeros(1, np.int64), "standard": np.full((1, 2), np.inf)}

    def kernel_call(self, swarm: Swarm, state: State) -> KernelCall:
        return (
            _advance_slave,
            self.c,
            self.alpha,
            self.beta,
            self.patience,
            state["stalled"],
            state["standard"],
        )


@kernel(inline=True)
def _learn(swarm: Swarm, first: int, last: int, c: float, alphas: Range, betas: Range) -> None:
    g = flat(swarm.scratch[1], 0, last - first)
    x, v = flat(swarm.position, first, last), flat(swarm.velocity, first, last)
    p, w = flat(swarm.best_position, first, last), swarm.status.inertia
    words = swarm.words[: x.size]
    fill_words(swarm.stream, words)
    alpha_step, beta_step = (alphas[1] - alphas[0]) / HALF_WORD, (betas[1] - betas[0]) / HALF_WORD
    for k in range(x.size):
        r1, r2 = halves(words[k])
        alpha, beta = alphas[0] + alpha_step * r1, betas[0] + beta_step * r2
        v[k] = w * v[k] + c * beta * (alpha * p[k] + (1.0 - alpha) * g[k] - x[k])


@kernel
def _advance_master(swarm: Swarm, c: float, betas: Range) -> None:
    status = swarm.status
    while next_iteration(swarm):
        alpha = 1.0 - status.progress
        for first in range(0, status.size, status.stride):
            last = min(first + status.stride, status.size)
            gather_guides(swarm, first, last)
            _learn(swarm, first, last, c, (alpha, alpha), betas)
            step(swarm, first, last)


@kernel(inline=True)
def _follow_better(swarm: Swarm, first: int, last: int) -> None:
    for row in range(first, last):
        fitness = fitness_at(swarm.fitness, row)
        if better(fitness, record_fitness(swarm.guide[0])):
            write_record(swarm.guide[0], swarm.position[row], fitness)


@kernel
def _advance_slave(
    swarm: Swarm,
    c: float,
    alphas: Range,
    betas: Range,
    patience: int,
    stalled: Ints,
    standard: Floats,
) -> None:
    status, guide, offer = swarm.status, swarm.guide[0], swarm.guide[1]
    while next_iteration(swarm):
        _follow_better(swarm, 0, status.size)  # Particles may have been placed since.
        stalled[0] = 0 if better(record_fitness(guide), fitness_at(standard, 0)) else stalled[0] + 1
        if stalled[0] >= patience and informative(record_fitness(offer)):
            copy_into(guide, offer)
            stalled[0] = 0
        standard[0, 0], standard[0, 1] = record_fitness(guide)
        for first in range(0, status.size, status.stride):
            last = min(first + status.stride, status.size)
            for at in range(last - first):
                copy_into(swarm.scratch[1, at], guide[POINT:])
            _learn(swarm, first, last, c, alphas, betas)
            _follow_better(swarm, step(swarm, first, last), last)
