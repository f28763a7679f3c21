"""The kinds of named variable, for `bounds` as a mapping."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from rayswarm.errors import InputError


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`. With `log`, each factor of ten gets as much of the search."""

    low: float
    high: float
    _: KW_ONLY
    log: bool = False


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included."""

    low: int
    high: int
    _: KW_ONLY
    log: bool = False


@dataclass(frozen=True)
class Choice:
    """One of some options, which may be any objects. Their order makes no difference."""

    options: Iterable[Any]

    def __post_init__(self) -> None:
        if isinstance(self.options, str | bytes) or not np.iterable(self.options):
            raise InputError(f"a Choice takes a list of options, not {self.options!r:.60}")
        options = [each.item() if isinstance(each, np.generic) else each for each in self.options]
        if isinstance(self.options, set | frozenset):
            options.sort(key=label_of)
        object.__setattr__(self, "options", tuple(options))


def is_plain(option: Any) -> bool:
    """Whether JSON holds it as it is."""
    return (
        option is None
        or type(option) in (str, int, bool)
        or (type(option) is float and abs(option) < np.inf)
    )


def label_of(option: Any) -> str:
    """What logs and reports call an option. It is the same in every process."""
    return getattr(option, "__name__", None) or re.sub(r" at 0x\w+", "", str(option))


def index_of(option: Any, options: tuple[Any, ...]) -> int | None:
    """The place of an option, or of the one with this label."""
    tests = (
        lambda each: each is option,
        lambda each: type(each) is type(option) and np.array_equal(each, option),
        lambda each: label_of(each) == label_of(option),
        lambda each: is_plain(each) and np.isscalar(option) and each == option,
    )
    return next((at for test in tests for at, each in enumerate(options) if test(each)), None)


def stored_form(option: Any) -> Any:
    return option if is_plain(option) else label_of(option)


def stored_params(params: Mapping[str, Any]) -> dict[str, Any]:
    return {name: stored_form(value) for name, value in params.items()}
