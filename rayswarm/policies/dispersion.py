"""DSDPSO, reconstructed from the abstract of arXiv:1807.00438. Every detail here is ours."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at, set_fitness, worst_row
from rayswarm.numerics.random import Stream, fill_uniform, pair_at, reserve, uniform
from rayswarm.numerics.reductions import squared_distance
from rayswarm.policies.commands import Evaluate, Relocate
from rayswarm.policies.policy import Iterations, Policy
from rayswarm.policies.view import View
from rayswarm.swarms.evaluation import note_fitness
from rayswarm.swarms.swarm import POINT


class Dispersion(Policy):
    """DSDPSO: the worst particles are put at points pieced together from an archive of bests.

    Attributes:
        share: How much of each subswarm is relocated. Its best particle never is.
        archive: How many points the subswarms share. At first they are random.
        inertia: What a relocated particle uses until the next dispersion.
    """

    interval: Iterations = 30
    share: float = Field(0.45, gt=0, le=1)
    archive: int = Field(100, ge=1, le=10_000)
    inertia: float | None = 0.4

    reads_improvements: ClassVar[bool] = True

    def start(self, view: View) -> None:
        low, high = view.space.start_low, view.space.start_high
        points = np.empty((self.archive, view.space.dim))
        fill_uniform(view.stream, points.ravel())
        points = np.minimum(low + (high - low) * points, high)
        shares = np.array_split(points, len(view.names))
        fitness = view.run(*(Evaluate(swarm, share) for swarm, share in enumerate(shares)))
        view.state.update(points=points, fitness=np.concatenate(fitness))

    def act(self, view: View) -> Iterator[Relocate]:
        counts = [
            0 if swarm.paused else max(0, min(round(self.share * swarm.size), swarm.size - 1))
            for swarm in view.swarms
        ]
        space, state = view.space, view.state
        targets = _disperse(
            state["points"], state["fitness"], view.improvements, sum(counts),
            space.start_low, space.start_high, view.stream,
        )  # fmt: skip
        for swarm, count in enumerate(counts):
            if count:
                yield Relocate(swarm, targets[:count], inertia=self.inertia)
                targets = targets[count:]


@kernel(allocates=True)
def _disperse(
    archive: Floats,
    fitness: Floats,
    improvements: Floats,
    count: int,
    low: Floats,
    high: Floats,
    stream: Stream,
) -> Floats:
    """Take the improvements into the archive, and draw `count` points from it."""
    for row in range(len(improvements)):
        note, worst = improvements[row], worst_row(fitness)
        if better(note_fitness(note), fitness_at(fitness, worst)):
            copy_into(archive[worst], note[POINT:])
            set_fitness(fitness, worst, note_fitness(note))
    size, dim = archive.shape
    extent, columns, tickets = np.empty((3, dim)), np.empty((3, size)), np.empty(size, np.int64)
    _measure(archive, extent, columns[0])
    _hand_out_tickets(fitness, columns, tickets)
    targets = np.empty((count, dim))
    _piece_together(archive, extent, tickets, low, high, stream, targets)
    return targets


@kernel
def _measure(archive: Floats, extent: Floats, distance: Floats) -> None:
    """Each coordinate's lowest, highest and mean, and each point's distance from that mean."""
    size, dim = archive.shape
    lowest, highest, centroid = extent[0], extent[1], extent[2]
    for d in range(dim):
        lowest[d], highest[d], centroid[d] = np.inf, -np.inf, 0.0
    for row in range(size):
        point = archive[row]
        for d in range(dim):
            value = point[d]
            lowest[d] = value if value < lowest[d] else lowest[d]
            highest[d] = value if value > highest[d] else highest[d]
            centroid[d] += value
    for d in range(dim):
        centroid[d] /= size
    for row in range(size):
        distance[row] = squared_distance(archive[row], centroid)


@kernel
def _hand_out_tickets(fitness: Floats, columns: Floats, tickets: Ints) -> None:
    """Running totals of fitness rank plus distance rank. The best and farthest rank highest.

    `columns` holds the distances, and room for the fitness in a layout that vectorizes.
    """
    distance, violation, value = columns[0], columns[1], columns[2]
    for row in range(len(distance)):
        violation[row], value[row] = fitness_at(fitness, row)
    total = 0
    for row in range(len(distance)):
        own, far = fitness_at(fitness, row), distance[row]
        total += 2
        for other in range(len(distance)):
            total += better(own, (violation[other], value[other])) + (far > distance[other])
        tickets[row] = total


@kernel(inline=True)
def _holder(tickets: Ints, ticket: int) -> int:
    """The first row whose running total is above `ticket`."""
    first, length = 0, len(tickets)
    while length > 1:
        half = length // 2
        first += half * (tickets[first + half - 1] <= ticket)
        length -= half
    return first


@kernel
def _piece_together(
    archive: Floats,
    extent: Floats,
    tickets: Ints,
    low: Floats,
    high: Floats,
    stream: Stream,
    targets: Floats,
) -> None:
    size, dim = archive.shape
    for row in range(len(targets)):
        target, draws = targets[row], reserve(stream, 2 * dim)
        for d in range(dim):
            anew, extreme = pair_at(draws, 2 * d)
            extreme *= size + 2
            if anew * dim < 1.0:
                target[d] = min(low[d] + (high[d] - low[d]) * uniform(stream), high[d])
            elif extreme < 2.0:
                target[d] = extent[int(extreme), d]
            else:
                ticket = int(pair_at(draws, 2 * d + 1)[0] * tickets[size - 1])
                target[d] = archive[_holder(tickets, ticket), d]
