"""The box that is searched, and how its coordinates become the objective's variables.

Particles move in *search* coordinates, which are plain reals with a range of some width. The
objective sees *true* coordinates: rounded if integer, exponentiated if on a log scale, and constant
if pinned. So no rule has to know about any of these.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Bools, Floats, Ints
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import exp, log
from rayswarm.problems.layouts import read_pairs
from rayswarm.problems.options import Options

MAX_DIM = 100_000
# Squared distances between particles must not overflow.
MAX_BOUND = 1e150

# The bits of a special coordinate's kind.
INTEGER, LOG, PINNED = 1, 2, 4


@kernel
def convert(special: Ints, true_low: Floats, true_high: Floats, points: Floats, count: int) -> None:
    """Turn the first `count` rows of `points` from search into true coordinates, in place."""
    for entry in range(len(special)):
        column, kind = special[entry, 0], special[entry, 1]
        for row in range(count):
            value = points[row, column]
            if kind & LOG:
                value = exp(value)
            if kind & INTEGER:
                value = np.floor(value + 0.5)
            points[row, column] = min(max(value, true_low[column]), true_high[column])


@dataclass(frozen=True, eq=False)
class Space:
    """Made by `Space.of`. Every array but `special` is `(D,)`.

    Attributes:
        low, high: The bounds in search coordinates. `low < high` everywhere.
        start_low, start_high: Where particles start, in search coordinates.
        true_low, true_high: The bounds of what the objective is given.
        special: `(k, 2)`, the number and kind of each coordinate that `convert` changes.
        names: The variables' names, if they have any.
        whole: The named variables that were declared as integers or choices.
        options: Of each choice, by its coordinate, which is an index into them.
    """

    low: Floats
    high: Floats
    start_low: Floats
    start_high: Floats
    true_low: Floats
    true_high: Floats
    special: Ints
    names: tuple[str, ...] | None = None
    whole: tuple[int, ...] = ()
    options: Mapping[int, Options] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        bounds: Any,
        *,
        start_bounds: ArrayLike | None = None,
        integrality: ArrayLike | None = None,
        log_scale: ArrayLike | None = None,
        names: Sequence[str] | None = None,
    ) -> "Space":
        """Check `bounds`: `(low, high)` pairs, a `(D, 2)` array or a `scipy.optimize.Bounds`.

        They may be infinite only if there are `start_bounds`.
        """
        true = read_bounds(bounds, names, finite=start_bounds is None)
        start = true.copy() if start_bounds is None else read_bounds(start_bounds, names)
        if start.shape != true.shape:
            raise InputError(f"start_bounds has {len(start)} dimensions and bounds {len(true)}")
        integer = _read_flags("integrality", integrality, len(true))
        logarithmic = _read_flags("log_scale", log_scale, len(true))

        _refuse(logarithmic & (true[:, 0] <= 0), true, names, "a log scale needs positive bounds")
        empty = integer & (np.ceil(true[:, 0]) > np.floor(true[:, 1]))
        _refuse(empty, true, names, "there is no integer between them")
        for box in (true, start):
            box[integer, 0] = np.ceil(box[integer, 0]) + 0.0  # Adding zero turns -0.0 into 0.0.
            box[integer, 1] = np.floor(box[integer, 1])

        pinned = true[:, 0] == true[:, 1]
        kinds = np.where(pinned, PINNED, integer * INTEGER + logarithmic * LOG)
        search, start = _search_box(true, kinds), _search_box(start, kinds)
        # A pinned variable gets a range that `convert` ignores, so no rule divides by a zero width.
        # It is no wider than any other, and so adds little to distances.
        widths = np.diff(start[~pinned]).ravel()
        search[pinned] = start[pinned] = 0.0, widths[widths > 0].min(initial=1.0)

        columns = np.flatnonzero(kinds)
        return cls(
            *(box[:, side].copy() for box in (search, start, true) for side in (0, 1)),  # type: ignore[arg-type]
            special=np.column_stack([columns, kinds[columns]]).astype(np.int64),  # type: ignore[misc]
            names=None if names is None else tuple(names),
        )

    @property
    def dim(self) -> int:
        return len(self.low)

    @property
    def variable_names(self) -> tuple[str, ...]:
        """`names`, or else x0, x1 and so on."""
        return self.names or tuple(f"x{column}" for column in range(self.dim))

    @property
    def integrality(self) -> Bools:
        """Which variables are integers. One that is pinned to a whole number counts."""
        integer = (self.true_low == self.true_high) & (self.true_low == np.floor(self.true_low))
        integer[self.special[self.special[:, 1] & INTEGER > 0, 0]] = True
        return integer

    @property
    def has_integers(self) -> bool:
        return bool((self.special[:, 1] & INTEGER).any())

    @cached_property
    def count(self) -> float:
        """How many different points there are: infinity, unless all variables are integers."""
        ranges = (self.true_high - self.true_low).tolist()
        pairs = zip(ranges, self.integrality, strict=True)
        return math.prod(each + 1 if whole or not each else math.inf for each, whole in pairs)

    def encode(self, points: ArrayLike) -> Floats:
        """One point or `(n, D)`, from true into search coordinates."""
        encoded = np.array(points, dtype=np.float64, order="C")
        rows = encoded.reshape(-1, self.dim)
        for column, kind in self.special:
            if kind & LOG:
                rows[:, column] = [log(value) for value in rows[:, column]]
            elif kind & PINNED:
                rows[:, column] = self.high[column] / 2
        return np.clip(encoded, self.low, self.high)

    def decode(self, points: ArrayLike) -> Floats:
        """One point or `(n, D)`, from search into true coordinates, inside the bounds."""
        decoded = np.clip(np.array(points, dtype=np.float64, order="C"), self.low, self.high)
        if len(self.special):
            rows = decoded.reshape(-1, self.dim)
            convert(self.special, self.true_low, self.true_high, rows, len(rows))
        return decoded

    def read_start_points(self, x0: ArrayLike) -> Floats:
        """Check one point or several, and return them as `(n, D)` in true coordinates."""
        try:
            points = np.array(x0, dtype=np.float64, order="C", ndmin=2)
        except (TypeError, ValueError):
            raise InputError(f"x0 must be {self.dim} numbers, or rows of that many") from None
        if points.ndim != 2 or points.shape[1] != self.dim or not len(points):
            raise InputError(
                f"x0 must have shape ({self.dim},) or (n, {self.dim}), not {np.shape(x0)}"
            )
        inside = np.isfinite(points) & (points >= self.true_low) & (points <= self.true_high)
        for row, column in np.argwhere(~inside)[:1]:
            raise InputError(
                f"x0 is {points[row, column]} in {_label(column, self.names)}, outside its bounds "
                f"({self.true_low[column]}, {self.true_high[column]})"
            )
        return points

    def describe(self, point: Floats) -> str:
        """A point in true coordinates, to full precision, for a message."""
        values = [repr(value) for value in point[:200].tolist()]
        for column, options in self.options.items():
            if column < len(values):
                values[column] = repr(options[int(point[column])])
        if self.names:
            values = [f"{name}={value}" for name, value in zip(self.names, values, strict=False)]
        return f"[{', '.join(values)}{', ...' if len(point) > len(values) else ''}]"


def read_bounds(bounds: Any, names: Sequence[str] | None = None, finite: bool = True) -> Floats:
    """Bounds in any accepted form as a new `(D, 2)` array, or an error that names the dimension."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    if isinstance(bounds, str | dict) or not np.iterable(bounds):
        raise InputError(f"bounds must be a (low, high) pair for each dimension, not {bounds!r}")
    pairs = read_pairs(bounds)
    if not 1 <= len(pairs) <= MAX_DIM:
        raise InputError(f"bounds has {len(pairs):,} dimensions; 1 to {MAX_DIM:,} are allowed")
    box = np.array([_read_pair(pair, column, names) for column, pair in enumerate(pairs)])
    _refuse(np.isnan(box).any(axis=1), box, names, "both must be numbers")
    if finite:
        _refuse(np.isinf(box).any(axis=1), box, names, "both must be finite")
        too_far = (np.abs(box) > MAX_BOUND).any(axis=1)
        _refuse(too_far, box, names, f"the limit is ±{MAX_BOUND:g}; rescale the variable")
    _refuse(box[:, 0] > box[:, 1], box, names, "they are reversed; give the lower one first")
    return box


