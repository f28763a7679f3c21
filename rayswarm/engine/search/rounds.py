"""Takes the groups through one round, each as fast as the mail that it waits for allows.

Without a staggered policy that is one request to each group. With one, a group also stops where
it sends migrants, and never passes an iteration for which mail may still be sent to it. That is
conservative discrete-event simulation, so the order of the reports cannot change the result.

A staggered policy tells this module three things. For `islands`:

- `next_stop(i)`, its first turn after iteration i, is the next multiple of its interval.
- `reach(i)`, how far a group may go once all that was sent up to i has been passed on, is the last
  iteration before the next turn's mail is due.
- It is `foreseeable` unless its trigger reads the subswarms. A foreseeable turn can be taken while
  groups still advance. For any other they all meet, so that it sees them at one iteration.
"""

from collections.abc import Sequence
from typing import NamedTuple

from rayswarm.engine.plan import Plan
from rayswarm.engine.search.group import SubswarmGroup
from rayswarm.engine.search.groups import Groups
from rayswarm.engine.search.routes import Routes
from rayswarm.engine.search.turns import Turns
from rayswarm.policies.policy import NEVER, Relaxed
from rayswarm.swarms.rule import Rule


class _Staggered(NamedTuple):
    """A policy whose subswarms need not be in step, and the groups that it ties together."""

    number: int
    policy: Relaxed
    leader: int | None  # The group that sends its guides. None if it sends migrants.
    receivers: frozenset[int]


