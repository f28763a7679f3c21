"""Takeover time: the iterations that a new best takes to reach every subswarm by migration."""

import math

import numpy as np

from rayswarm.engine.state import RunState
from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.policies.policy import shared_setting
from rayswarm.studies.running.timeline import Timeline
from rayswarm.swarms.swarm import ACCEPTED, ITERATION, POLICY, SOURCE, TARGET, VALUE, VIOLATION

# Each is followed through the migration log, and more would hardly change their mean.
MOST_BESTS = 64


def takeover_time(outcome: RunState, timeline: Timeline) -> float:
    """The mean over the run's successive bests that reached all subswarms. NaN if none did.

    A subswarm is reached when it accepts a migrant at least as good, from one that has been
    reached. Getting as far by its own search does not count, or isolated islands would have one.
    """
    log = outcome.tables.migrations
    if not len(log) or len(outcome.summaries) < 2:
        return math.nan
    before = np.concatenate([[np.inf], timeline.best[:-1]])
    bests = np.flatnonzero((timeline.best < before) & (timeline.iteration <= log[-1, ITERATION]))
    if len(bests) > MOST_BESTS:
        bests = bests[np.linspace(0, len(bests) - 1, MOST_BESTS).astype(int)]
    delays = np.array(
        [shared_setting(it, "delay") for it in outcome.plan.algorithm.policies], float
    )
    log, reached, times = np.ascontiguousarray(log), np.empty(len(outcome.summaries)), []
    # A long run's history skips iterations, so a best may have left before its row.
    firsts = np.searchsorted(log[:, ITERATION].copy(), timeline.iteration[np.maximum(bests - 1, 0)])
    for row, first in zip(bests.tolist(), firsts.tolist(), strict=True):
        found = float(timeline.iteration[row]), int(timeline.holder[row]), float(timeline.best[row])
        times.append(_follow(log[first:], delays, *found, reached))
    complete = [time for time in times if time < math.inf]
    return math.fsum(complete) / len(complete) if complete else math.nan


@kernel
def _follow(
    log: Floats, delays: Floats, found: float, origin: int, value: float, reached: Floats
) -> float:
    """The iterations from `found` until the last subswarm is reached, or infinity."""
    for row in range(len(log)):
        if log[row, ITERATION] >= found:
            break
        if log[row, VIOLATION] == 0 and log[row, VALUE] == value:
            found = log[row, ITERATION] - delays[int(log[row, POLICY])]
            origin = int(log[row, SOURCE])
            break
    for swarm in range(len(reached)):
        reached[swarm] = np.inf
    reached[origin], waiting = found, len(reached) - 1
    for row in range(len(log)):
        source, target = int(log[row, SOURCE]), int(log[row, TARGET])
        arrival, delay = log[row, ITERATION], delays[int(log[row, POLICY])]
        # Without a delay all migrants leave before any arrives, so none is passed on at once.
        latest = arrival - (delay if source == origin else max(delay, 1.0))
        carries = log[row, ACCEPTED] > 0 and log[row, VIOLATION] == 0 and log[row, VALUE] <= value
        if carries and reached[source] <= latest and reached[target] == np.inf:
            reached[target], waiting = arrival, waiting - 1
            if waiting == 0:
                return arrival - found
    return np.inf
