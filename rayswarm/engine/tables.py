"""What a run writes down as it goes: history, migrations and, if asked, positions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.swarms.swarm import ACCEPTED, ITERATION, POINT, POLICY, SOURCE, TARGET

MAX_MIGRATIONS = 100_000
# Columns of the tables below.
HISTORY = ("swarm", "iteration", "evals", "size", "violation", "best", "diversity")
EDGES = ("policy", "source", "target", "sent", "accepted")
POSITIONS = ("swarm", "iteration", "particle", "violation", "value")  # Then the point.


class Tables(NamedTuple):
    """Rows in any order. Values are as minimized."""

    history: Floats
    migrations: Floats  # Point records, without their points.
    edges: Ints
    positions: Floats

    @classmethod
    def joined(cls, parts: "Sequence[Tables]") -> "Tables":
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def merged(cls, parts: "Sequence[Tables]") -> "Tables":
        """Sorted, with the earliest migrations and exact totals, however the run was cut up."""
        history, migrations, edges, positions = cls.joined(parts)
        order = _order(*migrations[:, [ITERATION, POLICY, SOURCE, TARGET]].T)
        return cls(
            history.take(_order(history[:, 1], history[:, 0]), 0),
            migrations.take(order[:MAX_MIGRATIONS], 0),
            _totals(edges),
            positions.take(_order(positions[:, 1], positions[:, 0]), 0),
        )


def _order(*keys: Floats) -> Ints:
    """A stable order by columns of whole numbers. One key sorts much faster than several."""
    combined = np.zeros(len(keys[0]))
    for key in keys:
        combined = combined * (key.max(initial=0) + 1) + key
    exact = combined.max(initial=0) < 2**53
    return combined.argsort(kind="stable") if exact else np.lexsort(keys[::-1])


def _totals(edges: Ints) -> Ints:
    if not len(edges):
        return edges
    # A row is the policy, the source and the target, and then its counts.
    keys = edges[:, 0] << 40 | edges[:, 1] << 20 | edges[:, 2]
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    counts = np.add.reduceat(edges[:, 3:].take(order, 0), starts)
    return np.hstack([edges[order[starts], :3], counts])


class NewRows:
    """Blocks of rows that a group has logged, until they are taken as tables."""

    def __init__(self, dim: int) -> None:
        self.history = [np.empty((0, len(HISTORY)))]
        self.positions = [np.empty((0, len(POSITIONS) + dim))]
        self.offers = [np.empty((0, POINT))]  # The guides that were read, logged like migrants.
        self.migrations: list[Floats] = []

    def take(self, with_migrations: bool = True) -> Tables:
        migrations = np.concatenate([*self.offers, *self.migrations])
        edges = migrations[:, [POLICY, SOURCE, TARGET, ACCEPTED, ACCEPTED]].astype(np.int64)
        edges[:, EDGES.index("sent")] = 1
        history, positions = np.concatenate(self.history), np.concatenate(self.positions)
        del self.history[1:], self.positions[1:], self.offers[1:], self.migrations[:]
        kept = migrations if with_migrations else self.offers[0]
        return Tables(history, kept, _totals(edges), positions)
