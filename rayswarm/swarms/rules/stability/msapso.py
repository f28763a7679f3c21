"""The multi self-adapting PSO (Koch, 2018). Numbers are the thesis's sections and equations.

    v = w v + c r1 (p - x) + c r2 (g - x),    r1, r2 ~ N(1/2, σ)

σ follows the swarm's success, w is the weight at which that σ allows the largest stable c, and c
follows w. The thesis calls (1 + w)² the sum of both coefficients, but its analysis holds for the
mean of c r1 + c r2, which is c.
"""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats, Ints, flat
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import cos_turns, log, sin_turns
from rayswarm.numerics.fitness import better, fitness_at, set_fitness
from rayswarm.numerics.random import pair_at, reserve
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.motion import gather_guides, step
from rayswarm.swarms.neighborhoods import Neighborhood
from rayswarm.swarms.rule import Bounds, Rule, Size, State
from rayswarm.swarms.rules.stability.escape import MIXED, MULTIMODAL, UNIMODAL, escape
from rayswarm.swarms.swarm import Swarm

# From 1/√2 on, no positive inertia is the most stable one.
Spread = Annotated[float, Field(ge=0.01, le=0.7)]
Share = Annotated[float, Field(ge=0, le=1)]
Shares = tuple[Share, Share]

_WINDOW = 5  # 4.6.2
# Ours. Sliding without end would leave the stable region in a long run.
_MOST_DRIFT = 0.1


class MSAPSO(Rule):
    """Adapts inertia, pull and randomness to its success, and scatters when it is stuck.

    Attributes:
        inertia: The rule works out the weight, and this multiplies it.
        curve: Where c comes from: the stability line (62), or the limit of second-order stability
            of García-Gonzalo and Fernández-Martínez (57).
        slide: The step by which the inertia follows the kind of area (4.8.2).
        spread: σ. The default is that of a uniform number.
        narrow_spread: σ while the best stands still and under half of the particles succeed.
        broad_spread: σ in a unimodal area.
        patience: Iterations without a better best before an escape. None turns escapes off.
        forget: Whether an escape also erases the personal bests, except the leader's.
        cubes: The shares of the particles that an escape sends to the local and to the central
            cube, in a multimodal, a mixed and a unimodal area. The rest go to the global cubes.
    """

    size: Size = 30
    neighborhood: Neighborhood = "global"
    inertia: float = 1.0
    bounds: Bounds = "reflect"
    curve: Literal["line", "fernandez"] = "line"
    slide: float = Field(1e-5, ge=0, le=0.1)
    spread: Spread = float(np.sqrt(1 / 12))
    narrow_spread: Spread = 0.075
    broad_spread: Spread = 0.475
    patience: int | None = Field(5, ge=1, le=10**9)
    forget: bool = True
    cubes: tuple[Shares, Shares, Shares] = ((0.55, 0.0), (1 / 3, 1 / 3), (0.0, 0.2))

    def new_state(self, swarm: Swarm) -> State:
        bounds = swarm.gate.limits[:2]
        gauges = _Gauges(
            successes=np.zeros(_WINDOW),
            observed=np.zeros(1, np.int64),
            stalled=np.zeros(1, np.int64),
            standard=np.full((1, 2), np.inf),
            drift=np.zeros(1),
            box=np.where(np.isfinite(bounds).all(axis=0), bounds, swarm.start),
        )
        return gauges._asdict()

    def advance(self, swarm: Swarm, state: State) -> None:
        spreads = self.narrow_spread, self.spread, self.broad_spread
        on_line, patience = self.curve == "line", self.patience or 0
        _advance(
            swarm, _Gauges(**state), on_line, self.slide, spreads, patience, self.forget, self.cubes
        )


class _Gauges(NamedTuple):
    successes: Floats  # (5,): the share of successful particles in each of the last iterations
    observed: Ints  # (1,): iterations since the start
    stalled: Ints  # (1,): iterations since the last better best
    standard: Floats  # (1, 2): the best fitness so far
    drift: Floats  # (1,): how far the inertia has slid
    box: Floats  # (2, D): the bounds, or the start box where there are none


