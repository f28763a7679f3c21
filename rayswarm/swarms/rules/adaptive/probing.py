"""What the rules share that choose points to try, where others steer particles."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import exp, log
from rayswarm.numerics.fitness import better, fitness_at, set_fitness
from rayswarm.numerics.random import Stream, below, uniform
from rayswarm.swarms.evaluation import evaluate
from rayswarm.swarms.motion import remember
from rayswarm.swarms.neighborhoods import Neighborhood
from rayswarm.swarms.rule import Rule
from rayswarm.swarms.scale import Scale
from rayswarm.swarms.swarm import Swarm

# Values this close, relative to their size, differ by rounding alone.
ROUNDING = 1e-14
# As shares of the range: the steps that fill up a wave.
_SHORTEST_HOP, _LONGEST_HOP = 1e-3, 1.0


class ProbingRule(Rule):
    """Evaluates in batches, inside the bounds, and has no use for velocities or neighbors."""

    neighborhood: Neighborhood = "global"
    bounds: Literal["clamp"] = "clamp"
    update: Literal["deferred"] = "deferred"


class WaveRule(ProbingRule):
    """Has batches of its own making, whatever its size, and can fill them up to whole waves.

    Attributes:
        wave: Each batch is a multiple of this many points.
    """

    wave: int = Field(1, ge=1, le=8192)

    def for_waves(self, scale: Scale) -> Self:
        return super().for_waves(scale).model_copy(update={"wave": scale.parallel})

    @model_serializer(mode="wrap")
    def _without_unused(self, write: SerializerFunctionWrapHandler) -> Any:
        """So the record of a rule that has no use for waves stays as stored runs have it."""
        return {key: value for key, value in write(self).items() if (key, value) != ("wave", 1)}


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
def fill_wave(swarm: Swarm, points: Floats, count: int, wave: int) -> int:
    """Give the workers that `count` rows would leave idle a hop each. Returns the new count.

    A hop changes one coordinate of the champion, by a step of any size.
    """
    stream, total = swarm.stream, -(-count // wave) * wave
    for row in range(count, total):
        copy_into(points[row], swarm.gate.champion_point)
        d = _free_coordinate(swarm)
        length = _SHORTEST_HOP * exp(uniform(stream) * log(_LONGEST_HOP / _SHORTEST_HOP))
        step = (uniform(stream) - 0.5) * length * (swarm.start[1, d] - swarm.start[0, d])
        is_inside = swarm.gate.limits[0, d] <= points[row, d] + step <= swarm.gate.limits[1, d]
        points[row, d] += step if is_inside else -step
    return total


@kernel(inline=True)
def _free_coordinate(swarm: Swarm) -> int:
    """A random one that is not pinned, if there is any."""
    limits, dim = swarm.gate.limits, swarm.position.shape[1]
    first = below(swarm.stream, dim)
    for d in range(first, first + dim):
        if limits[2, d % dim] < limits[3, d % dim]:
            return d % dim
    return first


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
