"""The settings that these rules share, and how they report their optima."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats
from rayswarm.problems.space import INTEGER
from rayswarm.swarms.neighborhoods import Neighborhood
from rayswarm.swarms.rule import Coefficient, Rule, Schedule, SpeedLimit, State
from rayswarm.swarms.rules.multimodal.distances import mark_unbeaten, unit_scale
from rayswarm.swarms.swarm import Swarm

# A length, with each coordinate's range as its unit.
Length = Annotated[float, Field(gt=0)]


class Multimodal(Rule):
    """A rule that reports each personal best that is the best within `radius` as an optimum.

    Attributes:
        radius: Points closer than this, as a share of the ranges, belong to one optimum.
    """

    neighborhood: Neighborhood = "global"
    inertia: Schedule = (0.8, 0.6)
    c1: Coefficient = 1.5
    c2: Coefficient = 1.5
    radius: Length = 0.05

    @property
    def resolution(self) -> float:
        return self.radius

    def new_state(self, swarm: Swarm) -> State:
        return {"scale": unit_scale(swarm.gate.limits, swarm.start)}

    def candidates(self, swarm: Swarm, state: State) -> tuple[Floats, Floats]:
        """The evaluated points among which the optima are, and their fitness."""
        return swarm.best_position, swarm.best_fitness

    def optima(self, swarm: Swarm, state: State) -> tuple[Floats, Floats]:
        points, fitness = self.candidates(swarm, state)
        special, snapped = swarm.gate.special, points.copy()
        integers = special[special[:, 1] == INTEGER, 0]
        snapped[:, integers] = np.rint(points[:, integers])
        unbeaten = np.empty(len(points), bool)
        mark_unbeaten(snapped, fitness, state["scale"], self.radius, unbeaten)
        unbeaten &= fitness[:, 1] < np.inf
        return points[unbeaten], fitness[unbeaten]


class Spatial(Multimodal):
    """A rule that finds each particle's guide by distance, once all particles have moved."""

    neighborhood: Literal["global"] = "global"
    update: Literal["deferred"] = "deferred"
    speed_limit: SpeedLimit = 0.5
