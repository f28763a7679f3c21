"""What came of a call, as bytes for another process: a value, or an exception and its traceback."""

import contextlib
import pickle
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle

from rayswarm.errors import RunError


class RemoteTraceback(Exception):
    """The cause of an exception that was raised in another process: its traceback there."""


def outcome_of(
    call: Callable[[], Any],
    dumps: Callable[[Any], bytes] = cloudpickle.dumps,
    caught: type[BaseException] = BaseException,
) -> bytes:
    """Make the call. `value_of` returns what it returned, or raises what it raised."""
    try:
        return dumps((call(), None))
    except caught as error:
        return outcome_raising(error, dumps)


def outcome_raising(
    error: BaseException, dumps: Callable[[Any], bytes] = cloudpickle.dumps
) -> bytes:
    return dumps((None, CarriedError(error, dumps)))


def value_of(outcome: bytes) -> Any:
    value, error = pickle.loads(outcome)
    if error is not None:
        raise error
    return value


class CarriedError:
    """Put in a pickle, it comes out as the exception, with the traceback as its cause.

    An exception that no pickle can hold comes out as a `RunError` that names it.
    """

    def __init__(
        self, error: BaseException, dumps: Callable[[Any], bytes] = cloudpickle.dumps
    ) -> None:
        if isinstance(error.__cause__, RemoteTraceback):  # It is only passing through.
            self._trace = str(error.__cause__).lstrip()
        else:
            self._trace = "".join(traceback.format_exception(error))
        self._pickled = _pickled(error, dumps)

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (self._pickled, self._trace)


def _arrived(pickled: bytes, trace: str) -> BaseException:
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


def _pickled(error: BaseException, dumps: Callable[[Any], bytes]) -> bytes:
    altered = []
    for form in (error, _WithoutConstructor(error)):
        with contextlib.suppress(Exception):
            pickled = dumps(form)
            if str(pickle.loads(pickled)) == str(error):
                return pickled
            altered.append(pickled)  # Perhaps only in an address that the message shows.
    if altered:
        return altered[-1]
    stand_in = RunError(f"{type(error).__name__}: {error}")
    stand_in.__notes__ = getattr(error, "__notes__", [])
    return dumps(stand_in)
