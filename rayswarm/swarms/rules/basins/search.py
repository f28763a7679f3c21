"""A search: one local swarm, from its start until it is filed in the atlas or dropped.

It asks for `wanted` points at a time, and what it does with their fitness depends on its phase:

    SCOUTING -> TESTING <-> DESCENDING -> FILING -> IDLE
"""

from typing import Any, Self

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.bundle import Bundle
from rayswarm.numerics.random import Stream
from rayswarm.problems.space import INTEGER, PINNED
from rayswarm.swarms.rule import State
from rayswarm.swarms.rules.adaptive.gaussian import Gaussian
from rayswarm.swarms.rules.adaptive.probing import coordinate_kinds
from rayswarm.swarms.rules.basins.atlas import FINDING
from rayswarm.swarms.swarm import Swarm

IDLE, SCOUTING, TESTING, DESCENDING, FILING = range(5)
# Where a search comes from; see starts.py.
SURVEY, DEEPEN, HOP, BREED, REFINE = range(5)

_PROGRESS = np.dtype(
    [
        *FINDING,
        ("phase", int),
        ("source", int),
        ("parent", int),  # The mark that it set out from,
        ("rival", int),  # and the one that it is being tested against.
        ("wanted", int),  # Rows of `points` to evaluate,
        ("done", int),  # and those that have been.
        ("population", int),
        ("step", float),  # Its first spread.
        ("tested", float),  # Its spread when it last looked for a rival.
        ("generation", int),
        ("idle", int),  # Generations without a gain,
        ("retreats", int),  # and returns to `best` without one.
        ("lowest", float),  # The values in the present window of generations.
        ("highest", float),
        ("penalty", float),
    ],
    align=True,
)


class Search(Bundle):
    progress: Any  # A record of type _PROGRESS.
    best: Floats  # (D,)
    points: Floats  # (capacity, D)
    fitness: Floats  # (capacity, 2)
    gaussian: Gaussian

    @staticmethod
    def new_state(count: int, dim: int, capacity: int, full: bool) -> State:
        """Each array has a row for each of `count` searches."""
        one = Gaussian.new_state(dim, capacity, full)
        one |= {"progress": np.zeros(1, _PROGRESS), "best": np.zeros(dim)}
        one |= {"points": np.zeros((capacity, dim)), "fitness": np.zeros((capacity, 2))}
        return {name: np.zeros((count, *array.shape), array.dtype) for name, array in one.items()}

    @classmethod
    def of(cls, state: State, row: int) -> Self:
        gaussian = Gaussian.of({name: state[name][row] for name in Gaussian._fields})
        best, points, fitness = (state[name][row] for name in ("best", "points", "fitness"))
        return cls(state["progress"][row, 0], best, points, fitness, gaussian)


_TERMS = np.dtype(
    [
        ("population", int),  # Of a search that does not deepen.
        ("precision", float),
        ("resolution", float),  # A spread that counts as none.
        ("integers", int),
    ]
)


class Ground(Bundle):
    """What the searches of a subswarm have in common."""

    terms: Any  # A record of type _TERMS.
    stream: Stream
    limits: Floats  # (4, D): low and high in search coordinates, then in true ones
    box: Floats  # (2, D): the bounds or, where there are none, the start box
    widths: Floats  # (D,): of `box`
    kinds: Ints  # (D,)
    # Scratch space
    work: Floats  # (2, D)
    keys: Floats  # (capacity, 2)
    order: Ints  # (capacity,)

    @classmethod
    def of(cls, swarm: Swarm, capacity: int, population: int, precision: float) -> Self:
        limits, kinds = swarm.gate.limits, coordinate_kinds(swarm)
        box = np.where(np.isfinite(limits[:2]), limits[:2], swarm.start)
        widths = np.where(box[1] > box[0], box[1] - box[0], 1.0)
        resolution = precision / np.sqrt(np.sqrt(precision))
        integers = np.count_nonzero(kinds & INTEGER)
        terms = np.array([(population, precision, resolution, integers)], _TERMS)
        scratch = np.empty_like(box), np.empty((capacity, 2)), np.empty(capacity, np.int64)
        return cls(terms[0], swarm.stream, limits, box, widths, kinds, *scratch)

    def metric(self) -> Floats:
        free = self.kinds != PINNED
        return free / (np.maximum(self.widths, 1e-300) * np.sqrt(max(1, free.sum())))
