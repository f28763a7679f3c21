"""The `estimate` rule: where a noisy objective is best, and what its value is there."""

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats
from rayswarm.swarms.evaluation import write_record
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.rule import Size, State
from rayswarm.swarms.rules.adaptive.probing import ProbingRule, probe
from rayswarm.swarms.rules.sides import Sides
from rayswarm.swarms.rules.surrogate.box import Box
from rayswarm.swarms.rules.surrogate.rule import latin_hypercube, take_in_newcomers
from rayswarm.swarms.rules.surrogate.search import MOST_NEIGHBORS, Search
from rayswarm.swarms.swarm import POINT, Swarm

# Its signal until it has an estimate. From then on the signal is the standard error.
UNDECIDED = -1.0
# After another search, it begins in a box of this share of the range around that one's best.
_FIRST_REGION = 0.1


class Estimate(ProbingRule):
    """Searches by a model that tells noise from signal, and then measures its best point anew.

    While it measures, its champion is that point with the mean of the fresh samples.

    Attributes:
        repeats: The samples at each point. Their mean is modelled, so that few points can hold
            a large budget.
        measuring: Whether the search is over. The `settle` policy sets it.
    """

    size: Size = 4
    repeats: int = Field(1, ge=1, le=10**6)
    measuring: bool = False

    def most_evaluations(self, size: int, dim: int) -> int:
        return size * self.repeats

    def arrange(self, position: Floats, box: Floats) -> None:
        latin_hypercube(position, box)

    def new_state(self, swarm: Swarm) -> State:
        swarm.status["signal"] = UNDECIDED
        box, outputs = Box.of(swarm), swarm.outputs.shape[1]
        own = {"choice": np.empty((0, box.dim)), "samples": np.empty((0, 2 + outputs))}
        return Search.new_state(box, len(Sides(swarm).room)) | own

    def advance(self, swarm: Swarm, state: State) -> None:
        box = Box.of(swarm)
        search = Search(state, box, MOST_NEIGHBORS, restarting=False, sides=Sides(swarm))
        while next_iteration(swarm):
            if self.measuring:
                self._measure(swarm, state, box, search)
            else:
                self._explore(swarm, state, box, search)

    def _explore(self, swarm: Swarm, state: State, box: Box, search: Search) -> None:
        swarm.status["signal"] = UNDECIDED
        state.update(choice=state["choice"][:0], samples=state["samples"][:0])
        best = box.to_unit(swarm.gate.champion_point[None])
        if arriving := swarm.status["imported"] and not len(search.archive):
            search.confine(best[0], _FIRST_REGION)
        elif self.repeats == 1:
            take_in_newcomers(swarm, box, search, best[:0])
        points = search.propose(len(swarm.position), best[:0])
        if arriving:
            points[0] = best[0]
        samples = self._sample(swarm, np.repeat(box.to_search(points), self.repeats, axis=0))
        whole = len(samples) // self.repeats
        samples = samples[: whole * self.repeats].reshape(whole, self.repeats, samples.shape[1])
        means = np.array([*map(_mean, samples)]).reshape(whole, samples.shape[2])
        fitness, outputs = means[:, :2], means[:, 2:]
        search.archive.add(points[:whole], fitness, Sides(swarm).excesses(outputs))

    def _measure(self, swarm: Swarm, state: State, box: Box, search: Search) -> None:
        status, champion = swarm.status, swarm.gate.champion
        if not len(state["choice"]):
            found = search.likely_best()
            state["choice"] = (
                swarm.gate.champion_point[None].copy() if found is None else box.to_search(found)
            )
        count = len(swarm.position) * self.repeats
        fresh = self._sample(swarm, np.repeat(state["choice"], count, axis=0))
        state["samples"] = samples = np.concatenate([state["samples"], fresh])
        if len(values := samples[np.isfinite(samples[:, :2]).all(axis=1), 1]) > 1:
            mean = _mean(samples)
            status["violation"], status["best"] = fitness = tuple(mean[:2])
            write_record(champion, state["choice"][0], fitness)
            champion[POINT + box.dim :] = mean[2:]
            status["signal"], status["imported"] = values.std(ddof=1) / np.sqrt(len(values)), False

    @staticmethod
    def _sample(swarm: Swarm, points: Floats) -> Floats:
        """The fitness and then the outputs of as many rows as the budget allows."""
        fitness, affordable = (
            np.empty((len(points), 2)),
            swarm.status["limit"] - swarm.status["evals"],
        )
        probe(swarm, points, fitness, len(points))
        return np.column_stack([fitness, swarm.trial_outputs[: len(points)]])[:affordable]


def _mean(samples: Floats) -> Floats:
    """Of the samples that have a value, if any has."""
    usable = samples[np.isfinite(samples[:, :2]).all(axis=1)]
    return usable.mean(axis=0) if len(usable) else samples[0]
