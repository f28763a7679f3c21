"""A built-in problem: a function with its bounds and what is known about it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """Callable on a point, or on an `(n, D)` batch with a point in each row.

    Attributes:
        function: `function(points, data, values)` fills `values`, `(n,)`, from `points`, `(n, D)`.
            If it is a kernel, subswarms call it without Python in between.
        data: The function's constants, as one vector.
        bounds: `(D, 2)`. Infinite for an unbounded problem.
        start_bounds: `(D, 2)`, where particles start.
        optimum: The best value, if it is known.
        constraints: SciPy constraint objects.
        equality_tol: How far a feasible point may be from meeting an equality.
    """

    name: str
    function: Callable[[Floats, Floats, Floats], None]
    bounds: Floats
    start_bounds: Floats
    data: Floats = field(default_factory=lambda: np.zeros(0))
    sense: Literal["min", "max"] = "min"
    optimum: float | None = None
    constraints: tuple[Any, ...] = ()
    equality_tol: float = 1e-6
    integrality: Bools | None = None

    @property
    def dim(self) -> int:
        return len(self.bounds)

    def seeded(self, seed: int) -> "Problem":
        """The problem as a run with this seed sees it. Only a noisy one changes."""
        return self

    def __call__(self, x: ArrayLike) -> Any:
        points = np.array(x, dtype=np.float64, order="C")
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise InputError(
                f"{self.name} takes shape ({self.dim},) or (n, {self.dim}), not {points.shape}"
            )
        batch = points.reshape(-1, self.dim)
        values = np.empty(len(batch))
        self.function(batch, self.data, values)
        return float(values[0]) if points.ndim == 1 else values
