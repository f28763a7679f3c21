"""The coordinates that a model is fitted in, where the options of a choice have no order."""

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.swarms.rules.surrogate.box import Box

# Two options lie √2 times this far apart, which is about as far as two random numbers do.
_HEIGHT = 0.35
# A model's time grows with its coordinates. Choices beyond this many keep the order that they have.
_MOST_ADDED = 64


class Embedding:
    """Turns points in unit coordinates into *features*, and back.

    A choice of three or more options has a feature for each, and any other variable is one.

    Attributes:
        low, high: `(dim,)`, the bounds of the features.
        whole: `(dim,)`, which belong to an integer or a choice.
    """

    def __init__(self, box: Box) -> None:
        self._box, self._counts = box, unordered_counts(box.option_counts)
        self._plain = np.flatnonzero(self._counts == 0)
        added = int(self._counts.sum())
        self.dim = len(self._plain) + added
        self.low = np.concatenate([box.low[self._plain], np.zeros(added)])
        self.high = np.concatenate([box.high[self._plain], np.full(added, _HEIGHT)])
        self.whole = np.concatenate([box.whole[self._plain], np.ones(added, bool)])

    def features(self, points: Floats) -> Floats:
        if len(self._plain) == self._box.dim:
            return points
        blocks = [points[:, self._plain]]
        for d in np.flatnonzero(self._counts):
            options = (points[:, d] * self._counts[d]).astype(np.int64)
            blocks.append(_HEIGHT * (options[:, None] == np.arange(self._counts[d])))
        return np.concatenate(blocks, axis=1)

    def points(self, features: Floats) -> Floats:
        """The nearest that can be evaluated."""
        points, first = np.empty((len(features), self._box.dim)), len(self._plain)
        points[:, self._plain] = features[:, :first]
        for d in np.flatnonzero(self._counts):
            count = self._counts[d]
            points[:, d] = (features[:, first : first + count].argmax(axis=1) + 0.5) / count
            first += count
        return self._box.snap(points)


def unordered_counts(option_counts: np.ndarray) -> np.ndarray:
    """`(D,)`: the features of each choice that has several, and 0 for any other variable."""
    counts = np.where(option_counts > 2, option_counts, 0)
    smallest_first = counts.argsort(kind="stable")
    counts[smallest_first[counts[smallest_first].cumsum() > _MOST_ADDED]] = 0
    return counts
