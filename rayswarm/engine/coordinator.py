"""Decides how far the subswarms go, gives the policies their turns, and ends the search."""

import time
from typing import Any, NamedTuple

import numpy as np

from rayswarm.engine.dispatch import Dispatcher
from rayswarm.engine.host import Post
from rayswarm.engine.optima import merge_optima
from rayswarm.engine.plan import Plan
from rayswarm.engine.rounds import Rounds
from rayswarm.engine.storage.tables import Tables
from rayswarm.engine.subswarm import copy_state
from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.fitness import NO_FITNESS
from rayswarm.policies.policy import NEVER
from rayswarm.policies.view import View
from rayswarm.swarms.swarm import Summary

# Long enough to make messages cheap, short enough for progress and Ctrl-C.
_ROUND_SECONDS = 0.3
_UNBORN = Summary(-1, 0, 0, *NO_FITNESS, 0.0, *NO_FITNESS, 0, False, 0, 0.0, False, 0)


class Stretch(NamedTuple):
    """Where the run stands after some rounds, and what was logged in them."""

    summaries: list[Summary]
    champion: Floats  # The note of the best point of all.
    tables: Tables
    checked: bool  # It ended at a check, so the callback is due.
    stop: str | None  # Why the search is over, if it is.


class Coordinator:
    """It reaches the subswarms only through `post`. They hold `snapshot["swarms"]` already."""

    def __init__(self, plan: Plan, post: Post, snapshot: dict[str, Any] | None = None) -> None:
        self._plan, self._policies = plan, plan.algorithm.policies
        summaries = [_UNBORN] * len(plan.sizes)
        if snapshot:
            summaries = [Summary(**summary) for summary in snapshot["summaries"]]
        self._line = line = Dispatcher(plan, post, plan.max_evals, summaries)
        self._views = [View(line, plan, *pair) for pair in enumerate(plan.algorithm.scopes)]
        self._rounds = Rounds(plan, line, self._views)
        self._iteration = min(summary.iteration for summary in summaries)
        self._due = [0] * len(self._policies)  # The iteration of each policy's next turn.
        self._started = False
        self._last_gain: tuple[float, float, int] = (*NO_FITNESS, 0)
        self._champion: tuple[Any, Floats] | None = None
        self._pace = 1
        self._check_every = 0
        if plan.has_callback or plan.target is not None or plan.stall is not None:
            self._check_every = plan.check_every or (50 if plan.objective.native() else 1)
        if snapshot:
            self._due, self._started = list(snapshot["due"]), snapshot["started"]
            self._last_gain = tuple(snapshot["last_gain"])
            self._rounds.restore(snapshot["rounds"])
            for view, state in zip(self._views, snapshot["policies"], strict=True):
                view.state = copy_state(state)
        self._checked = bool(snapshot and snapshot["checked"])

    def proceed(self, seconds: float) -> Stretch:
        """Run rounds for about this long, and at least one unless the search is over."""
        deadline = time.perf_counter() + seconds
        stop, checked = self._stop(), False
        while stop is None:
            stop = self._round() or self._stop()
            checked = self._checked and self._plan.has_callback and self._iteration > 0
            if checked or time.perf_counter() >= deadline:
                break
        line = self._line
        return Stretch(list(line.summaries), self._best(), line.logbook.take(), checked, stop)

    def spent(self) -> int:
        """The evaluations made or under way."""
        return self._line.evals + self._line.leased

    def optima(self) -> tuple[Floats, Floats]:
        """The distinct optima that the subswarms hold, in search coordinates, and their fitness."""
        found = self._line.ask_each(list(range(len(self._plan.sizes))), "optima")
        return merge_optima(self._plan, self._best(), found)

    def snapshot(self) -> dict[str, Any]:
        """All that is needed to go on from here, as arrays and plain data."""
        line = self._line
        return {
            "swarms": line.ask_each(list(range(len(line.summaries))), "snapshot"),
            "summaries": [summary._asdict() for summary in line.summaries],
            "policies": [copy_state(view.state) for view in self._views],
            "rounds": self._rounds.snapshot(),
            "due": list(self._due),
            "started": self._started,
            "checked": self._checked,
            "last_gain": self._last_gain,
        }

    def _round(self) -> str | None:
        before, self._checked = self._iteration, False
        if before < 0:
            self._rounds.start()
        else:
            self._take_turns()
            cost = self._rounds.most_evaluations()
            if not self._line.remaining:
                return None
            if not cost:
                return "every subswarm is paused or empty"
            self._advance(cost)
        self._iteration = min([summary.iteration for summary in self._line.summaries])
        every = self._check_every
        if every and self._iteration // every > before // every:
            self._check()
        return None

    def _take_turns(self) -> None:
        now, starting = self._iteration, not self._started
        for number, due in enumerate(self._due):
            if due > now:
                continue
            policy, view = self._policies[number], self._views[number]
            view.begin_turn(now, turn=now)
            if policy.reads_improvements and not starting:
                view.improvements = self._rounds.improvements(number)
            commands = policy.start(view) if starting else policy.act(view)
            if commands is not None:
                self._line.carry_out(view, commands)
            staggered = self._rounds.is_staggered(number)
            self._due[number] = NEVER if staggered else now + max(1, int(policy.horizon(view)))
        self._started = True

    def _advance(self, cost: int) -> None:
        plan, rounds, now = self._plan, self._rounds, self._iteration
        # A delay only helps if rounds are long enough for subswarms to drift apart.
        length = min(max(self._pace, 4 * rounds.longest_delay), plan.longest_round or NEVER)
        until = min(now + length, plan.last_iteration, *self._due)
        if self._check_every:
            until = min(until, now + self._check_every - now % self._check_every)
        if not rounds.asynchronous:
            until = min(until, now + max(1, self._line.remaining // cost))
        began = time.perf_counter()
        rounds.advance(until, length)
        affordable = (until - now) * _ROUND_SECONDS / (time.perf_counter() - began + 1e-9)
        self._pace = max(1, int(min(affordable, 32 * self._pace)))

    def _check(self) -> None:
        self._checked = True
        violation, value = min([summary.fitness for summary in self._line.summaries])
        old_violation, old_value, _ = self._last_gain
        if (violation, value + self._plan.stall_tol) < (old_violation, old_value):
            self._last_gain = violation, value, self._iteration

    def _stop(self) -> str | None:
        plan, now = self._plan, self._iteration
        if self._checked:
            best = min([summary.fitness for summary in self._line.summaries])
            if plan.target is not None and best <= (0.0, plan.sign * plan.target):
                return "reached the target"
            if plan.stall is not None and now - self._last_gain[2] >= plan.stall:
                return f"stalled for {plan.stall:,} iterations"
        if not self._line.remaining:
            return "spent max_evals"
        if now >= plan.last_iteration:
            if plan.max_iter is not None:
                return "reached max_iter"
            return "the particles keep outside the bounds, where they are not evaluated"
        return None

    def _best(self) -> Floats:
        """The best champion, from the subswarm that found it."""
        rank = min(
            (summary.fitness, summary.imported, summary.evals == 0, summary.improved_at, swarm)
            for swarm, summary in enumerate(self._line.summaries)
        )
        if self._champion is None or self._champion[0] != rank:
            self._champion = rank, np.array(self._line.ask_each([rank[-1]], "champion")[0])
        return self._champion[1]
