"""Which warnings and floating-point faults a process turns into exceptions."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Strictness:
    """One process's settings, so that a point that fails there fails in any other too.

    Attributes:
        floating_point: The arguments of `np.errstate`.
        filters: Those of `warnings`, if any of them makes an error.
    """

    floating_point: dict[str, Any]
    filters: list[Any]

    @classmethod
    def here(cls) -> Self:
        # The other modes need a handler, which stays in its process.
        modes = {fault: mode for fault, mode in np.geterr().items() if mode not in ("call", "log")}
        # A library's own categories are left to the filters that it adds when it is imported.
        filters = [entry for entry in warnings.filters if entry[2].__module__ == "builtins"]
        return cls(modes, filters if any(entry[0] == "error" for entry in filters) else [])

    @property
    def is_default(self) -> bool:
        return not self.filters and "raise" not in self.floating_point.values()

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        with np.errstate(**self.floating_point), warnings.catch_warnings():
            warnings.filters = [*self.filters, *warnings.filters]
            yield
