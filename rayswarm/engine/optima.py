"""Merges the optima that subswarms found."""

import numpy as np

from rayswarm.engine.plan import Plan
from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.fitness import ranking
from rayswarm.problems.space import Space
from rayswarm.swarms.swarm import POINT, VALUE, VIOLATION

_CHAMPION = -1


def merge_optima(
    plan: Plan, champion: Floats, found: list[tuple[Floats, Floats] | None]
) -> tuple[Floats, Floats]:
    """Distinct points and their fitness: the champion, then the feasible optima from the best.

    A point gives way to a better one from another subswarm within the finer `resolution` of their
    rules. What one subswarm reports as distinct stays so: each point absorbs at most one of them.

    Args:
        champion: The point record of the best point of the run.
        found: For each subswarm, what its rule's `optima` returned.
    """
    point = champion[None, POINT : POINT + plan.objective.space.dim]
    reports = {_CHAMPION: (point, champion[None, [VIOLATION, VALUE]])}
    reports |= {swarm: report for swarm, report in enumerate(found) if report is not None}
    points, fitness = map(np.concatenate, zip(*reports.values(), strict=True))
    sources = np.repeat(list(reports), [len(report[0]) for report in reports.values()])
    order = ranking(fitness)
    eligible = (fitness[:, 1] < np.inf) & ((fitness[:, 0] == 0) | (sources == _CHAMPION))
    order = order[eligible[order]]
    if len(order) > 1:
        resolutions = np.array([rule.resolution for rule in plan.algorithm.rules] + [np.inf])
        places = _in_unit_cube(plan.objective.space, points[order])
        order = order[_distinct(places, sources[order], resolutions[sources[order]])]
    return points[order], fitness[order]


def with_better_champion(
    plan: Plan, champion: Floats, merged: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """What `merge_optima` gave, with a point that beats them all and that no subswarm holds."""
    points, fitness = merged
    # A lone point is only the champion of before, and no optimum that a rule has reported.
    return merge_optima(plan, champion, [(points, fitness) if len(points) > 1 else None])


def _in_unit_cube(space: Space, points: Floats) -> Floats:
    """Search points that the objective cannot tell apart end in one place."""
    ranges = space.high - space.low
    ranges = np.where(np.isfinite(ranges), ranges, space.start_high - space.start_low)
    return space.encode(space.decode(points)) / ranges


def _distinct(places: Floats, sources: Ints, resolutions: Floats) -> list[int]:
    """The rows that stay, of points that are sorted from the best."""
    kept = [0]
    absorbed = [{sources[0]}]  # The sources that each point that stays speaks for.
    for row in range(1, len(places)):
        gaps = np.sqrt(np.square(places[kept] - places[row]).sum(axis=1))
        near = np.flatnonzero(gaps <= np.minimum(resolutions[kept], resolutions[row]))
        for index in near[np.argsort(gaps[near], kind="stable")]:
            if sources[row] not in absorbed[index] or gaps[index] == 0:
                absorbed[index].add(sources[row])
                break
        else:
            kept.append(row)
            absorbed.append({sources[row]})
    return kept
