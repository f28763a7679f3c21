"""An experiment as plain data for the run directory, and the differences between two."""

import hashlib
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from functools import partial
from numbers import Number
from types import SimpleNamespace
from typing import Any

import numpy as np

from rayswarm.experiment.model import Experiment
from rayswarm.problems.labels import is_plain, label_of, without_mark
from rayswarm.problems.options import container_in
from rayswarm.problems.problem import Problem
from rayswarm.problems.space import Space
from rayswarm.settings import Settings

# Stands in for what only a Python caller can give: {"python object": "its name"}.
PYTHON_OBJECT = "python object"


def record_of(experiment: Experiment) -> dict[str, Any]:
    """Valid as an experiment file, unless it holds Python objects."""
    record = experiment.model_dump(
        mode="json", exclude={"problem", "algorithm", "known"}, fallback=label_of, exclude_none=True
    )
    if isinstance(known := experiment.known, str | os.PathLike):
        record["known"] = os.fspath(known)
    elif known is not None:
        record["known"] = {PYTHON_OBJECT: "known"}
    record["algorithm"] = experiment.algorithm.model_dump(mode="json")
    problem = _plain(experiment.problem)
    if naming := _name_and_parameters(experiment.problem.objective):
        del problem["objective"]
        problem = naming | problem
    if not _is_data(experiment.problem.args):
        problem["args"] = {PYTHON_OBJECT: "args"}
    return {"problem": problem, **record}


def with_labels(x0: Any, space: Space) -> Any:
    """Start points for the record, with a label for each option that JSON would change."""
    if isinstance(x0, list):
        return [with_labels(point, space) for point in x0]
    if not isinstance(x0, dict):
        return x0
    point = dict(x0)
    for options in space.options.values():
        code = options.code_of(point[options.name])
        if not is_plain(point[options.name]) and container_in(options.labels[code]) is None:
            point[options.name] = options.stored(code)
    return point


def digest_of(data: Any) -> str:
    """Equal for equal arrays, frames, numbers and text, also inside containers and dataclasses."""
    digest = hashlib.sha256()
    for piece in _pieces(data, depth=8):
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.hexdigest()[:20]


def _pieces(data: Any, depth: int) -> Iterator[bytes]:
    held: Any = ()
    if data is None or isinstance(data, str | bytes | bool | np.bool_ | os.PathLike):
        yield ascii(str(data)).encode()
    elif hasattr(data, "columns") and hasattr(data, "items"):
        held = [data.index, *((str(label), column.to_numpy()) for label, column in data.items())]
    elif hasattr(data, "tocsr"):
        held = data.shape, (matrix := data.tocsr().sorted_indices()).data, *matrix.nonzero()
    elif isinstance(data, np.ma.MaskedArray):
        held = np.ma.getmaskarray(data), data.compressed()
    elif isinstance(data, Number) or (hasattr(data, "__array__") and not isinstance(data, type)):
        yield from _array_pieces(data)
    elif isinstance(data, Mapping):
        held = sorted(data.items(), key=lambda item: str(item[0]))
    elif isinstance(data, list | tuple | set | frozenset):
        held = data if isinstance(data, list | tuple) else sorted(data, key=str)
    elif is_dataclass(data) or isinstance(data, SimpleNamespace):
        held = [getattr(data, "__dict__", None)]
    # Any other object may keep caches and counters, which are not its data.
    yield b"%d" % len(held)
    for item in held if depth else ():
        yield from _pieces(item, depth - 1)


def _array_pieces(data: Any) -> Iterator[bytes]:
    try:
        array = np.asarray(data.detach().cpu() if hasattr(data, "detach") else data)
    except Exception:  # It only looks like an array.
        return
    if array.dtype.kind in "iuf" and (array.astype(float) == array)[array == array].all():
        array = array.astype(float)  # The type that holds the numbers does not matter.
    yield str(array.shape).encode()
    if array.dtype.kind in "OUS":
        plain = (item if isinstance(item, str | Number) else type(item) for item in array.flat)
        yield ascii(list(map(str, plain))).encode()
    else:
        yield array.tobytes()


def holds_python_object(value: Any) -> bool:
    if isinstance(value, dict):
        return PYTHON_OBJECT in value or any(map(holds_python_object, value.values()))
    return isinstance(value, list) and any(map(holds_python_object, value))


def differences(stored: Any, given: Any, path: str = "") -> Iterator[str]:
    """Where two records differ. Python objects cannot be compared, and count as equal."""
    if any(isinstance(side, dict) and PYTHON_OBJECT in side for side in (stored, given)):
        if stored is None:
            yield f"{path} was not given"
    elif isinstance(stored, dict) and isinstance(given, dict):
        for key in stored | given:
            yield from differences(stored.get(key), given.get(key), f"{path}.{key}".lstrip("."))
    elif isinstance(stored, list) and isinstance(given, list):
        if len(stored) != len(given):
            yield f"{path} had length {len(stored)} and now has {len(given)}"
        else:
            for number, pair in enumerate(zip(stored, given, strict=True)):
                yield from differences(pair[0], pair[1], f"{path}[{number}]")
    elif isinstance(stored, str) and isinstance(given, str) and path.startswith("x0"):
        if without_mark(stored) != without_mark(given):  # `check_options` judges the marks.
            yield f"{path} was {stored!r:.60} and is now {given!r:.60}"
    elif stored != given:
        yield f"{path} was {stored!r:.60} and is now {given!r:.60}"


def _name_and_parameters(problem: Any) -> dict[str, Any] | None:
    """Of a built-in problem object, unless it was changed after the catalog made it."""
    if not (isinstance(problem, Problem) and isinstance(problem.recipe, partial)):
        return None
    made = problem.recipe()
    arrays = ("bounds", "start_bounds", "integrality", "equality_tol")
    same = all(np.array_equal(getattr(problem, key), getattr(made, key)) for key in arrays)
    if not same or len(problem.constraints) != len(made.constraints):
        return None
    return {"name": problem.name, **problem.recipe.keywords}


def _plain(value: Any) -> Any:
    if isinstance(value, Settings):
        value = {key: item for key, item in value if not _is_blank(item)}
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if _is_data(value):
        return value
    return {PYTHON_OBJECT: getattr(value, "__qualname__", type(value).__qualname__)}


def _is_blank(value: Any) -> bool:
    return value is None or value is False or (type(value) is list and not value)


def _is_data(value: Any) -> bool:
    """Whether JSON would give back the very same value."""
    if type(value) is dict:
        return all(type(key) is str and _is_data(item) for key, item in value.items())
    if type(value) is list:
        return all(map(_is_data, value))
    if type(value) is float:
        return math.isfinite(value)
    return value is None or type(value) in (str, int, bool)
