"""`Limit`: a constraint as users write it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from rayswarm.errors import InputError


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

    def as_settings(self) -> dict[str, Any]:
        """As an entry of `constraints` in an experiment file."""
        source = {"name": self.of} if isinstance(self.of, str) else {"function": self.of}
        limits = {key: np.asarray(getattr(self, key)).tolist() for key in ("min", "max", "equals")}
        return (
            {"name": self.name, "tolerance": self.tolerance, "cheap": self.cheap} | limits | source
        )
