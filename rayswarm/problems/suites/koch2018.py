"""The functions of Koch (2018), who both minimizes and maximizes them.

The thesis prints no formulas. These reproduce its extremes in two dimensions, except for `rana`
and `ripple1`, which are the usual functions of those names.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.problems.functions import classic, scalable
from rayswarm.problems.functions.formula import Formula
from rayswarm.problems.suites.benchmark import Benchmark
from rayswarm.problems.suites.standard import PROBLEMS as STANDARD
from rayswarm.problems.suites.standard import around_zero, michalewicz_least, per_coordinate


def _in_the_plane(value: float) -> Callable[[int], float | None]:
    return lambda dim: value if dim == 2 else None


def _trigonometric_minimizer(dim: int) -> Floats:
    """At 0 the first term vanishes, and at π/2 each later one does."""
    return np.where(np.arange(dim) == 0, 0.0, np.pi / 2)


_BENCHMARKS = {
    "ackley1": STANDARD["ackley"],
    "bird": STANDARD["bird"],
    "bohachevsky": STANDARD["bohachevsky"],
    "booth": STANDARD["booth"],
    "camel": STANDARD["three_hump_camel"],
    "deb1": STANDARD["deb1"],
    "dropwave": replace(STANDARD["dropwave"], box=around_zero(5)),
    "easom": STANDARD["easom"],
    "eggholder": STANDARD["eggholder"],
    "griewank": replace(
        STANDARD["griewank"], box=around_zero(50), greatest=_in_the_plane(3.1876965928408802)
    ),
    "holder_table": STANDARD["holder_table"],
    "michalewicz": replace(
        STANDARD["michalewicz"],
        box=around_zero(np.pi),
        greatest=lambda dim: -michalewicz_least(dim),
    ),
    "quintic": STANDARD["quintic"],
    "rana": STANDARD["rana"],
    "rastrigin": STANDARD["rastrigin"],
    "ripple1": Benchmark(
        scalable.ripple1, around_zero(0.5), least=per_coordinate(-1.1), at=0.1, greatest=0.0
    ),
    "salomon": Benchmark(
        scalable.salomon, around_zero(10), greatest=_in_the_plane(20.37297223242853)
    ),
    "schwefel": STANDARD["schwefel"],
    "shubert": STANDARD["shubert"],
    "sphere": Benchmark(classic.sphere, around_zero(500), greatest=per_coordinate(250000.0)),
    "sphere_at_one": Benchmark(
        lambda dim: Formula(classic.sphere).shifted(np.ones(dim)),
        (0, 2),
        at=1.0,
        greatest=per_coordinate(1.0),
    ),
    "styblinski_tang": STANDARD["styblinski_tang"],
    "trigonometric": Benchmark(
        scalable.trigonometric,
        around_zero(np.pi),
        at=_trigonometric_minimizer,
        greatest=_in_the_plane(146.59903058693502),
    ),
    "wavy": Benchmark(scalable.wavy, around_zero(np.pi), greatest=1.8271098596647777),
    "zettl": STANDARD["zettl"],
}

PROBLEMS = {name: replace(benchmark, dim=2) for name, benchmark in _BENCHMARKS.items()}
