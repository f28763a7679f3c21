"""Chooses a batch among candidates, by the gain that a model expects from each."""

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import exp
from rayswarm.numerics.linear import add_scaled
from rayswarm.swarms.rules.surrogate.merit import penalized
from rayswarm.swarms.rules.surrogate.process import Process

# A model that was fitted to the points it chose itself is too sure, by about this factor.
_DOUBT = 3.0
_LEAST_VARIANCE = 1e-14


def screen(
    model: Process, places: Floats, pending: int, count: int, penalty: float, greedy: bool
) -> Ints:
    """The rows of up to `count` of the `(m, D)` places, of which the first are `pending`.

    Each is chosen as if those before it had turned out as predicted (Ginsbourger, Le Riche and
    Carraro, 2010), which spreads the batch.

    Args:
        penalty: What is compared is the value plus this times the violation.
        greedy: Begin with the place that has the lowest mean.
    """
    means, variance, explained = model.predict(places)
    mean = penalized(means, penalty)
    broken = ((means[:, 1:] > 0) * model.amplitudes[1:]).sum(axis=1)
    amplitudes = model.amplitudes[0] + penalty * penalty * broken
    total, known = min(pending + count, len(places)), explained.shape[1]
    explained = np.ascontiguousarray(np.concatenate([explained.T, np.empty((total, len(places)))]))
    record, rows = penalized(model.fitted, penalty).min(), list[int]()
    doubts, gains = _DOUBT * np.sqrt(amplitudes), np.empty(len(places))
    for turn in range(total):
        if turn < pending:
            row = turn
        else:
            if greedy and turn == pending:
                gains[:] = -mean
            else:
                _fill_expected_gains(record, mean, variance, doubts, gains)
            gains[rows] = -np.inf
            row = int(gains.argmax())
        rows.append(row)
        record = min(record, mean[row])
        prior = model.covariance(places[row : row + 1], places)[0]
        _condition(prior, row, model.noise, explained[: known + turn + 1], variance)
    return np.array(rows[pending:], np.int64)


@kernel
def _condition(prior: Floats, row: int, noise: float, explained: Floats, variance: Floats) -> None:
    """Lower the variances as a value at one place would, and fill the last row of `explained`.

    Args:
        prior: The covariance of that place with all.
    """
    link = explained[-1]
    copy_into(link, prior)
    for earlier in range(len(explained) - 1):
        add_scaled(link, -explained[earlier, row], explained[earlier])
    own, size = max(variance[row], _LEAST_VARIANCE), np.sqrt(max(variance[row], 0.0) + noise)
    for place in range(link.size):
        # Rounding must not make a correlation exceed 1.
        limit = np.sqrt(max(variance[place], _LEAST_VARIANCE) * own)
        link[place] = min(max(link[place], -limit), limit) / size
        variance[place] -= link[place] * link[place]


@kernel
def _fill_expected_gains(
    record: float, mean: Floats, variance: Floats, doubts: Floats, gains: Floats
) -> None:
    for place in range(gains.size):
        deviation = doubts[place] * np.sqrt(max(variance[place], _LEAST_VARIANCE))
        gains[place] = expected_gain(record - mean[place], deviation)


@kernel(inline=True)
def expected_gain(lead: float, deviation: float) -> float:
    """The mean of max(0, x) for a normal x with mean `lead`, to within 20%."""
    gap = min(abs(lead) / max(deviation, 1e-300), 30.0)
    tail = 0.4 * exp(-gap * gap / 2) / (1 + 1.25 * gap + gap * gap)
    return max(lead, 0.0) + deviation * tail
