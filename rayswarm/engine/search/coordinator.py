"""Decides how far the subswarms go, gives the policies their turns, and ends the search."""

import time
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from rayswarm.engine.evaluation import log
from rayswarm.engine.evaluation.log import Records
from rayswarm.engine.optima import merge_optima
from rayswarm.engine.plan import Plan
from rayswarm.engine.search.archive import Archive
from rayswarm.engine.search.commands import Commands, Turn
from rayswarm.engine.search.group import SubswarmGroup
from rayswarm.engine.search.groups import Groups
from rayswarm.engine.search.messages import Transport
from rayswarm.engine.search.rounds import Rounds
from rayswarm.engine.storage import tables
from rayswarm.engine.storage.in_transit import read_in_transit, write_in_transit
from rayswarm.engine.storage.snapshot import SUMMARY
from rayswarm.engine.storage.tables import Tables
from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.fitness import NO_FITNESS
from rayswarm.policies.policy import DOUBTS, NEVER, doubts_in
from rayswarm.policies.state import pack_state, unpack_state
from rayswarm.policies.triggers import as_commands, commands_of_turn
from rayswarm.policies.view import View
from rayswarm.problems.objective import Failure
from rayswarm.swarms.swarm import read_summaries

# Long enough to make messages cheap, short enough for progress and Ctrl-C.
_ROUND_SECONDS = 0.3
_MOST_TURNS = 4  # Where groups take turns, a round is up to this many times as long.

HALTED = "interrupted"
ALL_FAILED = "every evaluation failed"


class Stretch(NamedTuple):
    """Where the run stands after some rounds, and what was logged in them."""

    summaries: bytes  # For `read_summaries`.
    champion: Floats  # The note of the best point of all.
    tables: Tables
    failures: Counter[str]  # In the whole run, by kind.
    examples: dict[str, Failure]
    checked: bool  # It ended at a check, so the callback is due.
    stop: str | None  # Why the search is over, if it is. After `HALTED` there is no snapshot.


