"""PSO with craziness and hill climbing (Yilmaz), figure 3.11."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Bools, Floats, Ints, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at, set_fitness
from rayswarm.swarms.evaluation import evaluate, evaluate_particles
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import remember
from rayswarm.swarms.particles import scatter
from rayswarm.swarms.rule import Coefficient, Size, SpeedLimit, State
from rayswarm.swarms.rules.multimodal.base import Spatial
from rayswarm.swarms.rules.multimodal.distances import nearest_free
from rayswarm.swarms.rules.multimodal.flight import (
    draw_velocity,
    follow_heads,
    move_all,
)
from rayswarm.swarms.rules.multimodal.niches import LABEL, find_heads, store_labels
from rayswarm.swarms.rules.multimodal.steadiness import (
    RECORD_WIDTH,
    Variance,
    Window,
    note,
    variance,
)
from rayswarm.swarms.swarm import Swarm

_RECORD = LABEL + 1


class _Options(NamedTuple):
    c1: float
    c2: float
    group_size: int
    regroup_every: int
    refine_window: int
    reset_window: int
    variance: float
    reset_speed: float  # As a share of the ranges.


class _Rivals(NamedTuple):
    """Each particle's second candidate."""

    position: Floats
    velocity: Floats
    fitness: Floats
    refined: Bools  # It is a second PSO step rather than a random point.


class CPSO(Spatial):
    """Each particle tries a PSO step and a random point, and takes the better.

    Attributes:
        group_size, regroup_every: Neighbors form groups of this size (n), this often (m).
        refine_window: While the last values (k) of any member of a group vary less than
            `variance`, its members try two PSO steps and no random point.
        reset_window: While a particle's own last values (p) do, its velocity is drawn anew.
        reset_speed: The most that such a velocity can be (α), as a share of the speed limit.
    """

    speed_limit: SpeedLimit = 0.05
    group_size: Size = 2
    regroup_every: int = Field(5, ge=1, le=10**9)
    refine_window: Window = 3
    reset_window: Window = 3
    variance: Variance = 0.01
    reset_speed: Coefficient = 0.01

    def most_evaluations(self, size: int, dim: int) -> int:
        return 2 * size

    def memory_width(self, dim: int) -> int:
        return _RECORD + RECORD_WIDTH

    def advance(self, swarm: Swarm, state: State) -> None:
        options = _Options(
            self.c1,
            self.c2,
            self.group_size,
            self.regroup_every,
            self.refine_window,
            self.reset_window,
            self.variance,
            self.reset_speed * (self.speed_limit or 1.0),
        )
        position, velocity = np.empty((2, *swarm.position.shape))
        size = len(swarm.id)
        rivals = _Rivals(position, velocity, np.empty((size, 2)), np.empty(size, bool))
        _advance(swarm, options, state["scale"], np.empty(size, np.int64), rivals)


@kernel
def form_groups(points: Floats, group_size: int, scale: Floats, heads: Ints) -> None:
    """Each particle in turn, unless it has a group, forms one with the nearest that have none."""
    for row in range(len(heads)):
        heads[row] = -1
    for row in range(len(heads)):
        if heads[row] < 0:
            heads[row] = row
            for _ in range(min(group_size, len(heads)) - 1):
                nearest = nearest_free(points, row, heads, scale)
                if nearest >= 0:
                    heads[nearest] = row


@kernel(inline=True)
def _choose_modes(memory: Floats, heads: Ints, options: _Options, refined: Bools) -> None:
    for row in range(len(heads)):
        refined[row] = False
    for row, head in enumerate(heads):
        if head >= 0 and variance(memory[row, _RECORD:], options.refine_window) < options.variance:
            refined[head] = True
    for row, head in enumerate(heads):
        refined[row] = head >= 0 and refined[head]


@kernel(inline=True)
def _swap(one: Floats, other: Floats) -> None:
    for row in range(len(one)):
        for d in range(one.shape[1]):
            one[row, d], other[row, d] = other[row, d], one[row, d]


@kernel
def _advance(swarm: Swarm, options: _Options, scale: Floats, heads: Ints, rivals: _Rivals) -> None:
    status, memory = swarm.status, swarm.memory
    while next_iteration(swarm):
        if (status.iteration - 1) % options.regroup_every == 0:
            form_groups(swarm.position, options.group_size, scale, heads)
            store_labels(memory, heads)
        find_heads(memory, swarm.best_fitness, heads)
        _choose_modes(memory, heads, options, rivals.refined)

        # Two PSO steps from the same start (3.20 and 3.24). The second may give way to chance.
        copy_into(rivals.position, swarm.position)
        copy_into(rivals.velocity, swarm.velocity)
        for _ in range(2):
            _swap(swarm.position, rivals.position)
            _swap(swarm.velocity, rivals.velocity)
            follow_heads(swarm, heads, options.c1, options.c2)
            move_all(swarm)
        for row in range(status.size):
            if not rivals.refined[row]:
                scatter(swarm.stream, swarm.start, rivals.position[row], rivals.velocity[row])
        evaluate_particles(swarm, 0, status.size)
        evaluate(swarm, rivals.position, rivals.fitness, 0, status.size)

        for row in range(status.size):
            taken = better(fitness_at(rivals.fitness, row), fitness_at(swarm.fitness, row))
            if taken:
                copy_into(swarm.position[row], rivals.position[row])
                copy_into(swarm.velocity[row], rivals.velocity[row])
                set_fitness(swarm.fitness, row, fitness_at(rivals.fitness, row))
                copy_into(swarm.outputs[row], swarm.trial_outputs[row])
            note(memory[row, _RECORD:], fitness_at(swarm.fitness, row))
            steady = variance(memory[row, _RECORD:], options.reset_window) < options.variance
            if steady or (taken and not rivals.refined[row]):
                draw_velocity(swarm.stream, options.reset_speed, scale, swarm.velocity[row])
        remember(swarm, 0, status.size)
