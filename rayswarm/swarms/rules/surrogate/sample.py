"""The evaluated points that one model is fitted to."""

from typing import NamedTuple

import numpy as np

from rayswarm.numerics.arrays import Bools, Floats
from rayswarm.swarms.rules.sides import Sides
from rayswarm.swarms.rules.surrogate.merit import merits, penalty_for


class Sample(NamedTuple):
    """Points near the centre of a search, in unit coordinates, with the numbers to model."""

    points: Floats  # (n, D)
    numbers: Floats  # (n, 1 + S): the value, and the excess of each side that is modelled
    violations: Floats  # (n,)
    failures: Floats  # (k, D): the neighbors that had no usable value
    room: Floats = np.empty(0)  # (S,): as in `Sides`
    cheap: Bools = np.empty(0, bool)  # (S,): as in `Sides`
    penalty: float = 0.0  # The weight of the summed excesses, where points are compared.


def sample_of(
    points: Floats, fitness: Floats, excesses: Floats, sides: Sides | None
) -> Sample | None:
    """None if there is too little to model."""
    merit = merits(fitness)
    failed = ~np.isfinite(merit)
    # A known point may lack its outputs. While too few points have them, none is modelled.
    modelled = np.isfinite(excesses[~failed]).any(axis=0)
    has_excesses = np.isfinite(excesses[~failed][:, modelled]).all(axis=1)
    if not has_excesses.all() and has_excesses.sum() <= points.shape[1]:
        modelled = np.zeros_like(modelled)
    usable = ~failed & np.isfinite(excesses[:, modelled]).all(axis=1)
    data, (violations, values) = points[usable], fitness[usable].T
    if len(np.unique(merit[usable])) < 2 or not np.ptp(data, axis=0).any():
        return None
    if len(data) <= min(points.shape[1], failed.sum()):  # Too few among the failures.
        return None
    if sides is None or not (modelled.any() and np.isfinite(values).all()):
        # Any violation is then a part of the one number that is modelled.
        return Sample(data, merit[usable, None], violations, points[failed])
    excesses = excesses[usable][:, modelled]
    penalty = penalty_for(np.maximum(excesses, 0.0).sum(axis=1), values)
    numbers = np.column_stack([values, excesses])
    room, cheap = sides.room[modelled], sides.cheap[modelled]
    return Sample(data, numbers, violations, points[failed], room, cheap, penalty)