class Coordinator:
    """It reaches the groups, which are new, only through `transport`.

    Args:
        snapshot: Where to go on from.
        replay: Evaluations that were made after the snapshot.
    """

    def __init__(
        self,
        plan: Plan,
        transport: Transport,
        snapshot: dict[str, Any] | None = None,
        replay: Records | None = None,
    ) -> None:
        self._plan, self._policies = plan, plan.algorithm.policies
        self._groups = groups = Groups(transport, plan.max_evals)
        self._commands = commands = Commands(plan, groups)
        self._views = [View(commands, plan, *pair) for pair in enumerate(plan.algorithm.scopes)]
        self._rounds = Rounds(plan, groups, commands, self._views)
        self._archive = Archive(plan, groups) if plan.has_archive else None
        self._iteration = -1
        self._due = [0] * len(self._policies)  # The iteration of each policy's next turn.
        self._foreseen: Turn | None = None  # The first turn of the next round.
        self._started = self._checked = False
        self._last_gain: tuple[float, float, int] = (*NO_FITNESS, 0)
        self._pace, self._round_seconds = 1, _ROUND_SECONDS * min(transport.turns, _MOST_TURNS)
        self._migrations = 0
        self._check_every = 0
        if plan.has_callback or plan.target is not None or plan.stall is not None:
            self._check_every = plan.check_every or (50 if plan.objective.native() else 1)
        if replay is not None:
            owners = groups.group_of[replay.table[:, log.SWARM].astype(np.int64)]
            for group in groups.every:
                groups.queue(group, SubswarmGroup.replay, replay.where(owners == group))
        if snapshot:
            self._restore(snapshot)

    def proceed(self, seconds: float) -> Stretch:
        """Run rounds for about this long, and at least one unless the search is over."""
        deadline = time.perf_counter() + seconds
        stop, checked = self._stop(), False
        while stop is None:
            stop = self._round() or self._stop()
            checked = self._checked and self._plan.has_callback and self._iteration > 0
            if checked or time.perf_counter() >= deadline:
                break
        found = self._groups.ask_each(
            SubswarmGroup.findings, self._migrations < tables.MAX_MIGRATIONS
        )
        logged = Tables.joined([each.tables for each in found])
        self._migrations += len(logged.migrations)
        self._champion = min(found, key=lambda each: each.rank).champion
        summaries = b"".join([each.summaries for each in found])
        if (own := self._plan.estimator) is not None and read_summaries(summaries)[own].signal >= 0:
            self._champion = self._commands.champion(own)
        failures = sum((each.failures for each in found if each.failures), Counter[str]())
        examples = {kind: one for each in found[::-1] for kind, one in each.examples.items()}
        return Stretch(summaries, self._champion, logged, failures, examples, checked, stop)

    @property
    def iteration(self) -> int:
        """The last that all subswarms have completed."""
        return self._iteration

    def adopt(self, rows: Floats) -> None:
        """Between two rounds, take in points with known values, as rows of the archive."""
        for group in self._groups.every:
            self._groups.queue(group, SubswarmGroup.remember, rows)
            self._groups.queue(group, SubswarmGroup.teach, rows)
        self._groups.spend(1, 0, SubswarmGroup.take_best, rows)
        self._groups.settle()

    def spent(self) -> int:
        """The evaluations made or under way."""
        return min(self._plan.max_evals, self._groups.evals + self._groups.leased)

    def optima(self) -> tuple[Floats, Floats]:
        """The distinct optima that the subswarms hold, in search coordinates, and their fitness."""
        return merge_optima(self._plan, self._champion, self._commands.optima())

    def snapshot(self) -> dict[str, Any]:
        """All that is needed to go on from here, as arrays and plain data."""
        parts = self._groups.ask_each(SubswarmGroup.snapshot)
        swarms = [swarm for own, _ in parts for swarm in own]
        return {
            "swarms": swarms,
            "summaries": [{key: swarm["status"][key] for key in SUMMARY} for swarm in swarms],
            "policies": [pack_state(view.state) for view in self._views],
            "rounds": {
                "unread": [[block.copy() for block in blocks] for blocks in self._rounds.unread],
                "convoys": write_in_transit([block for _, blocks in parts for block in blocks]),
                "offers": [],
                "arrivals": self._commands.arrivals(),
            },
            "archive": self._archive and self._archive.snapshot(),
            "due": list(self._due),
            "started": self._started,
            "checked": self._checked,
            "last_gain": self._last_gain,
        }

    def _restore(self, snapshot: dict[str, Any]) -> None:
        groups, rounds = self._groups, snapshot["rounds"]
        self._due, self._started = list(snapshot["due"]), snapshot["started"]
        self._last_gain, self._checked = tuple(snapshot["last_gain"]), snapshot["checked"]
        for view, state in zip(self._views, snapshot["policies"], strict=True):
            view.state = unpack_state(state)
        self._rounds.unread = [list(map(np.array, blocks)) for blocks in rounds["unread"]]
        for group, numbers in enumerate(groups.ranges):
            own = snapshot["swarms"][numbers.start : numbers.stop]
            groups.queue(group, SubswarmGroup.restore, own)
            if "arrivals" in rounds:
                groups.queue(group, SubswarmGroup.count_from, rounds["arrivals"][numbers])
        if rounds["convoys"]:
            self._rounds.expect(read_in_transit(rounds["convoys"], self._policies))
        for swarm, notes in rounds["offers"]:
            groups.queue(int(groups.group_of[swarm]), SubswarmGroup.offer, notes, [swarm])
        if self._archive and snapshot.get("archive"):
            self._archive.restore(snapshot["archive"])
        groups.settle()
        self._iteration = min([totals.iteration for totals in groups.totals])

    def _round(self) -> str | None:
        groups, before, self._checked = self._groups, self._iteration, False
        if before < 0:
            for doubt in doubts_in(self._plan):
                DOUBTS.warning(doubt)
            for group, numbers in enumerate(groups.ranges):
                groups.spend(self._plan.first_cost(numbers), group, SubswarmGroup.start)
            groups.settle()
        else:
            self._commands.deliver_due()
            self._take_turns()
            arrival = self._commands.deliver_due()
            if self._archive and groups.leased + len(groups.found):
                self._archive.share(before)
            cost = self._rounds.most_evaluations()
            if groups.remaining < max(cost, 1):
                groups.settle()
            if not groups.remaining:
                return None
            if not cost:
                return "every subswarm is paused or empty"
            self._advance(cost, arrival)
        self._iteration = min([totals.iteration for totals in groups.totals])
        if self._archive and not groups.halted:
            self._archive.share(self._iteration)
        every = self._check_every
        if every and self._iteration // every > before // every and not groups.halted:
            self._check()
        return None

    def _take_turns(self) -> None:
        now, starting = self._iteration, not self._started
        for number, due in enumerate(self._due):
            if due > now:
                continue
            policy, view = self._policies[number], self._views[number]
            staggered = number in self._rounds.staggered
            if self._foreseen is not None:
                turn, self._foreseen = self._foreseen, None
                self._commands.finish(view, turn)
            else:
                view.begin_turn(now, turn=now)
                if policy.reads_improvements and not starting:
                    view.improvements = self._rounds.improvements(number)
                commands = (
                    as_commands(policy, policy.start(view))
                    if starting
                    else commands_of_turn(policy, view)
                )
                if commands:
                    self._commands.carry_out(view, commands, now=False)
            self._due[number] = NEVER if staggered else now + max(1, int(policy.horizon(view)))
        self._started = True

    def _advance(self, cost: int, arrival: int) -> None:
        plan, groups, rounds, now = self._plan, self._groups, self._rounds, self._iteration
        # A delay only helps if rounds are long enough for subswarms to drift apart.
        length = min(max(self._pace, 4 * rounds.longest_delay), plan.longest_round or NEVER)
        if self._archive or self._only_failures():
            length = 1
        until = min(now + length, plan.last_iteration, arrival, *self._due)
        if self._check_every:
            until = min(until, now + self._check_every - now % self._check_every)
        if not plan.asynchronous:
            until = min(until, now + max(1, groups.remaining // cost))
        began = time.perf_counter()
        if rounds.staggered and (plan.asynchronous or until > now + 1):
            rounds.advance_staggered(until, length, cost)
        else:
            rounds.queue_in_step(until)
            if len(groups.ranges) > 1 and until in self._due and until < arrival:
                self._foresee(self._due.index(until), until)
            groups.settle()
        affordable = (until - now) * self._round_seconds / (time.perf_counter() - began + 1e-9)
        self._pace = max(1, int(min(affordable, 32 * self._pace)))

    def _foresee(self, number: int, iteration: int) -> None:
        """Have a turn's migrants selected at the end of this round, to come with its reports."""
        policy, view = self._policies[number], self._views[number]
        if policy.foreseeable:
            view.begin_turn(iteration, turn=iteration)
            self._foreseen = self._commands.prepare(view, commands_of_turn(policy, view))

    def _best(self) -> tuple[float, float]:
        return min([(totals.violation, totals.best) for totals in self._groups.totals])

    def _only_failures(self) -> bool:
        if self._plan.objective.on_error != "skip":
            return False
        return 0 < self._groups.evals == sum([totals.failed for totals in self._groups.totals])

    def _check(self) -> None:
        self._checked = True
        violation, value = self._best()
        old_violation, old_value, _ = self._last_gain
        if (violation, value + self._plan.stall_tol) < (old_violation, old_value):
            self._last_gain = violation, value, self._iteration

    def _stop(self) -> str | None:
        plan, now = self._plan, self._iteration
        if self._groups.halted:
            return HALTED
        if self._checked:
            if plan.target is not None and self._best() <= (0.0, plan.sign * plan.target):
                return "reached the target"
            if plan.stall is not None and now - self._last_gain[2] >= plan.stall:
                return f"stalled for {plan.stall:,} iterations"
        if not self._groups.remaining:
            return "spent max_evals"
        if self._only_failures() and self._groups.evals >= plan.most_failures_at_first:
            return ALL_FAILED
        if self._archive and now >= 0 and (stop := self._archive.stop(now)):
            return stop
        if now >= plan.last_iteration:
            if plan.max_iter is not None:
                return "reached max_iter"
            return "the particles keep outside the bounds, where they are not evaluated"
        return None
