"""Carries out policies' commands, as messages to subswarms."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from rayswarm.engine.exchange import Exchange, Order
from rayswarm.engine.plan import Plan
from rayswarm.engine.storage.tables import Logbook
from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Floats
from rayswarm.policies import commands as ask_for
from rayswarm.policies.commands import Command, Migrate, OfferGuide, Relocate
from rayswarm.policies.view import View
from rayswarm.swarms.particles import Particles
from rayswarm.swarms.rule import MAX_PARTICLES
from rayswarm.swarms.swarm import ITERATION, POLICY, SOURCE, TARGET


class Convoy(NamedTuple):
    """Migrants on their way. `source` and `target` are the run's numbers, not a scope's."""

    due: int
    policy: int
    source: int
    target: int
    migrants: Particles
    homebound: bool = False  # They were rejected, and are not logged a second time.


class Dispatcher(Exchange):
    def __init__(self, plan: Plan, *args: Any) -> None:
        super().__init__(*args)
        self.logbook = Logbook(plan.objective.space.dim)
        # For each subswarm, guides that go with its next order to advance.
        self.offers: dict[int, Floats] = {}
        self._plan = plan

    def carry_out(self, view: View, commands: Iterable[Command]) -> list[Any]:
        """Do all that a policy asked for in one turn. Only `Evaluate` has a value."""
        commands = [self._checked(view, command) for command in commands]
        leaving = [command for command in commands if type(command) is Migrate]
        convoys = iter(self.depart(view, leaving, view.iteration) if leaving else ())
        steps = [(c, next(convoys) if type(c) is Migrate else None) for c in commands]
        orders = [
            self._order(view, command) if convoy is None else _arrival(convoy, command)
            for command, convoy in steps
        ]
        values: list[Any] = []
        rejected = []
        for (command, convoy), value in zip(steps, self.ask(orders), strict=True):
            if convoy is not None:
                rejected += self._arrived(convoy, command, value)
            elif type(command) is Relocate:
                swarm = view.scope[command.swarm]
                route = view.iteration, view.number, swarm, swarm
                ids, fitness = value
                self.logbook.add_migration(route, ids, fitness, [True] * len(ids))
            elif type(command) is OfferGuide:
                self.offer(view, command.source, command.target, value[None], view.iteration)
            values.append(value if type(command) is ask_for.Evaluate else None)
        if rejected:
            self.ask([_arrival(convoy, None) for convoy in rejected])
        return values

    def depart(self, view: View, commands: list[Migrate], due: int) -> list[Convoy]:
        """Select migrants at their sources."""
        scope = view.scope
        orders: list[Order] = [
            (scope[c.source], "emigrate", 0, (c.migrants, c.select, c.copy, c.keep))
            for c in commands
        ]
        return [
            Convoy(due, view.number, scope[command.source], scope[command.target], migrants)
            for command, migrants in zip(commands, self.ask(orders), strict=True)
        ]

    def deliver(self, convoys: list[Convoy], commands: list[Migrate]) -> list[Convoy]:
        """Hand over migrants, and return those that must go home."""
        pairs = list(zip(convoys, commands, strict=True))
        answers = zip(pairs, self.ask([_arrival(*pair) for pair in pairs]), strict=True)
        return [home for pair, accepted in answers for home in self._arrived(*pair, accepted)]

    def offer(self, view: View, source: int, target: int, notes: Floats, due: Any) -> None:
        """Queue guides for use after iteration `due`."""
        notes, target = notes.copy(), view.scope[target]
        notes[:, ITERATION], notes[:, POLICY] = due, view.number
        notes[:, SOURCE], notes[:, TARGET] = view.scope[source], target
        waiting = self.offers.get(target)
        self.offers[target] = notes if waiting is None else np.concatenate([waiting, notes])

    def _arrived(self, convoy: Convoy, command: Any, accepted: np.ndarray) -> list[Convoy]:
        _, policy, source, target, migrants, homebound = convoy
        if homebound:
            return []
        iteration = self.summaries[target].iteration
        route = iteration, policy, source, target
        self.logbook.add_migration(route, migrants.id, migrants.best_fitness, accepted)
        if command.copy or accepted.all():
            return []
        rejected = migrants.take(np.flatnonzero(~accepted))
        return [Convoy(iteration, policy, target, source, rejected, homebound=True)]

    def _order(self, view: View, command: Any) -> Order:
        swarm = view.scope[command[0]]
        match command:
            case Relocate(_, points, select, inertia):
                return swarm, "relocate", len(points), (points, select, inertia)
            case OfferGuide():
                return swarm, "champion", 0, ()
            case ask_for.Evaluate(_, points):
                return swarm, "probe", len(points), (points,)
            case ask_for.Restart(_, size, box, points):
                size = self._plan.sizes[swarm] if size is None else int(size)
                cost = size if points is None else max(size, len(points))
                return swarm, "populate", cost, (size, box, points)
            case ask_for.Pause(_, paused):
                return swarm, "pause", 0, (bool(paused),)
        settings = {name: np.array(value).tolist() for name, value in command.settings.items()}
        return swarm, "change_settings", 0, (settings,)

    def _checked(self, view: View, command: Any) -> Any:
        """Policies are users' code too, and kernels do not check shapes."""
        kind, count = type(command), len(view.scope)
        if kind not in Command.__args__:
            raise self._fault(view, f"must give commands such as Migrate, not {command!r:.60}")
        for swarm in command[: 2 if kind in (Migrate, OfferGuide) else 1]:
            if not (isinstance(swarm, int | np.integer) and 0 <= swarm < count):
                raise self._fault(view, f"named subswarm {swarm!r}; it sees 0 to {count - 1}")
        if kind is Migrate:
            if command.accept not in ("always", "better"):
                raise self._fault(view, "must accept 'always' or 'better'")
            return command
        if kind is ask_for.Restart:
            if not 0 <= (command.size or 0) <= MAX_PARTICLES:
                raise self._fault(view, f"gave a size outside 0 to {MAX_PARTICLES:,}")
            if command.box is not None:
                command = command._replace(box=self._rows(view, "box", command.box, 2))
        if kind in (Relocate, ask_for.Evaluate) or getattr(command, "points", None) is not None:
            points = self._rows(view, "points", command.points)
            return command if points is command.points else command._replace(points=points)
        return command

    def _rows(self, view: View, what: str, given: Any, count: int | None = None) -> Floats:
        rows, dim = np.asarray(given, dtype=np.float64), view.space.dim
        if rows.ndim != 2 or rows.shape != (count or len(rows), dim):
            shape = f"({count or 'k'}, {dim}), not {rows.shape}"
            raise self._fault(view, f"must give {what} of shape {shape}")
        return rows

    def _fault(self, view: View, what: str) -> InputError:
        return InputError(f"the policy {self._plan.algorithm.policy_names[view.number]} {what}")


def _arrival(convoy: Convoy, command: Any) -> Order:
    terms = (False, "worst", "always")
    if not convoy.homebound:
        terms = command.copy, command.replace, command.accept
    return convoy.target, "immigrate", 0, (convoy.migrants, *terms)
