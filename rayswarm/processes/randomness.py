"""Keeps copies of a function from drawing the same random numbers, each in its own process."""

import gc
import random
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from rayswarm.processes.modules import is_installed, users_file

# The state of each generator when it was last copied. Holding the generator keeps its id unique.
_copied: dict[int, tuple[Any, str]] = {}
_MOST_REMEMBERED = 1000


def reseed(root: object) -> None:
    """Seed from the system the global generators, and every other one that `root` can reach."""
    random.seed()
    np.random.seed()  # noqa: NPY002
    if (torch := sys.modules.get("torch")) is not None:
        torch.seed()
    for generator in _generators(root):
        if isinstance(generator, np.random.BitGenerator):
            # Not `state`, which would leave what `spawn` derives its children from.
            generator.__setstate__(type(generator)().__getstate__())  # type: ignore[attr-defined]
        else:
            generator.seed()


def is_first_copy(root: object) -> bool:
    """Record that `root` is being copied, and say whether the copy will draw new numbers.

    It will not if one of its generators was copied before, and has not been used since.
    """
    is_first = True
    for generator in _generators(root):
        entry = (generator, repr(_state_of(generator)))
        if _copied.pop(id(generator), None) == entry:
            is_first = False
        _copied[id(generator)] = entry  # As the newest, so that it is forgotten last.
    for key in list(_copied)[:-_MOST_REMEMBERED]:
        del _copied[key]
    return is_first


def _state_of(generator: Any) -> Any:
    if isinstance(generator, np.random.BitGenerator):
        return generator.state
    if isinstance(generator, random.Random):
        return generator.getstate()
    return generator.get_state().tolist()  # It is torch's.


def _generators(root: object) -> Iterator[Any]:
    """Every random generator with a state that `root` can reach."""
    kinds: tuple[type, ...] = np.random.BitGenerator, random.Random
    if (torch := sys.modules.get("torch")) is not None:
        kinds += (torch.Generator,)
    seen = {}  # It holds each object, so that no id is used twice.
    pending = [root]
    while pending:
        item = pending.pop()
        if id(item) in seen:
            continue
        seen[id(item)] = item
        # By type, since `isinstance` would wake proxies and lazy modules.
        if not issubclass(type(item), kinds):
            pending += (part for part in _referents(item) if type(part) not in (float, int, str))
        elif not isinstance(item, random.SystemRandom):
            yield item


def _referents(item: Any) -> list[Any]:
    """What an object refers to, short of the globals of installed libraries."""
    kind = type(item)
    if kind is FunctionType:
        attached = [item.__closure__, item.__defaults__, item.__kwdefaults__, vars(item)]
        if is_installed(item.__code__.co_filename):
            return attached
        names = _names_used(item.__code__)
        return [*attached, *map(item.__globals__.get, names), *map(sys.modules.get, names)]
    if issubclass(kind, ModuleType):
        if users_file(item) is None:
            return []
        return [value for name, value in vars(item).items() if not name.startswith("__")]
    if issubclass(kind, type):
        if item.__module__ != "__main__" and users_file(sys.modules.get(item.__module__)) is None:
            return []
        return [*vars(item).values(), *item.__bases__]
    return gc.get_referents(item)


def _names_used(code: CodeType) -> set[str]:
    """The global and attribute names in a function, and in the functions inside it."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names |= _names_used(constant)
    return names
