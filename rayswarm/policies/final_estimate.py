"""Hands the end of a noisy run to a subswarm that can tell luck from merit."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from rayswarm.errors import unknown_name
from rayswarm.policies.commands import Command, OfferGuide, Pause, Retune
from rayswarm.policies.policy import Iterations, Policy
from rayswarm.policies.view import View
from rayswarm.settings import SettingError


class Settle(Policy):
    """Lets the other subswarms search, then an `estimate` subswarm search, and then measure.

    It must come after any other policy that pauses subswarms.

    Attributes:
        estimator: The name of that subswarm.
        share: The share of the budget that it gets,
        samples: of which at least this many evaluations go to measuring.
    """

    estimator: str = "estimate"
    share: float = Field(0.5, ge=0, le=1)
    samples: int = Field(30, ge=2, le=10**9)
    interval: Iterations = 1

    def check(self, names: list[str]) -> None:
        if self.estimator not in names:
            raise SettingError(unknown_name("subswarm", self.estimator, names), "estimator")

    def start(self, view: View) -> Iterator[Command]:
        cost = view.swarms[view.names.index(self.estimator)].cost
        view.state.update(cost=np.array(cost), measuring=np.array(False))
        return self.act(view)

    def act(self, view: View) -> Iterator[Command]:
        swarms, own, state = view.swarms, view.names.index(self.estimator), view.state
        others = [number for number in range(len(swarms)) if number != own]
        left = view.max_evals - view.evals - self.samples
        searching = sum(swarms[number].cost for number in others)
        if searching and left - searching >= max(0.0, self.share * view.max_evals - self.samples):
            if not swarms[own].paused:
                yield Pause(own)
            return
        yield from (Pause(number) for number in others if not swarms[number].paused)
        if swarms[own].paused:
            yield Pause(own, False)
            yield OfferGuide(min(others, key=lambda number: swarms[number].fitness), own)
        if (measuring := bool(left < state["cost"])) != state["measuring"]:
            state["measuring"][...] = measuring
            yield Retune(own, {"measuring": measuring})
