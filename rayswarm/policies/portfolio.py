"""Subswarms compete for evaluations, as those of MPSO compete for particles."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from rayswarm.errors import unknown_name
from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.fitness import Fitness
from rayswarm.policies.commands import Command, OfferGuide, Pause
from rayswarm.policies.policy import Iterations, Policy
from rayswarm.policies.view import View
from rayswarm.settings import SettingError
from rayswarm.swarms.swarm import Summary

Factor = Annotated[float, Field(ge=1e-6, le=1e6)]

# A smaller relative gain only polishes another's find, and earns nothing.
_LEAST_GAIN = 1e-8


class Portfolio(Policy):
    """Moves the budget toward the subswarms that advance, by pausing the others.

    This is weighted fair queueing. Each subswarm has a clock that runs at its evaluations divided
    by its weight, and waits while that is ahead of the rest. No weight is zero, so none starves.

    Attributes:
        shares: Weights by name. The default is 1.
        advancing: A weight is multiplied by this after a turn in which the subswarm beat the
            run's best. The bonus halves with each of its turns in which it does not.
        leading: It is also multiplied by this for the last subswarm to have done so.
        head_start: The first subswarm goes alone for this many evaluations per dimension, and
            for longer while it advances.
        followers: The subswarms that are offered the run's best as a guide.
        turn: A turn spends about this share of the evaluations made so far,
        interval: and lasts at least this many iterations.
    """

    shares: dict[str, Factor] = Field(default_factory=dict)
    advancing: Factor = 5.0
    leading: Factor = 2.0
    head_start: float = Field(0.0, ge=0, le=1e9)
    followers: list[str] = Field(default_factory=list)
    turn: float = Field(0.05, ge=0, le=1)
    interval: Iterations = 1

    def check(self, names: list[str]) -> None:
        for setting in ("shares", "followers"):
            for name in getattr(self, setting):
                if name not in names:
                    raise SettingError(unknown_name("subswarm", name, names), setting)

    def start(self, view: View) -> Iterator[Command]:
        swarms = view.swarms
        shares = np.array([self.shares.get(name, 1.0) for name in view.names])
        view.state.update(
            shares=shares,
            clocks=self._first_clocks(view, shares),
            evals=np.array([swarm.evals for swarm in swarms]),
            pace=np.array([max(1.0, swarm.size) for swarm in swarms]),  # Evaluations per iteration.
            bonus=np.zeros(len(swarms)),
            record=np.array(min(swarm.fitness for swarm in swarms)),
            leader=np.array(-1),
            length=np.array(self.interval),
        )
        return self._schedule(view, swarms, holder(swarms))

    def act(self, view: View) -> Iterator[Command]:
        # A turn can be as short as a few calls of numpy, so the sums are made on lists.
        state, swarms, weights = view.state, view.swarms, self._weights(view)
        record, length = tuple(state["record"].tolist()), int(state["length"])
        for number, (swarm, evals) in enumerate(zip(swarms, state["evals"].tolist(), strict=True)):
            if swarm.paused:
                continue
            spent = max(swarm.evals - evals, length)
            state["evals"][number], state["pace"][number] = swarm.evals, spent / length
            state["clocks"][number] += spent / weights[number]
            advanced = not swarm.imported and advances(swarm.fitness, record)
            state["bonus"][number] = 1.0 if advanced else state["bonus"][number] / 2
        best = holder(swarms)
        if (fitness := swarms[best].fitness) != record:
            if advances(fitness, record):
                state["leader"][...] = best
            state["record"][:] = fitness
        return self._schedule(view, swarms, best)

    def horizon(self, view: View) -> int:
        return int(view.state["length"])

    def _first_clocks(self, view: View, shares: Floats) -> Floats:
        clocks = np.full(len(shares), self.head_start * view.space.dim / shares[0])
        clocks[0] = 0.0
        return clocks

    def _weights(self, view: View) -> list[float]:
        state, extra = view.state, self.advancing - 1
        pairs = zip(state["shares"].tolist(), state["bonus"].tolist(), strict=True)
        weights = [share * (1 + extra * bonus) for share, bonus in pairs]
        if (leader := int(state["leader"])) >= 0:
            weights[leader] *= self.leading
        return weights

    def _schedule(self, view: View, swarms: Sequence[Summary], best: int) -> Iterator[Command]:
        """Run at once all whose clocks are behind the earliest time at which a turn could end."""
        state, length = view.state, int(view.state["length"])
        clocks, paces = state["clocks"].tolist(), state["pace"].tolist()
        end = math.inf
        for number, weight in enumerate(self._weights(view)):
            if not swarms[number].size:
                clocks[number] = math.inf
            end = min(end, clocks[number] + length * paces[number] / weight)
        pace = sum([each for each, clock in zip(paces, clocks, strict=True) if clock <= end])
        affordable = self.turn * sum(state["evals"].tolist()) / pace
        state["length"][...] = max(self.interval, int(affordable))

        record = swarms[best].fitness
        for number, swarm in enumerate(swarms):
            running = clocks[number] <= end
            if swarm.paused == running:
                yield Pause(number, not running)
            if running and record < swarm.fitness and view.names[number] in self.followers:
                yield OfferGuide(best, number)


def holder(swarms: Sequence[Summary]) -> int:
    """The subswarm that found the best point."""
    return min([(it.violation, it.best, it.imported, n) for n, it in enumerate(swarms)])[-1]


def advances(fitness: Fitness, record: Fitness) -> bool:
    violation, value = fitness
    return (violation + _LEAST_GAIN * abs(violation), value + _LEAST_GAIN * abs(value)) < record
