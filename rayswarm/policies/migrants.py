"""Edges and migrants as rows of numbers, and the kernels that move particles along them."""

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import better, fitness_at, set_fitness
from rayswarm.numerics.random import Stream
from rayswarm.policies.selection import Choice, choose, make_room
from rayswarm.swarms.evaluation import crown, evaluate_rows, note_fitness, take_inside
from rayswarm.swarms.particles import Particles
from rayswarm.swarms.swarm import (
    ACCEPTED,
    ITERATION,
    PARTICLE,
    POINT,
    POLICY,
    SOURCE,
    TARGET,
    VALUE,
    VIOLATION,
    Swarm,
)
from rayswarm.swarms.together import Swarms, swarm_at

# A migrant begins as a note does, with the iteration at which it is due. Then come its edge's
# place in the turn and its terms, its fitness, and its personal best, position and velocity.
EDGE, COPY, REPLACE, ACCEPT, HOMEBOUND, FITNESS = range(POINT, POINT + 6)
BODY = FITNESS + 2
# An edge is the start of each migrant that takes it, with these in place of the particle's own.
# Its `ITERATION` is its delay. A negative selection, replacement or acceptance k stands for the
# user's function number ~k.
COUNT, KEEP, SELECT = PARTICLE, VIOLATION, VALUE
EDGE_WIDTH = FITNESS
# While a delayed migrant is on its way, this has the iteration at which it left.
SENT = ACCEPTED
# The values of `ACCEPT`.
ALWAYS, BETTER, LOST = range(3)

# Where `select` and `settle` are, so that they can stop for Python and go on.
AT, ROWS, SWARM, LEFT, CHOSEN = range(5)


def new_cursor() -> Ints:
    return np.array((0, 0, -1, 0, -1))


def particles_of(migrants: Floats) -> Particles:
    best, position, velocity = migrants[:, BODY:].reshape(len(migrants), 3, -1).swapaxes(0, 1)
    fitness, best_fitness = migrants[:, FITNESS:BODY], migrants[:, VIOLATION:ACCEPTED]
    arrays = (np.array(a, order="C") for a in (position, velocity, fitness, best, best_fitness))
    return Particles._make([*arrays, migrants[:, PARTICLE].astype(np.int64)])


def migrants_of(particles: Particles, edge: Floats) -> Floats:
    bodies = particles.fitness, particles.best_position, particles.position, particles.velocity
    migrants = np.hstack([np.tile(edge, (particles.size, 1)), *bodies])
    migrants[:, PARTICLE], migrants[:, VIOLATION:ACCEPTED] = particles.id, particles.best_fitness
    return migrants


@kernel(inline=True)
def _leaving(edge: Floats, size: int, left: int) -> int:
    """How many take an edge from a subswarm of `size`, of which `left` have not yet moved out."""
    wanted = max(1.0, np.rint(edge[COUNT] * size)) if 0 < edge[COUNT] < 1 else edge[COUNT]
    return int(max(0.0, min(wanted, left if edge[COPY] else min(left, left - edge[KEEP]))))


@kernel
def most_migrants(swarms: Swarms, edges: Floats) -> int:
    total = 0
    for edge in edges:
        size = swarm_at(swarms, int(edge[SOURCE]) - swarms.control.first).status.size
        total += _leaving(edge, size, size)
    return total


