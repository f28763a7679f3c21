"""A portfolio that finds out whether the landscape has one funnel or many.

The test is after Lunacek and Whitley's dispersion metric (2006): with one funnel, good points lie
closer together than random ones.
"""

import math
import statistics
from collections.abc import Iterator, Sequence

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
from rayswarm.swarms.swarm import Summary

# In the measure of `Funnels`, where random points lie 0.41 apart: the spread of results that
# calls for more searches, that shows many funnels if they rival the record, and that is doubtful.
_SCATTERED, _APART, _FAR_APART = 0.09, 0.18, 0.23
# A search that ends wider than this found no funnel. With so many, the landscape is only rugged.
_CONTRACTED, _MOST_WIDE = 0.02, 6
# Fewer will do, if all the others end within this share of the way from the record to those.
_MANY_WIDE, _LEVEL = 3, 0.1
# A result rivals the record within this share of the way from there to a middling result.
_RIVALING = 0.01
# The searches that the scout gets in any case, and while it is doubtful.
_LEAST_SEARCHES, _DOUBTFUL_SEARCHES = 3, 16
# The scout's weight, in those of all the others together.
_DOMINANT, _DOUBTFUL, _WATCHFUL, _IDLE = 12.0, 0.25, 0.04, 0.005


class ScoutedPortfolio(Portfolio):
    """A portfolio in which one subswarm makes a few short searches from random starts.

    If their results lie apart, and one of them rivals all that the others found, there are many
    funnels. Then the scout gets most of the budget, and no leader gets a bonus.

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
        view.state.update(
            spread=np.array(0.0),
            rivaled=np.array(False),
            wide=np.array(0),
            best_wide=np.array(np.inf),
            worst_contracted=np.array(-np.inf),
        )
        yield from super().start(view)
        view.state["due"] = np.array([super().horizon(view), 0])  # Of a turn, and of a review.

    def act(self, view: View) -> Iterator[Command]:
        state, scout, now = view.state, view.names.index(self.scout), view.iteration
        due, swarms = state["due"], view.swarms
        paused = swarms[scout].paused
        if not paused and due[1] <= now:
            for restart in self.retry.review(view, [scout]):
                _diagnose(state, self.retry.funnels(view), swarms[scout])
                yield restart
            due[1] = now + self.retry.review_interval(view, 1)
        if due[0] > now:
            return
        if state["clocks"][scout] < math.inf:
            self._compare(view, swarms, scout)
        elif view.evals >= self.scout_after * view.space.dim:
            state["clocks"][scout] = state["clocks"].min()
        yield from super().act(view)
        due[0] = now + super().horizon(view)
        if paused:
            due[1] = now + self.retry.review_interval(view, 1)

    def horizon(self, view: View) -> int:
        turn, review = view.state["due"].tolist()
        paused = view.swarms[view.names.index(self.scout)].paused
        return (turn if paused else min(turn, review)) - view.iteration

    @staticmethod
    def many_funnels(view: View) -> bool:
        return bool(view.state["rivaled"]) and float(view.state["spread"]) > _APART

    def _compare(self, view: View, swarms: Sequence[Summary], scout: int) -> None:
        """Note a record that the scout has set, and give its archive one that another has."""
        fitness = swarms[best := holder(swarms)].fitness
        if best == scout and advances(fitness, tuple(view.state["record"].tolist())):
            view.state["rivaled"][...] = True
        if self.many_funnels(view) and fitness < (funnels := self.retry.funnels(view)).fitness(0):
            funnels.add(view.champion(best), fitness)

    def _first_clocks(self, view: View, shares: Floats) -> Floats:
        clocks = super()._first_clocks(view, shares)
        clocks[view.names.index(self.scout)] = math.inf
        return clocks

    def _weights(self, view: View) -> list[float]:
        state, scout, many = view.state, view.names.index(self.scout), self.many_funnels(view)
        weights = state["shares"].tolist() if many else super()._weights(view)
        weights[scout] = 0.0
        weights[scout] = sum(weights) * (_DOMINANT if many else _share_until_proven(state))
        return weights


def _share_until_proven(state: State) -> float:
    spread, searches = float(state["spread"]), int(state["searches"])
    suspicious = spread > (_SCATTERED if state["rivaled"] else _FAR_APART)
    if searches < (FIRST_SEARCHES if suspicious else _LEAST_SEARCHES):
        return _DOMINANT
    if spread <= _FAR_APART:
        return _IDLE
    return _DOUBTFUL if searches < _DOUBTFUL_SEARCHES else _WATCHFUL


def _diagnose(state: State, funnels: Funnels, ended: Summary) -> None:
    """Take note of a search that has ended."""
    if state["searches"] <= FIRST_SEARCHES:  # Later ones may start from earlier results.
        value = math.inf if ended.lead_violation else ended.lead
        if ended.diversity > _CONTRACTED * funnels.widths.mean():
            state["wide"] += 1
            state["best_wide"][...] = min(float(state["best_wide"]), value)
        else:
            state["worst_contracted"][...] = max(float(state["worst_contracted"]), value)
        apart = funnels.distances(funnels.point(0))[1:].tolist() if len(funnels) > 1 else [0.0]
        state["spread"][...] = 0.0 if _only_rugged(state, funnels) else statistics.median(apart)
    if not state["rivaled"]:
        state["rivaled"][...] = _rivals(funnels, float(state["record"][1]))


def _rivals(funnels: Funnels, record: float) -> bool:
    """Whether the best result is close to the record, by the measure of a middling one."""
    if len(funnels) < _LEAST_SEARCHES:
        return False
    violation, middling = funnels.fitness(len(funnels) // 2)
    return not violation and funnels.fitness(0)[1] - record <= _RIVALING * (middling - record)


def _only_rugged(state: State, funnels: Funnels) -> bool:
    """Whether it is hard to get down at all, and hardly matters where."""
    wide = int(state["wide"])
    if wide < _MANY_WIDE or int(state["searches"]) - wide < 2:
        return wide > _MOST_WIDE
    record = min(float(state["record"][1]), funnels.fitness(0)[1])
    depth = float(state["best_wide"]) - record
    return float(state["worst_contracted"]) - record < _LEVEL * depth < math.inf
