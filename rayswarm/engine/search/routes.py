"""The coordinator's side of migration: a turn's edges, shared out among the groups."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rayswarm.engine.search.migration import Share
from rayswarm.numerics.arrays import Bools, Floats, Ints
from rayswarm.policies import migrants as columns
from rayswarm.policies.commands import Migrate, MigrateAlong
from rayswarm.policies.migrants import ACCEPT, ALWAYS, BETTER, COPY, EDGE, EDGE_WIDTH, LOST
from rayswarm.policies.selection import REPLACE, SELECT, code_of
from rayswarm.swarms.swarm import ITERATION, POLICY, SOURCE, TARGET

_TERMS = [columns.COUNT, columns.SELECT, COPY, columns.REPLACE, ACCEPT, columns.KEEP, ITERATION]
_ACCEPT = {"always": ALWAYS, "better": BETTER}


class Routes:
    """Where the migrants of some commands go. It serves again for the same commands.

    Attributes:
        ends: For each command, how many edges it and those before it have.
        shares: By the group of their sources.
        targets: The groups at which edges end.
        late: Whether some edges have a delay.
    """

    def __init__(
        self,
        commands: Sequence[Migrate | MigrateAlong],
        policy: int,
        scope: Ints,
        group_of: Ints,
        delay: int,
        lost: Bools | None,
    ) -> None:
        """`delay` is added to each command's own, and `lost` has an entry for each edge."""
        self._commands = commands
        self.functions: list[Any] = []
        pairs: list[Any] = [c.edges if type(c) is MigrateAlong else (c[:2],) for c in commands]
        counts = list(map(len, pairs))
        self.ends: list[int] = np.cumsum(counts).tolist()
        ends = scope[np.concatenate(pairs)]
        edges = np.zeros((len(ends), EDGE_WIDTH))
        edges[:, POLICY], edges[:, SOURCE : TARGET + 1] = policy, ends
        edges[:, EDGE] = np.arange(len(edges))
        edges[:, _TERMS] = np.repeat([self._terms(c) for c in commands], counts, axis=0)
        edges[:, ITERATION] += delay
        self.late = bool(edges[:, ITERATION].any())
        if lost is not None:
            edges[lost, ACCEPT] = LOST
        moving = edges[:, COPY] == 0
        self.moves = bool(moving.any())
        self.may_return = bool((moving & (edges[:, ACCEPT] != ALWAYS)).any())
        self.targets: list[int] = sorted(set(group_of[ends[:, 1]].tolist()))
        self.shares = {}
        edges = edges[ends[:, 0].argsort(kind="stable")]
        for group, own in by_group(edges, SOURCE, group_of):
            cut = bool((group_of[own[:, TARGET].astype(np.int64)] != group).any())
            self.shares[group] = Share(own, self.functions, cut, not own[:, COPY].all(), self.late)
        self.cut = any(share.cut for share in self.shares.values())

    def serves(self, commands: Sequence[Migrate | MigrateAlong]) -> bool:
        if not len(commands) == len(self._commands) == 1:
            return False
        new, old = commands[0], self._commands[0]
        return type(new) is MigrateAlong and new[0] is old[0] and new[1:] == old[1:]

    def _terms(self, command: Migrate | MigrateAlong) -> tuple[float, ...]:
        select = self._code(command.select, SELECT)
        replace = self._code(command.replace, REPLACE) if command.copy else 0
        accept, copy = self._code(command.accept, _ACCEPT), bool(command.copy)
        return command.migrants, select, copy, replace, accept, command.keep, command.delay

    def _code(self, rule: Any, known: dict[str, int]) -> int:
        if isinstance(rule, str):
            return code_of(rule, known)
        if not self.functions or rule is not self.functions[-1]:
            self.functions.append(rule)
        return -len(self.functions)


def by_group(rows: Floats, column: int, group_of: Ints) -> Iterator[tuple[int, Floats]]:
    """Split rows by the group of the subswarm that a column names, and keep their order."""
    groups = group_of[rows[:, column].astype(np.int64)]
    for group in sorted(set(groups.tolist())):
        yield group, rows[groups == group]
