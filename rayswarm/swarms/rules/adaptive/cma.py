"""CMA-ES as a subswarm: bounds, integers, constraints and restarts around a `Gaussian`."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import exp, log
from rayswarm.numerics.fitness import informative
from rayswarm.numerics.random import Stream, uniform
from rayswarm.problems.space import INTEGER, LOG
from rayswarm.swarms.iteration import next_iteration
from rayswarm.swarms.rule import MAX_PARTICLES, State
from rayswarm.swarms.rules.adaptive.gaussian import (
    Gaussian,
    deviation,
    draw,
    learn,
    new_gaussian,
    reset,
)
from rayswarm.swarms.rules.adaptive.penalty import adapt_weight, penalize
from rayswarm.swarms.rules.adaptive.probing import (
    ROUNDING,
    ProbingRule,
    coordinate_kinds,
    draw_point,
    probe,
    rank_rows,
    start_widths,
)
from rayswarm.swarms.swarm import POINT, Swarm

Share = Annotated[float, Field(gt=0, le=1)]

# A larger generation is spread over several iterations, so that it cannot hog the budget.
_BATCH = 64
_MAX_POPULATION = 2048
_MAX_SAMPLE_NUMBERS = 200_000
# As shares of a coordinate's range: the curved zone inside a bound, and the largest deviation.
_MARGIN = 0.05
_WIDEST = 0.3

_RUN = np.dtype(
    [(name, int) for name in ("number", "generation", "sampled")]
    + [(name, float) for name in ("population", "penalty", "best", "record", "lowest", "highest")]
    + [(name, float) for name in ("values", "violations", "last_values", "last_violations")]
    + [("active", bool), ("repairing", bool)],
    align=True,
)


class _Restarts(NamedTuple):
    growth: float
    least_step: float
    most_step: float
    spread: float
    revisit: float


class CMA(ProbingRule):
    """Samples a normal distribution that learns the landscape's shape; restarts ever larger.

    Attributes:
        size: The first run's population. 0 makes it about 4 + 3 ln D.
        growth: Each restart multiplies the population by this (Auger and Hansen, 2005).
        step: A run's first deviation as a share of the range, or two to draw it between.
        spread: A run starts in the middle share of the range that this gives,
        revisit: or with this probability at the champion. Unless it is 0, the first run does.
        full_up_to: In more dimensions, only the variances are learned, at a cost linear in D.
    """

    size: int = Field(0, ge=0, le=MAX_PARTICLES)
    growth: float = Field(2.0, ge=1, le=100)
    step: Share | tuple[Share, Share] = 0.15
    spread: float = Field(0.3, ge=0, le=1)
    revisit: float = Field(0.0, ge=0, le=1)
    full_up_to: int = Field(100, ge=0, le=2000)

    def initial_size(self, dim: int, max_evals: int) -> int:
        return self.size or 2 * int(2.5 + 1.5 * math.log(max(dim, 2)))

    def most_evaluations(self, size: int, dim: int) -> int:
        return max(size + size % 2, _BATCH)

    def new_state(self, swarm: Swarm) -> State:
        size, dim = swarm.position.shape
        population = max(size + size % 2, 4)
        capacity = max(population, min(_MAX_POPULATION, _MAX_SAMPLE_NUMBERS // dim) // 2 * 2)
        run = np.zeros(1, _RUN)
        run["population"], run["best"], run["record"] = population, np.inf, np.inf
        gaussian = new_gaussian(dim, capacity, full=dim <= self.full_up_to)
        return {"run": run, "fitness": np.zeros((capacity, 2)), **gaussian._asdict()}

    def advance(self, swarm: Swarm, state: State) -> None:
        size, dim = swarm.position.shape
        least, most = self.step if isinstance(self.step, tuple) else (self.step, self.step)
        fitness = state["fitness"]
        _advance(
            swarm,
            Gaussian._make(state[name] for name in Gaussian._fields),
            state["run"][0],
            _Restarts(self.growth, least, most, self.spread, self.revisit),
            start_widths(swarm),
            coordinate_kinds(swarm),
            fitness,
            np.empty((self.most_evaluations(size, dim), dim)),
            np.empty_like(fitness),
            np.empty(len(fitness), dtype=np.int64),
        )


@kernel
def _advance(
    swarm: Swarm,
    gaussian: Gaussian,
    run: Any,
    restarts: _Restarts,
    widths: Floats,
    kinds: Ints,
    fitness: Floats,
    points: Floats,
    keys: Floats,
    order: Ints,
) -> None:
    limits, champion = swarm.gate.limits, swarm.gate.champion[POINT:]
    while next_iteration(swarm):
        if not run.active:
            known = informative((swarm.status.violation, swarm.status.best))
            chance = uniform(swarm.stream) if run.number else 0.0
            if known and chance < restarts.revisit:
                for d in range(widths.size):
                    gaussian.mean[d] = unfold(champion[d], limits[0, d], limits[1, d], widths[d])
            else:
                # Where the middle gave nothing to go by, the whole box is searched.
                draw_point(
                    swarm.stream, swarm.start, restarts.spread if known else 1.0, gaussian.mean
                )
            _restart(gaussian, run, restarts, swarm.stream, widths)
        population = gaussian.scalars[0].population
        count = min(population - run.sampled, len(points))
        _sample(gaussian, swarm.stream, run.sampled // 2, limits, widths, points[:count])
        probe(swarm, points, fitness[run.sampled :], count)
        run.sampled += count
        if run.sampled < population:
            continue
        run.sampled = 0
        run.penalty = adapt_weight(fitness[:population], run.penalty)
        penalize(fitness[:population], run.penalty, keys)
        rank_rows(keys, order, population)
        run.active = (
            _promising(run, fitness, order[:population], widths.size)
            and learn(gaussian, order, points)
            and _limit_deviations(gaussian, widths, kinds)
        )


@kernel
def _restart(
    gaussian: Gaussian, run: Any, restarts: _Restarts, stream: Stream, widths: Floats
) -> None:
    if run.generation > 1:  # A run that found nothing to rank says nothing about the population.
        run.population = min(run.population * restarts.growth, len(gaussian.weights))
    ratio = restarts.most_step / restarts.least_step
    step = restarts.least_step * exp(uniform(stream) * log(ratio))
    reset(gaussian, (int(run.population) + 1) // 2 * 2, step, widths)
    run.number, run.generation, run.active = run.number + 1, 0, True
    run.record = min(run.record, run.best)
    run.penalty = run.values = run.violations = 0.0
    run.best = run.lowest = run.last_values = run.last_violations = np.inf
    run.highest, run.repairing = -np.inf, False


@kernel
def _sample(
    gaussian: Gaussian, stream: Stream, pair: int, limits: Floats, widths: Floats, points: Floats
) -> None:
    """Fill `points` with the generation's samples from this pair on, folded into the bounds."""
    for row in range(len(points)):
        if row % 2 == 0:
            draw(gaussian, stream, pair + row // 2)
        sigma = gaussian.scalars[0].sigma * (1 - 2 * (row % 2))
        step = gaussian.steps[pair + row // 2]
        for d in range(widths.size):
            free = gaussian.mean[d] + sigma * gaussian.scale[d] * step[d]
            points[row, d] = fold(free, limits[0, d], limits[1, d], widths[d])


@kernel(inline=True)
def fold(x: float, low: float, high: float, width: float) -> float:
    """Map the whole line into the bounds: mirrored at each, along a parabola that touches it.

    An optimum on a bound becomes a smooth minimum, and the distribution never has to be cut.
    """
    margin = _MARGIN * width
    if low + margin <= x <= high - margin:
        return x
    period = 2 * (high - low + 2 * margin)
    if abs(x - low) > period:
        x -= period * np.rint((x - low) / period)
    if x < low - margin:
        x = 2 * (low - margin) - x
    if x > high + margin:
        x = 2 * (high + margin) - x
    below, above = x - (low - margin), high + margin - x
    if below < 2 * margin:
        return low + below * (below / (4 * margin))
    return high - above * (above / (4 * margin)) if above < 2 * margin else x


@kernel(inline=True)
def unfold(x: float, low: float, high: float, width: float) -> float:
    margin = _MARGIN * width
    if x < low + margin:
        return low - margin + 2 * np.sqrt(margin * (x - low))
    return high + margin - 2 * np.sqrt(margin * (high - x)) if x > high - margin else x


@kernel
def _limit_deviations(gaussian: Gaussian, widths: Floats, kinds: Ints) -> bool:
    """Keep integers changing and no coordinate too wide. False once no step has any effect."""
    least = min(0.2, gaussian.scalars[0].mu_eff / widths.size)
    moving = False
    for d in range(widths.size):
        floor = least if kinds[d] & INTEGER else 0.0
        if kinds[d] == INTEGER | LOG:
            floor *= exp(-gaussian.mean[d])
        actual = deviation(gaussian, d)
        gaussian.scale[d] *= min(max(actual, floor), _WIDEST * widths[d]) / actual
        moving |= actual > 1e-16 * abs(gaussian.mean[d]) + 1e-30 * widths[d]
    return moving


@kernel
def _promising(run: Any, fitness: Floats, order: Ints, dim: int) -> bool:
    """Note a generation. False once the run has converged, lost to an earlier one, or stalled."""
    run.generation += 1
    best, middle = order[0], order[len(order) // 2]
    if fitness[best, 0] == np.inf:
        return False
    if fitness[middle, 1] == np.inf:
        middle = best
    if fitness[best, 0] == 0.0:
        run.best = min(run.best, fitness[best, 1])

    run.lowest = min(run.lowest, fitness[best, 1], fitness[middle, 1])
    run.highest = max(run.highest, fitness[best, 1], fitness[middle, 1])
    run.repairing |= fitness[middle, 0] > 1.001 * fitness[best, 0]
    if run.generation % (5 + 10 * dim // len(order)) == 0:
        span = run.highest - run.lowest
        if span < 0.03 * (min(run.lowest, run.best) - run.record):
            return False
        if not (span > ROUNDING * abs(run.lowest) or (run.repairing and run.best == np.inf)):
            return False
        run.lowest, run.highest, run.repairing = np.inf, -np.inf, False

    run.values += fitness[middle, 1]
    run.violations += fitness[middle, 0]
    if run.generation % int(18 + 6 * dim * np.sqrt(dim) / len(order)) == 0:
        if run.values >= run.last_values and run.violations >= run.last_violations:
            return False
        run.last_values, run.last_violations = run.values, run.violations
        run.values = run.violations = 0.0
    return True
