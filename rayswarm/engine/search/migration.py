"""A group's side of migration: selecting at its sources, and settling at its targets."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rayswarm.engine.plan import Plan
from rayswarm.engine.search.subswarm import Shared, Subswarm
from rayswarm.engine.storage.tables import NewRows
from rayswarm.numerics.arrays import Bools, Floats, Ints
from rayswarm.policies import migrants as kernels
from rayswarm.policies.migrants import (
    ACCEPT,
    ALWAYS,
    AT,
    BETTER,
    BODY,
    CHOSEN,
    COPY,
    EDGE,
    HOMEBOUND,
    LEFT,
    LOST,
    REPLACE,
    ROWS,
    SELECT,
    SENT,
    SWARM,
    particles_of,
)
from rayswarm.policies.policy import NEVER, shared_setting
from rayswarm.policies.selection import accepted_by, apply_own, make_room
from rayswarm.swarms.swarm import ITERATION, POINT, POLICY, SOURCE, TARGET
from rayswarm.swarms.together import Swarms


class Share(NamedTuple):
    """The edges of one turn that start in one group, sorted by source."""

    edges: Floats
    functions: list[Any]  # The user's selections and replacements.
    cut: bool  # Some end in another group.
    moves: bool  # Some do not copy.
    late: bool  # Some have a delay.


class Migration:
    """Holds the migrants that a group has selected, and those that wait for it.

    Attributes:
        emigrants: Delayed migrants for other groups, until they are reported.
        arrivals: `(n, 2)`, as `View.arrivals` gives them.
    """

    def __init__(
        self, plan: Plan, subswarms: list[Subswarm], swarms: Swarms, shared: Shared, rows: NewRows
    ) -> None:
        self.emigrants: list[Floats] = []
        self.arrivals = np.zeros((len(subswarms), 2), np.int64)
        self._policies: list[Any] = plan.algorithm.policies
        self._in_step = np.array([not getattr(it, "staggered", False) for it in self._policies])
        self._subswarms, self._swarms, self._shared, self._rows = subswarms, swarms, shared, rows
        self._width = BODY + 3 * plan.objective.space.dim
        self._shares: dict[int, Share] = {}  # The last of each policy.
        self._streams = np.empty(len(subswarms), np.uint64)
        self._landing: list[Floats] = []  # For the present turn.
        self._order: Ints | None = None
        self.delayed: list[Floats] = []

    def select(self, policy: int, share: Share | None) -> Floats | None:
        """Choose migrants, and return those for other groups. Nothing changes until `depart`."""
        share = self._shares[policy] = share or self._shares[policy]
        edges, cursor, choice = share.edges, kernels.new_cursor(), self._shared.choice
        most = kernels.most_migrants(self._swarms, edges)
        migrants, origins = np.empty((most, self._width)), np.empty(most, np.int64)
        arguments = self._swarms, edges, choice, cursor, self._streams, migrants, origins
        while count := kernels.select(*arguments):
            rule, index = share.functions[~int(edges[cursor[AT], SELECT])], cursor[SWARM]
            candidates = self._subswarms[index].particles.take(choice.candidates[: cursor[LEFT]])
            self._give(cursor, apply_own(rule, candidates, count, self._streams[index:]))
        migrants = migrants[: cursor[ROWS]]
        self._selected = share, migrants, origins[: len(migrants)]
        if not share.cut:
            return None
        return migrants[~self._for_us(migrants) & (migrants[:, ITERATION] == 0)]

    def depart(self, delayed: bool) -> None:
        """Let those that were last selected leave."""
        share, migrants, origins = self._selected
        kernels.commit_streams(self._swarms, share.edges, self._streams)
        if share.moves:
            moved: dict[int, list[int]] = {}
            for (source, copy), row in zip(
                migrants[:, [SOURCE, COPY]].tolist(), origins.tolist(), strict=True
            ):
                if not copy:
                    moved.setdefault(int(source), []).append(row)
            for source, rows in moved.items():
                self._subswarms[source - self._shared.first].remove(rows)
        if delayed:
            self._hold(migrants)
            return
        if share.late:
            late = migrants[:, ITERATION] > 0
            self._hold(migrants[late])
            migrants = migrants[~late]
        self._landing.append(migrants)

    def admit(self, migrants: Floats) -> None:
        """Take migrants from other groups, for the present turn."""
        self._landing.append(migrants)

    def deliver(self, end_edge: int, functions: Sequence[Any]) -> list[Floats]:
        """Settle the turn's migrants, up to an edge or all. Returns those that must go home."""
        if not self._landing:
            return []
        if self._order is None:
            self._landing = [_joined(self._landing)]
            self._order = self._landing[0][:, EDGE].argsort(kind="stable")
        rejected, self._order = self._settle(self._landing[0], self._order, end_edge, functions)
        if end_edge == NEVER:
            self._landing, self._order = [], None
        return rejected

    def arrive(self, in_step: bool = False) -> int:
        """Settle the delayed migrants that are due. Returns when the next ones are.

        Args:
            in_step: Only those of the policies that are not staggered.
        """
        now = self._subswarms[0].status.iteration

        def times(block: Floats) -> Floats:
            if not in_step:
                return block[:, ITERATION]
            return np.where(
                self._in_step[block[:, POLICY].astype(np.int64)], block[:, ITERATION], NEVER
            )

        due, later = [], []
        for block in self.delayed:
            ripe = times(block) <= now
            count = np.count_nonzero(ripe)
            due += [block if count == len(block) else block[ripe]] if count else []
            later += [block[~ripe] if count else block] if count < len(block) else []
        self.delayed = later
        if due:
            migrants = _joined(due)
            order = np.lexsort(migrants[:, [EDGE, SENT, SOURCE, HOMEBOUND, POLICY, ITERATION]].T)
            for homebound in self._settle(migrants, order, NEVER, ())[0]:
                policy = self._policies[int(homebound[0, POLICY])]
                homebound[:, ITERATION] = shared_setting(policy, "delay")
                self._hold(homebound)
        return int(min((times(block).min() for block in self.delayed), default=NEVER))

    def _hold(self, migrants: Floats) -> None:
        """Keep migrants of one policy until their delays are over, or pass them on."""
        if len(migrants):
            policy = self._policies[int(migrants[0, POLICY])]
            now = self._subswarms[0].status.iteration
            never_waits = not self._in_step[int(migrants[0, POLICY])] and policy.mode == "async"
            migrants[:, ITERATION] = 0 if never_waits else now + migrants[:, ITERATION]
            migrants[:, SENT] = now
            ours = self._for_us(migrants)
            if not ours.all():
                self.emigrants.append(migrants[~ours])
                migrants = migrants[ours]
            self.delayed += [migrants] if len(migrants) else []

    def _settle(
        self, migrants: Floats, order: Ints, end_edge: int, functions: Sequence[Any]
    ) -> tuple[list[Floats], Ints]:
        """Returns the homebound, and the rest of `order`."""
        cursor, heads, homebound = kernels.new_cursor(), np.empty((len(order), POINT)), []
        seats = np.empty(len(order), np.int64)
        while count := kernels.settle(
            self._swarms,
            migrants,
            order,
            end_edge,
            self._shared.choice,
            cursor,
            heads,
            seats,
            self.arrivals,
        ):
            arriving = migrants[order[cursor[AT]] :][:count]
            lead = arriving[0]
            subswarm = self._subswarms[int(lead[TARGET]) - self._shared.first]
            accepted = self._accepted(subswarm, arriving, functions)
            if lead[COPY]:
                rows = self._replaced(subswarm, arriving, accepted, functions)
            else:
                rows = _join(subswarm, arriving, accepted)
                if len(rejected := arriving[rows < 0]):
                    rejected[:, [SOURCE, TARGET]] = lead[TARGET], lead[SOURCE]
                    rejected[:, HOMEBOUND], rejected[:, ACCEPT] = True, ALWAYS
                    homebound.append(rejected)
            self._give(cursor, rows)
        kernels.strike_overwritten(self._swarms, heads[: cursor[ROWS]], seats)
        self._rows.migrations.append(heads[: cursor[ROWS]])
        return homebound, order[cursor[AT] :]

    def _accepted(self, subswarm: Subswarm, arriving: Floats, functions: Sequence[Any]) -> Bools:
        """A copy that must be better is judged later, against the resident it would replace."""
        lead, residents = arriving[0], subswarm.particles
        if lead[ACCEPT] < 0 and residents.size:
            rule = self._function(lead, ACCEPT, functions)
            return accepted_by(rule, residents, particles_of(arriving), subswarm.swarm.stream)
        if lead[ACCEPT] == BETTER and residents.size and not lead[COPY]:
            worst = max(residents.best_fitness.tolist())
            return np.array([it < worst for it in particles_of(arriving).best_fitness.tolist()])
        return np.full(len(arriving), lead[ACCEPT] != LOST)

    def _replaced(
        self, subswarm: Subswarm, arriving: Floats, accepted: Bools, functions: Sequence[Any]
    ) -> Ints:
        """Each copy's row, or -1 if it gets none."""
        lead, residents, choice = arriving[0], subswarm.particles, self._shared.choice
        housed, rows = np.flatnonzero(accepted)[: residents.size], np.full(len(arriving), -1)
        if len(housed) and lead[REPLACE] < 0:
            rule = self._function(lead, REPLACE, functions)
            own = apply_own(rule, residents, particles_of(arriving[housed]), subswarm.swarm.stream)
            rows[housed[: len(own)]] = own
        elif len(housed):
            make_room(int(lead[REPLACE]), subswarm.swarm, arriving[housed], BODY, choice)
            rows[housed] = choice.chosen[: len(housed)]
        return rows

    def _function(self, migrant: Floats, column: int, functions: Sequence[Any]) -> Any:
        if functions:
            return functions[~int(migrant[column])]
        # A function cannot be stored with a delayed migrant, so its policy is asked.
        policy = self._policies[int(migrant[POLICY])]
        return policy.replace if column == REPLACE else policy.accept

    def _give(self, cursor: Ints, rows: Ints) -> None:
        self._shared.choice_among(len(rows)).chosen[: len(rows)] = rows
        cursor[CHOSEN] = len(rows)

    def _for_us(self, migrants: Floats) -> np.ndarray:
        index = migrants[:, TARGET] - self._shared.first
        return (index >= 0) & (index < len(self._subswarms))


def _join(subswarm: Subswarm, arriving: Floats, accepted: Bools) -> Ints:
    """Make room for moved particles. Returns each one's row, or -1 if it is rejected."""
    newcomers, size = particles_of(arriving), subswarm.particles.size
    if accepted.any():
        width = subswarm.rule.memory_width(subswarm.space.dim)
        if subswarm.seats.memory.shape[1] != width:  # `cma`, as release 0.1.0 stored it.
            subswarm.seats = subswarm.seats._replace(memory=np.ones((size, width)))
        subswarm.append(newcomers.take(np.flatnonzero(accepted)))
    return np.where(accepted, size + accepted.cumsum() - 1, -1)


def _joined(blocks: list[Floats]) -> Floats:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
