"""Builds the `Swarm` that kernels work on, whenever its particles or its rule change."""

import math
from typing import Any, NamedTuple

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.problems.space import Space
from rayswarm.swarms.neighborhoods import link
from rayswarm.swarms.particles import Particles
from rayswarm.swarms.rule import Rule
from rayswarm.swarms.swarm import CLAMP, FLY, REFLECT, Status, Swarm

# Particles move in blocks of about this many coordinates, which fit the first-level cache.
_BLOCK = 512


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
    space: Space,
    particles: Particles,
    seats: Seats,
    grid_width: int,
    status: Status,
    **lasting: Any,
) -> Swarm:
    """`lasting` holds the fields of `Swarm` that do not depend on the particles or the rule."""
    size, dim = particles.size, space.dim
    immediate = rule.update == "immediate"
    stride = 1 if immediate else max(1, min(size, block_rows(dim)))
    inertia = rule.inertia if isinstance(rule.inertia, tuple) else (rule.inertia, rule.inertia)
    status.size, status.stride, status.immediate = size, stride, immediate
    status.first_inertia, status.last_inertia = inertia
    status.bounds = {"fly": FLY, "clamp": CLAMP, "reflect": REFLECT}[rule.bounds]
    status.fully_connected = rule.neighborhood == "global"
    status.completing = rule.neighborhood.endswith("completing")
    status.speed_limited = rule.speed_limit is not None
    status.guided = rule.guided
    status.own_inertias = not np.isnan(seats.own_inertia).all()

    start = np.array([space.start_low, space.start_high])
    ranges = space.high - space.low
    ranges = np.where(np.isfinite(ranges), ranges, start[1] - start[0])
    speed = np.full(dim, np.inf) if rule.speed_limit is None else rule.speed_limit * ranges
    tiles = np.array([space.low, space.high, speed])[:, None].repeat(stride, axis=1)
    links = link(rule.neighborhood, seats.slot, grid_width, rule.complete_at, status.key)
    return Swarm(
        **particles._asdict(),
        **links._asdict(),
        own_inertia=seats.own_inertia,
        memory=seats.memory,
        low=tiles[0],
        high=tiles[1],
        speed=tiles[2],
        scratch=np.empty((2, stride, dim)),
        words=np.empty(stride * dim, np.uint32),
        start=start,
        status=status.record(),
        **lasting,
    )


def block_rows(dim: int) -> int:
    """How many rows to work on at once. Whole vectors leave a loop no slow remainder."""
    rows = max(1, _BLOCK // dim)
    whole = 16 // math.gcd(dim, 16)
    return rows - rows % whole or rows
