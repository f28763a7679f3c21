"""Carries out `Relocate` where the particles are."""

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import fitness_at, set_fitness
from rayswarm.swarms.evaluation import evaluate_rows, take_inside
from rayswarm.swarms.membership import clear_seat, mark_changed
from rayswarm.swarms.motion import keep_as_best
from rayswarm.swarms.swarm import (
    ACCEPTED,
    ITERATION,
    PARTICLE,
    POLICY,
    SOURCE,
    TARGET,
    VALUE,
    VIOLATION,
    Swarm,
)


@kernel(allocates=True)
def relocate(
    swarm: Swarm, rows: Ints, points: Floats, inertia: float, policy: int, log: Floats
) -> None:
    """Put the particles in these rows at rest on the points, and fill a row of `log` for each."""
    status, count = swarm.status, len(rows)
    ids, fitness = np.empty(count, np.int64), np.empty((count, 2))
    outputs = np.empty((count, swarm.outputs.shape[1]))
    for index in range(count):
        ids[index] = swarm.id[rows[index]]
    take_inside(points, swarm.gate.limits[0], swarm.gate.limits[1])
    evaluate_rows(swarm, ids, points, fitness, outputs, 0, count)
    for row in range(status.size):
        swarm.own_inertia[row] = np.nan
    for index in range(count):
        row, record = rows[index], log[index]
        copy_into(swarm.position[row], points[index])
        copy_into(swarm.outputs[row], outputs[index])
        set_fitness(swarm.fitness, row, fitness_at(fitness, index))
        for d in range(points.shape[1]):
            swarm.velocity[row, d] = 0.0
        keep_as_best(swarm, row)
        clear_seat(swarm, row)
        swarm.own_inertia[row] = inertia
        record[ITERATION], record[POLICY] = status.iteration, policy
        record[SOURCE] = record[TARGET] = status.number
        record[PARTICLE], record[ACCEPTED] = ids[index], True
        record[VIOLATION], record[VALUE] = fitness_at(fitness, index)
    mark_changed(swarm)
