"""What the options of a choice are called in tables and stored runs."""

import contextlib
import hashlib
import inspect
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Number
from types import CodeType
from typing import Any

import numpy as np

# Ends the label of an option that only its place in the list tells from another.
_BY_PLACE = re.compile(r" \(no\. \d+\)$")
_FINGERPRINT = re.compile(r" #[0-9a-f]{10}$")
_ADDRESS = r" at 0x\w+| ?\b0x[0-9a-f]{9,}"
# How far a fingerprint follows what an object holds.
_DEPTH = 8


def is_plain(option: Any) -> bool:
    """Whether JSON holds it as it is."""
    if type(option) is float:
        return abs(option) < np.inf
    return option is None or type(option) in (str, int, bool)


def text_of(option: Any) -> str:
    """An option as text, which is the same in every process."""
    if type(option) is str:
        return option
    name = getattr(option, "__name__", None)
    if name and isinstance(name, str):
        return name
    if type(option) in (set, frozenset) and not all(isinstance(it, Number) for it in option):
        # The order in which a set prints these differs between processes.
        members = ", ".join(sorted(map(repr, option)))
        option = f"{{{members}}}" if type(option) is set else f"frozenset({{{members}}})"
    return re.sub(_ADDRESS, "", str(option))


def label_of(option: Any) -> str:
    """The text of an option, with escapes for what cannot be written as UTF-8."""
    return text_of(option).encode(errors="backslashreplace").decode()


def shown(value: Any) -> Any:
    """A variable's value for a report: a number as it is, and an object by its label."""
    return value if is_plain(value) and not isinstance(value, str) else label_of(value)


def distinct_labels(options: Sequence[Any]) -> list[str]:
    """A different label for each option.

    Options that share a label, as lambdas do, get a mark that follows from what they hold, so it
    does not depend on their order. Those that also hold the same are numbered.
    """
    labels = [label_of(option) for option in options]
    counts = Counter(labels)
    for at, option in enumerate(options):
        if counts[labels[at]] > 1:
            labels[at] = marked_label(option)
    counts, seen = Counter(labels), Counter[str]()
    for at, label in enumerate(labels):
        if counts[label] > 1:
            seen[label] += 1
            labels[at] = f"{label} (no. {seen[label]})"
    return labels


def marked_label(option: Any) -> str:
    """The label of an option among others of the same text."""
    if is_plain(option):
        return f"{label_of(option)} ({type(option).__name__})"
    fingerprint = hashlib.sha256(ascii(_content(option, _DEPTH)).encode())
    return f"{label_of(option)} #{fingerprint.hexdigest()[:10]}"


def without_mark(label: str) -> str:
    """The text that an object shares with the other options."""
    return _FINGERPRINT.sub("", _BY_PLACE.sub("", label))


def is_by_place(label: str) -> bool:
    """Whether this label would name another option if they were listed in another order."""
    return bool(_BY_PLACE.search(label))


def _content(thing: Any, depth: int) -> Any:
    """What a function or an object holds, as nested lists of text."""
    if isinstance(thing, np.ndarray) and thing.dtype != object:
        return [thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()]
    parts = [_content(part, depth - 1) for part in _parts(thing)] if depth else []
    if isinstance(thing, set | frozenset):
        parts.sort(key=ascii)
    if isinstance(thing, CodeType):  # Its text has a file and a line, which may change.
        return [thing.co_code.hex(), parts]
    if parts and isinstance(thing, Mapping | list | tuple | set | frozenset):
        return [type(thing).__name__, parts]
    return [type(thing).__name__, text_of(thing), parts]


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, Mapping):
        return list(thing.items())
    if isinstance(thing, list | tuple | set | frozenset):
        return list(thing)
    if isinstance(thing, np.ndarray):
        return list(thing.flat)
    if isinstance(thing, CodeType):
        return [*thing.co_consts, *thing.co_names]
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.ismethod(thing):
        return [thing.__self__, thing.__func__]
    if inspect.isfunction(thing):
        parts = [thing.__code__, thing.__defaults__, thing.__kwdefaults__]
        for cell in thing.__closure__ or ():
            with contextlib.suppress(ValueError):  # Its variable has no value yet.
                parts.append(cell.cell_contents)
        return parts
    if inspect.isclass(thing) or inspect.isbuiltin(thing):
        return [thing.__module__, thing.__qualname__]
    if inspect.ismodule(thing) or is_plain(thing):
        return []
    return [object.__getstate__(thing)]  # Its attributes, those in slots too.
