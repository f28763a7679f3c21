"""Takes the subswarms through one round, each as far as what it waits for allows.

Without staggered policies that is one message each. With them a subswarm also stops where it
sends or receives migrants, and never passes an iteration for which something may still be sent.
That is conservative discrete-event simulation, so the order of replies cannot change the result.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from rayswarm.engine.dispatch import Convoy, Dispatcher
from rayswarm.engine.exchange import Order
from rayswarm.engine.plan import Plan
from rayswarm.engine.subswarm import Report
from rayswarm.numerics.arrays import Floats
from rayswarm.policies.policy import NEVER, Relaxed
from rayswarm.policies.view import View
from rayswarm.swarms.particles import Particles
from rayswarm.swarms.swarm import ITERATION, POINT, SOURCE


class Rounds:
    def __init__(self, plan: Plan, line: Dispatcher, views: list[View]) -> None:
        self._plan, self._line = plan, line
        self._staggered: dict[int, tuple[Relaxed, View]] = {}
        # For each subswarm: the policies that read its improvements, or that it stops for,
        # and its number in their scopes.
        self._readers: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._stops: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for policy, view in zip(plan.algorithm.policies, views, strict=True):
            if isinstance(policy, Relaxed) and policy.staggered:
                self._staggered[view.number] = policy, view
            for local, swarm in enumerate(view.scope):
                if policy.reads_improvements:
                    self._readers[swarm].append((view.number, local))
                if view.number in self._staggered:
                    self._stops[swarm].append((view.number, local))
        policies = [policy for policy, _ in self._staggered.values()]
        self.asynchronous = any(policy.mode == "async" for policy in policies)
        self.longest_delay = max((policy.delay for policy in policies), default=0)
        self._resizing = any(policy.moves_particles for policy in policies)
        self._unread: list[list[Floats]] = [[] for _ in views]
        self._convoys: dict[int, list[Convoy]] = defaultdict(list)  # By target.
        self._arrived: list[int] = []

    def is_staggered(self, policy: int) -> bool:
        return policy in self._staggered

    def most_evaluations(self) -> int:
        """That one iteration of all subswarms can take, at any time in the coming round."""
        summaries = self._line.summaries
        if not self._resizing:
            return sum([summary.cost for summary in summaries])
        travelling = sum(c.migrants.size for cs in self._convoys.values() for c in cs)
        everyone = travelling + sum(summary.size for summary in summaries)
        dim = self._plan.objective.space.dim
        # Loose, so rounds only get shorter near the end, but it holds wherever particles go.
        return sum(rule.most_evaluations(everyone, dim) for rule in self._plan.algorithm.rules)

    def start(self) -> None:
        plan = self._plan
        costs = list(plan.sizes)
        costs[0] = max(costs[0], 0 if plan.x0 is None else len(plan.x0))
        self._ask_all([(swarm, "start", cost, ()) for swarm, cost in enumerate(costs)])

    def advance(self, until: int, lease_length: int) -> None:
        """Return when all have reached `until`. If asynchronous, some will be further."""
        line = self._line
        if not self._staggered:
            self._ask_all([self._advance(swarm, until) for swarm in range(len(line.summaries))])
            return
        self._arrived, ready = list(range(len(line.summaries))), []
        while True:
            while self._arrived:  # More can arrive while these exchange migrants.
                arrived, self._arrived = sorted(self._arrived), []
                ready += self._exchange_migrants(arrived, until)
            ready = self._send_on(sorted(ready), until, lease_length)
            if not line.busy:
                return
            line.receive()

    def _ask_all(self, orders: list[Order]) -> None:
        for swarm, report in enumerate(self._line.ask(orders)):
            self._read(swarm, report)

    def _advance(self, swarm: int, until: int) -> Order:
        summary = self._line.summaries[swarm]
        cost = (until - summary.iteration) * summary.cost
        return swarm, "advance", cost, (until, self._line.offers.pop(swarm, None))

    def _read(self, swarm: int, report: Report) -> None:
        self._line.logbook.add_report(swarm, report)
        for notes in report.improvements:
            for number, local in self._readers[swarm]:
                if number not in self._staggered:
                    self._unread[number].append(notes if local == swarm else _from(local, notes))
                    continue
                policy, view = self._staggered[number]
                due = 0 if policy.mode == "async" else notes[:, ITERATION] + policy.delay
                for target in policy.relay(view, local, notes):
                    self._line.offer(view, local, target, notes, due)

    def _on_arrival(self, swarm: int, report: Report) -> None:
        self._read(swarm, report)
        self._arrived.append(swarm)

    def _exchange_migrants(self, arrived: list[int], until: int) -> list[int]:
        """Deliver to and send from those that will go on in this round, and return them."""
        line = self._line
        if not self.asynchronous:
            arrived = [swarm for swarm in arrived if line.summaries[swarm].iteration < until]
        due: list[Convoy] = []
        senders = defaultdict(list)
        for swarm in arrived:
            clock = line.summaries[swarm].iteration
            if convoys := self._convoys.get(swarm):
                mine = [convoy for convoy in convoys if convoy.due <= clock]
                due += sorted(mine, key=lambda c: (c.due, c.policy, c.homebound, c.source))
                self._convoys[swarm] = [convoy for convoy in convoys if convoy.due > clock]
            for number, local in self._stops[swarm]:
                if clock and self._staggered[number][0].next_stop(clock - 1) == clock:
                    senders[number, clock].append(local)
        if due:
            commands = [self._staggered[c.policy][0].migration(0, 0, c.migrants.size) for c in due]
            self._post(line.deliver(due, commands))
        for (number, clock), sources in sorted(senders.items()):
            policy, view = self._staggered[number]
            view.begin_turn(clock, turn=clock)
            self._post(line.depart(view, list(policy.departures(view, sources)), clock))
        return arrived

    def _post(self, convoys: list[Convoy]) -> None:
        for convoy in convoys:
            policy = self._staggered[convoy.policy][0]
            due = 0 if policy.mode == "async" else convoy.due + policy.delay
            self._convoys[convoy.target].append(convoy._replace(due=due))

    def _send_on(self, ready: list[int], until: int, lease_length: int) -> list[int]:
        """Order those that can advance to do so, and return the rest."""
        line, summaries = self._line, self._line.summaries
        if self.asynchronous:
            slowest = min(summary.iteration for summary in summaries)
            if slowest >= until or not (line.remaining or line.leased):
                return ready
        reach = {
            number: policy.reach(view)
            for number, (policy, view) in self._staggered.items()
            if policy.mode == "sync" and ready
        }
        waiting = []
        for index, swarm in enumerate(ready):
            clock, stop = summaries[swarm].iteration, until
            if self.asynchronous and summaries[swarm].cost:
                stop = min(clock + lease_length, self._plan.last_iteration)
            for number, local in self._stops[swarm]:
                limit = reach[number][local] if number in reach else NEVER
                stop = min(stop, limit, self._staggered[number][0].next_stop(clock))
            stop = min([stop, *(c.due for c in self._convoys.get(swarm, ()) if c.due > clock)])
            if stop <= clock:
                waiting.append(swarm)
            elif line.must_wait((stop - clock) * summaries[swarm].cost):
                return waiting + ready[index:]
            else:
                line.order(self._advance(swarm, stop), self._on_arrival)
        return waiting

    def improvements(self, policy: int) -> Floats:
        """Take what a policy has not read yet, by iteration and source."""
        blocks, self._unread[policy] = self._unread[policy], []
        if len(blocks) <= 1:
            return blocks[0] if blocks else np.empty((0, POINT + self._plan.objective.space.dim))
        notes = np.concatenate(blocks)
        return notes[np.lexsort((notes[:, SOURCE], notes[:, ITERATION]))]

    def snapshot(self) -> dict[str, Any]:
        convoys = [convoy for convoys in self._convoys.values() for convoy in convoys]
        return {
            "unread": [[block.copy() for block in blocks] for blocks in self._unread],
            "convoys": [c._asdict() | {"migrants": c.migrants._asdict()} for c in convoys],
            "offers": list(self._line.offers.items()),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._unread = [[np.array(block) for block in blocks] for blocks in snapshot["unread"]]
        self._line.offers = {swarm: np.array(notes) for swarm, notes in snapshot["offers"]}
        for stored in snapshot["convoys"]:
            migrants = Particles(**{name: np.array(a) for name, a in stored["migrants"].items()})
            self._convoys[stored["target"]].append(Convoy(**stored | {"migrants": migrants}))


def _from(source: int, notes: Floats) -> Floats:
    notes = notes.copy()
    notes[:, SOURCE] = source
    return notes
