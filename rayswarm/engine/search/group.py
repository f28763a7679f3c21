"""Subswarms that advance in step in one process, and the requests that they answer."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from rayswarm.engine.evaluation import cache
from rayswarm.engine.evaluation.batch import Evaluator
from rayswarm.engine.evaluation.cache import Cached
from rayswarm.engine.evaluation.callback import Callback
from rayswarm.engine.evaluation.log import Logged, Records
from rayswarm.engine.plan import Plan
from rayswarm.engine.search.messages import UNBORN, Report, Request, Totals
from rayswarm.engine.search.migration import Migration, Share
from rayswarm.engine.search.subswarm import Shared, Subswarm
from rayswarm.engine.storage.tables import NewRows, Tables
from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.calls import address_for, address_of, entry_for
from rayswarm.numerics.fitness import ranking
from rayswarm.policies import migrants
from rayswarm.policies.selection import SELECT, Select, apply_own, code_of
from rayswarm.problems.objective import Failure
from rayswarm.swarms.iteration import idle
from rayswarm.swarms.particles import Particles
from rayswarm.swarms.rule import Rule
from rayswarm.swarms.swarm import (
    HISTORY_WIDTH,
    POINT,
    POLICY,
    SUMMARY_BYTES,
    TARGET,
    Status,
    read_summaries,
)
from rayswarm.swarms.together import (
    Control,
    Swarms,
    add_up,
    advance_together,
    freshen,
    gather,
    release,
)

_STATUS = np.dtype(Status)


class Findings(NamedTuple):
    """What a group has to show at the end of a stretch."""

    summaries: bytes
    rank: tuple[Any, ...]  # Of its champion. The lowest is the run's, from where it was found.
    champion: Floats
    tables: Tables
    failures: Counter[str]
    examples: dict[str, Failure]


class SubswarmGroup:
    """Subswarms with consecutive numbers, for one thread.

    Args:
        evaluator: Gets their batches, unless the objective is compiled and `native` is set.
        keep: Gets the records of finished evaluations.
    """

    def __init__(
        self,
        plan: Plan,
        numbers: range,
        evaluator: Evaluator,
        native: bool,
        keep: Callable[[Records], None] | None = None,
    ) -> None:
        self._plan, self._first = plan, numbers.start
        self._control = Control(first=numbers.start)
        self._logged = Logged(evaluator, keep, plan.record_evaluations, not plan.asynchronous)
        self._cached = Cached(self._logged, plan.cache, plan.evaluates_in_turn, plan.has_archive)
        looks_up = plan.has_archive or plan.known is not None
        self._callback = Callback(
            self._cached if looks_up else self._logged, self._control, plan.refill, plan.sizes[0]
        )
        if plan.known is not None and plan.estimator is None:  # A noisy run needs fresh samples.
            self._cached.remember(plan.known)
        self._shared = Shared(plan, numbers, self._callback, native)
        statuses = (Status * len(numbers))()
        self._statuses = np.frombuffer(memoryview(statuses).cast("B"), _STATUS)
        self._summaries = self._statuses.view(np.uint8).reshape(len(numbers), -1)
        self.subswarms = [
            Subswarm(plan, number, status, self._shared)
            for number, status in zip(numbers, statuses, strict=True)
        ]
        self._rows = NewRows(plan.objective.space.dim)
        self._improvements: list[Floats] = []
        self._offered: set[Subswarm] = set()
        self._runs: list[tuple[int, int, Any]] = []
        self._common_calls: dict[tuple[int, int], Any] = {}
        if native:
            self.go_native()

    def go_native(self) -> None:
        """From now on, kernels call the objective themselves if they can."""
        if not self._plan.sees_evaluations and (compiled := self._plan.objective.native()):
            self._statuses["compiled"] = address_of(compiled[0])

    def handle(self, request: Request) -> Report:
        control, values = self._control, []
        for method, arguments, budget in request.calls:
            control.budget = 0 if control.halted else budget
            values.append(method(self, *arguments))
        if self.subswarms[0].status.iteration < 0:
            return Report(request.group, values, UNBORN, None, [], [], [])
        migration = self._migration
        waiting = sum(map(len, migration.delayed)) if migration.delayed else 0
        totals = Totals(*add_up(self._swarms), waiting, self._callback.failed, control.halted)
        summaries = self.summaries() if request.with_summaries else None
        self._empty_improvements()
        improvements, self._improvements = self._improvements, []
        emigrants, migration.emigrants = migration.emigrants, []
        found, self._cached.found = self._cached.found, []
        return Report(request.group, values, totals, summaries, improvements, emigrants, found)

    # Beginning and ending

    def start(self) -> None:
        """Iteration 0: place the particles and evaluate them."""
        plan, control = self._plan, self._control
        for index, subswarm in enumerate(self.subswarms):
            number, status = subswarm.number, subswarm.status
            status.iteration, status.open = 0, True
            status.allowance = status.limit = control.budget
            subswarm.populate(plan.sizes[number], None, None if number else plan.first_points)
            control.budget = status.allowance - status.evals
            if not index:
                self._connect()
            self._call_from_python(index, idle)
        if plan.known is not None:
            self.teach(plan.known)

    def restore(self, snapshots: Sequence[dict[str, Any]]) -> None:
        for subswarm, snapshot in zip(self.subswarms, snapshots, strict=True):
            subswarm.restore(snapshot)
        self._offered = {subswarm for subswarm in self.subswarms if len(subswarm.swarm.offers)}
        self._connect()

    def replay(self, records: Records) -> None:
        self._logged.replay(records)

    def remember(self, rows: Floats) -> None:
        self._cached.remember(rows)

    def teach(self, rows: Floats) -> None:
        """Show rows of the archive to the rules that learn from them."""
        for each in (each for each in self.subswarms if each.rule.learns):
            if len(others := rows[rows[:, cache.SWARM] != each.number]):
                points, fitness = others[:, cache.X :], others[:, cache.VIOLATION : cache.X]
                each.rule.learn(each.swarm, each.state, each.space.encode(points), fitness.copy())

    def snapshot(self) -> tuple[list[dict[str, Any]], list[Floats]]:
        """Each subswarm's, and the migrants that wait here."""
        freshen(self._swarms)
        return [subswarm.snapshot() for subswarm in self.subswarms], list(self._migration.delayed)

    def summaries(self) -> bytes:
        freshen(self._swarms)
        return self._summaries[:, : SUMMARY_BYTES.size].tobytes()

    def findings(self, with_migrations: bool) -> Findings:
        self._empty_history()
        table, summaries, callback = self._statuses, self.summaries(), self._callback
        values = np.where(table["violation"] == table["violation"].min(), table["best"], np.inf)
        size = SUMMARY_BYTES.size
        *rank, best = min(
            (*read_summaries(summaries[size * index : size * (index + 1)])[0].rank, index)
            for index in np.flatnonzero(values == values.min()).tolist()
        )
        tables, failures = self._rows.take(with_migrations), Counter[str]()
        for counts in callback.failures.values():
            failures.update(counts)
        champion = self.subswarms[best].champion.copy()
        return Findings(summaries, tuple(rank), champion, tables, failures, callback.examples)

    # Advancing

    def advance(self, until: int) -> None:
        control, migration = self._control, self._migration
        while (now := self.subswarms[0].status.iteration) < until and not control.halted:
            control.until = min(until, max(now + 1, self.arrive())) if migration.delayed else until
            if self._shared.reseated:
                self._find_runs()
            for first, last, call in self._runs:
                while first < last and not control.halted:
                    if call and (first := call(first, last)) == last:
                        break
                    first += self._step_from_python(first)
        for subswarm in sorted(self._offered, key=lambda subswarm: subswarm.number):
            self._rows.offers.append(subswarm.take_read_offers())
            if not len(subswarm.swarm.offers):
                self._offered.remove(subswarm)

    def _step_from_python(self, index: int) -> bool:
        """Advance a subswarm for a while, and say whether it is through."""
        subswarm, until = self.subswarms[index], self._control.until
        status, rule = subswarm.status, subswarm.rule
        self._callback.check(status)
        if (before := status.iteration) < until and not self._control.halted:
            kernel = (lambda swarm: rule.advance(swarm, subswarm.state)) if status.cost else idle
            self._call_from_python(index, kernel)
            if status.open or status.iteration == before:
                name = type(rule).__name__
                raise InputError(f"{name}.advance must loop until next_iteration(swarm) is false")
        return status.iteration >= until

    def _call_from_python(self, index: int, kernel: Callable[..., None]) -> None:
        subswarm = self.subswarms[index]
        if not release(self._swarms, index):
            self._empty_history()
            self._empty_improvements()
        kernel(swarm := subswarm.swarm)
        self._callback.check(status := subswarm.status)
        if self._plan.record_positions and status.history_rows:
            when = np.full((len(swarm.id), 2), (status.number, status.iteration))
            columns = when, swarm.id, swarm.fitness, subswarm.space.decode(swarm.position)
            self._rows.positions.append(np.column_stack(columns))
        gather(self._swarms, index)

    def _find_runs(self) -> None:
        """Neighbors that advance by the same call of a kernel."""
        self._shared.reseated, self._runs, first = False, [], 0
        for _, members in groupby(map(self._call_of, self.subswarms), id):
            calls = list(members)
            self._runs.append((first, first := first + len(calls), calls[0]))

    def _call_of(self, subswarm: Subswarm) -> Callable[[int, int], int] | None:
        rule, size = subswarm.rule, subswarm.status.size
        if type(rule).advance is not Rule.advance or self._plan.record_positions or not size:
            return None
        common = not (subswarm.state or subswarm.retuned)
        if call := subswarm.call or (common and self._common_calls.get((id(rule), size))):
            return call
        kernel, *arguments = rule.kernel_call(subswarm.swarm, subswarm.state)
        swarms, rest = (
            self._swarms,
            (address_for(kernel, subswarm.swarm, *arguments), tuple(arguments)),
        )
        together = entry_for(advance_together, swarms, 0, 0, *rest)
        subswarm.call = lambda first, last: together(swarms, first, last, *rest)
        if common:
            self._common_calls[id(rule), size] = subswarm.call
        return subswarm.call

    def _connect(self) -> None:
        """Once there is a `Swarm` to take the type from."""
        shared, example = self._shared, self.subswarms[0].swarm
        history = np.empty((4096, 1 + HISTORY_WIDTH))
        rows = 4 * len(shared.improvements) if self._plan.reporters else 0
        improvements = np.empty((rows, shared.improvements.shape[1]))
        control = self._control.record()
        self._swarms = Swarms(example, shared.addresses, history, improvements, control)
        self._control.idle = address_for(idle, example)
        self._migration = Migration(self._plan, self.subswarms, self._swarms, shared, self._rows)

    def _empty_history(self) -> None:
        self._rows.history.append(self._swarms.history[: self._control.history_rows].copy())
        self._control.history_rows = 0

    def _empty_improvements(self) -> None:
        if rows := self._control.improvement_rows:
            self._improvements.append(self._swarms.improvements[:rows].copy())
            self._control.improvement_rows = 0

    # Migration

    def select(self, policy: int, share: Share | None) -> Floats | None:
        return self._migration.select(policy, share)

    def depart(self, delayed: bool) -> None:
        self._migration.depart(delayed)

    def admit(self, migrants: Floats) -> None:
        self._migration.admit(migrants)

    def deliver(self, end_edge: int, functions: Sequence[Any]) -> list[Floats]:
        return self._migration.deliver(end_edge, functions)

    def expect(self, migrants: Floats) -> None:
        """Keep delayed migrants until they are due."""
        self._migration.delayed.append(migrants)

    def arrive(self) -> int:
        return self._migration.arrive()

    def arrivals(self) -> Ints:
        return self._migration.arrivals.copy()

    def count_from(self, arrivals: Ints) -> None:
        self._migration.arrivals[:] = arrivals

    def arrive_in_step(self) -> int:
        return self._migration.arrive(in_step=True)

    # The other commands. `swarm` is the run's number of a subswarm.

    def offer(self, notes: Floats, targets: Sequence[int]) -> None:
        for target in targets:
            self._offered.add(subswarm := self.subswarms[target - self._first])
            notes = notes.copy()
            notes[:, TARGET] = target
            subswarm.queue_offers(notes)

    def relocate(
        self, swarm: int, points: Floats, select: str | Select, inertia: float, policy: int
    ) -> None:
        subswarm, choice = self._funded(swarm), self._shared.choice
        code, count = -1, min(len(points), subswarm.status.size)
        if isinstance(select, str):
            code = code_of(select, SELECT)
        elif count:
            rows = apply_own(select, subswarm.particles, count, subswarm.swarm.stream)
            choice.chosen[: (count := len(rows))] = rows
        heads = np.empty((count, POINT))
        heads[:, POLICY] = policy
        migrants.relocate(subswarm.swarm, code, choice, points[:count], inertia, heads)
        self._callback.check(subswarm.status)
        self._rows.migrations.append(heads)

    def take_best(self, rows: Floats) -> None:
        """Put the first subswarm's worst particle at the best of these points, if it gains."""
        freshen(self._swarms)
        best, subswarm = rows[ranking(rows[:, cache.VIOLATION : cache.X])[0]], self.subswarms[0]
        if tuple(best[cache.VIOLATION : cache.X]) < (
            subswarm.status.lead_violation,
            subswarm.status.lead,
        ):
            self.relocate(
                self._first, subswarm.space.encode(best[None, cache.X :]), "worst", np.nan, 0
            )
            self._rows.migrations.pop()  # No policy sent it.

    def evaluate(self, swarm: int, points: Floats) -> Floats:
        subswarm = self._funded(swarm)
        return subswarm.evaluate(subswarm.inside(points))

    def restart(self, swarm: int, size: int, box: Floats | None, points: Floats | None) -> None:
        self._funded(swarm).populate(size, box, points)

    def pause(self, swarm: int, paused: bool) -> None:
        self.subswarms[swarm - self._first].pause(paused)

    def retune(self, swarm: int, settings: dict[str, Any]) -> None:
        self.subswarms[swarm - self._first].retune(settings)

    def champion(self, swarm: int) -> Floats:
        return self.subswarms[swarm - self._first].champion.copy()

    def lead(self, swarm: int) -> Floats:
        particles = self.subswarms[swarm - self._first].particles
        return particles.best_position[particles.ranking()[0]].copy()

    def particles(self, swarm: int) -> Particles:
        particles = self.subswarms[swarm - self._first].particles
        return particles.take(np.arange(particles.size))

    def optima(self) -> list[tuple[Floats, Floats] | None]:
        found = (each.rule.optima(each.swarm, each.state) for each in self.subswarms)
        return [pair and (np.array(pair[0]), np.array(pair[1])) for pair in found]

    def _funded(self, swarm: int) -> Subswarm:
        subswarm = self.subswarms[swarm - self._first]
        status = subswarm.status
        status.allowance = status.limit = status.evals + self._control.budget
        return subswarm
