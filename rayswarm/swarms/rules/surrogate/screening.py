"""Chooses a batch among candidates, by the gain that a model expects from each."""

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.numerics.matrices import exps, product
from rayswarm.swarms.rules.surrogate.merit import penalized
from rayswarm.swarms.rules.surrogate.process import Process

# A model that was fitted to the points it chose itself is too sure, by about this factor.
_DOUBT = 3.0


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
    explained = np.concatenate([explained.T, np.empty((total, len(places)))])
    record, rows = penalized(model.fitted, penalty).min(), list[int]()
    for turn in range(total):
        deviation = np.sqrt(np.maximum(variance, 1e-14))
        if turn < pending:
            row = turn
        else:
            doubt = _DOUBT * np.sqrt(amplitudes) * deviation
            gains = -mean if greedy and turn == pending else expected_gain(record - mean, doubt)
            gains[rows] = -np.inf
            row = int(gains.argmax())
        rows.append(row)
        record, so_far = min(record, mean[row]), explained[: known + turn]
        link = model.covariance(places[row : row + 1], places)[0]
        link -= product(so_far[None, :, row], so_far)[0]
        limit = deviation * deviation[row]  # Rounding must not make a correlation exceed 1.
        link = np.clip(link, -limit, limit) / np.sqrt(max(variance[row], 0.0) + model.noise)
        explained[known + turn], variance = link, variance - link * link
    return np.array(rows[pending:], np.int64)


def expected_gain(lead: Floats, deviation: Floats) -> Floats:
    """The mean of max(0, x) for a normal x with mean `lead`, to within 20%."""
    gap = np.minimum(abs(lead) / np.maximum(deviation, 1e-300), 30.0)
    tail = 0.4 * exps(-gap * gap / 2) / (1 + 1.25 * gap + gap * gap)
    return np.maximum(lead, 0.0) + deviation * tail