@kernel
def select(
    swarms: Swarms,
    edges: Floats,
    choice: Choice,
    cursor: Ints,
    streams: Stream,
    migrants: Floats,
    origins: Ints,
) -> int:
    """Copy out the migrants of edges that are sorted by source, and change no subswarm.

    Returns 0 when done. Otherwise the user's function must choose up to that many, of the
    `cursor[LEFT]` candidates, and their number goes into `cursor[CHOSEN]`.

    Args:
        streams: Get each source's random stream as it is after the selections.
        origins: Get each migrant's row at its source.
    """
    candidates, dim = choice.candidates, len(choice.centroid)
    while cursor[AT] < len(edges):
        edge = edges[cursor[AT]]
        index = int(edge[SOURCE]) - swarms.control.first
        swarm = swarm_at(swarms, index)
        if index != cursor[SWARM]:
            cursor[SWARM], cursor[LEFT], streams[index] = index, len(swarm.id), swarm.stream[0]
            for row in range(len(swarm.id)):
                candidates[row] = row
        left = cursor[LEFT]
        count = _leaving(edge, len(swarm.id), left)
        if cursor[CHOSEN] >= 0:
            count, cursor[CHOSEN] = cursor[CHOSEN], -1
        elif count and edge[SELECT] < 0:
            return count
        elif count:
            choose(int(edge[SELECT]), swarm, left, count, streams[index:], choice)
        for place in choice.chosen[:count]:
            row, migrant = candidates[place], migrants[cursor[ROWS]]
            origins[cursor[ROWS]] = row
            cursor[ROWS] += 1
            copy_into(migrant[:EDGE_WIDTH], edge)
            migrant[PARTICLE] = swarm.id[row]
            migrant[VIOLATION], migrant[VALUE] = fitness_at(swarm.best_fitness, row)
            migrant[FITNESS], migrant[FITNESS + 1] = fitness_at(swarm.fitness, row)
            copy_into(migrant[BODY : BODY + dim], swarm.best_position[row])
            copy_into(migrant[BODY + dim : BODY + 2 * dim], swarm.position[row])
            copy_into(migrant[BODY + 2 * dim :], swarm.velocity[row])
            candidates[place] = row if edge[COPY] else -1
        if not edge[COPY]:
            cursor[LEFT] = 0
            for row in candidates[:left]:
                candidates[cursor[LEFT]] = row
                cursor[LEFT] += row >= 0
        cursor[AT] += 1
    return 0


@kernel
def commit_streams(swarms: Swarms, edges: Floats, streams: Stream) -> None:
    for edge in edges:
        index = int(edge[SOURCE]) - swarms.control.first
        swarm_at(swarms, index).stream[0] = streams[index]


@kernel(inline=True)
def _travel_together(one: Floats, other: Floats) -> bool:
    same = one[EDGE] == other[EDGE] and one[HOMEBOUND] == other[HOMEBOUND]
    for column in (ITERATION, POLICY, SOURCE, TARGET, SENT):
        same &= one[column] == other[column]
    return same


@kernel
def settle(
    swarms: Swarms,
    migrants: Floats,
    order: Ints,
    end_edge: int,
    choice: Choice,
    cursor: Ints,
    heads: Floats,
    seats: Ints,
    arrivals: Ints,
) -> int:
    """Write migrants into their targets, in `order` and up to an edge. Others' are passed over.

    Returns 0 when done. Otherwise that many, from `order[cursor[AT]]` on, need their rows from
    Python, in `choice.chosen`, with -1 for none and their number in `cursor[CHOSEN]`.

    Args:
        heads: Get the rows of the migration log.
        seats: Get the row of its target that each of those took.
        arrivals: Count those of each subswarm, and those that beat its champion.
    """
    began, waiting = cursor[AT], 0
    while cursor[AT] < len(order) and migrants[order[cursor[AT]], EDGE] < end_edge:
        first, count = order[cursor[AT]], 1
        lead = migrants[first]
        while first + count < len(migrants) and _travel_together(lead, migrants[first + count]):
            count += 1
        index = int(lead[TARGET]) - swarms.control.first
        if 0 <= index < len(swarms.addresses):
            swarm = swarm_at(swarms, index)
            housed = min(count, len(swarm.id))
            if cursor[CHOSEN] >= 0:
                housed, cursor[CHOSEN] = cursor[CHOSEN], -1
            elif lead[COPY] and lead[ACCEPT] == LOST:
                housed = 0
            elif not lead[COPY] or (housed and min(lead[REPLACE], lead[ACCEPT]) < 0):
                waiting = count
                break
            elif housed:
                make_room(int(lead[REPLACE]), swarm, migrants[first : first + housed], BODY, choice)
            for place in range(count):
                migrant = migrants[first + place]
                gain = better(note_fitness(migrant), (swarm.status.violation, swarm.status.best))
                accepted = place < housed and _take_in(swarm, migrant, choice.chosen[place])
                if not migrant[HOMEBOUND]:
                    head = heads[cursor[ROWS]]
                    copy_into(head, migrant[:POINT])
                    head[ITERATION], head[ACCEPTED] = swarm.status.iteration, accepted
                    arrivals[index, 0] += 1
                    arrivals[index, 1] += accepted and gain
                    seats[cursor[ROWS]] = choice.chosen[place] if accepted else -1
                    cursor[ROWS] += 1
        cursor[AT] += count
    for row in order[began : cursor[AT]]:
        index = int(migrants[row, TARGET]) - swarms.control.first
        if 0 <= index < len(swarms.addresses) and swarm_at(swarms, index).status.stale:
            _take_stock(swarm_at(swarms, index))
    return waiting


