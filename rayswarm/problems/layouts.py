"""Tells which number is which in inputs that carry labels, or come in another library's layout."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rayswarm.errors import InputError
from rayswarm.settings import fold_name

_LOW = {"low", "lower", "lo", "lb", "min", "minimum", "lower_bound", "lower bound", "xl"}
_HIGH = {"high", "upper", "hi", "ub", "max", "maximum", "upper_bound", "upper bound", "xu"}
_USE_PAIRS = "write list(zip(lower, upper)), a (low, high) pair for each dimension"


def read_pairs(bounds: Any) -> list[Any]:
    """What should be a `(low, high)` pair for each dimension."""
    if hasattr(bounds, "columns") and hasattr(bounds, "iloc"):
        bounds = _low_and_high(bounds)
    if isinstance(bounds, set | frozenset) and len(bounds) > 1:
        warnings.warn("bounds is a set, which has no order; write it as a list", stacklevel=2)
    plain = bounds.to_numpy() if hasattr(bounds, "to_numpy") else bounds
    pairs = plain.tolist() if isinstance(plain, np.ndarray) else list(plain)
    if len(pairs) == 2:
        of_arrays = all(hasattr(side, "shape") for side in pairs)
        of_lists = isinstance(bounds, tuple) and all(isinstance(side, list) for side in pairs)
        _check_not_lower_and_upper(pairs, looks_so=of_arrays or of_lists)
    return pairs


def by_labels(what: str, given: Any, bounds: Any) -> Any:
    """Labelled points as dicts if `bounds` is a mapping, and else in the order of its labels."""
    if isinstance(given, list | tuple):
        return [by_labels(what, each, bounds) for each in given]
    if not (isinstance(given, Mapping) or hasattr(given, "iloc")):
        return given
    if not isinstance(bounds, Mapping):
        given = in_order(what, given, labels_of(bounds))
    elif hasattr(given, "iloc") and any(isinstance(label, str) for label in list(given.keys())):
        return given.to_dict("records") if hasattr(given, "columns") else given.to_dict()
    return given.to_numpy() if hasattr(given, "iloc") else given


def labels_of(bounds: Any) -> list[Any] | None:
    """The names that a frame or a series of bounds gives the variables."""
    if not hasattr(bounds, "iloc"):
        return None
    labels = (_low_and_high(bounds) if hasattr(bounds, "columns") else bounds).index.tolist()
    return labels if all(isinstance(label, str) for label in labels) else None


def in_order(what: str, given: Any, names: Sequence[Any] | None) -> Any:
    """A mapping, a series or a frame's columns, in the order of the variables' names."""
    if names is None or not (isinstance(given, Mapping) or hasattr(given, "iloc")):
        return given
    labels = list(given.keys())
    if set(labels) == set(names):
        return [given[name] for name in names] if isinstance(given, Mapping) else given[[*names]]
    if any(isinstance(label, str) for label in labels):
        problem = f"{what} has the labels {labels!r:.200}, but the variables are {[*names]!r:.200}"
        if isinstance(given, Mapping):
            raise InputError(problem)
        warnings.warn(f"{problem}; its values are taken by position", stacklevel=2)
    return given


def _low_and_high(frame: Any) -> Any:
    """A frame with a row for each variable and the lower bound first, if its labels tell."""
    for table in (frame, frame.T):
        low, high = (
            [label for label in table.columns if fold_name(label) in words]
            for words in (_LOW, _HIGH)
        )
        if len(low) == len(high) == 1:
            return table[low + high]
    return frame


def _check_not_lower_and_upper(sides: list[Any], looks_so: bool) -> None:
    """PySwarms and others take all the lower bounds, and then all the upper ones."""
    try:
        lower, upper = both = np.array(sides, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        return
    if both.ndim != 2 or not (lower <= upper).all() or not (lower < upper).any():
        return
    pins_all = len(lower) == 2 and (both[:, 0] == both[:, 1]).all()
    cause = f"bounds looks like (lower, upper), as PySwarms takes them; {_USE_PAIRS}"
    if len(lower) != 2 or (both[:, 0] > both[:, 1]).any() or (looks_so and pins_all):
        raise InputError(cause)
    if looks_so or pins_all:
        first, second = map(tuple, both.tolist())
        reading = f"{first} is taken as the range of the first variable and {second} of the second"
        warnings.warn(f"{reading}, but {cause}", stacklevel=3)
