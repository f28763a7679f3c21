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

    def first(self, count: int) -> "Seats":
        """A view of the first rows."""
        return Seats._make([array[:count] for array in self])

    def joined(self, other: "Seats") -> "Seats":
        return Seats._make([np.concatenate(pair) for pair in zip(self, other, strict=True)])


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
    status.grid_width = 0 if rule.neighborhood == "ring" else grid_width
    status.reshuffled = False

    # Subswarms of one size have the same links, until particles move.
    status.owns_links = status.completing or seats.slot.tolist() != list(range(size))
    key = rule.neighborhood, size, grid_width
    if status.owns_links or key not in workspace.links:
        links = link(rule.neighborhood, seats.slot, grid_width, rule.complete_at, status.key)
        if not status.owns_links:
            workspace.links[key] = links
    else:
        links = workspace.links[key]
    return Swarm(
        **particles._asdict(),
        **links._asdict(),
        **seats._asdict(),
        low=workspace.box[0, :stride],
        high=workspace.box[1, :stride],
        speed=workspace.speeds(stride, rule.speed_limit),
        scratch=workspace.scratch(stride),
        words=workspace.words,
        start=workspace.start,
        status=status.record(),
        **lasting,
    )
