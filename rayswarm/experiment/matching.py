"""Finds the open question that each told point answers."""

from collections import deque

import numpy as np

from rayswarm.engine.evaluation.ask_tell import AskTell, Question
from rayswarm.experiment.rounding import Rounding
from rayswarm.numerics.arrays import Floats

# So many matches by rounding are remembered, in case one of them took another's question.
_REMEMBERED = 1000


class Matcher:
    """Pairs told points with questions: first those that are equal, then those that are rounded."""

    def __init__(self, evaluator: AskTell, rounding: Rounding) -> None:
        self._evaluator, self._rounding = evaluator, rounding
        self._rounded: deque[tuple[Floats, Floats]] = deque(maxlen=_REMEMBERED)  # (told, asked)

    def match(self, points: Floats) -> list[Question | None]:
        """For each of `(k, D)` points a question of its own, or None."""
        taken: set[Question] = set()
        found: list[Question | None] = []
        for point in points:
            equal = [each for each in self._evaluator.questions_at(point) if each not in taken]
            found.append(min(equal, key=_asking_order, default=None))
            taken.update(filter(None, found[-1:]))
        if all(found):
            return found

        left = sorted(set(self._evaluator.questions()) - taken, key=_asking_order)
        asked = np.array([question.point for question in left])
        handed_out = np.array([question.may_be_out for question in left], bool)
        is_free = np.ones(len(left), bool)
        for at, point in enumerate(points):
            if found[at] is None and is_free.any():
                row = self._nearest(point, asked, is_free, handed_out)
                if row is None:
                    row = self._by_exchange(point, asked, is_free & handed_out)
                if row is not None:
                    found[at], is_free[row] = left[row], False
                    self._rounded.append((point, asked[row].copy()))
        return found

    def _nearest(
        self, point: Floats, asked: Floats, is_free: np.ndarray, handed_out: np.ndarray
    ) -> int | None:
        """The row of `asked` that the point stands for.

        The caller can have rounded only a point that was handed out. Any other must be the same.
        """
        rounding = self._rounding
        fits = np.where(
            handed_out, rounding.is_rounded(point, asked), rounding.is_same(point, asked)
        )
        rows = np.flatnonzero(fits & is_free)
        if not len(rows):
            return None
        if rows[0] == is_free.argmax():  # Most callers answer in the order of the questions.
            return int(rows[0])
        return int(rows[rounding.distance(point, asked[rows]).argmin()])

    def _by_exchange(self, point: Floats, asked: Floats, is_open: np.ndarray) -> int | None:
        """The question that an earlier point left open by taking this one's.

        0.1 can be 0.104 or 0.13, depending on how it was rounded. If it was matched with the
        second, 0.13 finds its own question gone, and gets the first. This is the search for an
        augmenting path in bipartite matching, with the earlier matches as its steps.
        """
        if not (self._rounded and is_open.any()):
            return None
        told_before, asked_before = map(np.array, zip(*self._rounded, strict=True))
        unseen, claimants = np.ones(len(told_before), bool), [point]
        while claimants:
            takers = self._rounding.is_rounded(claimants.pop(), asked_before) & unseen
            unseen &= ~takers
            for taker in told_before[takers]:
                if (row := self._nearest(taker, asked, is_open, is_open)) is not None:
                    return row
                claimants.append(taker)
        return None


def _asking_order(question: Question) -> tuple[bool, float, int, int]:
    """Sorts questions as they were handed out, and then as they will be."""
    return question.asked_at is None, question.asked_at or 0.0, question.swarm, question.row
