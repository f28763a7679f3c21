"""The kinds of named variable, for `bounds` as a mapping."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from rayswarm.errors import InputError
from rayswarm.problems.labels import marked_label, text_of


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
            options.sort(key=lambda option: (text_of(option), marked_label(option)))
        object.__setattr__(self, "options", tuple(options))
