"""Points in `x0` and `known` with the keys "0", "1" and so on, as release 0.1.0 took them.

A key is a parameter's place. A choice is given as its option, and a stepped parameter as a count
of steps.
"""

from collections.abc import Collection, Mapping
from typing import Any

from rayswarm.errors import InputError


def as_points(given: Any) -> list[Any]:
    """One point or several, as a list."""
    return list(given) if isinstance(given, list | tuple) else [given]


def is_numbered(point: Any) -> bool:
    if not (isinstance(point, Mapping) and point):
        return False
    return set(point) == set(map(str, range(len(point))))


def by_name(point: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    if len(point) != len(names):
        raise InputError(f"{point!r:.60} needs one value for each of {', '.join(names):.200}")
    return {name: point[str(place)] for place, name in enumerate(names)}
