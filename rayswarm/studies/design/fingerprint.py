"""Says whether a stored trial is still the one that a study asks for."""

import contextlib
import functools
import hashlib
import inspect
import itertools
import json
from collections.abc import Iterator
from numbers import Number
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rayswarm.engine.plan import Plan
from rayswarm.problems.named import ByName
from rayswarm.problems.objective import Objective
from rayswarm.problems.programs.program import Program


class Fingerprint(NamedTuple):
    """The key under which a cell's trials are stored."""

    key: str
    released_key: str  # That of trials from the first release, which left out `_further_pieces`.


def fingerprint(
    record: dict[str, Any], plan: Plan, target: float | None, measures: dict[str, Any]
) -> Fingerprint:
    """A hash of an experiment and of the user's code in it.

    It does not follow that code's imports, nor the files that it reads.
    """
    settings = {key: value for key, value in record.items() if key not in ("base_dir", "resources")}
    digest = hashlib.sha256(json.dumps([settings, target], sort_keys=True).encode())
    digest.update("\n".join(measures).encode())
    objective = plan.objective
    for path in objective.files:
        digest.update(Path(path).read_bytes())
    functions: list[Any] = [objective.function]
    outputs = itertools.count(1)  # A limited output has no code, so its number stands for it.
    functions += [it.function if it.is_computed else next(outputs) for it in objective.constraints]
    for part in (*plan.algorithm.swarms, *plan.algorithm.policies):
        functions += [type(part), *(value for _, value in part if callable(value))]
    for thing in (*functions, objective.args, *measures.values()):
        for piece in _pieces(thing):
            digest.update(piece)
    for function in measures.values():  # Two in one file have the same source.
        digest.update(getattr(function, "__qualname__", "").encode())
    released_key = digest.hexdigest()[:20]
    for piece in _further_pieces(objective):
        digest.update(piece)
    return Fingerprint(digest.hexdigest()[:20], released_key)


def _further_pieces(objective: Objective) -> Iterator[bytes]:
    """What no record shows: a program's input files, functions of a dict, and SciPy's limits."""
    if isinstance(objective.function, Program):
        yield objective.function.digest().encode()
    for function in (objective.function, *(each.function for each in objective.constraints)):
        if isinstance(function, ByName):
            yield from _pieces(function.function)
    for each in objective.constraints:
        yield from _pieces([each.low, each.high, each.matrix, each.args])


def _pieces(thing: Any, depth: int = 3) -> Iterator[bytes]:
    """The source of a function or class, and the numbers that it has been bound to."""
    thing = getattr(thing, "py_func", thing)
    held: list[Any] = []
    if isinstance(thing, Number | str):
        yield repr(thing).encode()
    elif hasattr(thing, "__array__") and not isinstance(thing, type):
        array = np.asarray(thing)
        yield repr(array.tolist()).encode() if array.dtype == object else array.tobytes()
    elif isinstance(thing, tuple | list):
        held = list(thing)
    elif isinstance(thing, dict):
        held = list(thing.values())
    elif isinstance(thing, functools.partial):
        held = [thing.func, thing.args, thing.keywords]
    elif inspect.ismethod(thing):
        held = [thing.__func__, thing.__self__]
    elif inspect.isfunction(thing):
        yield _source(thing)
        held = [thing.__defaults__, *inspect.getclosurevars(thing).nonlocals.values()]
    elif isinstance(thing, type):
        yield _source(thing)
    elif callable(thing) and not _is_ours(type(thing)):
        held = [type(thing), *getattr(thing, "__dict__", {}).values()]
    for item in held if depth else ():
        yield from _pieces(item, depth - 1)


def _source(thing: Any) -> bytes:
    """The whole file, unless it is a script or a notebook, where the study itself is edited."""
    if _is_ours(thing):
        return b""
    with contextlib.suppress(OSError, TypeError):
        if thing.__module__ == "__main__":
            return inspect.getsource(thing).encode()
        return Path(inspect.getfile(thing)).read_bytes()
    return b""


def _is_ours(thing: Any) -> bool:
    return str(thing.__module__).startswith("rayswarm.")
