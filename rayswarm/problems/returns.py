"""Checks on what a user's function returns."""

import numbers
import reprlib
from typing import Any

import numpy as np

from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Floats


class WrongReturn(InputError):
    """A mistake in the function and not a bad point, so `on_error="skip"` does not hide it."""


def wrong_return(who: str, expected: str, returned: Any, advice: str = "") -> WrongReturn:
    if getattr(returned, "shape", ()):
        came = f"an array of {getattr(returned, 'dtype', 'values')} with shape {returned.shape}"
    elif returned is None:
        came, advice = "None", "; is a return statement missing?"
    else:
        came = f"{reprlib.repr(returned)} ({type(returned).__name__})"
    return WrongReturn(f"{who} must return {expected}, but returned {came}{advice}")


def read_numbers(returned: Any) -> Floats | None:
    """Real numbers of any type and shape as a new array, or None if there is anything else."""
    if isinstance(returned, np.ma.MaskedArray):
        returned = np.ma.filled(returned.astype(np.float64), np.nan)
    try:
        array = np.asarray(returned)
        # Objects are Fractions, Decimals and the like. numpy alone would also take None and "1.5".
        if array.dtype.kind in "fiub" or all(map(_is_real, array.flat)):
            return array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    return None


def _is_real(value: Any) -> bool:
    if isinstance(value, numbers.Complex):
        return isinstance(value, numbers.Real)
    return hasattr(value, "__float__") and not isinstance(value, str | bytes)


def read_value(returned: Any) -> float:
    """The one number that an objective returned for one point."""
    values = read_numbers(returned)
    if values is None or values.size != 1:
        raise wrong_return("the objective", "one real number", returned)
    return values.item()


def read_values(returned: Any, count: int, columns: bool) -> Floats:
    """The `count` numbers that an objective returned for a batch."""
    values = read_numbers(returned)
    if values is None or values.size != count or (values.ndim > 1 and count not in values.shape):
        advice = "vectorized=True passes (D, n)" if columns else "batch=True passes (n, D)"
        expected = f"one real number for each point, shape ({count},)"
        raise wrong_return("the objective", expected, returned, f"; {advice}")
    return values.ravel()
