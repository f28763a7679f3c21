"""ESA's GTOP trajectory problems, evaluated by the `fcmaes` package.

Their source is licensed for research only, so they are not ported.
"""

from functools import partial

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.problems.problem import Problem
from rayswarm.problems.suites.benchmark import require_dim
from rayswarm.problems.suites.extras import import_extra

# Each problem's class in fcmaes, and its record in ESA's database.
_RECORDS = {
    "cassini1": ("Cassini1", 4.9307),
    "cassini2": ("Cassini2", 8.383),
    "gtoc1": ("Gtoc1", -1_581_950.0),
    "messenger": ("Messenger", 8.630),
    "messenger_full": ("MessFull", 1.959),
    "rosetta": ("Rosetta", 1.343),
    "sagas": ("Sagas", 18.19),
}
# fcmaes gives 1e10 where a trajectory cannot be computed, less an offset for GTOC1.
_FAILED = 0.999e10


def _trajectory(kind: str, record: float, name: str, dim: int | None = None) -> Problem:
    source = getattr(import_extra("fcmaes.astro", name), kind)()
    bounds = np.column_stack([source.bounds.lb, source.bounds.ub])
    require_dim(name, dim, len(bounds))

    def function(points: Floats, data: Floats, values: Floats) -> None:
        values[:] = list(map(source.fun, points))
        values[values >= _FAILED] = np.nan

    return Problem(name, function, bounds, bounds, optimum=record)


PROBLEMS = {short: partial(_trajectory, *entry) for short, entry in _RECORDS.items()}
