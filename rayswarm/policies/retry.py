"""Coordinated retry, after fcmaes (Wolz): many short searches, guided by their own results.

Here a search has no fixed budget. It goes on for as long as its pace could take it somewhere good.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field

from rayswarm.numerics.fitness import NO_FITNESS, Fitness
from rayswarm.policies.commands import Restart
from rayswarm.policies.funnels import Funnels
from rayswarm.policies.policy import Iterations, Policy
from rayswarm.policies.view import View

# A search is first judged at its third review, by its gain since the one before the last.
_FIRST_VERDICT = 3
# It has converged when that gain is this share of its distance from a middling entry's value.
_LEAST_GAIN, _LEAST_RECORD_GAIN, _MIDDLING_RANK = 5e-3, 5e-4, 10
# Reviews grow apart with the root of the number of searches, counted in so many.
_SEARCHES_TO_GROW = 200
# Searches are all fresh until there are so many, and so many entries, and for this much budget.
FIRST_SEARCHES, _LEAST_ENTRIES, _EXPLORING = 8, 4, 0.1
# In the last share of the budget one search polishes the best entry, from a box of this reach.
_POLISHING, _POLISHING_REACH = 0.05, 1e-3


class Retry(Policy):
    """Restarts subswarms in promising regions, and keeps them in different funnels.

    Attributes:
        interval: The iterations between two reviews of a search, at first. It is at least D / 2.
        patience: A search ends unless this many times its recent gain would make it a good entry.
        spacing: Points are in one funnel within this root mean square of the ranges' shares.
        capacity: The most results in the archive.
        fresh: The share of the searches that start anywhere.
        hop: The share of the others that free a few coordinates of one entry. The rest cross two.
    """

    interval: Iterations = 10
    patience: float = Field(8.0, ge=0, le=1e9)
    spacing: float = Field(0.05, ge=0, le=1)
    capacity: int = Field(500, ge=_LEAST_ENTRIES, le=100_000)
    fresh: float = Field(0.3, ge=0, le=1)
    hop: float = Field(0.45, ge=0, le=1)

    def start(self, view: View) -> None:
        count = len(view.names)
        view.state.update(
            Funnels.new_state(view.space.dim),
            searches=np.array(0),
            reviews=np.zeros(count, np.int64),
            trail=np.full((count, 2, 2), np.inf),  # Each one's fitness at its last two reviews.
            parent=np.full((count, 2), np.inf),
        )

    def act(self, view: View) -> Iterator[Restart]:
        return self.review(view, range(len(view.names)))

    def horizon(self, view: View) -> int:
        return self.review_interval(view, len(view.names))

    def review_interval(self, view: View, members: int) -> int:
        growth = math.sqrt(1 + int(view.state["searches"]) / _SEARCHES_TO_GROW / members)
        return int(max(self.interval, view.space.dim / 2) * growth)

    def funnels(self, view: View) -> Funnels:
        return Funnels(view.state, view.space, self.spacing, self.capacity)

    def review(self, view: View, members: Sequence[int]) -> Iterator[Restart]:
        """End the searches of these subswarms that lead nowhere, and start others."""
        state, swarms, funnels = view.state, view.swarms, self.funnels(view)
        running = [n for n in members if swarms[n].size and not swarms[n].paused]
        leads = {
            n: swarms[n].lead_fitness for n in sorted(running, key=lambda n: swarms[n].lead_fitness)
        }
        before = {}
        for number, lead in leads.items():
            state["reviews"][number] += 1
            trail = state["trail"][number]
            if state["reviews"][number] >= _FIRST_VERDICT:
                before[number] = tuple(trail[0].tolist())
            trail[0], trail[1] = trail[1], lead
        if not before:
            return

        polishing = view.evals > (1 - _POLISHING) * view.max_evals
        points, numbers, ended = view.leads(list(leads)), list(leads), []
        entries = funnels.first_near(points).tolist()
        rivals = funnels.first_near(points, points).tolist() if len(points) > 1 else [-1]
        for place, number in enumerate(numbers):
            if number not in before:
                continue
            parent = tuple(state["parent"][number].tolist())
            bar = min(parent, funnels.fitness(funnels.good_rank), funnels.fitness(entries[place]))
            crowded = 0 <= rivals[place] < place
            if crowded or not self._promising(
                before[number], leads[number], bar, funnels, polishing
            ):
                ended.append(place)
        for place in ended:
            funnels.add(points[place], leads.pop(numbers[place]))
        polishing &= len(funnels) > 0 and all(funnels.fitness(0) < it for it in leads.values())
        for place in ended:
            yield self._restart(view, funnels, numbers[place], polishing)
            polishing = False

    def _promising(
        self, before: Fitness, now: Fitness, bar: Fitness, funnels: Funnels, polishing: bool
    ) -> bool:
        if now[0] < before[0] and not now[0]:
            return True
        if now[0]:
            gain = before[0] - now[0]
            return gain > _LEAST_GAIN * now[0] and now[0] - self.patience * gain < bar[0]
        gain, middling = before[1] - now[1], funnels.fitness(_MIDDLING_RANK)
        if middling[0]:  # Nothing to measure it by, so the first searches are short.
            return False
        least = _LEAST_GAIN if now > funnels.fitness(0) else _LEAST_RECORD_GAIN * (not polishing)
        return gain > least * abs(middling[1] - now[1]) and now[1] - self.patience * gain < bar[1]

    def _restart(self, view: View, funnels: Funnels, number: int, polishing: bool) -> Restart:
        state, random = view.state, view.random
        state["searches"] += 1
        state["reviews"][number], state["trail"][number] = 0, np.inf
        state["parent"][number] = NO_FITNESS
        if polishing:
            best, reach = funnels.point(0), _POLISHING_REACH * funnels.widths
            return Restart(number, box=np.array([best - reach, best + reach]), points=best[None])
        exploring = len(funnels) < _LEAST_ENTRIES or view.evals < _EXPLORING * view.max_evals
        if exploring or state["searches"] < FIRST_SEARCHES or random.random() < self.fresh:
            return Restart(number)
        box, state["parent"][number] = funnels.region(random, hop=random.random() < self.hop)
        return Restart(number, box=box)
