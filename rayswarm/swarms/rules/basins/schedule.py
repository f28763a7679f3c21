"""Runs the searches side by side: fills each batch from them, and starts more as room allows."""

from typing import Any

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.bundle import Bundle
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import NO_FITNESS, better, fitness_at
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.rules.adaptive.probing import probe
from rayswarm.swarms.rules.basins.atlas import HOPELESS, Atlas, fitness_of, set_record, worse
from rayswarm.swarms.rules.basins.descent import adapt, begin, keep_best, review, sample
from rayswarm.swarms.rules.basins.ridges import challenge, conclude, same_basin
from rayswarm.swarms.rules.basins.search import (
    DEEPEN,
    DESCENDING,
    FILING,
    IDLE,
    REFINE,
    SCOUTING,
    SURVEY,
    TESTING,
    Ground,
    Search,
)
from rayswarm.swarms.rules.basins.starts import (
    choose_parent,
    follow,
    prepare,
    recombine,
    revisit,
    survey,
    worth_descending,
)
from rayswarm.swarms.swarm import Swarm

# A particle's memory holds its first personal best, until a search has started there.
STATE, LEAD_FITNESS, LEAD = 0, 1, 3
_NEW, _WAITING, _FOLLOWED = range(3)

ACCOUNT = np.dtype([("spent", float), ("bonus", float)])
# In evaluations: what a source pays for having nothing to offer,
_FORFEIT = 8
# and, per dimension, how long its share stays raised after it finds a global optimum.
_BONUS_LIFE = 3000


class Schedule(Bundle):
    queue: Ints  # (searches,): the running ones from the oldest, then the idle ones
    accounts: Any  # (sources,), of type ACCOUNT. Evaluations are divided by the share.
    shares: Floats  # (sources,)
    claimed: Floats  # (1, 2): the best fitness that any search has held
    # The batch
    points: Floats  # (size, D)
    fitness: Floats  # (size, 2)
    taken: Ints  # (searches,): the rows of each


@kernel
def run(
    swarm: Swarm, searches: tuple[Search, ...], atlas: Atlas, ground: Ground, schedule: Schedule
) -> None:
    """The oldest search is served first, so many small swarms run at once, or a few large ones."""
    queue, points, status = schedule.queue, schedule.points, swarm.status
    while next_iteration(swarm):
        _note_newcomers(swarm)
        count = served = 0
        while count < len(points) and served < len(queue):
            search = searches[queue[served]]
            own = search.progress
            while own.phase == IDLE:
                _launch(swarm, search, atlas, ground, schedule)
            if own.phase == DESCENDING and own.done == 0:
                sample(search, ground)
            take = schedule.taken[served] = min(own.wanted - own.done, len(points) - count)
            copy_into(points[count : count + take], search.points[own.done :])
            _charge(schedule, own.source, take)
            count, served = count + take, served + 1

        probe(swarm, points, schedule.fitness, count)
        set_record(atlas, (status.violation, status.best), ground.terms.precision)

        count = place = 0
        for take in schedule.taken[:served]:
            number = queue[place]
            search = searches[number]
            own = search.progress
            copy_into(search.fitness[own.done : own.done + take], schedule.fitness[count:])
            count, own.done = count + take, own.done + take
            if own.done == own.wanted:
                own.done = 0
                schedule.accounts[own.source].bonus += _proceed(search, atlas, ground)
                if better(fitness_of(own), fitness_at(schedule.claimed, 0)):
                    schedule.claimed[0, 0], schedule.claimed[0, 1] = fitness_of(own)
            if own.phase == IDLE:
                copy_into(queue[place:-1], queue[place + 1 :])
                queue[-1] = number
            else:
                place += 1


@kernel(inline=True)
def _proceed(search: Search, atlas: Atlas, ground: Ground) -> bool:
    """Act on the fitness of what a search asked for. True if it has found a global optimum."""
    own = search.progress
    if own.phase == FILING:
        return conclude(search, atlas, ground, tested=True)
    if own.phase == TESTING:
        own.phase = IDLE if same_basin(search, atlas) else DESCENDING
        return False
    gained = keep_best(search, ground)
    if own.phase != SCOUTING:
        review(search, atlas, ground, gained, adapt(search, ground))
    elif worth_descending(search, atlas, ground):
        begin(search, ground)
    else:
        own.phase = IDLE
    if own.phase == DESCENDING:
        challenge(search, atlas, ground)
    return own.phase == FILING and conclude(search, atlas, ground, tested=False)


@kernel(inline=True)
def _launch(swarm: Swarm, search: Search, atlas: Atlas, ground: Ground, schedule: Schedule) -> None:
    """Try to start a search from the source that is furthest behind its share."""
    own, source, accounts = search.progress, SURVEY, schedule.accounts
    for other in range(len(accounts)):
        if schedule.shares[other] > 0.0 and accounts[other].spent < accounts[source].spent:
            source = other
    parent = -1 if source == SURVEY else choose_parent(atlas, source)
    prepare(search, ground, source, parent)
    if source == SURVEY:
        if not _follow_lead(swarm, search, atlas, schedule):
            survey(search, atlas, ground)
    elif parent < 0:
        own.wanted = 0
    elif source in (DEEPEN, REFINE):
        revisit(search, atlas, ground)
        begin(search, ground)
    else:
        recombine(search, atlas, ground)
    if own.phase == SCOUTING and own.wanted == 0:
        own.phase = IDLE
        _charge(schedule, source, _FORFEIT)


@kernel(inline=True)
def _charge(schedule: Schedule, source: int, evaluations: int) -> None:
    account = schedule.accounts[source]
    account.spent += evaluations / (schedule.shares[source] * (1 + account.bonus))
    account.bonus /= 1 + evaluations / (_BONUS_LIFE * schedule.points.shape[1])


@kernel
def _note_newcomers(swarm: Swarm) -> None:
    for row in range(len(swarm.memory)):
        memory = swarm.memory[row]
        if memory[STATE] == _NEW:
            memory[STATE] = _WAITING
            copy_into(memory[LEAD_FITNESS:LEAD], swarm.best_fitness[row])
            copy_into(memory[LEAD:], swarm.best_position[row])


@kernel
def _follow_lead(swarm: Swarm, search: Search, atlas: Atlas, schedule: Schedule) -> bool:
    """Start at the best waiting particle, or else at a champion that no search has reached."""
    found, best = -1, NO_FITNESS
    for row in range(len(swarm.memory)):
        memory = swarm.memory[row]
        fitness = memory[LEAD_FITNESS], memory[LEAD_FITNESS + 1]
        if memory[STATE] == _WAITING and better(fitness, best):
            found, best = row, fitness
    if found >= 0:
        swarm.memory[found, STATE] = _FOLLOWED
        follow(search, swarm.memory[found, LEAD:])
        return True
    record = fitness_of(atlas.levels)
    if not worse(fitness_at(schedule.claimed, 0), record, HOPELESS * atlas.levels.tolerance):
        return False
    schedule.claimed[0, 0], schedule.claimed[0, 1] = record
    follow(search, swarm.gate.champion_point)
    return True
