"""Named variables as an experiment has them: a list, or `bounds` as a mapping."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from rayswarm.errors import InputError
from rayswarm.problems.labels import label_of
from rayswarm.problems.options import Options
from rayswarm.problems.space import Space, floats_within, is_rounded
from rayswarm.problems.variables import Choice, Integer, Real
from rayswarm.settings import SettingError, Settings, fold_name

Pair = tuple[float, float]


class Variable(Settings):
    """One named coordinate of `x`: a number within `bounds`, or one of some `options`."""

    name: str
    bounds: Pair | None = None
    type: Literal["float", "int", "real", "integer", "choice"] = "float"
    scale: Literal["linear", "log"] = "linear"
    options: list[Any] | None = Field(None, min_length=1)

    @field_validator("bounds", mode="before")
    @classmethod
    def _round_inward(cls, bounds: Any) -> Any:
        if isinstance(bounds, list | tuple) and len(bounds) == 2 and any(map(is_rounded, bounds)):
            return floats_within(*bounds)
        return bounds

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.bounds is None) == (self.options is None):
            raise InputError("a variable has either 'bounds' or 'options'")
        if self.options is None and self.type == "choice":
            raise InputError("a choice has 'options' in place of 'bounds'")
        seen = set()
        for at, option in enumerate(self.options or ()):
            if type(option) in (str, int, float, bool):
                if (type(option), str(option)) in seen:
                    raise SettingError(f"{label_of(option)!r} is an option twice", "options", at)
                seen.add((type(option), str(option)))
        return self


def listed(bounds: Mapping[Any, Any]) -> list[dict[str, Any]]:
    """`bounds` as a mapping, written as `variables`."""
    variables = []
    for name, given in bounds.items():
        if isinstance(given, Choice):
            given = {"options": list(given.options)}
        elif isinstance(given, Real | Integer):
            kind, scale = "int" if isinstance(given, Integer) else "float", "log" * given.log
            given = {"bounds": (given.low, given.high), "type": kind, "scale": scale or "linear"}
        elif not isinstance(given, Mapping):
            pair = given.tolist() if hasattr(given, "tolist") else given
            if not (isinstance(pair, list | tuple) and len(pair) == 2):
                raise InputError(
                    f"the bounds of {name!r} must be (low, high), a Real, an Integer or a Choice, "
                    f"not {given!r:.60}"
                )
            given = {"bounds": pair}
        variables.append({"name": name, **given})
    return variables


def with_variables(problem: Mapping[str, Any]) -> Mapping[str, Any]:
    """A problem's settings, with any mapping of bounds turned into a list of variables."""
    for key, bounds in problem.items():
        if fold_name(key) == "bounds" and isinstance(bounds, Mapping):
            others = {name: value for name, value in problem.items() if name != key}
            return {"variables": listed(bounds), "by_name": True} | others
    return problem


def named_space(variables: list[Variable], seed: int, by_name: bool) -> Space:
    """With `by_name`, the names are the keys that the user's code looks up, so they stay exact."""
    names = [each.name if by_name else each.name.strip() for each in variables]
    seen = set()
    for number, name in enumerate(names):
        if not name.strip() or name in seen:
            raise SettingError(f"each variable needs a name of its own, not {name!r}", number)
        seen.add(name)
    space = Space.of(
        [each.bounds or (0, len(each.options or ()) - 1) for each in variables],
        integrality=[each.type in ("int", "integer") or not each.bounds for each in variables],
        log_scale=[each.scale == "log" and bool(each.bounds) for each in variables],
        names=names,
    )
    whole = [at for at, each in enumerate(variables) if each.options or "int" in each.type]
    options = {
        at: Options.in_search_order(names[at], each.options, seed)
        for at, each in enumerate(variables)
        if each.options
    }
    return dataclasses.replace(space, whole=tuple(whole), options=options)
