"""Merges the optima that subswarms found."""

import numpy as np

from rayswarm.engine.plan import Plan
from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.fitness import ranking
from rayswarm.swarms.swarm import POINT, VALUE, VIOLATION


def merge_optima(
    plan: Plan, champion: Floats, found: list[tuple[Floats, Floats]]
) -> tuple[Floats, Floats]:
    """Distinct points, best first, from the champion's note and each rule's points and fitness."""
    found = [(champion[None, POINT:], champion[None, [VIOLATION, VALUE]]), *found]
    points, fitness = map(np.concatenate, zip(*found, strict=True))
    rows = np.sort(np.unique(points, axis=0, return_index=True)[1]) if len(found) > 1 else [0]
    points, fitness = points[rows], fitness[rows]
    order = [row for row in ranking(fitness) if fitness[row, 1] < np.inf]
    return points[order], fitness[order]
