"""A portfolio that finds out whether the landscape has one funnel or many.

The test is after Lunacek and Whitley's dispersion metric (2006): with one funnel, good points lie
closer together than random ones.
"""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from rayswarm.errors import unknown_name
from rayswarm.numerics.arrays import Floats
from rayswarm.policies.commands import Command
from rayswarm.policies.funnels import Funnels
from rayswarm.policies.portfolio import Portfolio, advances, best_so_far, best_subswarm
from rayswarm.policies.retry import FIRST_SEARCHES, Retry
from rayswarm.policies.view import View
from rayswarm.settings import SettingError
from rayswarm.swarms.rule import State
from rayswarm.swarms.scale import Scale
from rayswarm.swarms.swarm import Summary

# The *spread* is the median distance from the scout's best result to its others, as `Funnels`
# measures it. Random points lie 0.41 apart.
_SPREAD_FOR_MORE_SEARCHES = 0.09
_SPREAD_OF_MANY_FUNNELS = 0.18
_SPREAD_WITHOUT_RIVAL = 0.23  # It keeps the scout going even if no result rivals the run's best.

# A result rivals the run's best within this share of the way from there to the median result.
_RIVAL_GAP = 0.01

# A search that ends with more diversity than this share of the ranges is *wide*: it found no
# funnel. The others have *contracted*.
_WIDE_DIVERSITY = 0.02
# A landscape is only rugged if nearly all searches are wide.
_MOST_WIDE = 6
# It is also if several are, while the contracted ones all end at about one level.
_SEVERAL_WIDE = 3
_LEAST_CONTRACTED = 2
_LEVEL_GAP = 0.1  # A share of the way from the run's best to the best wide result.

_LEAST_SEARCHES = 3
_UNDECIDED_SEARCHES = 16

# The scout's weight, as a multiple of all the others' together.
_DOMINANT_WEIGHT = 12.0
_UNDECIDED_WEIGHT = 0.25
_WATCHING_WEIGHT = 0.04
_IDLE_WEIGHT = 0.005

# The places in `state["due"]`, which has the iterations of the next turn and the next review.
_TURN, _REVIEW = range(2)


class ScoutedPortfolio(Portfolio):
    """A portfolio that turns to many short searches where the landscape has many funnels.

    One subswarm, the scout, makes a few such searches from random starts. If their results lie
    apart, and one of them rivals the run's best, there are many funnels. Then the scout gets most
    of the budget, and no leader gets a bonus.

    Attributes:
        scout: The scout's name.
        scout_after: It waits until the run has made this many evaluations per dimension.
        scout_after_least: And at least this many in all.
        retry: How its searches are ended and begun.
    """

    scout: str = "scout"
    scout_after: float = Field(1000.0, ge=0, le=1e9)
    scout_after_least: int = Field(0, ge=0, le=10**15)
    retry: Retry = Retry()

    written_if_used: ClassVar[frozenset[str]] = Portfolio.written_if_used | {"scout_after_least"}

    def check(self, names: list[str]) -> None:
        super().check(names)
        if self.scout not in names:
            raise SettingError(unknown_name("subswarm", self.scout, names), "scout")
        if len(names) < 2:
            raise SettingError("a scout needs other subswarms; alone, use 'retry'", "scout")

    def fitted(self, relevance: Mapping[str, float], scale: Scale) -> Self:
        """The scout's searches take as many waves as ever, so with wide ones it waits longer."""
        after = self.scout_after * max(1.0, scale.parallel / scale.dim)
        return super().fitted(relevance, scale).model_copy(update={"scout_after": after})

    def gets_to_scout(self, scale: Scale) -> bool:
        return self._scouts_from(scale.dim) < scale.max_evals

    def without_scout(self) -> Portfolio:
        """What it does until the scout begins, for the other subswarms alone."""
        settings = {name: getattr(self, name) for name in Portfolio.model_fields}
        shares = {name: share for name, share in self.shares.items() if name != self.scout}
        followers = [name for name in self.followers if name != self.scout]
        return Portfolio(**settings | {"shares": shares, "followers": followers})

    def start(self, view: View) -> Iterator[Command]:
        self.retry.start(view)
        view.state.update(
            spread=np.array(0.0),
            rivaled=np.array(False),  # Whether a result of the scout has rivaled the run's best.
            wide=np.array(0),  # The number of wide searches.
            best_wide=np.array(np.inf),
            worst_contracted=np.array(-np.inf),
        )
        yield from super().start(view)
        view.state["due"] = np.array([super().horizon(view), 0])

    def act(self, view: View) -> Iterator[Command]:
        state, swarms, now = view.state, view.swarms, view.iteration
        scout = view.names.index(self.scout)
        due = state["due"]
        scout_was_paused = swarms[scout].paused
        if not scout_was_paused and due[_REVIEW] <= now:
            for restart in self.retry.review(view, [scout]):
                _record_search(state, self.retry.funnels(view), swarms[scout])
                yield restart
            due[_REVIEW] = now + self.retry.review_interval(view, swarm_count=1)
        if due[_TURN] > now:
            return

        scout_has_begun = state["clocks"][scout] < math.inf
        if scout_has_begun:
            self._record_new_best(view, swarms, scout)
        elif view.evals >= self._scouts_from(view.space.dim):
            state["clocks"][scout] = state["clocks"].min()
        yield from super().act(view)
        due[_TURN] = now + super().horizon(view)
        if scout_was_paused:
            due[_REVIEW] = now + self.retry.review_interval(view, swarm_count=1)

    def horizon(self, view: View) -> int:
        turn, review = view.state["due"].tolist()
        if view.swarms[view.names.index(self.scout)].paused:
            return turn - view.iteration
        return min(turn, review) - view.iteration

    def _scouts_from(self, dim: int) -> float:
        """In evaluations."""
        return max(self.scout_after * dim, self.scout_after_least)

    def _record_new_best(self, view: View, swarms: Sequence[Summary], scout: int) -> None:
        """A new best by the scout counts as a rival.

        With many funnels, any subswarm's new best becomes a parent for the scout's searches.
        """
        best = best_subswarm(swarms)
        fitness = swarms[best].fitness
        if best == scout and advances(fitness, best_so_far(view.state)):
            view.state["rivaled"][...] = True
        if _has_many_funnels(view.state):
            funnels = self.retry.funnels(view)
            if fitness < funnels.fitness(0):
                funnels.add(view.champion(best), fitness)

    def _first_clocks(self, view: View, shares: Floats) -> Floats:
        clocks = super()._first_clocks(view, shares)
        clocks[view.names.index(self.scout)] = math.inf
        return clocks

    def _weights(self, view: View) -> list[float]:
        state = view.state
        if _has_many_funnels(state):
            weights = state["shares"].tolist()
            scout_weight = _DOMINANT_WEIGHT
        else:
            weights = super()._weights(view)
            scout_weight = _weight_while_scouting(state)
        scout = view.names.index(self.scout)
        others = weights[:scout] + weights[scout + 1 :]
        weights[scout] = math.fsum(others) * scout_weight
        return weights


