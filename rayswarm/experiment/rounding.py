"""Judges from a told point's digits which points it can be a rounding of."""

from decimal import Decimal

import numpy as np

from rayswarm.numerics.arrays import Bools, Floats
from rayswarm.problems.space import Space

# A point that has moved by less than this share of each range is still itself.
_NEGLIGIBLE = 1e-6
# Text and single precision keep finer digits than this share of a range.
_DELIBERATE = 2e-5
# A round number says little about how it was rounded, so no rounding is taken to move a variable
# by more than this share of its range.
_COARSEST = 0.05
# The relative error of six significant digits, which are accepted however narrow the range.
_SIX_DIGITS = 5e-6
# A float32 takes up to this many digits in text.
_SINGLE_DIGITS = 9


class Rounding:
    """Compares told points with asked ones, in true coordinates.

    `asked` may be one point or `(n, D)`, and the answers are then one or `(n,)`.
    """

    def __init__(self, space: Space) -> None:
        self._whole = space.integrality
        self._ranges = np.nan_to_num(space.true_high - space.true_low, posinf=0.0)
        # A pinned variable tells no two points apart, so it may be rounded at will.
        self._widths = np.where(self._ranges > 0, self._ranges, np.inf)

    def is_same(self, told: Floats, asked: Floats) -> Bools:
        """Whether the difference is too small to matter."""
        near = _NEGLIGIBLE * np.minimum(self._ranges, np.abs(asked) * 10)
        is_near = np.abs(asked - told) <= np.where(self._whole, 0, near)
        return np.asarray(is_near.all(axis=-1))

    def is_rounded(self, told: Floats, asked: Floats) -> Bools:
        """Whether `told` can be `asked` after text, single precision or a lab's rounding."""
        coarsest = np.where(self._whole, 0, _COARSEST * self._widths)
        return self._is_within(told, asked, coarsest)

    def has_six_digits(self, told: Floats, asked: Floats) -> Bools:
        """Whether `told` is `asked` rounded to six significant digits or more."""
        return self._is_within(told, asked, np.zeros(len(told)))

    def is_coarse(self, told: Floats, asked: Floats) -> bool:
        """Whether `told` was rounded on purpose, as to an instrument's steps.

        It was if every number that differs from `asked` has too few digits for text or single
        precision to be the cause.
        """
        moved = told != asked
        return bool((_largest_errors(told[moved]) > _DELIBERATE * self._ranges[moved]).all())

    def distance(self, told: Floats, asked: Floats) -> Floats:
        """The largest difference in a variable, as a share of its range."""
        return (np.abs(asked - told) / self._widths).max(axis=-1)

    def _is_within(self, told: Floats, asked: Floats, coarsest: Floats) -> Bools:
        reach = np.minimum(_largest_errors(told), np.maximum(coarsest, _SIX_DIGITS * np.abs(told)))
        return (np.abs(asked - told) <= reach).all(axis=-1) | self.is_same(told, asked)


def _largest_errors(numbers: Floats) -> Floats:
    return np.array([_largest_error(number) for number in numbers.tolist()])


def _largest_error(number: float) -> float:
    """How far a number can have been from this one before it was rounded."""
    if number == 0:
        return np.inf
    with np.errstate(over="ignore"):
        single = np.float32(number)
    is_single = float(single) == number
    # Fifteen digits make 0.3 of 3 * 0.1, and a float32's own text makes 0.12 of 0.119999997.
    text = str(single) if is_single else f"{number:.15g}"
    _, digits, exponent = Decimal(text).normalize().as_tuple()
    whole = int("".join(map(str, digits)))
    # 0.35 may be on a grid of 0.05, 0.75 on one of 0.25, and 0.4 on one of 0.2.
    step = next(step for step in (25, 5, 2, 1) if whole % step == 0) * 10.0 ** int(exponent)
    may_have_been_single = len(digits) <= _SINGLE_DIGITS and np.isfinite(single)
    return step / 2 + abs(float(np.spacing(single if may_have_been_single else number)))
