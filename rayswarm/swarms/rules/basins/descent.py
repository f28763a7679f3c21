"""How a search goes down its basin: CMA-ES that falls back on its best point and gives up early."""

import numpy as np

from rayswarm.numerics.arrays import Floats, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import exp, log
from rayswarm.numerics.fitness import best_row, better, fitness_at
from rayswarm.problems.space import INTEGER, LOG
from rayswarm.swarms.rules.adaptive.cma import fold, unfold
from rayswarm.swarms.rules.adaptive.gaussian import deviation, draw, learn, reset
from rayswarm.swarms.rules.adaptive.penalty import adapt_weight, penalize
from rayswarm.swarms.rules.adaptive.probing import ROUNDING, rank_rows
from rayswarm.swarms.rules.basins.atlas import HOPELESS, Atlas, fitness_of
from rayswarm.swarms.rules.basins.search import DEEPEN, DESCENDING, FILING, REFINE, Ground, Search

# As shares of a coordinate's range.
_WIDEST, _NARROWEST = 0.3, 1e-20
# So many halvings of the step without a gain mean that the values are noise.
_MOST_RETREATS = 12


@kernel
def begin(search: Search, ground: Ground) -> None:
    """Start at `search.best`, with the step and the population that its progress holds."""
    own = search.progress
    reset(search.gaussian, own.population, own.step, ground.widths)
    _center(search, ground)
    own.phase, own.converged = DESCENDING, False
    own.generation = own.idle = own.retreats = 0
    own.spread = own.tested = own.step
    own.span, own.lowest, own.highest, own.penalty = np.inf, np.inf, -np.inf, 0.0


@kernel
def sample(search: Search, ground: Ground) -> None:
    """Ask for the next generation."""
    own, gaussian, limits = search.progress, search.gaussian, ground.limits
    own.wanted = own.population
    for row in range(own.population):
        if row % 2 == 0:
            draw(gaussian, ground.stream, row // 2)
        sigma = gaussian.scalars.sigma * (1 - 2 * (row % 2))
        for d in range(search.best.size):
            free = gaussian.mean[d] + sigma * gaussian.scale[d] * gaussian.steps[row // 2, d]
            search.points[row, d] = fold(free, limits[0, d], limits[1, d], ground.widths[d])


@kernel
def keep_best(search: Search, ground: Ground) -> bool:
    """Whether one of the evaluated points became `search.best`.

    Its integers go to the middle of their cells, so that equal points are at no distance.
    """
    own, limits = search.progress, ground.limits
    row = best_row(search.fitness[: own.wanted])
    if not better(fitness_at(search.fitness, row), fitness_of(own)):
        return False
    own.violation, own.value = fitness_at(search.fitness, row)
    copy_into(search.best, search.points[row])
    for d in range(search.best.size):
        if ground.kinds[d] & INTEGER:
            x = exp(search.best[d]) if ground.kinds[d] & LOG else search.best[d]
            x = min(max(np.floor(x + 0.5), limits[2, d]), limits[3, d])
            search.best[d] = log(x) if ground.kinds[d] & LOG else x
    return True


@kernel(inline=True)
def adapt(search: Search, ground: Ground) -> bool:
    """Learn from a generation, and leave its ranking in `ground.order`. False if it broke down."""
    own = search.progress
    fitness = search.fitness[: own.population]
    own.penalty = adapt_weight(fitness, own.penalty)
    penalize(fitness, own.penalty, ground.keys)
    rank_rows(ground.keys, ground.order, own.population)
    return learn(search.gaussian, ground.order, ground.work)


@kernel
def review(search: Search, atlas: Atlas, ground: Ground, gained: bool, sound: bool) -> None:
    """Note a generation. The search goes on to `FILING` once it has converged or is beaten."""
    own, levels, terms = search.progress, atlas.levels, ground.terms
    own.generation += 1
    pace = 1 + search.best.size / own.population  # About the generations in which it learns.

    # On rugged ground the mean drifts with the trend, away from a narrow basin that one point hit.
    own.idle, own.retreats = (0, 0) if gained else (own.idle + 1, own.retreats)
    patience = (11 if own.source == DEEPEN else 5) * pace * (1 if own.penalty == 0.0 else 4)
    if own.idle > patience:
        _center(search, ground)
        search.gaussian.scalars.sigma /= 2
        own.idle, own.retreats = int(patience / 2), own.retreats + 1
    own.spread = _limit_deviations(search, ground, atlas.metric)

    # Integers never stop changing, so only a generation's best point tells of convergence.
    value = search.fitness[ground.order[0 if terms.integers else own.population // 2], 1]
    value = value if value < np.inf else search.fitness[ground.order[0], 1]
    own.lowest, own.highest = min(own.lowest, value, own.value), max(own.highest, value, own.value)

    beaten = False
    own.converged = not sound or own.retreats > _MOST_RETREATS or 0.0 < own.spread < _NARROWEST
    if own.generation % int((8 if terms.integers else 2) * pace) == 0:
        own.span, own.lowest, own.highest = own.highest - own.lowest, np.inf, -np.inf
        if own.violation > 0.0:
            own.converged |= 0.0 < own.spread < terms.precision
        else:
            narrow = own.spread < terms.resolution
            own.converged |= narrow and own.span <= levels.tolerance
            own.converged |= not own.span > ROUNDING * abs(own.value)
            beaten = own.source != REFINE and own.value - levels.value > HOPELESS * own.span
    if own.converged or beaten:
        own.phase = FILING
        own.span = own.span if own.span < np.inf else 0.0


@kernel
def _center(search: Search, ground: Ground) -> None:
    low, high = ground.limits[0], ground.limits[1]
    for d in range(search.best.size):
        search.gaussian.mean[d] = unfold(search.best[d], low[d], high[d], ground.widths[d])


@kernel(inline=True)
def _limit_deviations(search: Search, ground: Ground, metric: Floats) -> float:
    """Keep about one integer changing and nothing too wide. Returns the spread of the reals."""
    gaussian, total = search.gaussian, 0.0
    for d in range(metric.size):
        actual = deviation(gaussian, d)
        wanted = min(actual, _WIDEST * ground.widths[d])
        if ground.kinds[d] & INTEGER:
            cell = exp(-search.best[d]) if ground.kinds[d] & LOG else 1.0
            wanted = max(wanted, cell * (0.2 + 0.3 / np.sqrt(ground.terms.integers)))
        else:
            total += (wanted * metric[d]) * (wanted * metric[d])
        if wanted != actual > 0.0:
            gaussian.scale[d] *= wanted / actual
    return np.sqrt(total)
