"""Builds the `Swarm` that kernels work on, whenever its particles or its rule change."""

from typing import Any, NamedTuple

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.swarms.neighborhoods import link
from rayswarm.swarms.particles import Particles
from rayswarm.swarms.rule import Rule
from rayswarm.swarms.swarm import CLAMP, FLY, REFLECT, Status, Swarm
from rayswarm.swarms.workspace import Workspace


class Seats(NamedTuple):
    """What a subswarm keeps for each particle, and does not send along with it."""

    slot: Ints  # Its place in the neighborhood.
    own_inertia: Floats
    memory: Floats

    @classmethod
    def fresh(cls, slots: Ints, memory_width: int) -> "Seats":
        return cls(slots, np.full(len(slots), np.nan), np.zeros((len(slots), memory_width)))


def assemble(
    rule: Rule,
    workspace: Workspace,
    particles: Particles,
    seats: Seats,
    grid_width: int,
    status: Status,
    **lasting: Any,
) -> Swarm:
    """`lasting` holds the fields of `Swarm` that do not depend on the particles or the rule."""
    size = particles.size
    immediate = rule.update == "immediate"
    stride = 1 if immediate else max(1, min(size, workspace.rows))
    inertia = rule.inertia if isinstance(rule.inertia, tuple) else (rule.inertia, rule.inertia)
    status.size, status.stride, status.immediate = size, stride, immediate
    status.first_inertia, status.last_inertia = inertia
    status.bounds = {"fly": FLY, "clamp": CLAMP, "reflect": REFLECT}[rule.bounds]
    status.fully_connected = rule.neighborhood == "global"
    status.completing = rule.neighborhood.endswith("completing")
    status.speed_limited = rule.speed_limit is not None
    status.guided = rule.guided
    status.own_inertias = not np.isnan(seats.own_inertia).all()

    common = not status.completing and seats.slot.tolist() == list(range(size))
    key = rule.neighborhood, size, grid_width
    links = workspace.links.get(key) if common else None
    links = links or link(rule.neighborhood, seats.slot, grid_width, rule.complete_at, status.key)
    if common:
        workspace.links[key] = links
    return Swarm(
        **particles._asdict(),
        **links._asdict(),
        own_inertia=seats.own_inertia,
        memory=seats.memory,
        low=workspace.box[0, :stride],
        high=workspace.box[1, :stride],
        speed=workspace.speeds(stride, rule.speed_limit),
        scratch=workspace.scratch(stride),
        words=workspace.words,
        start=workspace.start,
        status=status.record(),
        **lasting,
    )
