"""One entry of a problem's `constraints:`, and the constraint that it stands for."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from rayswarm.errors import InputError, unknown_name
from rayswarm.experiment.fields import Function, Pattern, load_function
from rayswarm.problems.constraints import Constraint, linear_constraint, read_limits
from rayswarm.problems.space import Space
from rayswarm.settings import Settings, fold_name

Limit = Annotated[float, Field(allow_inf_nan=True)]


class ConstraintSettings(Settings):
    """Limits on what a function returns, on a weighted sum, or on a program's output."""

    function: Function | None = None
    coefficients: list[float] | dict[str, float] | None = None
    pattern: Pattern | None = None
    column: str | None = None
    output: str | None = None
    min: Limit | list[Limit] | None = None
    max: Limit | list[Limit] | None = None
    equals: float | list[float] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.function is not None) + (self.coefficients is not None) + self.is_reading != 1:
            raise InputError(
                "a constraint has either 'function' or 'coefficients', or is read from a "
                "program with 'pattern', 'column' or 'output'"
            )
        if self.pattern and self.column:
            raise InputError("'column' cannot be used together with 'pattern'")
        if (self.equals is None) == (self.min is None and self.max is None):
            raise InputError("a constraint has either 'equals', or one or both of 'min' and 'max'")
        return self

    @property
    def is_reading(self) -> bool:
        return bool(self.pattern or self.column or self.output)

    def build(
        self, space: Space, base_dir: Path, readers: Iterator[Callable[..., Any]]
    ) -> Constraint:
        """`readers` gives a function for each constraint that is a reading, in turn."""
        low = self.equals if self.min is None else self.min
        high = self.equals if self.max is None else self.max
        limits = read_limits(-np.inf if low is None else low, np.inf if high is None else high)
        if self.function is not None:
            return Constraint(*limits, load_function(self.function, base_dir))
        if self.is_reading:
            if len(limits[0]) != 1:
                raise InputError("one number is read, so each limit must be one number")
            return Constraint(*limits, next(readers))
        weights = self.coefficients
        if isinstance(weights, dict):
            names = space.variable_names
            weights = {_match(name, names): weight for name, weight in weights.items()}
            weights = [weights.get(name, 0.0) for name in names]
        return linear_constraint(weights, *limits)


def _match(name: str, names: tuple[str, ...]) -> str:
    alike = [name] if name in names else [n for n in names if fold_name(n) == fold_name(name)]
    if len(alike) != 1:
        raise unknown_name("variable", name, names)
    return alike[0]
