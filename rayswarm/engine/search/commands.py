"""Carries out what policies ask for, as calls to the groups."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rayswarm.engine.plan import Plan
from rayswarm.engine.search.group import SubswarmGroup
from rayswarm.engine.search.groups import Answer, Groups
from rayswarm.engine.search.routes import Routes, by_group
from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.policies.commands import (
    COMMANDS,
    Command,
    Evaluate,
    Migrate,
    MigrateAlong,
    OfferGuide,
    Pause,
    Relocate,
    Restart,
)
from rayswarm.policies.policy import NEVER, shared_setting
from rayswarm.policies.selection import sees_target
from rayswarm.policies.view import View
from rayswarm.swarms.particles import Particles
from rayswarm.swarms.rule import MAX_PARTICLES
from rayswarm.swarms.swarm import ITERATION, POLICY, SOURCE, TARGET, Summary

_MIGRATIONS = frozenset((Migrate, MigrateAlong))


class Turn(NamedTuple):
    """A policy's commands, checked, with its migrants being selected."""

    commands: list[Any]
    routes: Routes | None
    emigrants: list[Answer[Floats | None]]


class Commands:
    """The engine as a policy's `View` knows it."""

    def __init__(self, plan: Plan, groups: Groups) -> None:
        self._plan, self._groups = plan, groups
        self._group_of: list[int] = groups.group_of.tolist()
        policies = plan.algorithm.policies
        self._delays: list[int] = [shared_setting(policy, "delay") for policy in policies]
        self._losses: list[float] = [shared_setting(policy, "loss") for policy in policies]
        self._any_in_step = not all(getattr(policy, "staggered", False) for policy in policies)
        self._sent_late = False
        self._routes: dict[int, Routes] = {}  # The last of each policy,
        self._known: dict[tuple[int, int], Routes] = {}  # and the last that each group was sent.

    def summaries(self) -> list[Summary]:
        return self._groups.summaries()

    def evals(self) -> int:
        if self._groups.leased:
            self._groups.settle()
        return self._groups.evals

    def particles(self, swarm: int) -> Particles:
        answer = self._groups.queue(self._group_of[swarm], SubswarmGroup.particles, swarm)
        self._groups.settle()
        return answer.value

    def champion(self, swarm: int) -> Floats:
        answer = self._groups.queue(self._group_of[swarm], SubswarmGroup.champion, swarm)
        self._groups.settle()
        return answer.value

    def leads(self, swarms: list[int]) -> Floats:
        answers = [self._groups.queue(self._group_of[n], SubswarmGroup.lead, n) for n in swarms]
        self._groups.settle()
        return np.array([it.value for it in answers]).reshape(-1, self._plan.objective.space.dim)

    def arrivals(self) -> Ints:
        return np.concatenate(self._groups.ask_each(SubswarmGroup.arrivals))

    def optima(self) -> list[tuple[Floats, Floats] | None]:
        return [found for part in self._groups.ask_each(SubswarmGroup.optima) for found in part]

    def carry_out(self, view: View, commands: Iterable[Command], now: bool) -> list[Any]:
        """Do all that a policy asked for. Only with `now` is the value of `Evaluate` returned."""
        return self.finish(view, self.prepare(view, commands), now)

    def prepare(self, view: View, commands: Iterable[Command]) -> Turn:
        """The first half of `carry_out`, which changes no subswarm."""
        commands = [self._checked(view, command) for command in commands]
        if any(type(it) in _MIGRATIONS and sees_target(it.select) for it in commands):  # type: ignore[union-attr]
            commands = [each for command in commands for each in self._shown_target(view, command)]
        routes = self.routes(view, [c for c in commands if type(c) in _MIGRATIONS])
        shares = routes.shares if routes else ()
        return Turn(commands, routes, [self.select(view, routes, group) for group in shares])

    def routes(self, view: View, commands: Sequence[Any]) -> Routes | None:
        routes, loss = self._routes.get(view.number), self._losses[view.number]
        if commands and (loss or not (routes and routes.serves(commands))):
            for edges in (c.edges for c in commands if type(c) is MigrateAlong):
                self._check_edges(view, edges)
            lost = None
            if loss:
                count = sum(len(c.edges) if type(c) is MigrateAlong else 1 for c in commands)
                lost = view.random.random(count) < loss
            scope, delay = np.array(view.scope), self._delays[view.number]
            routes = Routes(commands, view.number, scope, self._groups.group_of, delay, lost)
            self._routes[view.number] = routes
        return routes if commands else None

    def select(self, view: View, routes: Any, group: int) -> Answer[Floats | None]:
        known = self._known.get((view.number, group)) is routes
        self._known[view.number, group] = routes
        share = None if known else routes.shares[group]
        return self._groups.queue(group, SubswarmGroup.select, view.number, share)

    def finish(self, view: View, turn: Turn, now: bool = False) -> list[Any]:
        groups, routes = self._groups, turn.routes
        if routes:
            self._sent_late |= routes.late
            if routes.cut and not all(hasattr(answer, "value") for answer in turn.emigrants):
                groups.settle()
            for group in routes.shares:
                groups.queue(group, SubswarmGroup.depart, False)
            if routes.cut:
                self._admit([a.value for a in turn.emigrants if a.value is not None])
        answers: list[Any] = []
        rejected: list[Answer[list[Floats]]] = []
        migrations = delivered = 0
        repriced = bool(routes and (routes.moves or routes.late))
        for command in turn.commands:
            if (kind := type(command)) in _MIGRATIONS:
                migrations += 1
                answers.append(None)
                continue
            if routes and migrations > delivered:
                delivered = migrations
                rejected += self._deliver(routes, routes.ends[migrations - 1])
            answers.append(self._queue(view, command))
            repriced |= kind not in (Relocate, Evaluate)
        if routes:
            rejected += self._deliver(routes, NEVER)
            if routes.may_return:
                groups.settle()
                for group in self._admit([block for each in rejected for block in each.value]):
                    groups.queue(group, SubswarmGroup.deliver, NEVER, ())
        if not (now or repriced):
            return []
        groups.settle()
        return [self._value(view, *pair) for pair in zip(turn.commands, answers, strict=True)]

    def deliver_due(self) -> int:
        """Settle the delayed migrants of policies that are in step. Returns when more are due."""
        groups = self._groups
        if not (self._any_in_step and (self._sent_late or any(it.waiting for it in groups.totals))):
            return NEVER
        self._sent_late = False
        groups.settle()  # Those for another group reach it only now,
        due = min(groups.ask_each(SubswarmGroup.arrive_in_step))
        groups.settle()  # and so do those that go home.
        return due

    def offer(self, notes: Floats, policy: int, source: int, targets: list[int], due: Any) -> None:
        """Queue guides for use after iteration `due`."""
        notes = notes.copy()
        notes[:, ITERATION], notes[:, POLICY], notes[:, SOURCE] = due, policy, source
        by_group: dict[int, list[int]] = {}
        for target in targets:
            by_group.setdefault(self._group_of[target], []).append(target)
        for group, own in by_group.items():
            self._groups.queue(group, SubswarmGroup.offer, notes, own)

    def _shown_target(self, view: View, command: Any) -> list[Any]:
        """A command for each edge, with the target's particles bound to its selection."""
        if not (type(command) in _MIGRATIONS and sees_target(command.select)):
            return [command]
        if type(command) is Migrate:
            each = [command]
        else:
            self._check_edges(view, command.edges)
            each = [
                Migrate(source, target, *command[1:]) for source, target in command.edges.tolist()
            ]
        targets = {n: view.particles(n).read_only() for n in {it.target for it in each}}
        return [
            it._replace(select=partial(command.select, target=targets[it.target])) for it in each
        ]

    def _admit(self, blocks: list[Floats]) -> list[int]:
        """Pass migrants on to their groups, and name those."""
        if not blocks:
            return []
        parts = dict(by_group(np.concatenate(blocks), TARGET, self._groups.group_of))
        for group, migrants in parts.items():
            self._groups.queue(group, SubswarmGroup.admit, migrants)
        return list(parts)

    def _deliver(self, routes: Routes, end_edge: int) -> list[Answer[list[Floats]]]:
        # A source hears too, since it holds all that it selected.
        groups = routes.shares.keys() | routes.targets
        deliver = SubswarmGroup.deliver
        return [self._groups.queue(g, deliver, end_edge, routes.functions) for g in groups]

    def _queue(self, view: View, command: Any) -> Answer[Any]:
        swarm, groups = view.scope[command[0]], self._groups
        group, kind = self._group_of[swarm], type(command)
        if kind is Relocate:
            _, points, select, inertia = command
            inertia = math.nan if inertia is None else float(inertia)
            relocate = SubswarmGroup.relocate
            return groups.spend(
                len(points), group, relocate, swarm, points, select, inertia, view.number
            )
        if kind is OfferGuide:
            return groups.queue(group, SubswarmGroup.champion, swarm)
        if kind is Evaluate:
            points = command.points
            return groups.spend(len(points), group, SubswarmGroup.evaluate, swarm, points)
        if kind is Restart:
            _, size, box, points = command
            size = self._plan.sizes[swarm] if size is None else int(size)
            cost = size if points is None else max(size, len(points))
            return groups.spend(cost, group, SubswarmGroup.restart, swarm, size, box, points)
        if kind is Pause:
            return groups.queue(group, SubswarmGroup.pause, swarm, bool(command.paused))
        settings = {name: np.array(value).tolist() for name, value in command.settings.items()}
        return groups.queue(group, SubswarmGroup.retune, swarm, settings)

    def _value(self, view: View, command: Any, answer: Any) -> Any:
        loss = self._losses[view.number]
        if type(command) is OfferGuide and not (loss and view.random.random() < loss):
            due = view.iteration + self._delays[view.number]
            source, target = view.scope[command.source], view.scope[command.target]
            self.offer(answer.value[None], view.number, source, [target], due)
        return answer.value if type(command) is Evaluate else None

    def _checked(self, view: View, command: Any) -> Any:
        """Policies are users' code too, and kernels do not check shapes."""
        kind, count = type(command), len(view.scope)
        if kind not in COMMANDS:
            raise self._fault(view, f"must give commands such as Migrate, not {command!r:.60}")
        named = 0 if kind is MigrateAlong else 2 if kind in (Migrate, OfferGuide) else 1
        for swarm in command[:named]:
            if not (isinstance(swarm, int | np.integer) and 0 <= swarm < count):
                raise self._fault(view, f"named subswarm {swarm!r}; it sees 0 to {count - 1}")
        if kind in _MIGRATIONS:
            self._check_terms(view, command)
            if not (
                isinstance(command.migrants, int | float | np.number)
                and command.migrants == command.migrants
            ):
                raise self._fault(view, f"must give a number of migrants, not {command.migrants!r}")
        elif kind is Restart:
            if not 0 <= (command.size or 0) <= MAX_PARTICLES:
                raise self._fault(view, f"gave a size outside 0 to {MAX_PARTICLES:,}")
            if command.box is not None:
                command = command._replace(box=self._rows(view, "box", command.box, 2))
            if command.points is not None:
                command = command._replace(points=self._rows(view, "points", command.points))
        elif kind in (Relocate, Evaluate):
            return kind(command[0], self._rows(view, "points", command[1]), *command[2:])
        return command

    def _check_terms(self, view: View, command: Any) -> None:
        if not (callable(command.accept) or command.accept in ("always", "better")):
            raise self._fault(view, "must accept 'always', 'better' or by a function")
        if not (isinstance(command.delay, int | np.integer) and command.delay >= 0):
            raise self._fault(
                view, f"must give a delay of 0 or more iterations, not {command.delay!r}"
            )
        for term in ("select", "replace", "accept"):
            rule = getattr(command, term)
            if isinstance(rule, str):
                continue
            if not callable(rule):
                raise self._fault(
                    view,
                    f"must give {term} as a name or a function, not {rule!r:.40}; for some rows, "
                    f"write {term}=lambda *_: {rule!r:.40}",
                )
            late = term != "select" and (command.delay or self._delays[view.number])
            if late and rule != getattr(self._plan.algorithm.policies[view.number], term, None):
                raise self._fault(
                    view,
                    f"delays migrants, with which no function can be stored; make it the policy's "
                    f"method {term}, and give {term}=self.{term}",
                )

    def _check_edges(self, view: View, edges: Any) -> None:
        whole = isinstance(edges, np.ndarray) and edges.dtype.kind == "i"
        if not (whole and edges.shape[1:] == (2,)):
            raise self._fault(view, "must give edges as an array of integers, of shape (k, 2)")
        if len(edges) and not 0 <= edges.min() <= edges.max() < len(view.scope):
            raise self._fault(view, f"gave edges outside 0 to {len(view.scope) - 1}")

    def _rows(self, view: View, what: str, given: Any, count: int | None = None) -> Floats:
        """A copy, since the call may be made later."""
        rows, dim = np.array(given, dtype=np.float64, order="C"), view.space.dim
        if rows.ndim != 2 or rows.shape != (count or len(rows), dim):
            shape = f"({count or 'k'}, {dim}), not {rows.shape}"
            raise self._fault(view, f"must give {what} of shape {shape}")
        return rows

    def _fault(self, view: View, what: str) -> InputError:
        return InputError(f"the policy {self._plan.algorithm.policy_names[view.number]} {what}")
