"""One entry of a problem's `constraints:`, and the constraint that it stands for."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from rayswarm.errors import InputError, unknown_name
from rayswarm.experiment.fields import Function, Pattern, load_function
from rayswarm.problems.constraints import (
    Constraint,
    linear_constraint,
    read_constraint,
    read_limits,
)
from rayswarm.problems.limit import Limit
from rayswarm.problems.space import Space
from rayswarm.settings import SettingError, Settings, fold_name

Bound = Annotated[float, Field(allow_inf_nan=True)]


class ConstraintSettings(Settings):
    """Limits on an output, on what a function returns, on a weighted sum, or on a reading."""

    name: Annotated[str, Field(min_length=1)] | None = Field(
        None, description="The output that is limited, or else what results call this constraint"
    )
    function: Function | None = None
    coefficients: list[float] | dict[str, float] | None = None
    pattern: Pattern | None = None
    column: str | None = None
    output: str | None = None
    min: Bound | list[Bound] | None = None
    max: Bound | list[Bound] | None = None
    equals: float | list[float] | None = None
    tolerance: Annotated[float, Field(ge=0)] | None = Field(
        None, description="How far `equals` may be missed; by default `equality_tol`"
    )
    cheap: bool = Field(False, description="Check it first, and spend no evaluation where it fails")

    @model_validator(mode="after")
    def _check(self) -> Self:
        sources = (self.function is not None) + (self.coefficients is not None) + self.is_reading
        if sources > 1 or not (sources or self.name):
            raise InputError(
                "a constraint has the 'name' of an output, or either 'function' or "
                "'coefficients', or is read from a program with 'pattern', 'column' or 'output'"
            )
        if self.pattern and self.column:
            raise InputError("'column' cannot be used together with 'pattern'")
        if (self.equals is None) == (self.min is None and self.max is None):
            raise InputError("a constraint has either 'equals', or one or both of 'min' and 'max'")
        if self.tolerance is not None and self.equals is None:
            raise SettingError("'tolerance' is for 'equals'; move the limit itself", "tolerance")
        if self.cheap and not self.is_computed:
            raise SettingError(
                "an output is known only after the evaluation; a cheap constraint is a function "
                "of the point, or a sum",
                "cheap",
            )
        return self

    @property
    def is_reading(self) -> bool:
        return bool(self.pattern or self.column or self.output)

    @property
    def is_computed(self) -> bool:
        return self.function is not None or self.coefficients is not None

    def build(self, space: Space, base_dir: Path) -> Constraint:
        low = self.equals if self.min is None else self.min
        high = self.equals if self.max is None else self.max
        limits = read_limits(-np.inf if low is None else low, np.inf if high is None else high)
        if self.function is not None:
            constraint = Constraint(*limits, load_function(self.function, base_dir))
        elif self.coefficients is not None:
            constraint = linear_constraint(self._weights(space), *limits)
        elif len(limits[0]) != 1:
            raise InputError("one number is read, so each limit must be one number")
        else:
            constraint = Constraint(*limits)
        return replace(constraint, name=self.name or "", tolerance=self.tolerance, cheap=self.cheap)

    def _weights(self, space: Space) -> list[float] | None:
        if not isinstance(self.coefficients, dict):
            return self.coefficients
        names = space.variable_names
        weights = {_match(name, names): weight for name, weight in self.coefficients.items()}
        return [weights.get(name, 0.0) for name in names]


def _read_entry(given: Any, as_settings: ValidatorFunctionWrapHandler) -> Any:
    """From Python, an entry may also be a `Limit` or any of SciPy's forms."""
    if isinstance(given, Limit):
        return as_settings(given.as_settings())
    is_scipy_dict = isinstance(given, Mapping) and ("type" in given or "fun" in given)
    if isinstance(given, Mapping | ConstraintSettings) and not is_scipy_dict:
        return as_settings(given)
    try:
        return read_constraint(given)
    except TypeError as error:
        raise InputError(str(error)) from None


# A `ConstraintSettings`, or a `Constraint` that was made of one of SciPy's.
ConstraintEntry = Annotated[ConstraintSettings, WrapValidator(_read_entry)]


def _match(name: str, names: tuple[str, ...]) -> str:
    alike = [name] if name in names else [n for n in names if fold_name(n) == fold_name(name)]
    if len(alike) != 1:
        raise unknown_name("variable", name, names)
    return alike[0]
