"""The functions of Yilmaz (2006): f1 to f10 for finding all minima, the rest for the global one."""

from dataclasses import replace

import numpy as np

from rayswarm.problems.functions import classic, planar
from rayswarm.problems.functions.formula import Formula
from rayswarm.problems.suites.benchmark import Benchmark
from rayswarm.problems.suites.standard import PROBLEMS as STANDARD
from rayswarm.problems.suites.standard import around_zero, per_coordinate, planar_benchmark

_SCHWEFEL_OFFSET = 418.9829


def _five_peaks(
    at: float,
    *,
    least: float = 0.0,
    spacing: tuple[float, float] = (1.0, 0.0),
    envelope: tuple[float, float] = (0.0, np.inf),
) -> Benchmark:
    formula = Formula(planar.five_peaks, np.array([*spacing, *envelope]))
    return Benchmark(lambda dim: formula, (0, 1), least=least, at=at, dim=1, scalable=False)


def _mirrored_schwefel(dim: int) -> Formula:
    return Formula(classic.schwefel).shifted(np.zeros(dim), -1.0).plus(_SCHWEFEL_OFFSET * dim)


PROBLEMS = {
    "f1": _five_peaks(0.1),
    "f2": _five_peaks(0.1, envelope=(0.1, 0.8)),
    "f3": _five_peaks(0.07969939268869583, spacing=(0.75, 0.05)),
    "f4": _five_peaks(
        0.0796997794, least=1.7154552734e-07, spacing=(0.75, 0.05), envelope=(0.08, 0.854)
    ),
    "f5": replace(STANDARD["himmelblau"], box=around_zero(10)),
    "f6": planar_benchmark(
        planar.ursem,
        around_zero(2),
        least=-0.7083550497804459,
        at=(0.4410561295, 1.2046512044),
        falls_outside=True,
    ),
    "f7": planar_benchmark(planar.egg_crate, around_zero(4), at=(np.pi / 2, 0)),
    "f8": replace(STANDARD["shubert"], box=around_zero(2.5)),
    "f9": planar_benchmark(
        planar.waves,
        around_zero(1.2),
        least=-8.572608707515665,
        at=(1.0296940009, -1.0784050208),
        falls_outside=True,
    ),
    "f10": STANDARD["six_hump_camel"],
    "f11": replace(STANDARD["rosenbrock"], box=around_zero(2.048), dim=10),
    "f12": replace(STANDARD["foxholes"], box=around_zero(65)),
    "f13": replace(STANDARD["rastrigin"], dim=10),
    "f14": replace(STANDARD["step"], dim=10),
    "f15": Benchmark(
        _mirrored_schwefel,
        around_zero(500),
        least=per_coordinate(_SCHWEFEL_OFFSET - 418.9828872724338),
        at=-420.96874636,
        dim=10,
        falls_outside=True,
    ),
    "f16": replace(STANDARD["griewank"], dim=10),
    "f17": replace(STANDARD["ackley"], box=around_zero(32), greatest=None, dim=10),
    "f18": replace(STANDARD["easom"], dim=10),
}
