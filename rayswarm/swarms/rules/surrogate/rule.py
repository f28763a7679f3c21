"""The `surrogate` rule: a subswarm whose every batch is chosen by a model."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.rule import State
from rayswarm.swarms.rules.adaptive.probing import ProbingRule, probe
from rayswarm.swarms.rules.surrogate.archive import Archive
from rayswarm.swarms.rules.surrogate.box import Box
from rayswarm.swarms.rules.surrogate.search import MOST_NEIGHBORS, Search
from rayswarm.swarms.swarm import VIOLATION, Swarm

# The usual number of neighbors: a base, and more for each dimension and each point of a batch.
_BASE, _PER_DIMENSION, _PER_POINT = 60, 10, 2


class Surrogate(ProbingRule):
    """Fits a Gaussian process around the best point, and evaluates where it expects most gain.

    It takes milliseconds for each point, so it is for slow objectives.

    Attributes:
        size: The points in a batch.
        neighbors: How many points a model is fitted to. 0 makes it grow with the dimension and
            the size, up to 512. The time grows with its cube.
        refill: If not 0, it waits only for this many results, and proposes as many new points
            while the rest are under way. It must then be the only subswarm.
    """

    size: int = Field(4, ge=1, le=8192)
    neighbors: int = Field(0, ge=0, le=4096)
    refill: int = Field(0, ge=0, le=4096)

    learns: ClassVar[bool] = True

    def learn(self, swarm: Swarm, state: State, points: Floats, fitness: Floats) -> None:
        Archive(state).add_unseen(Box.of(swarm).to_unit(points), fitness)

    def arrange(self, position: Floats, box: Floats) -> None:
        latin_hypercube(position, box)

    def new_state(self, swarm: Swarm) -> State:
        under_way = np.isnan(swarm.fitness[:, 1])
        swarm.best_fitness[under_way] = np.inf
        pending = Box.of(swarm).to_unit(swarm.position[under_way])
        return Search.new_state(swarm.position.shape[1]) | {
            "pending": pending,
            "sent": swarm.position[under_way],  # The same, exactly as in search coordinates.
        }

    def advance(self, swarm: Swarm, state: State) -> None:
        size, dim = swarm.position.shape
        usual = min(_BASE + _PER_DIMENSION * dim + _PER_POINT * size, MOST_NEIGHBORS)
        box, fitness = Box.of(swarm), np.empty((size, 2))
        search = Search(state, box, self.neighbors or usual)
        while next_iteration(swarm):
            pending, sent = state["pending"], state["sent"]
            take_in_newcomers(swarm, box, search, pending)
            new = search.propose(max(1, size - len(pending)), pending)
            count = min(size, swarm.status["limit"] - swarm.status["evals"])
            points = np.concatenate([pending, new])[:count]
            sent = np.concatenate([sent, box.to_search(new)])[:count]
            probe(swarm, sent, fitness, count)
            under_way = np.isnan(fitness[:count, 1])
            search.archive.add(points[~under_way], fitness[:count][~under_way])
            state.update(pending=points[under_way], sent=sent[under_way])


def latin_hypercube(position: Floats, box: Floats) -> None:
    """Move random points in a `(2, D)` box into a Latin hypercube, where each keeps its ranks."""
    parts = position.argsort(axis=0, kind="stable").argsort(axis=0, kind="stable")
    position[:] = box[0] + (parts * (box[1] - box[0]) + (position - box[0])) / len(position)


def take_in_newcomers(swarm: Swarm, box: Box, search: Search, pending: Floats) -> None:
    """The first particles, migrants and guides, but for points that are still under way."""
    champion = swarm.gate.champion
    points = box.to_unit(np.vstack([swarm.best_position, swarm.gate.champion_point]))
    fitness = np.vstack([swarm.best_fitness, champion[VIOLATION : VIOLATION + 2]])
    fresh = search.archive.unseen(np.concatenate([pending, points]))[len(pending) :]
    search.archive.add(points[fresh], fitness[fresh])
