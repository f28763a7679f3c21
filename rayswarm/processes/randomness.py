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
    """Note that `root` is being copied. False if a copy has had one of its generators' states."""
    first = True
    for generator in _generators(root):
        numpys = isinstance(generator, np.random.BitGenerator)
        entry = generator, repr(generator.state if numpys else _state_of(generator))
        first &= _copied.pop(id(generator), None) != entry
        _copied[id(generator)] = entry
    for key in list(_copied)[:-_MOST_REMEMBERED]:
        del _copied[key]
    return first


def _state_of(generator: Any) -> Any:
    if isinstance(generator, random.Random):
        return generator.getstate()
    return generator.get_state().tolist()


def _generators(root: object) -> Iterator[Any]:
    kinds: tuple[type, ...] = np.random.BitGenerator, random.Random
    if (torch := sys.modules.get("torch")) is not None:
        kinds += (torch.Generator,)
    seen, pending = {}, [root]
    while pending:
        item = pending.pop()
        if id(item) in seen:
            continue
        seen[id(item)] = item
        # By type, since `isinstance` would wake proxies and lazy modules.
        if not issubclass(type(item), kinds):
            pending += (part for part in _parts(item) if type(part) not in (float, int, str))
        elif not isinstance(item, random.SystemRandom):
            yield item


def _parts(item: Any) -> list[Any]:
    """What an object refers to, short of the globals of installed libraries."""
    kind = type(item)
    if kind is FunctionType:
        bound = [item.__closure__, item.__defaults__, item.__kwdefaults__, vars(item)]
        if is_installed(item.__code__.co_filename):
            return bound
        used = _names(item.__code__)
        return [*bound, *map(item.__globals__.get, used), *map(sys.modules.get, used)]
    if issubclass(kind, ModuleType):
        own = users_file(item) is not None
        return [part for name, part in vars(item).items() if own and not name.startswith("__")]
    if issubclass(kind, type):
        own = item.__module__ == "__main__" or bool(users_file(sys.modules.get(item.__module__)))
        return [*vars(item).values(), *item.__bases__] if own else []
    return gc.get_referents(item)


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
