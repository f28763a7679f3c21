"""The `basins` rule: its settings, its state, and what it reports as optima."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.fitness import ranking
from rayswarm.settings import Settings
from rayswarm.swarms.rule import MAX_PARTICLES, State
from rayswarm.swarms.rules.adaptive.probing import ProbingRule
from rayswarm.swarms.rules.basins.atlas import Atlas
from rayswarm.swarms.rules.basins.schedule import ACCOUNT, LEAD, Schedule, run
from rayswarm.swarms.rules.basins.search import DESCENDING, Ground, Search
from rayswarm.swarms.rules.basins.starts import MOST_GROWTH
from rayswarm.swarms.swarm import Swarm

# The most that run at once. The kernel is compiled for a tuple of this length.
_SEARCHES = 16
_USUAL_BATCH = 64
# Caps on the coordinates that a search's points and the atlas hold, for many dimensions.
_SEARCH_NUMBERS, _ATLAS_NUMBERS = 20_000, 1_000_000
_FULL_COVARIANCE_UP_TO = 100
# An unfinished search has found an optimum of its own if any better one is so many spreads away.
_CLEARANCE = 100

Share = Annotated[float, Field(ge=0, le=100)]


class Shares(Settings):
    """The relative budgets of the sources of searches, in the order of their numbers."""

    survey: float = Field(2.0, ge=0.01, le=100)
    deepen: Share = 3.0
    hop: Share = 4.0
    breed: Share = 0.7
    refine: Share = 0.4


class Basins(ProbingRule):
    """Finds every global optimum, with local swarms that are kept out of the known basins.

    Attributes:
        size: The points in a batch. 0 makes it 64, or fewer on a small budget.
        precision: A search has converged when its values differ by this share of the way from a
            random value to the best. The default goes from 1e-4 to 1e-10 as the budget grows.
        capacity: The most basins to remember.
    """

    size: int = Field(0, ge=0, le=MAX_PARTICLES)
    shares: Shares = Shares()
    precision: float | None = Field(None, ge=1e-30, le=0.01)
    capacity: int = Field(4096, ge=1, le=1_000_000)

    def initial_size(self, dim: int, max_evals: int) -> int:
        return self.size or max(_population(dim), min(_USUAL_BATCH, max_evals // (50 * dim)))

    def memory_width(self, dim: int) -> int:
        return LEAD + dim

    def new_state(self, swarm: Swarm) -> State:
        size, dim = swarm.position.shape
        # A batch too large for the searches to fill makes each of them larger.
        population = max(_population(dim), size // (2 * _SEARCHES) * 2)
        rows = max(population, min(MOST_GROWTH * population, _SEARCH_NUMBERS // dim) // 2 * 2)
        typical = np.sort(swarm.fitness[:, 1])[size // 4] if size else np.inf
        thrift = 25 * dim / (max(size, 1) * float(swarm.status["planned"]))
        precision = min(max(thrift * thrift * thrift * thrift, 1e-10), 1e-4)
        return {
            **Atlas.new_state(dim, min(self.capacity, _ATLAS_NUMBERS // dim), typical),
            **Search.new_state(_SEARCHES, dim, rows, full=dim <= _FULL_COVARIANCE_UP_TO),
            "population": np.array(population),
            "precision": np.array(precision),
            "queue": np.arange(_SEARCHES),
            "accounts": np.zeros(len(Shares.model_fields), ACCOUNT),
            "claimed": np.full((1, 2), np.inf),
        }

    def advance(self, swarm: Swarm, state: State) -> None:
        ground = self._ground(swarm, state)
        schedule = Schedule(
            queue=state["queue"],
            accounts=state["accounts"],
            shares=np.array([share for _, share in self.shares]),
            claimed=state["claimed"],
            points=np.empty_like(swarm.position),
            fitness=np.empty_like(swarm.fitness),
            taken=np.empty_like(state["queue"]),
        )
        searches = tuple(Search.of(state, row) for row in range(_SEARCHES))
        run(swarm, searches, Atlas.of(state, ground.metric()), ground, schedule)

    def optima(self, swarm: Swarm, state: State) -> tuple[Floats, Floats]:
        """The marks whose searches converged, and the searches that are clearly about to."""
        metric = self._ground(swarm, state).metric()
        rows = np.flatnonzero(state["marks"]["converged"])
        points, fitness = state["columns"].T[rows], _fitness(state["marks"][rows])

        def gaps(point: Floats) -> Floats:
            return np.sqrt(np.square((points - point) * metric).sum(axis=1))

        progress = state["progress"][:, 0]
        for row in ranking(_fitness(progress)):
            own, best = progress[row], state["best"][row]
            closing = own["phase"] >= DESCENDING and 0 < 10 * own["spread"] < own["step"]
            if closing and (gaps(best) > max(_CLEARANCE * own["spread"], 1e-4)).all():
                points, fitness = np.vstack([points, best]), np.vstack([fitness, _fitness(own)])

        # The champion is always reported, so it takes the place of a twin on a flat bottom.
        champion, record = swarm.gate.champion_point, swarm.status[["violation", "best"]].item()
        if len(points) and tuple(fitness[twin := gaps(champion).argmin()]) == record:
            points[twin] = champion
        return points, fitness

    def _ground(self, swarm: Swarm, state: State) -> Ground:
        precision = self.precision or float(state["precision"])
        return Ground.of(swarm, state["points"].shape[1], int(state["population"]), precision)


def _population(dim: int) -> int:
    """Smaller than is usual for CMA-ES: most searches only have to tell how deep a basin is."""
    return 2 * int(2 + math.log(dim))


def _fitness(findings: np.ndarray) -> Floats:
    return np.column_stack([findings["violation"], findings["value"]])
