"""The options of a choice, and how a value, a label or a table's cell finds its own."""

import ast
import hashlib
import json
import math
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from rayswarm.errors import InputError, unknown_name
from rayswarm.problems.labels import (
    distinct_labels,
    is_by_place,
    is_plain,
    label_of,
    marked_label,
    text_of,
)
from rayswarm.settings import read_number

# Other programs write numbers with no fewer digits than this.
_DIGITS = 10


class Options(Sequence[Any]):
    """The options of one choice. The search knows each by its code, which is its index here.

    Attributes:
        name: The variable's.
        labels: What tables and stored runs call each option. No two are the same.
    """

    def __init__(self, name: str, options: Iterable[Any]) -> None:
        self.name = name
        self._options = tuple(options)
        self.labels = distinct_labels(self._options)

    @classmethod
    def in_search_order(cls, name: str, options: Sequence[Any], seed: int) -> Self:
        """In an order that the seed and the options' texts decide, and not the user's list."""

        def rank(option: Any) -> bytes:
            text = f"{seed}/{name}/{text_of(option)}"
            return hashlib.blake2b(text.encode(errors="replace")).digest()

        return cls(name, sorted(options, key=rank))

    def __len__(self) -> int:
        return len(self._options)

    def __getitem__(self, code: Any) -> Any:
        return self._options[code]

    def stored(self, code: int) -> Any:
        """For JSON: the option if it is plain, and else its label."""
        option = self._options[code]
        return option if is_plain(option) else self.labels[code]

    def code_of(self, value: Any) -> int:
        """Of the option that `value` is, or has as its label, or spells in another way."""
        codes = self.matches(value)
        if not codes:
            raise unknown_name(f"option of {self.name}", value, sorted(self.labels))
        if len(codes) > 1:
            raise self._ambiguous(value, codes)
        return codes[0]

    def code_of_cell(self, cell: Any) -> int:
        """As `code_of`, for a table of another run, whose options may have been in any order."""
        if isinstance(cell, str):
            if len(alike := self._by_text.get(label_of(cell), [])) > 1:
                raise self._ambiguous(cell, alike)
            if is_by_place(cell) and cell not in self._by_text:
                raise InputError(
                    f"nothing tells {cell!r} from another option of {self.name}; give each option "
                    "a __name__ or a __repr__ of its own, or choose among names"
                )
        return self.code_of(cell)

    def matches(self, value: Any) -> list[int]:
        """The codes of the options that fit `value` best."""
        if isinstance(value, np.generic) and not isinstance(value, np.float32):
            value = value.item()
        alike = self._by_text.get(label_of(value), [])
        if is_plain(value):
            same = [code for code in alike if type(self[code]) is type(value)][:1]
            same = same or self._by_label.get(value, [])
        else:
            same = [code for code in alike or range(len(self)) if self[code] is value][:1]
            if not same and len(alike) > 1:
                same = self._by_label.get(marked_label(value), [])
        return same or alike or self._by_spelling.get(_spelling(value), [])

    @cached_property
    def _by_label(self) -> Mapping[Hashable, list[int]]:
        return {label: [code] for code, label in enumerate(self.labels)}

    @cached_property
    def _by_text(self) -> Mapping[Hashable, list[int]]:
        return self._grouped(label_of)

    @cached_property
    def _by_spelling(self) -> Mapping[Hashable, list[int]]:
        return self._grouped(_spelling)

    def _grouped(self, key: Callable[[Any], Hashable]) -> Mapping[Hashable, list[int]]:
        groups = defaultdict(list)
        for code, option in enumerate(self._options):
            groups[key(option)].append(code)
        return dict(groups)

    def _ambiguous(self, value: Any, codes: list[int]) -> InputError:
        labels = sorted(self.labels[code] for code in codes)
        return InputError(
            f"{value!r:.60} could be several options of {self.name}; write one of {labels!r:.200}"
        )


def container_in(label: Any) -> Any:
    """The tuple, list or dict of plain data that a label spells out, or None."""
    if not (isinstance(label, str) and label.startswith(("(", "[", "{"))):
        return None
    try:
        container = ast.literal_eval(label)
        json.dumps(container)
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        return None
    return container if isinstance(container, tuple | list | dict) else None


def _spelling(value: Any) -> Hashable:
    """The same for 16 and 16.0, True and TRUE, (1, 2) and [1, 2], and None and a blank."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    text = label_of(value.tolist() if isinstance(value, np.ndarray) else value).strip()
    if (container := container_in(text)) is not None:
        return json.dumps(container)
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").casefold()
    if text in ("true", "false"):
        return text == "true"
    number = read_number(text)
    if isinstance(number, float) and not number.is_integer():
        return f"{number:.{_DIGITS}g}"
    return text if number is None else number
