"""Carries the *outcome* of a call to another process: its value, or its exception, as bytes."""

import contextlib
import pickle
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle

from rayswarm.errors import RunError


class RemoteTraceback(Exception):
    """Shows where an exception was raised in another process, by being set as its cause."""


def outcome_of(
    call: Callable[[], Any],
    dumps: Callable[[Any], bytes] = cloudpickle.dumps,
    caught: type[BaseException] = BaseException,
) -> bytes:
    """Make the call, and pickle its value or the exception that it raised."""
    try:
        return dumps((call(), None))
    except caught as error:
        return outcome_raising(error, dumps)


def outcome_raising(
    error: BaseException, dumps: Callable[[Any], bytes] = cloudpickle.dumps
) -> bytes:
    """The outcome of a call that raised `error`."""
    return dumps((None, CarriedError(error, dumps)))


def value_of(outcome: bytes) -> Any:
    """Return what the call returned, or raise what it raised."""
    value, error = pickle.loads(outcome)
    if error is not None:
        raise error
    return value


class CarriedError:
    """Sends an exception to another process without losing its traceback.

    It unpickles as the exception itself, with the traceback as its cause. An exception that
    cannot be pickled arrives as a `RunError` that names it.
    """

    def __init__(
        self, error: BaseException, dumps: Callable[[Any], bytes] = cloudpickle.dumps
    ) -> None:
        if isinstance(error.__cause__, RemoteTraceback):  # It is only passing through.
            self._trace = str(error.__cause__).lstrip()
        else:
            self._trace = "".join(traceback.format_exception(error))
        self._pickled = _dump_error(error, dumps)

    def __reduce__(self) -> tuple[Any, ...]:
        return _load_error, (self._pickled, self._trace)


def _load_error(pickled: bytes, trace: str) -> BaseException:
    error = pickle.loads(pickled)
    error.__cause__ = RemoteTraceback(f"\n{trace}")
    return error


@dataclass
class _WithoutConstructor:
    """Pickles an exception whose constructor does not take its own `args`, as many do not."""

    error: BaseException

    def __reduce__(self) -> tuple[Any, ...]:
        return _bare_error, (type(self.error), self.error.args), vars(self.error)


def _bare_error(kind: type[BaseException], args: tuple[Any, ...]) -> BaseException:
    error = kind.__new__(kind)
    error.args = args
    return error


def _dump_error(error: BaseException, dumps: Callable[[Any], bytes]) -> bytes:
    """Pickle an exception in the first form that comes back with the same message."""
    with_other_message = None
    for form in (error, _WithoutConstructor(error)):
        with contextlib.suppress(Exception):
            pickled = dumps(form)
            if str(pickle.loads(pickled)) == str(error):
                return pickled
            with_other_message = pickled  # It may differ only in an address that it shows.
    if with_other_message is not None:
        return with_other_message
    stand_in = RunError(f"{type(error).__name__}: {error}")
    stand_in.__notes__ = getattr(error, "__notes__", [])
    return dumps(stand_in)
