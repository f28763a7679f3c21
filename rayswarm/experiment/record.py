"""An experiment as plain data for the run directory, and the differences between two."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from rayswarm.experiment.model import Experiment
from rayswarm.problems.problem import Problem
from rayswarm.settings import Settings

# Stands in for what only a Python caller can give: {"python object": "its name"}.
PYTHON_OBJECT = "python object"


def record_of(experiment: Experiment) -> dict[str, Any]:
    """Valid as an experiment file, unless it holds Python objects."""
    record = experiment.model_dump(mode="json", exclude={"problem", "algorithm"}, exclude_none=True)
    record["algorithm"] = experiment.algorithm.model_dump(mode="json")
    problem = _plain(experiment.problem)
    if naming := _name_and_parameters(experiment.problem.objective):
        del problem["objective"]
        problem = naming | problem
    if not _is_data(experiment.problem.args):
        problem["args"] = {PYTHON_OBJECT: "args"}
    return {"problem": problem, **record}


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
    if isinstance(value, dict):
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
