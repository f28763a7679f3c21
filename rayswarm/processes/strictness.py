"""Which warnings and floating-point faults a process turns into exceptions."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Final, Self

import numpy as np

# Places in an entry of `warnings.filters`.
_ACTION: Final = 0
_CATEGORY: Final = 2


@dataclass(frozen=True)
class Strictness:
    """Carries these settings to other processes, so that a point that fails in one fails in all.

    Attributes:
        floating_point: The arguments of `np.errstate`.
        filters: Those of `warnings`, if any of them makes an error.
    """

    floating_point: dict[str, Any]
    filters: list[Any]

    @classmethod
    def here(cls) -> Self:
        """The settings of this process."""
        # The modes `call` and `log` need a handler, which stays in its process.
        modes = {fault: mode for fault, mode in np.geterr().items() if mode not in ("call", "log")}
        # A library's own categories are left to the filters that it adds when it is imported.
        filters = [entry for entry in warnings.filters if entry[_CATEGORY].__module__ == "builtins"]
        if not any(entry[_ACTION] == "error" for entry in filters):
            filters = []
        return cls(modes, filters)

    @property
    def is_default(self) -> bool:
        """Whether nothing is turned into an exception."""
        return not self.filters and "raise" not in self.floating_point.values()

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        with np.errstate(**self.floating_point), warnings.catch_warnings():
            warnings.filters = [*self.filters, *warnings.filters]
            yield