def _has_many_funnels(state: State) -> bool:
    return bool(state["rivaled"]) and float(state["spread"]) > _SPREAD_OF_MANY_FUNNELS


def _weight_while_scouting(state: State) -> float:
    """High for the first searches, and then the lower, the less they hint at many funnels."""
    spread, searches = float(state["spread"]), int(state["searches"])
    suspicious_spread = _SPREAD_FOR_MORE_SEARCHES if state["rivaled"] else _SPREAD_WITHOUT_RIVAL
    searches_needed = FIRST_SEARCHES if spread > suspicious_spread else _LEAST_SEARCHES
    if searches < searches_needed:
        return _DOMINANT_WEIGHT
    if spread <= _SPREAD_WITHOUT_RIVAL:
        return _IDLE_WEIGHT
    if searches < _UNDECIDED_SEARCHES:
        return _UNDECIDED_WEIGHT
    return _WATCHING_WEIGHT


def _record_search(state: State, funnels: Funnels, scout: Summary) -> None:
    """Update what is known of the landscape, with the search that the scout has just ended."""
    if state["searches"] <= FIRST_SEARCHES:  # Later ones may start from earlier results.
        value = math.inf if scout.lead_violation else scout.lead
        if scout.diversity > _WIDE_DIVERSITY * funnels.widths.mean():
            state["wide"] += 1
            state["best_wide"][...] = min(float(state["best_wide"]), value)
        else:
            state["worst_contracted"][...] = max(float(state["worst_contracted"]), value)
        state["spread"][...] = 0.0 if _is_only_rugged(state, funnels) else _spread(funnels)
    if not state["rivaled"]:
        _, best_value = best_so_far(state)
        state["rivaled"][...] = _rivals(funnels, best_value)


def _spread(funnels: Funnels) -> float:
    if len(funnels) < 2:
        return 0.0
    return statistics.median(funnels.distances(funnels.point(0))[1:].tolist())


def _rivals(funnels: Funnels, best_value: float) -> bool:
    """Whether the scout's best result is close to the run's, by the measure of its median one."""
    if len(funnels) < _LEAST_SEARCHES:
        return False
    median_violation, median_value = funnels.fitness(len(funnels) // 2)
    if median_violation > 0:
        return False
    _, scout_value = funnels.fitness(0)
    return scout_value - best_value <= _RIVAL_GAP * (median_value - best_value)


def _is_only_rugged(state: State, funnels: Funnels) -> bool:
    """Whether it is hard to get down at all, and hardly matters where."""
    wide = int(state["wide"])
    contracted = int(state["searches"]) - wide
    if wide < _SEVERAL_WIDE or contracted < _LEAST_CONTRACTED:
        return wide > _MOST_WIDE
    _, best_value = best_so_far(state)
    _, scout_value = funnels.fitness(0)
    bottom = min(best_value, scout_value)
    level_gap = _LEVEL_GAP * (float(state["best_wide"]) - bottom)
    return level_gap < math.inf and float(state["worst_contracted"]) - bottom < level_gap
