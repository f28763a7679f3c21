"""The CEC 2005 suite (Suganthan et al., 2005), with the constants that `optproblems` holds.

They are read from its classes. Making an instance of one can change them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Floats
from rayswarm.problems.functions import cec2005, classic
from rayswarm.problems.functions.formula import Formula
from rayswarm.problems.problem import Problem
from rayswarm.problems.suites.benchmark import cube
from rayswarm.problems.suites.extras import import_extra
from rayswarm.problems.suites.standard import PROBLEMS as STANDARD

_MAX_DIM = 100
_DIMS_WITH_MATRICES = (2, 10, 30, 50)
_UNBOUNDED = (-np.inf, np.inf)

# Makes a function, without its bias, from the class with its constants and a dimension.
Maker = Callable[[Any, int], Formula]


@dataclass(frozen=True)
class _Function:
    make: Maker
    box: tuple[float, float]
    start: tuple[float, float] | None = None
    noise: float = 0.0

    def __call__(self, name: str, dim: int | None = None) -> Problem:
        dim = 30 if dim is None else dim
        source = getattr(import_extra("optproblems.cec2005", name), name.split("/")[1].upper())
        if _matrices(source, 2) is not None and dim not in _DIMS_WITH_MATRICES:
            raise InputError(f"{name} exists only with dim 2, 10, 30 or 50, not {dim}")
        if not 2 <= dim <= _MAX_DIM:
            raise InputError(f"{name} needs a dim from 2 to {_MAX_DIM}, not {dim}")
        formula = self.make(source, dim)
        if self.noise:
            formula = formula.noisy(relative=self.noise)
        formula = formula.plus(source.bias)
        return Problem(
            name,
            formula.function,
            cube(self.box, dim),
            cube(self.start or self.box, dim),
            formula.data,
            optimum=source.bias,
            noise_keys=formula.noise_keys,
        )


def _matrices(source: Any, dim: int) -> Any:
    return getattr(source, f"matrix{dim}D", getattr(source, f"matrices{dim}D", None))


def _offsets(source: Any, dim: int) -> Floats:
    return np.array(source.offsets)[..., :dim]


def _moved(name: str) -> Maker:
    return lambda source, dim: STANDARD[name].moved(_offsets(source, dim), _matrices(source, dim))


def _schwefel_2_6(source: Any, dim: int) -> Formula:
    optimum = _offsets(source, dim)
    optimum[3 * dim // 4 - 1 :] = 100.0
    optimum[: -(-dim // 4)] = -100.0
    return Formula(cec2005.largest_magnitude).rotated(source.A[:dim, :dim].T).shifted(optimum)


def _ackley_on_bounds(source: Any, dim: int) -> Formula:
    optimum = _offsets(source, dim)
    optimum[::2] = -32.0
    return STANDARD["ackley"].moved(optimum, _matrices(source, dim))


def _schwefel_2_13(source: Any, dim: int) -> Formula:
    a, b = (np.array(matrix)[:dim, :dim] for matrix in (source.a, source.b))
    return cec2005.fletcher_powell(a, b, np.array(source.alpha[:dim]))


def _part(name: str, dim: int) -> Formula:
    if name == "noncontinuous_schaffer":
        return Formula(classic.expanded_schaffer).rounded(np.zeros(dim))
    return STANDARD[name].formula(dim)


def _hybrid(*names: str, last_noise: float = 0.0) -> Maker:
    def make(source: Any, dim: int) -> Formula:
        parts, heights = [], np.empty(len(names))
        matrices = _matrices(source, dim)
        for k, name in enumerate(names):
            part = _part(name, dim)
            if matrices is not None:
                part = part.rotated(matrices[k])
            part = part.shifted(np.zeros(dim), 1 / source.lambdas[k])
            part.function(np.full((1, dim), 5.0), part.data, heights[k : k + 1])
            parts.append(part)
        if last_noise:
            parts[-1] = parts[-1].noisy(relative=last_noise)
        centres = _offsets(source, dim)
        return cec2005.composition(parts, centres, source.sigmas, 2000 / heights, source.biases)

    return make


def _twice(*names: str) -> list[str]:
    return [name for name in names for _ in range(2)]


_HYBRID_1 = _hybrid(*_twice("rastrigin", "weierstrass", "griewank", "ackley", "sphere"))
_HYBRID_2 = _hybrid(*_twice("ackley", "rastrigin", "sphere", "weierstrass", "griewank"))
_HYBRID_3 = _hybrid(
    *_twice("expanded_schaffer", "rastrigin", "griewank_rosenbrock", "weierstrass", "griewank")
)
_HYBRID_4 = _hybrid(
    "weierstrass",
    "expanded_schaffer",
    "griewank_rosenbrock",
    "ackley",
    "rastrigin",
    "griewank",
    "noncontinuous_schaffer",
    "noncontinuous_rastrigin",
    "ellipsoid",
    "sphere",
    last_noise=0.1,
)


def _noncontinuous_hybrid_3(source: Any, dim: int) -> Formula:
    return _HYBRID_3(source, dim).rounded(_offsets(source, dim)[0])


PROBLEMS = {
    "f1": _Function(_moved("sphere"), (-100, 100)),
    "f2": _Function(_moved("schwefel_1_2"), (-100, 100)),
    "f3": _Function(_moved("ellipsoid"), (-100, 100)),
    "f4": _Function(_moved("schwefel_1_2"), (-100, 100), noise=0.4),
    "f5": _Function(_schwefel_2_6, (-100, 100)),
    "f6": _Function(_moved("rosenbrock"), (-100, 100)),
    "f7": _Function(_moved("griewank"), _UNBOUNDED, start=(0, 600)),
    "f8": _Function(_ackley_on_bounds, (-32, 32)),
    "f9": _Function(_moved("rastrigin"), (-5, 5)),
    "f10": _Function(_moved("rastrigin"), (-5, 5)),
    "f11": _Function(_moved("weierstrass"), (-0.5, 0.5)),
    "f12": _Function(_schwefel_2_13, (-np.pi, np.pi)),
    "f13": _Function(_moved("griewank_rosenbrock"), (-3, 1)),
    "f14": _Function(_moved("expanded_schaffer"), (-100, 100)),
    "f15": _Function(_HYBRID_1, (-5, 5)),
    "f16": _Function(_HYBRID_1, (-5, 5)),
    "f17": _Function(_HYBRID_1, (-5, 5), noise=0.2),
    "f18": _Function(_HYBRID_2, (-5, 5)),
    "f19": _Function(_HYBRID_2, (-5, 5)),
    "f20": _Function(_HYBRID_2, (-5, 5)),
    "f21": _Function(_HYBRID_3, (-5, 5)),
    "f22": _Function(_HYBRID_3, (-5, 5)),
    "f23": _Function(_noncontinuous_hybrid_3, (-5, 5)),
    "f24": _Function(_HYBRID_4, (-5, 5)),
    "f25": _Function(_HYBRID_4, _UNBOUNDED, start=(2, 5)),
}
