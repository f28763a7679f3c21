"""`objectives`, in any of the forms that a user may write it in."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from rayswarm.settings import SettingError, fold_name

_Written = str | int | list[str] | dict[str, Literal["min", "max"]] | None
Objectives = Annotated[
    list[str] | None, BeforeValidator(lambda names: names, json_schema_input_type=_Written)
]


def with_one_form(problem: Mapping[str, Any]) -> Mapping[str, Any]:
    """A problem's settings, with its objectives as a list of names and their sense as `sense`."""
    key = next((key for key in problem if fold_name(key) == "objectives"), None)
    if key is None or problem[key] is None:
        return problem
    given, changed = problem[key], dict(problem)
    if isinstance(given, str):
        given = [given]
    if isinstance(given, bool) or not isinstance(given, int | list | tuple | Mapping):
        raise SettingError(f"expected the name of an output, not {given!r:.60}", key)
    count = given if isinstance(given, int) else len(given)
    if count != 1:
        raise SettingError(f"name one output to optimize, not {count}; put limits on others", key)
    if isinstance(given, Mapping):
        (sense,) = map(fold_name, given.values())
        if sense not in ("min", "max"):
            raise SettingError(f"expected 'min' or 'max', not {sense!r}", key)
        if fold_name(changed.setdefault("sense", sense)) != sense:
            raise SettingError(f"this says {sense!r}, but the sense is {changed['sense']!r}", key)
    changed[key] = None if isinstance(given, int) else list(given)
    return changed
