"""The `surrogate` rule: a subswarm whose every batch is chosen by a model."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.rule import State
from rayswarm.swarms.rules.adaptive.probing import ProbingRule, probe
from rayswarm.swarms.rules.sides import Sides
from rayswarm.swarms.rules.surrogate.archive import Archive
from rayswarm.swarms.rules.surrogate.box import Box
from rayswarm.swarms.rules.surrogate.search import MOST_NEIGHBORS, Search, least_batch
from rayswarm.swarms.scale import Scale
from rayswarm.swarms.swarm import POINT, VIOLATION, Swarm

# The usual number of neighbors: a base, and more for each dimension and each point of a batch.
_BASE, _PER_DIMENSION, _PER_POINT = 60, 10, 2
# A constraint must be known closely at one place, and far points only spoil that.
_FEWER_IF_CONSTRAINED = 4
MOST_DIMENSIONS = 100
# In a fitted portfolio, its share is whole up to a small budget, which is 100 evaluations per
# dimension or 250 waves, whichever is more. It falls to 0 at four times that budget.
_SMALL_BUDGET, _FEW_WAVES, _FADED = 100, 250, 4
# Unlike a descent, it can use a whole wave, and constraints and integers do not hinder it. So its
# share is multiplied by 1 + 3 (parallel - 1) / D, and by 9 more with constraints or integers.
_PER_WAVE_AND_DIMENSION, _IF_NOT_SMOOTH = 3.0, 9.0
# As a share of the ranges.
_SAME_PLACE = 1e-7


class Surrogate(ProbingRule):
    """Fits a Gaussian process around the best point, and evaluates where it expects most gain.

    It takes milliseconds for each point, so it is for slow objectives.

    Attributes:
        size: The points in a batch. 0 is a quarter of the dimension, and at least 3.
        neighbors: How many points a model is fitted to. 0 makes it grow with the dimension and
            the size, up to 512. The time grows with its cube.
        refill: If not 0, it waits only for this many results, and proposes as many new points
            while the rest are under way. It must then be the only subswarm.
    """

    size: int = Field(4, ge=0, le=8192)
    neighbors: int = Field(0, ge=0, le=4096)
    refill: int = Field(0, ge=0, le=4096)

    learns: ClassVar[bool] = True

    def initial_size(self, dim: int, max_evals: int) -> int:
        return self.size or least_batch(dim)

    def relevance(self, scale: Scale) -> float:
        """Higher where gradients serve less. A large budget suggests a quick objective."""
        if scale.dim > MOST_DIMENSIONS:
            return 0.0
        advantage = 1 + _PER_WAVE_AND_DIMENSION * (scale.parallel - 1) / scale.dim
        if scale.constrained or scale.has_integers:
            advantage += _IF_NOT_SMOOTH
        small = max(_SMALL_BUDGET * scale.dim, _FEW_WAVES * scale.parallel)
        fading = (_FADED - scale.max_evals / small) / (_FADED - 1)
        return advantage * min(1.0, max(0.0, fading))

    def learn_outputs(
        self, swarm: Swarm, state: State, points: Floats, fitness: Floats, outputs: Floats
    ) -> None:
        points = Box.of(swarm).to_unit(points)
        # The probes of a finite difference say no more than the first, and crowd out others.
        apart = np.ones(len(points), bool)
        apart[1:] = abs(np.diff(points, axis=0)).max(axis=1) > _SAME_PLACE
        excesses = Sides(swarm).excesses(outputs)
        Archive(state).add_unseen(points[apart], fitness[apart], excesses[apart])

    def arrange(self, position: Floats, box: Floats) -> None:
        latin_hypercube(position, box)

    def new_state(self, swarm: Swarm) -> State:
        under_way, box = np.isnan(swarm.fitness[:, 1]), Box.of(swarm)
        swarm.best_fitness[under_way] = np.inf
        return Search.new_state(box, len(Sides(swarm).room)) | {
            "pending": box.to_unit(swarm.position[under_way]),
            "sent": swarm.position[under_way],  # The same, exactly as in search coordinates.
        }

    def advance(self, swarm: Swarm, state: State) -> None:
        size, dim = swarm.position.shape
        box, sides, fitness = Box.of(swarm), Sides(swarm), np.empty((size, 2))
        neighbors = self.neighbors or usual_neighbors(dim, size, constrained=len(sides.room) > 0)
        search = Search(state, box, neighbors, sides=sides)
        while next_iteration(swarm):
            pending, sent = state["pending"], state["sent"]
            take_in_newcomers(swarm, box, search, pending)
            new = search.propose(max(1, size - len(pending)), pending)
            count = min(size, swarm.status["limit"] - swarm.status["evals"])
            points = np.concatenate([pending, new])[:count]
            sent = np.concatenate([sent, box.to_search(new)])[:count]
            probe(swarm, sent, fitness, count)
            done = ~np.isnan(fitness[:count, 1])
            excesses = sides.excesses(swarm.trial_outputs[:count])
            search.archive.add(points[done], fitness[:count][done], excesses[done])
            state.update(pending=points[~done], sent=sent[~done])


def usual_neighbors(dim: int, size: int, constrained: bool = False) -> int:
    """How many points a model is fitted to, for batches of this size."""
    usual = _BASE + _PER_DIMENSION * dim + _PER_POINT * size
    return min(usual // _FEWER_IF_CONSTRAINED if constrained else usual, MOST_NEIGHBORS)


def latin_hypercube(position: Floats, box: Floats) -> None:
    """Move random points in a `(2, D)` box into a Latin hypercube, where each keeps its ranks."""
    parts = position.argsort(axis=0, kind="stable").argsort(axis=0, kind="stable")
    position[:] = box[0] + (parts * (box[1] - box[0]) + (position - box[0])) / len(position)


def take_in_newcomers(swarm: Swarm, box: Box, search: Search, pending: Floats) -> None:
    """The first particles, migrants and guides, but for points that are still under way."""
    champion = swarm.gate.champion
    points = box.to_unit(np.vstack([swarm.best_position, swarm.gate.champion_point]))
    fitness = np.vstack([swarm.best_fitness, champion[VIOLATION : VIOLATION + 2]])
    outputs = np.vstack([swarm.best_outputs, champion[POINT + box.dim :]])
    fresh = search.archive.unseen(np.concatenate([pending, points]))[len(pending) :]
    search.archive.add(points[fresh], fitness[fresh], Sides(swarm).excesses(outputs)[fresh])
