"""One entry of a problem's `constraints:`, and the constraint that it stands for."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from rayswarm.errors import InputError, unknown_name
from rayswarm.experiment.fields import Function, Pattern, load_function
from rayswarm.problems.constraints import Constraint, limited_as, read_constraint
from rayswarm.problems.limit import Limit, check_limits
from rayswarm.problems.space import Space
from rayswarm.settings import Settings, fold_name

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
        check_limits(self, self.is_computed)
        return self

    @property
    def is_reading(self) -> bool:
        return bool(self.pattern or self.column or self.output)

    @property
    def is_computed(self) -> bool:
        return self.function is not None or self.coefficients is not None

    def build(self, space: Space, base_dir: Path) -> Constraint:
        function = None if self.function is None else load_function(self.function, base_dir)
        return limited_as(self, self.name, function, self._weights(space))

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
