"""What the rules share that choose points to try, where others steer particles."""

from typing import Literal

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at, set_fitness
from rayswarm.numerics.random import Stream, uniform
from rayswarm.swarms.evaluation import evaluate
from rayswarm.swarms.motion import remember
from rayswarm.swarms.neighborhoods import Neighborhood
from rayswarm.swarms.rule import Rule
from rayswarm.swarms.swarm import Swarm

# Values this close, relative to their size, differ by rounding alone.
ROUNDING = 1e-14


class ProbingRule(Rule):
    """Evaluates in batches, inside the bounds, and has no use for velocities or neighbors."""

    neighborhood: Neighborhood = "global"
    bounds: Literal["clamp"] = "clamp"
    update: Literal["deferred"] = "deferred"


def affordable_population(max_evals: int) -> int:
    """An even size, up to 32, that leaves 100 generations. It keeps that many CPUs busy."""
    return min(32, max_evals // 200 * 2)


def coordinate_kinds(swarm: Swarm) -> Ints:
    """`(D,)`: each coordinate's `INTEGER`, `LOG` and `PINNED` bits."""
    kinds = np.zeros(swarm.position.shape[1], dtype=np.int64)
    kinds[swarm.gate.special[:, 0]] = swarm.gate.special[:, 1]
    return kinds


def start_widths(swarm: Swarm) -> Floats:
    """`(D,)`: the length by which each coordinate's steps are measured. Finite and positive."""
    widths = swarm.start[1] - swarm.start[0]
    return np.where(widths > 0, widths, 1.0)


@kernel
def probe(swarm: Swarm, points: Floats, fitness: Floats, count: int) -> None:
    """Evaluate `count` rows in one batch. The particles share them, and each lands on its best.

    That gives policies personal bests to send, and the history a diversity to show.
    """
    evaluate(swarm, points, fitness, 0, count)
    size = min(len(swarm.position), count)
    for particle in range(size):
        best = particle
        for row in range(particle + size, count, size):
            if better(fitness_at(fitness, row), fitness_at(fitness, best)):
                best = row
        copy_into(swarm.position[particle], points[best])
        set_fitness(swarm.fitness, particle, fitness_at(fitness, best))
        copy_into(swarm.outputs[particle], swarm.trial_outputs[best])
    remember(swarm, 0, size)


@kernel
def draw_point(stream: Stream, box: Floats, share: float, point: Floats) -> None:
    """A random point in the middle `share` of each side of a `(2, D)` box."""
    for d in range(point.size):
        point[d] = box[0, d] + (box[1, d] - box[0, d]) * (0.5 + share * (uniform(stream) - 0.5))


@kernel
def rank_rows(table: Floats, order: Ints, count: int) -> None:
    """Fill `order[:count]` with the first rows of a table of fitness, best first (Shell sort)."""
    for row in range(count):
        order[row] = row
    gap = count
    while gap > 1:
        gap = (gap + 1) // 3
        for last in range(gap, count):
            row, place = order[last], last
            fitness = fitness_at(table, row)
            while place >= gap and better(fitness, fitness_at(table, order[place - gap])):
                order[place] = order[place - gap]
                place -= gap
            order[place] = row


@kernel(inline=True)
def parabola_vertex(left: float, right: float, left_rise: float, right_rise: float) -> float:
    """Where the parabola through (-left, left_rise), (0, 0) and (right, right_rise) is lowest.

    0 if that is not between the outer points.
    """
    down, up = left_rise / left, right_rise / right
    vertex = (down * right - up * left) / (2.0 * (down + up))
    return vertex if down + up > 0.0 and -left < vertex < right else 0.0
