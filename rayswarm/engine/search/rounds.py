"""Takes the groups through one round, each as far as what it waits for allows.

Without staggered policies that is one request each. With them a group also stops where it sends
migrants, and never passes an iteration for which something may still be sent. That is conservative
discrete-event simulation, so the order of reports cannot change the result.
"""

from typing import Any

import numpy as np

from rayswarm.engine.plan import Plan
from rayswarm.engine.search.commands import Commands
from rayswarm.engine.search.group import SubswarmGroup
from rayswarm.engine.search.groups import Groups
from rayswarm.engine.search.messages import Report
from rayswarm.engine.search.routes import Routes, by_group
from rayswarm.numerics.arrays import Floats
from rayswarm.policies.policy import NEVER, Relaxed
from rayswarm.policies.view import View
from rayswarm.swarms.rule import Rule
from rayswarm.swarms.swarm import ITERATION, POINT, SOURCE, TARGET


class _Staggered:
    """A policy whose subswarms need not be in step, and the groups that it ties together."""

    def __init__(self, policy: Relaxed, view: View, groups: Groups) -> None:
        self.policy, self.view = policy, view
        leader = policy.leader(view.names)
        self.leader = None if leader is None else view.scope[leader]
        self.followers = [swarm for swarm in view.scope if swarm != self.leader]
        self.receivers = set(groups.group_of[self.followers].tolist())
        self.senders = self.receivers if self.leader is None else {groups.group_of[self.leader]}
        self.foreseen: dict[int, Routes | None] = {}  # By iteration.