class Rounds:
    """Advances the groups, and has them exchange the mail of staggered policies on the way."""

    def __init__(self, plan: Plan, groups: Groups, turns: Turns) -> None:
        self._plan, self._groups, self._turns = plan, groups, turns
        self._staggered: list[_Staggered] = []
        for number, policy in enumerate(plan.algorithm.policies):
            if isinstance(policy, Relaxed) and policy.staggered:
                leader, scope = plan.leaders.get(number), plan.algorithm.scopes[number]
                receivers = frozenset(groups.group_of[swarm] for swarm in scope if swarm != leader)
                leading_group = None if leader is None else groups.group_of[leader]
                self._staggered.append(_Staggered(number, policy, leading_group, receivers))
        self._migrating = [each for each in self._staggered if each.leader is None]
        self._foreseeable = all(each.policy.foreseeable for each in self._migrating)
        self._resizing = any(each.policy.moves_particles for each in self._migrating)
        self.longest_delay = max((each.policy.delay for each in self._staggered), default=0)

        self._until = self._lease_length = 0
        self._cost_bound: int | None = None
        self._early: Routes | None = None
        self._routes: dict[tuple[int, int], Routes | None] = {}  # By policy and iteration.
        # For each group: the last iteration at which it was told to exchange migrants,
        self._exchanged: list[int] = []
        # and the one up to which all the migrants that it sent have been passed on.
        self._heard: list[int] = []

    def next_meeting(self, now: int) -> int:
        """The next turn of a staggered policy for which all groups have to be in step."""
        if self._plan.asynchronous:
            return NEVER
        reading = (each.policy for each in self._migrating if not each.policy.foreseeable)
        return min((policy.next_stop(now) for policy in reading), default=NEVER)

    def most_evaluations(self) -> int:
        """That one iteration of all subswarms can take, at any time in the coming round."""
        groups, rules = self._groups, self._plan.algorithm.swarms
        cost = sum([totals.cost for totals in groups.totals])
        if not self._resizing:
            return cost
        residents, moving = map(sum, zip(*groups.ask_each(SubswarmGroup.census), strict=True))
        if all(type(rule).most_evaluations is Rule.most_evaluations for rule in rules):
            return residents + moving if cost or moving else 0
        # Loose, so rounds only get shorter near the end, but it holds wherever particles go.
        dim = self._plan.objective.space.dim
        return sum(rule.count * rule.most_evaluations(residents + moving, dim) for rule in rules)

    def advance(self, until: int, lease_length: int, cost: int) -> None:
        """Return when all groups have reached `until`. In an asynchronous run some go further.

        Args:
            lease_length: In an asynchronous run, the iterations that a group is given at a time.
            cost: `most_evaluations`.
        """
        groups = self._groups
        self._begin(until, lease_length, cost)
        while not groups.halted:
            idle = [group for group in groups.every if group not in groups.busy]
            if self._exchange_where_due(idle) or self._advance_where_possible(idle):
                continue
            if not groups.busy:
                break
            groups.receive()
        groups.flush()

    def _begin(self, until: int, lease_length: int, cost: int) -> None:
        groups = self._groups
        clocks = [totals.iteration for totals in groups.totals]
        self._until, self._lease_length = until, lease_length
        self._exchanged, self._heard, self._routes = list(clocks), list(clocks), {}
        if not self._foreseeable:
            groups.summaries()  # The policy will read them, and a busy group could not be asked.
        if self._plan.asynchronous:
            return  # Its groups exchange migrants as soon as they stop, so they have done that.
        if self._migrating:
            self._exchange(groups.every, clocks[0])
            groups.flush()
        sizes_may_change = self._resizing and until > clocks[0] + 1
        self._cost_bound = cost if sizes_may_change else None
        self._early = self._turns.take_early(until)

    def _exchange_where_due(self, idle: list[int]) -> bool:
        """Returns whether any group was told to exchange migrants."""
        if not self._migrating:
            return False
        due = []
        for group in idle:
            clock = self._groups.totals[group].iteration
            if self._exchanged[group] == clock:
                self._heard[group] = clock
            else:
                # It has stopped at every earlier turn, but has yet to send what leaves at this one.
                self._heard[group] = clock - 1
                if self._exchanges_in_this_round(clock):
                    due.append(group)
        for group in due:
            self._exchange([group], self._groups.totals[group].iteration)
            self._groups.send([group])
        return bool(due)

    def _advance_where_possible(self, idle: list[int]) -> bool:
        """Returns whether any group was told to advance."""
        groups, asynchronous = self._groups, self._plan.asynchronous
        told = False
        for group, stop in self._stops(idle):
            totals = groups.totals[group]
            iterations = stop - totals.iteration
            cost = iterations * totals.cost
            if asynchronous and cost > groups.remaining and groups.leased:
                break  # The others may bring back some of what they were given.
            if self._cost_bound is None:
                groups.spend(cost, group, SubswarmGroup.advance, stop)
            else:  # The bound is for all groups together, and the budget covers that.
                groups.lease(iterations * self._cost_bound, group, SubswarmGroup.advance, (stop,))
            if self._migrating and self._foreseeable and self._exchanges_in_this_round(stop):
                self._exchange([group], stop)
            if self._early and stop == self._until:
                self._turns.send(self._early, group)
            told = True
        if told:
            groups.send_queued()
        return told

    def _stops(self, idle: list[int]) -> list[tuple[int, int]]:
        """The groups that can advance, and how far."""
        groups, plan = self._groups, self._plan
        if plan.asynchronous:
            all_there = min(totals.iteration for totals in groups.totals) >= self._until
            if all_there or not (groups.remaining or groups.leased):
                return []
        reaches = [self._reach(each) for each in self._staggered]
        stops = []
        for group in idle:
            clock, stop = groups.totals[group].iteration, self._until
            if plan.asynchronous and groups.totals[group].cost:
                stop = min(clock + self._lease_length, plan.last_iteration)
            for each, reach in zip(self._staggered, reaches, strict=True):
                if group in each.receivers:
                    stop = min(stop, reach, each.policy.next_stop(clock))
            if stop > clock:
                stops.append((group, stop))
        return stops

    def _reach(self, staggered: _Staggered) -> int:
        """How far its receivers can go and miss none of its mail."""
        if staggered.policy.mode == "async":
            return self._plan.last_iteration
        if staggered.leader is None:
            heard = min(self._heard[group] for group in staggered.receivers)
        else:
            heard = self._groups.totals[staggered.leader].iteration
        return staggered.policy.reach(heard)

    def _exchanges_in_this_round(self, iteration: int) -> bool:
        """At the round's end the policies in step go first, so the exchange waits for the next."""
        return iteration < (self._plan.last_iteration if self._plan.asynchronous else self._until)

    def _exchange(self, groups: Sequence[int], iteration: int) -> None:
        """Queue the arrivals of groups that are at this iteration, and then their departures."""
        for group in groups:
            self._exchanged[group] = iteration
            self._groups.queue(group, SubswarmGroup.deliver)
        for number, policy, _, receivers in self._migrating:
            has_turn = iteration > 0 and policy.next_stop(iteration - 1) == iteration
            senders = [group for group in groups if group in receivers]
            if not (has_turn and senders):
                continue
            if not (policy.foreseeable and (number, iteration) in self._routes):
                self._routes[number, iteration] = self._turns.routes_at(number, iteration)
            if routes := self._routes[number, iteration]:
                for group in senders:
                    self._turns.send(routes, group)
        if self._resizing:
            for group in groups:
                self._groups.queue(group, SubswarmGroup.resize)
