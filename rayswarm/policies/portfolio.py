"""Subswarms compete for evaluations, as those of MPSO compete for particles."""

from collections.abc import Iterator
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
        return self._schedule(view)

    def act(self, view: View) -> Iterator[Command]:
        state, swarms, weights = view.state, view.swarms, self._weights(view)
        record, length = tuple(state["record"].tolist()), int(state["length"])
        for number, swarm in enumerate(swarms):
            if swarm.paused:
                continue
            spent = max(swarm.evals - state["evals"][number], length)
            state["evals"][number], state["pace"][number] = swarm.evals, spent / length
            state["clocks"][number] += spent / weights[number]
            advanced = not swarm.imported and advances(swarm.fitness, record)
            state["bonus"][number] = 1.0 if advanced else state["bonus"][number] / 2
        best = holder(view)
        if advances(swarms[best].fitness, record):
            state["leader"][...] = best
        state["record"][:] = swarms[best].fitness
        return self._schedule(view)

    def horizon(self, view: View) -> int:
        return int(view.state["length"])

    def _first_clocks(self, view: View, shares: Floats) -> Floats:
        clocks = np.full(len(shares), self.head_start * view.space.dim / shares[0])
        clocks[0] = 0.0
        return clocks

    def _weights(self, view: View) -> Floats:
        state = view.state
        weights = state["shares"] * (1 + (self.advancing - 1) * state["bonus"])
        if state["leader"] >= 0:
            weights[state["leader"]] *= self.leading
        return weights

    def _schedule(self, view: View) -> Iterator[Command]:
        """Run at once all whose clocks are behind the earliest time at which a turn could end."""
        state, swarms = view.state, view.swarms
        clocks = np.where([swarm.size for swarm in swarms], state["clocks"], np.inf)
        running = clocks <= np.min(clocks + state["length"] * state["pace"] / self._weights(view))
        affordable = self.turn * state["evals"].sum() / sum(state["pace"][running].tolist())
        state["length"][...] = max(self.interval, int(affordable))

        best = holder(view)
        for number, (name, swarm) in enumerate(zip(view.names, swarms, strict=True)):
            if swarm.paused == running[number]:
                yield Pause(number, not swarm.paused)
            if running[number] and name in self.followers and swarms[best].fitness < swarm.fitness:
                yield OfferGuide(best, number)


def holder(view: View) -> int:
    """The subswarm that found the best point."""
    return min((swarm.fitness, swarm.imported, n) for n, swarm in enumerate(view.swarms))[-1]


def advances(fitness: Fitness, record: Fitness) -> bool:
    return tuple(part + _LEAST_GAIN * abs(part) for part in fitness) < record