class Rounds:
    """Advances the groups, and routes what they report: improvements and delayed migrants.

    Attributes:
        unread: For each policy, the improvements since its last turn.
    """

    def __init__(self, plan: Plan, groups: Groups, commands: Commands, views: list[View]) -> None:
        self._plan, self._groups, self._commands = plan, groups, commands
        self.staggered: dict[int, _Staggered] = {}
        self.unread: list[list[Floats]] = [[] for _ in views]
        self._readers: list[tuple[int, Any]] = []  # With each subswarm's number in the scope.
        for policy, view in zip(plan.algorithm.policies, views, strict=True):
            if isinstance(policy, Relaxed) and policy.staggered:
                self.staggered[view.number] = _Staggered(policy, view, groups)
            elif policy.reads_improvements:
                local = np.full(len(plan.sizes), -1)
                local[view.scope] = range(len(view.scope))
                self._readers.append((view.number, local if -1 in local else None))
        policies = [each.policy for each in self.staggered.values()]
        self.longest_delay = max((policy.delay for policy in policies), default=0)
        self._resizing = any(policy.moves_particles for policy in policies)
        self._migrating = [each for each in self.staggered.values() if each.leader is None]
        groups.on_report = self._route

    def most_evaluations(self) -> int:
        """That one iteration of all subswarms can take, at any time in the coming round."""
        groups, rules = self._groups, self._plan.algorithm.swarms
        if not self._resizing:
            return sum([totals.cost for totals in groups.totals])
        groups.settle()
        everyone = sum(totals.size + totals.waiting for totals in groups.totals)
        if all(type(rule).most_evaluations is Rule.most_evaluations for rule in rules):
            return everyone if any(totals.cost or totals.waiting for totals in groups.totals) else 0
        # Loose, so rounds only get shorter near the end, but it holds wherever particles go.
        dim = self._plan.objective.space.dim
        return sum(rule.count * rule.most_evaluations(everyone, dim) for rule in rules)

    def queue_in_step(self, until: int) -> None:
        """Queue a round in which nobody needs anything from another group."""
        groups = self._groups
        if self._migrating:
            for group in groups.every:
                self._exchange(group, groups.totals[group].iteration)
            groups.settle()
        for group in groups.every:
            totals = groups.totals[group]
            cost = (until - totals.iteration) * totals.cost
            groups.spend(cost, group, SubswarmGroup.advance, until)

    def advance_staggered(self, until: int, lease_length: int, cost: int) -> None:
        """Return when all have reached `until`. If asynchronous, some will be further.

        Args:
            cost: `most_evaluations`. Unless asynchronous, the budget covers that until the end.
        """
        groups, asynchronous = self._groups, self._plan.asynchronous
        # For each group: the last iteration at which it was told to exchange migrants, and the
        # one up to which all that it sent has been passed on.
        told = [-1] * len(groups.totals)
        known = [totals.iteration - 1 for totals in groups.totals]
        if not all(each.policy.foreseeable for each in self._migrating):
            groups.summaries()  # Now, while no group is busy.
        while not groups.halted:
            ready = []
            for group in (group for group in groups.every if group not in groups.busy):
                clock = groups.totals[group].iteration
                known[group] = clock if told[group] == clock else clock - 1
                if clock >= until and not asynchronous:
                    continue
                if self._migrating and told[group] < clock:
                    self._exchange(group, clock)
                    told[group] = clock
                    groups.send([group])
                else:
                    ready.append(group)
            sending = []
            for group, stop in self._stops(ready, known, until, lease_length):
                totals = groups.totals[group]
                lease = (stop - totals.iteration) * totals.cost
                if asynchronous and lease > groups.remaining and groups.leased:
                    break
                if asynchronous:
                    lease = min(lease, groups.remaining)
                elif self._resizing:
                    lease = (stop - totals.iteration) * cost
                groups.lease(lease, group, SubswarmGroup.advance, (stop,))
                if stop < until and all(each.policy.foreseeable for each in self._migrating):
                    self._exchange(group, stop)
                    told[group] = stop
                sending.append(group)
            groups.send(sending)
            if not groups.busy:
                break
            groups.receive()
        groups.settle()
        for each in self._migrating:
            each.foreseen.clear()

    def _stops(
        self, ready: list[int], known: list[int], until: int, lease_length: int
    ) -> list[tuple[int, int]]:
        """Those that can advance, and how far."""
        groups, totals = self._groups, self._groups.totals
        clocks, asynchronous = [each.iteration for each in totals], self._plan.asynchronous
        if asynchronous and (min(clocks) >= until or not (groups.remaining or groups.leased)):
            return []
        limits = []
        for each in self.staggered.values():
            # A leader's improvements come with its report; migrants, with its exchange.
            heard = min((known if each.leader is None else clocks)[g] for g in each.senders)
            limits.append((each, each.policy.reach(heard) if each.policy.mode == "sync" else NEVER))
        stops = []
        for group in ready:
            clock, stop = clocks[group], until
            if asynchronous and totals[group].cost:
                stop = min(clock + lease_length, self._plan.last_iteration)
            for each, limit in limits:
                if group in each.receivers:
                    stop = min(stop, limit, each.policy.next_stop(clock))
            stops += [(group, stop)] if stop > clock else []
        return stops

    def _exchange(self, group: int, clock: int) -> None:
        """Queue the arrivals and then the departures of a group at an iteration."""
        groups = self._groups
        if self._migrating:
            groups.queue(group, SubswarmGroup.arrive)
        for each in self._migrating:
            policy, view = each.policy, each.view
            if not (clock and group in each.senders and policy.next_stop(clock - 1) == clock):
                continue
            if not (policy.foreseeable and clock in each.foreseen):
                view.begin_turn(clock, turn=clock)
                each.foreseen[clock] = self._commands.routes(view, list(policy.act(view) or ()))
            if (routes := each.foreseen[clock]) and group in routes.shares:
                self._commands.select(view, routes, group)
                groups.queue(group, SubswarmGroup.depart, True)

    def expect(self, migrants: Floats) -> None:
        for group, own in by_group(migrants, TARGET, self._groups.group_of):
            self._groups.queue(group, SubswarmGroup.expect, own)

    def _route(self, report: Report) -> None:
        for migrants in report.emigrants:
            self.expect(migrants)
        for notes in report.improvements:
            for number, local in self._readers:
                self.unread[number].append(notes if local is None else _in_scope(notes, local))
            for number, each in self.staggered.items():
                if each.leader is not None and notes[0, SOURCE] == each.leader:
                    due = (
                        0
                        if each.policy.mode == "async"
                        else notes[:, ITERATION] + each.policy.delay
                    )
                    self._commands.offer(notes, number, each.leader, each.followers, due)

    def improvements(self, policy: int) -> Floats:
        """Take what a policy has not read yet, by iteration and source."""
        blocks, self.unread[policy] = self.unread[policy], []
        if not blocks:
            return np.empty((0, POINT + self._plan.objective.space.dim))
        notes = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        if len(self._plan.sizes) == 1:
            return notes
        return notes.take(np.lexsort((notes[:, SOURCE], notes[:, ITERATION])), 0)


def _in_scope(notes: Floats, local: Any) -> Floats:
    numbers = local[notes[:, SOURCE].astype(np.int64)]
    notes = notes[numbers >= 0]
    notes[:, SOURCE] = numbers[numbers >= 0]
    return notes
