"""Turns whatever is wrong with an experiment or a study into one line that gives the place."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from rayswarm.errors import InputError
from rayswarm.experiment.documents import Document, Location
from rayswarm.settings import SettingError, fold_name

Model = TypeVar("Model", bound=BaseModel)

_CAUSES = {
    "model_type": "expected a mapping of keys to values",
    "dict_type": "expected a mapping of keys to values",
    "list_type": "expected a list",
    "tuple_type": "expected a list",
    "float_parsing": "expected a number",
    "float_type": "expected a number",
    "int_parsing": "expected a whole number",
    "int_type": "expected a whole number",
    "int_from_float": "expected a whole number",
    "int_parsing_size": "expected a smaller number",
}


def validate(model: type[Model], values: Mapping[str, Any], **context: Any) -> Model:
    """`model.model_validate(values)`, failing with an `InputError`."""
    with located(values):
        return model.model_validate(values, context=context)


@contextlib.contextmanager
def located(values: Mapping[str, Any], *prefix: str | int) -> Iterator[None]:
    """Report bad input as `file:line: path.to.key: cause`.

    Args:
        values: The whole input. The file and line are known if it is a `Document`.
        prefix: The place in it of the part that the block checks.
    """
    try:
        yield
    except ValidationError as error:
        problems = [_explain(values, prefix, problem) for problem in error.errors()]
        # A value that fits no member of a union fails once for each. The deepest came nearest.
        first = problems[0][0]
        inside = [problem for problem in problems if problem[0][: len(first)] == first]
        raise _error_at(values, *max(inside, key=lambda problem: len(problem[0]))) from None
    except SettingError as error:
        raise _error_at(values, (*prefix, *error.location), str(error)) from error.__cause__


@contextlib.contextmanager
def blaming(*location: str | int) -> Iterator[None]:
    """Give the `InputError` that a block raises a place, for `located` to report."""
    try:
        yield
    except InputError as error:
        raise SettingError(error, *location, *getattr(error, "location", ())) from error.__cause__


def _explain(values: Any, prefix: Location, problem: Any) -> tuple[Location, str]:
    raised = problem.get("ctx", {}).get("error")
    location = _without_union_labels(values, (*prefix, *problem["loc"]))
    if raised is not None:
        return (*location, *getattr(raised, "location", ())), str(raised)
    if problem["type"] == "missing":
        last = problem["loc"][-1]
        return location, f"{last!r} is missing" if isinstance(last, str) else "too few values"
    cause = _CAUSES.get(problem["type"], problem["msg"].replace("Input should be", "expected"))
    found = problem["input"]
    cause = f"{cause}, not {'an empty value' if found is None else format(repr(found), '.60')}"
    if isinstance(found, str) and re.fullmatch(r"[-+]?\d[\d.]*([,' ]\d[\d.]*)+", found):
        cause += "; write numbers like 300000, 300_000 or 0.5"
    return location, cause


def _without_union_labels(values: Any, location: Location) -> Location:
    kept = []
    for part in location:
        if isinstance(values, Mapping):
            values = {fold_name(key): value for key, value in values.items()}
            if fold_name(part) in values:
                values = values[fold_name(part)]
                kept.append(part)
        elif isinstance(values, list | tuple) and isinstance(part, int) and part < len(values):
            values = values[part]
            kept.append(part)
    return tuple(kept)


def _error_at(values: Any, location: Location, cause: str) -> InputError:
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    place = values.place(location) if isinstance(values, Document) else ""
    return InputError(" ".join(": ".join(filter(None, [place, path[1:], cause])).split()))
