"""Turns the `Migrate` and `MigrateAlong` commands of a turn into edges for each group."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rayswarm.engine.search.departures import EDGE, OutgoingEdges
from rayswarm.engine.search.inbox import ALWAYS, BETTER, COPY, LOST, MOVE
from rayswarm.numerics.arrays import Bools, Ints
from rayswarm.policies.commands import Migrate, MigrateAlong
from rayswarm.policies.selection import REPLACE, SELECT, code_of

Migration = Migrate | MigrateAlong

_ACCEPT = {"always": ALWAYS, "better": BETTER}


def edge_count(command: Migration) -> int:
    return len(command.edges) if isinstance(command, MigrateAlong) else 1


class Routes:
    """Where the migrants of one turn go. It serves again for as long as the commands repeat.

    Args:
        scope: The run's number of each subswarm that the policy sees.
        group_of: The group of each subswarm.
        delay: The policy's, which is added to each command's own.
        lost: For each edge, whether its migrants are lost.

    Attributes:
        outgoing: The edges, by the group in which they start.
        groups: Those in which an edge starts or ends.
        functions: The user's selections, replacements and acceptances.
        delays: The delays that occur, other than 0.
        crosses_groups: Whether an edge ends in another group than it starts in.
        moves: Whether an edge moves its migrants, so that sizes change.
        may_return: Whether a moved particle may be rejected, and go home.
    """

    def __init__(
        self,
        commands: Sequence[Migration],
        policy: int,
        scope: Ints,
        group_of: Ints,
        delay: int,
        lost: Bools | None,
    ) -> None:
        self.policy, self._commands = policy, commands
        self.functions: list[Callable[..., Any]] = []
        pairs = [c.edges if isinstance(c, MigrateAlong) else [c[:2]] for c in commands]
        ends = scope[np.concatenate(pairs)]
        terms = np.array([self._terms(command, policy, delay) for command in commands], EDGE)
        edges = terms.repeat([len(each) for each in pairs])
        edges["source"], edges["target"], edges["edge"] = *ends.T, np.arange(len(edges))
        if lost is not None:
            edges["accept"][lost] = LOST

        moving = [command for command in commands if not command.copy]
        self.moves = bool(moving)
        self.may_return = any(lost is not None or command.accept != "always" for command in moving)
        self.delays = {int(delay + command.delay) for command in commands} - {0}
        source_groups, target_groups = group_of[ends].T.tolist()
        self.groups = sorted({*source_groups, *target_groups})
        self.crosses_groups = source_groups != target_groups

        edges = edges.take(ends[:, 0].argsort(kind="stable"))
        self.outgoing, first = {}, 0
        for group, count in enumerate(np.bincount(source_groups).tolist() if len(edges) else ()):
            if count:
                own = edges[first : first + count]
                self.outgoing[group] = OutgoingEdges(own, self.functions, self.moves)
                first += count

    def serves(self, commands: Sequence[Migration]) -> bool:
        """Whether these are one `MigrateAlong` as before, with the very same array of edges."""
        if not len(commands) == len(self._commands) == 1:
            return False
        new, old = commands[0], self._commands[0]
        return isinstance(new, MigrateAlong) and new.edges is old[0] and new[1:] == old[1:]

    def _terms(self, command: Migration, policy: int, delay: int) -> tuple[Any, ...]:
        """A row of `EDGE`, with its route left blank."""
        select = self._code(command.select, SELECT)
        kind = COPY if command.copy else MOVE
        replace = self._code(command.replace, REPLACE) if command.copy else 0
        accept = self._code(command.accept, _ACCEPT)
        terms = command.migrants, command.keep, select, kind, replace, accept
        return *terms, delay + command.delay, policy, 0, 0, 0

    def _code(self, rule: Any, built_in: dict[str, int]) -> int:
        if isinstance(rule, str):
            return code_of(rule, built_in)
        if not self.functions or rule is not self.functions[-1]:
            self.functions.append(rule)
        return ~(len(self.functions) - 1)