@kernel(inline=True)
def stable_limit(w: float, spread: float) -> float:
    """The largest c at which a particle's variance stays bounded (57)."""
    variation = 2.0 * spread * spread
    return 2.0 * (1.0 - w * w) / (w * (variation - 1.0) + variation + 1.0)


@kernel(inline=True)
def best_inertia(spread: float) -> float:
    """Where `stable_limit` peaks: (7 - 2√6) / 5 at the default spread (63)."""
    variation = np.sqrt(2.0) * spread
    return (1.0 - variation) / (1.0 + variation)


@kernel(inline=True)
def _success(fitness: Floats) -> float:
    """The share of the particles that are better than the swarm's mean (64)."""
    violation = value = 0.0
    count = 0
    for row in range(len(fitness)):
        if np.isfinite(fitness[row, 0] + fitness[row, 1]):
            violation, value, count = (
                violation + fitness[row, 0],
                value + fitness[row, 1],
                count + 1,
            )
    ahead = 0
    for row in range(len(fitness)):
        ahead += better(fitness_at(fitness, row), (violation / count, value / count))
    return ahead / len(fitness)


@kernel(inline=True)
def _observe(swarm: Swarm, gauges: _Gauges) -> tuple[float, int]:
    """Take in the last iteration. Returns its success, and the kind of area (65)."""
    lead = fitness_at(swarm.best_fitness, swarm.status.leader)
    gauges.stalled[0] = 0 if better(lead, fitness_at(gauges.standard, 0)) else gauges.stalled[0] + 1
    set_fitness(gauges.standard, 0, lead)

    success = gauges.successes[gauges.observed[0] % _WINDOW] = _success(swarm.fitness)
    gauges.observed[0] += 1
    total = 0.0
    for share in gauges.successes:
        total += share
    recent = total / min(gauges.observed[0], _WINDOW)
    return success, MULTIMODAL if recent < 0.5 else MIXED if recent < 0.8 else UNIMODAL


@kernel(inline=True)
def _escape_is_due(stalled: int, patience: int) -> bool:
    """After 1, 2, 4, ... times `patience`. At a fixed pace the swarm may never get to settle."""
    if patience == 0 or stalled == 0 or stalled % patience:
        return False
    times = stalled // patience
    return times & (times - 1) == 0


@kernel(inline=True)
def _pull(swarm: Swarm, first: int, last: int, w: float, c: float, spread: float) -> None:
    x, v = flat(swarm.position, first, last), flat(swarm.velocity, first, last)
    p, g = flat(swarm.best_position, first, last), flat(swarm.scratch[1], 0, last - first)
    draws = reserve(swarm.stream, x.size)
    for k in range(x.size):
        level, angle = pair_at(draws, k)
        radius = spread * np.sqrt(-2.0 * log(level + 2.0**-33))  # Box and Muller give two at once.
        r1, r2 = 0.5 + radius * cos_turns(angle), 0.5 + radius * sin_turns(angle)
        v[k] = w * v[k] + c * r1 * (p[k] - x[k]) + c * r2 * (g[k] - x[k])


@kernel
def _advance(
    swarm: Swarm,
    gauges: _Gauges,
    on_line: bool,
    slide: float,
    spreads: tuple[float, float, float],
    patience: int,
    forget: bool,
    cubes: tuple[Shares, Shares, Shares],
) -> None:
    status = swarm.status
    narrow, regular, broad = spreads
    while next_iteration(swarm):
        success, area = _observe(swarm, gauges)
        drift = gauges.drift[0] + slide * (int(area == MULTIMODAL) - int(area == UNIMODAL))
        gauges.drift[0] = min(max(drift, -_MOST_DRIFT), _MOST_DRIFT)
        if _escape_is_due(gauges.stalled[0], patience):
            escape(swarm, gauges.box, cubes[area][0], cubes[area][1], forget)
            continue
        stuck = gauges.stalled[0] > 0 and success < 0.5
        spread = narrow if stuck else broad if area == UNIMODAL else regular
        w = best_inertia(spread) + gauges.drift[0]
        c = (1.0 + w) * (1.0 + w) if on_line else stable_limit(w, spread)
        for first in range(0, status.size, status.stride):
            last = min(first + status.stride, status.size)
            gather_guides(swarm, first, last)
            _pull(swarm, first, last, w * status.inertia, c, spread)
            step(swarm, first, last)
