"""`Limit`: a constraint as users write it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from rayswarm.errors import InputError
from rayswarm.settings import SettingError


@dataclass(frozen=True)
class Limit:
    """Keeps an output of the simulation, or a function of the point, within limits.

    Give `min`, `max` or both, or else `equals`. They are in the output's own unit.

    Args:
        of: An output's name, or a function that gets what the objective gets, without its `args`.
        tolerance: How far `equals` may be missed. By default the run's `equality_tol`.
        cheap: For a function: check it first, and spend no evaluation where it fails.
        name: For a function: what results call it.
    """

    of: str | Callable[..., Any]
    _: KW_ONLY
    min: Any = None
    max: Any = None
    equals: Any = None
    tolerance: float | None = None
    cheap: bool = False
    name: str | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.of, str) or callable(self.of)):
            raise InputError(f"a Limit is of an output's name or a function, not {self.of!r:.60}")
        if isinstance(self.of, str) and self.name not in (None, self.of):
            raise InputError(f"the output {self.of!r} has a name already; leave out name")
        check_limits(self, is_computed=callable(self.of))

    def as_settings(self) -> dict[str, Any]:
        """As an entry of `constraints` in an experiment file."""
        if isinstance(self.of, str):
            settings: dict[str, Any] = {"name": self.of}
        else:
            settings = {"name": self.name, "function": self.of}
        for key in ("min", "max", "equals"):
            settings[key] = np.asarray(getattr(self, key)).tolist()
        return settings | {"tolerance": self.tolerance, "cheap": self.cheap}


def check_limits(given: Any, is_computed: bool) -> None:
    """Refuse what does not go together in a `Limit`, or in a file's constraint with its keys."""
    if (given.equals is None) == (given.min is None and given.max is None):
        raise InputError("a constraint has either 'equals', or one or both of 'min' and 'max'")
    if given.tolerance is not None and given.equals is None:
        raise SettingError("'tolerance' is for 'equals'; move the limit itself", "tolerance")
    if given.cheap and not is_computed:
        raise SettingError(
            "an output is known only after the evaluation; a cheap constraint is a function "
            "of the point, or a sum",
            "cheap",
        )
    if given.cheap and given.equals is not None:
        raise SettingError(
            "almost no point meets an equality, so a cheap one would rule out nearly all; drop "
            "'cheap', or give 'min' and 'max' with room between them",
            "cheap",
        )
