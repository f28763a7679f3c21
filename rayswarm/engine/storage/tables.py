"""What a run writes down as it goes: history, migrations and, if asked, positions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rayswarm.engine.subswarm import Report
from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.swarms.swarm import ACCEPTED, HISTORY_WIDTH, ITERATION, POINT, POLICY, SOURCE, TARGET

MAX_MIGRATIONS = 100_000
# Columns of the tables below.
HISTORY = ("swarm", "iteration", "evals", "size", "violation", "best", "diversity")
EDGES = ("policy", "source", "target", "sent", "accepted")
POSITIONS = ("swarm", "iteration", "particle", "violation", "value")  # Then the point.


class Tables(NamedTuple):
    """Rows in any order. Values are as minimized."""

    history: Floats
    migrations: Floats  # The heads of notes.
    edges: Ints
    positions: Floats

    @classmethod
    def merged(cls, parts: "list[Tables]") -> "Tables":
        """Sorted, with the earliest migrations and exact totals, however the run was cut up."""
        history, migrations, edges, positions = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort(migrations[:, [TARGET, SOURCE, POLICY, ITERATION]].T)
        return cls(
            _by_iteration(history),
            migrations[order[:MAX_MIGRATIONS]],
            _totals(edges),
            _by_iteration(positions),
        )


def _by_iteration(rows: Floats) -> Floats:
    return rows[np.lexsort((rows[:, 0], rows[:, 1]))]


def _totals(edges: Ints) -> Ints:
    if not len(edges):
        return edges
    keys = edges[:, 0] << 40 | edges[:, 1] << 20 | edges[:, 2]
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return np.hstack([edges[order[starts], :3], np.add.reduceat(edges[order, 3:], starts)])


class Logbook:
    """Collects rows in the coordinator until the driver takes them."""

    def __init__(self, dim: int) -> None:
        self._dim = dim
        self._clear()

    def _clear(self) -> None:
        self._history: list[tuple[int, Floats]] = []
        self._positions: list[tuple[int, Floats]] = []
        self._offers: list[Floats] = []
        self._routes: list[tuple[int, int, int, int, int]] = []
        self._travellers: list[tuple[Ints, Floats, ArrayLike]] = []

    def add_report(self, swarm: int, report: Report) -> None:
        for rows in report.history:
            self._history.append((swarm, rows))
        for rows in report.positions:
            self._positions.append((swarm, rows))
        self._offers += report.offers

    def add_migration(
        self, route: tuple[int, int, int, int], ids: Ints, fitness: Floats, accepted: ArrayLike
    ) -> None:
        """`route` is the iteration, the policy, the source and the target."""
        self._routes.append((*route, len(ids)))
        self._travellers.append((ids, fitness, accepted))

    def take(self) -> Tables:
        blocks = [np.empty((0, POINT)), *self._offers]
        if self._routes:
            routes = np.array(self._routes)
            columns = map(np.concatenate, zip(*self._travellers, strict=True))
            blocks.append(np.column_stack([routes[:, :4].repeat(routes[:, 4], axis=0), *columns]))
        migrations = np.concatenate(blocks)
        edges = migrations[:, [POLICY, SOURCE, TARGET, ACCEPTED, ACCEPTED]].astype(np.int64)
        edges[:, 3] = 1
        history = _labelled(self._history, HISTORY_WIDTH)
        positions = _labelled(self._positions, len(POSITIONS) - 1 + self._dim)
        self._clear()
        return Tables(history, migrations, _totals(edges), positions)


def _labelled(blocks: list[tuple[int, Floats]], width: int) -> Floats:
    if not blocks:
        return np.empty((0, 1 + width))
    swarms, rows = zip(*blocks, strict=True)
    return np.column_stack([np.repeat(swarms, list(map(len, rows))), np.concatenate(rows)])