def _read_pair(pair: Any, column: int, names: Sequence[str] | None) -> tuple[float, float]:
    try:
        low, high = [pair] if isinstance(pair, str) else pair
        box = float(low), float(high)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"the bounds of {_label(column, names)} must be two numbers, (low, high), not "
            f"{' '.join(repr(pair).split()):.80}; write bounds as [(low, high), ...]"
        ) from None
    return floats_within(low, high) if is_rounded(low) or is_rounded(high) else box


def is_rounded(bound: Any) -> bool:
    """Whether it is an integer with more digits than a float holds."""
    return (
        isinstance(bound, Integral) and abs(int(bound)) < MAX_BOUND and float(bound) != int(bound)
    )


def floats_within(low: Any, high: Any) -> tuple[float, float]:
    """Bounds as floats that are rounded inward, so that no point lies outside the given ones."""
    least, most = float(low), float(high)
    if is_rounded(low) and least < int(low):
        least = math.nextafter(least, math.inf)
    if is_rounded(high) and most > int(high):
        most = math.nextafter(most, -math.inf)
    if least > most and float(low) <= float(high):
        raise InputError(
            f"variables are floats, which have too few digits for a number from {low} to {high}; "
            "search an offset from the lower bound"
        )
    return least, most


def _search_box(box: Floats, kinds: Ints) -> Floats:
    search = box.copy()
    # Each integer, the first and last too, owns an interval of width one.
    search[kinds & INTEGER > 0] += -0.5, 0.5
    for column in np.flatnonzero(kinds & LOG):
        low, high = log(search[column, 0]), log(search[column, 1])
        # The margin covers rounding in exp(log(x)), so that the bounds themselves can be reached.
        margin = 1e-15 * max(1.0, abs(low), abs(high))
        search[column] = low - margin, high + margin
    return search


def _read_flags(what: str, flags: ArrayLike | None, dim: int) -> Bools:
    given = np.asarray(False if flags is None else flags, dtype=object)
    if given.shape not in ((), (1,), (dim,)) or any(flag not in (0, 1) for flag in given.flat):
        raise InputError(
            f"{what} must be True or False for each of {dim} dimensions, not {given.tolist()!r:.80}"
        )
    return np.broadcast_to(given.astype(bool), dim)


def _refuse(wrong: ArrayLike, box: Floats, names: Sequence[str] | None, cause: str) -> None:
    for column in np.flatnonzero(wrong)[:1]:
        low, high = box[column]
        raise InputError(f"the bounds of {_label(column, names)} are ({low}, {high}): {cause}")


def _label(column: Any, names: Sequence[str] | None) -> str:
    return f"dimension {column}" + (f" ({names[column]})" if names else "")
