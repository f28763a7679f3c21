"""The loop that every rule runs in: `while next_iteration(swarm): ...`."""

import numpy as np

from rayswarm.numerics.arrays import copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import (
    NO_FITNESS,
    best_row,
    better,
    fitness_at,
    set_fitness,
    worst_row,
)
from rayswarm.swarms.evaluation import record_fitness, update_best
from rayswarm.swarms.swarm import ACCEPTED, ITERATION, PARTICLE, POINT, Swarm


@kernel
def next_iteration(swarm: Swarm) -> bool:
    """Close the iteration in hand and open the next. False when the kernel must return."""
    status = swarm.status
    if status.open:
        _close(swarm)
    logs_full = (
        status.history_rows == len(swarm.history)
        or 0 < len(swarm.improvements) == status.improvement_rows
    )
    if status.iteration >= status.until or status.failed or logs_full:
        summarize(swarm)
        return False
    _open(swarm)
    return True


@kernel
def summarize(swarm: Swarm) -> None:
    """Bring the status fields of a `Summary` up to date."""
    status = swarm.status
    size, dim = swarm.position.shape
    if size == 0:
        status.diversity = 0.0
        status.lead_violation, status.lead = NO_FITNESS
        return
    status.lead_violation, status.lead = fitness_at(
        swarm.best_fitness, best_row(swarm.best_fitness)
    )
    centroid, spread = swarm.scratch[0, 0], swarm.scratch[1, 0]
    for d in range(dim):
        centroid[d] = spread[d] = 0.0
    for row in range(size):
        for d in range(dim):
            centroid[d] += swarm.position[row, d]
    for d in range(dim):
        centroid[d] /= size
    for row in range(size):
        for d in range(dim):
            spread[d] += abs(swarm.position[row, d] - centroid[d])
    total = 0.0
    for d in range(dim):
        total += spread[d]
    status.diversity = total / (size * dim)


@kernel(inline=True)
def _in_history(iteration: int, dense: int) -> bool:
    """Every iteration up to `dense`, then `dense` / 8 for each doubling."""
    step = 1
    if iteration >= dense:
        step = 8
        while iteration >= step * dense // 4:
            step *= 2
    return iteration & (step - 1) == 0


@kernel(inline=True)
def _close(swarm: Swarm) -> None:
    status = swarm.status
    status.open = False
    if status.improved and len(swarm.improvements):
        record = swarm.improvements[status.improvement_rows]
        copy_into(record, swarm.gate.champion)
        record[ITERATION] = status.iteration
        status.improvement_rows += 1
    status.improved = False
    if _in_history(status.iteration, status.dense_history):
        summarize(swarm)
        row = swarm.history[status.history_rows]
        row[0], row[1], row[2] = status.iteration, status.evals, status.size
        row[3], row[4], row[5] = status.violation, status.best, status.diversity
        status.history_rows += 1


@kernel(inline=True)
def _open(swarm: Swarm) -> None:
    status = swarm.status
    status.iteration += 1
    status.open = True
    status.limit = min(status.allowance, status.evals + status.cost)
    status.progress = min(1.0, status.iteration / status.planned)
    status.inertia = (
        status.first_inertia + (status.last_inertia - status.first_inertia) * status.progress
    )
    _read_offers(swarm)
    if status.cost == 0:
        return
    status.leader = best_row(swarm.best_fitness)
    if status.completing:
        for row in range(status.size):
            links = swarm.linked_at[row]
            while swarm.degree[row] < len(links) and links[swarm.degree[row]] <= status.iteration:
                swarm.degree[row] += 1
    if status.own_inertias:
        # Applied here, so that no rule has to know about it.
        for row in range(status.size):
            own = swarm.own_inertia[row]
            inertia = status.inertia if np.isnan(own) else own
            for d in range(swarm.velocity.shape[1]):
                swarm.velocity[row, d] *= inertia
        status.inertia = 1.0


@kernel(inline=True)
def _read_offers(swarm: Swarm) -> None:
    """A guided rule takes a better offer as its guide; any other, as its worst personal best."""
    status = swarm.status
    while status.offers_read < len(swarm.offers):
        offer = swarm.offers[status.offers_read]
        if offer[ITERATION] >= status.iteration:
            return
        status.offers_read += 1
        fitness, accepted = record_fitness(offer), False
        end = POINT + swarm.position.shape[1]
        point, outputs = offer[POINT:end], offer[end:]
        if status.guided:
            copy_into(swarm.guide[1], offer)
            accepted = better(fitness, record_fitness(swarm.guide[0]))
            if accepted:
                copy_into(swarm.guide[0], offer)
        elif status.size:
            worst = worst_row(swarm.best_fitness)
            accepted = better(fitness, fitness_at(swarm.best_fitness, worst))
            if accepted:
                copy_into(swarm.best_position[worst], point)
                copy_into(swarm.best_outputs[worst], outputs)
                set_fitness(swarm.best_fitness, worst, fitness)
        offer[ACCEPTED] = accepted
        if accepted:
            update_best(swarm, point, fitness, outputs, int(offer[PARTICLE]), True)


@kernel
def idle(swarm: Swarm) -> None:
    """Let the iterations of a paused or empty subswarm pass."""
    while next_iteration(swarm):
        pass
