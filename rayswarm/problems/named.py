"""Points as dicts: from a name to a number, or to one of a choice's options."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rayswarm.errors import InputError, unknown_name
from rayswarm.numerics.arrays import Floats
from rayswarm.problems.space import Space


def params_of(point: Floats, space: Space) -> dict[str, Any]:
    values: list[Any] = point.tolist()
    for column in space.whole:
        values[column] = int(values[column])
    for column, options in space.options.items():
        values[column] = options[values[column]]
    return dict(zip(space.variable_names, values, strict=True))


def stored_params(point: Floats, space: Space) -> dict[str, Any]:
    """For JSON: an option that is not plain is given by its label."""
    params = params_of(point, space)
    for column, options in space.options.items():
        params[space.variable_names[column]] = options.stored(int(point[column]))
    return params


def code_of(value: Any, column: int, space: Space) -> Any:
    """The number that stands for a variable's value."""
    options = space.options.get(column)
    return value if options is None else options.code_of(value)


def rows_of(points: Any, space: Space) -> Any:
    """One dict or several as rows of numbers. Anything else is returned as it is."""
    listed = [points] if isinstance(points, Mapping) else points
    if not (isinstance(listed, list | tuple) and listed and isinstance(listed[0], Mapping)):
        return points
    names = space.variable_names
    for point in listed:
        if not isinstance(point, Mapping):
            raise InputError(f"give every point as a dict or none, not {point!r:.60}")
        for name in (name for name in point if name not in names):
            raise unknown_name("variable", name, names)
        for name in (name for name in names if name not in point):
            raise InputError(f"a point has no value for {name}")
    return [[code_of(point[n], at, space) for at, n in enumerate(names)] for point in listed]


@dataclass(frozen=True, eq=False)
class ByName:
    """A function of a dict, as one of a point. For a batch the dict holds an array for each name.

    Attributes:
        axis: The one along which a batch has its variables.
    """

    function: Callable[..., Any]
    space: Space
    axis: int = 1

    def __call__(self, x: Floats, *args: Any) -> Any:
        if x.ndim == 1:
            return self.function(params_of(x, self.space), *args)
        columns: list[Any] = list(np.moveaxis(x, self.axis, 0))
        for column in self.space.whole:
            columns[column] = columns[column].astype(np.int64)
        for column, options in self.space.options.items():
            columns[column] = np.fromiter((options[code] for code in columns[column]), object)
        return self.function(dict(zip(self.space.variable_names, columns, strict=True)), *args)