@kernel(allocates=True)
def strike_overwritten(swarms: Swarms, heads: Floats, seats: Ints) -> None:
    """A migrant whose row a later one took was never in the search, so it is not accepted."""
    starts, total = np.empty(len(swarms.addresses), np.int64), 0
    for index in range(len(starts)):
        starts[index] = total
        total += len(swarm_at(swarms, index).id)
    taken = np.zeros(total, np.int64)
    for row in range(len(heads) - 1, -1, -1):
        if seats[row] >= 0:
            seat = starts[int(heads[row, TARGET]) - swarms.control.first] + seats[row]
            heads[row, ACCEPTED], taken[seat] = 1 - taken[seat], 1


@kernel(inline=True)
def _take_in(swarm: Swarm, migrant: Floats, row: int) -> bool:
    best, dim = note_fitness(migrant), swarm.position.shape[1]
    choosy = migrant[COPY] != 0 and migrant[ACCEPT] == BETTER
    if row < 0 or (choosy and not better(best, fitness_at(swarm.best_fitness, row))):
        return False
    copy_into(swarm.best_position[row], migrant[BODY:])
    copy_into(swarm.position[row], migrant[BODY + dim :])
    copy_into(swarm.velocity[row], migrant[BODY + 2 * dim :])
    set_fitness(swarm.fitness, row, (migrant[FITNESS], migrant[FITNESS + 1]))
    set_fitness(swarm.best_fitness, row, best)
    swarm.id[row] = int(migrant[PARTICLE])
    _begin_afresh(swarm, row, np.nan)
    crown(swarm.gate, swarm.status, swarm.best_position[row], best, swarm.id[row], True)
    return True


@kernel
def relocate(
    swarm: Swarm, code: int, choice: Choice, points: Floats, inertia: float, heads: Floats
) -> None:
    """Put a particle at rest at each point, and fill all of `heads` but the policy.

    The particles are those of the selection `code`, or if that is negative, `choice.chosen`.
    """
    status, count, ids, fitness = swarm.status, len(points), choice.order, choice.keys
    if code >= 0 and count:
        for row in range(status.size):
            choice.candidates[row] = row
        choose(code, swarm, status.size, count, swarm.stream, choice)
    for index in range(count):
        ids[index] = swarm.id[choice.chosen[index]]
    take_inside(points, swarm.gate.limits[0], swarm.gate.limits[1])
    evaluate_rows(swarm, ids, points, fitness, 0, count)
    for row in range(status.size):
        swarm.own_inertia[row] = np.nan
    for index in range(count):
        row, head = choice.chosen[index], heads[index]
        copy_into(swarm.position[row], points[index])
        copy_into(swarm.best_position[row], points[index])
        set_fitness(swarm.fitness, row, fitness_at(fitness, index))
        set_fitness(swarm.best_fitness, row, fitness_at(fitness, index))
        for d in range(points.shape[1]):
            swarm.velocity[row, d] = 0.0
        _begin_afresh(swarm, row, inertia)
        head[ITERATION], head[PARTICLE], head[ACCEPTED] = status.iteration, ids[index], True
        head[SOURCE] = head[TARGET] = status.number
        head[VIOLATION], head[VALUE] = fitness_at(fitness, index)
    _take_stock(swarm)


@kernel(inline=True)
def _begin_afresh(swarm: Swarm, row: int, inertia: float) -> None:
    swarm.own_inertia[row], swarm.status.stale = inertia, True
    for column in range(swarm.memory.shape[1]):
        swarm.memory[row, column] = 0.0


@kernel
def _take_stock(swarm: Swarm) -> None:
    swarm.status.own_inertias = swarm.status.stale = False
    for row in range(len(swarm.id)):
        swarm.status.own_inertias |= not np.isnan(swarm.own_inertia[row])
    swarm.status.diversity = np.nan  # For `freshen`.
