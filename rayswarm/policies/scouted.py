"""A portfolio that finds out whether the landscape has one funnel or many.

The test is after Lunacek and Whitley's dispersion metric (2006): with one funnel, good points lie
closer together than random ones.
"""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from rayswarm.errors import unknown_name
from rayswarm.numerics.arrays import Floats
from rayswarm.policies.commands import Command
from rayswarm.policies.funnels import Funnels
from rayswarm.policies.portfolio import Portfolio, advances, holder
from rayswarm.policies.retry import FIRST_SEARCHES, Retry
from rayswarm.policies.view import View
from rayswarm.settings import SettingError
from rayswarm.swarms.rule import State

# Random points lie 0.41 apart, in the measure of `Funnels`.
_FAR_APART = 0.23
# A search that ends wider than this found no funnel. With so many, the landscape is only rugged.
_CONTRACTED, _MOST_WIDE = 0.02, 5
# The searches that the scout gets in any case, and while none of its far-apart results has led.
_LEAST_SEARCHES, _DOUBTFUL_SEARCHES = 3, 16
# The scout's weight, in those of all the others together.
_DOMINANT, _DOUBTFUL, _IDLE = 12.0, 0.25, 0.005


class ScoutedPortfolio(Portfolio):
    """A portfolio in which one subswarm makes a few short searches from random starts.

    If their results lie far apart, and one of them has beaten all that the others found, there are
    many funnels. Then the scout gets most of the budget, and no leader gets a bonus.

    Attributes:
        scout: That subswarm's name. It waits for `scout_after` evaluations per dimension.
        retry: How its searches are ended and begun.
    """

    scout: str = "scout"
    scout_after: float = Field(1000.0, ge=0, le=1e9)
    retry: Retry = Retry()

    def check(self, names: list[str]) -> None:
        super().check(names)
        if self.scout not in names:
            raise SettingError(unknown_name("subswarm", self.scout, names), "scout")
        if len(names) < 2:
            raise SettingError("a scout needs other subswarms; alone, use 'retry'", "scout")

    def start(self, view: View) -> Iterator[Command]:
        self.retry.start(view)
        view.state.update(spread=np.array(0.0), wide=np.array(0), scout_led=np.array(False))
        yield from super().start(view)
        view.state["due"] = np.array([super().horizon(view), 0])  # Of a turn, and of a review.

    def act(self, view: View) -> Iterator[Command]:
        state, scout, now = view.state, view.names.index(self.scout), view.iteration
        due, funnels, swarm = state["due"], self.retry.funnels(view), view.swarms[scout]
        if not swarm.paused and due[1] <= now:
            for restart in self.retry.review(view, [scout]):
                if state["searches"] <= FIRST_SEARCHES:
                    _diagnose(state, funnels, swarm.diversity)
                yield restart
            due[1] = now + self.retry.review_interval(view, 1)
        if due[0] > now:
            return
        best = holder(view)
        state["scout_led"] |= best == scout and advances(swarm.fitness, tuple(state["record"]))
        if self.many_funnels(view) and view.swarms[best].fitness < funnels.fitness(0):
            funnels.add(view.champion(best), view.swarms[best].fitness)
        if state["clocks"][scout] == np.inf and view.evals >= self.scout_after * view.space.dim:
            state["clocks"][scout] = state["clocks"].min()
        yield from super().act(view)
        due[0] = now + super().horizon(view)
        if swarm.paused:
            due[1] = now + self.retry.review_interval(view, 1)

    def horizon(self, view: View) -> int:
        due = view.state["due"]
        paused = view.swarms[view.names.index(self.scout)].paused
        return int(due[0] if paused else due.min()) - view.iteration

    @staticmethod
    def many_funnels(view: View) -> bool:
        return bool(view.state["spread"] > _FAR_APART and view.state["scout_led"])

    def _first_clocks(self, view: View, shares: Floats) -> Floats:
        clocks = super()._first_clocks(view, shares)
        clocks[view.names.index(self.scout)] = np.inf
        return clocks

    def _weights(self, view: View) -> Floats:
        state, scout = view.state, view.names.index(self.scout)
        far, many = state["spread"] > _FAR_APART, self.many_funnels(view)
        weights = state["shares"].copy() if many else super()._weights(view)
        testing = state["searches"] < (FIRST_SEARCHES if far else _LEAST_SEARCHES)
        weights[scout] = 0.0
        doubtful = far and state["searches"] < _DOUBTFUL_SEARCHES
        factor = _DOMINANT if many or testing else _DOUBTFUL if doubtful else _IDLE
        weights[scout] = factor * sum(weights.tolist())
        return weights


def _diagnose(state: State, funnels: Funnels, diversity: float) -> None:
    """Take note of one of the first searches, which ended with this diversity."""
    state["wide"] += diversity > _CONTRACTED * funnels.widths.mean()
    apart = funnels.distances(funnels.point(0))[1:] if len(funnels) > 1 else [0.0]
    state["spread"][...] = np.median(apart) if state["wide"] <= _MOST_WIDE else 0.0
