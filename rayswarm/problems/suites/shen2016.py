"""Table 1 of Shen et al. (2016). Its shifts and rotations are not printed, so these are ours."""

from dataclasses import replace

from rayswarm.numerics.arrays import Floats
from rayswarm.problems.functions.formula import Formula
from rayswarm.problems.suites.benchmark import Benchmark, rotation
from rayswarm.problems.suites.standard import PROBLEMS as STANDARD

_ROSENBROCK = replace(STANDARD["rosenbrock"], box=(-10, 10))


def _moved(
    plain: Benchmark, bias: float = 0.0, *, rotate: bool = False, on_bounds: bool = False
) -> Benchmark:
    """The functions with a bias are the shifted ones."""

    def centre(dim: int) -> Floats:
        point = plain.random_centre(dim, instance=1) if bias else plain.minimizer(dim)
        if on_bounds:
            point[::2] = plain.box[0]
        return point

    def formula(dim: int) -> Formula:
        return plain.moved(centre(dim), rotation(dim, instance=1) if rotate else None).plus(bias)

    return replace(plain, function=formula, least=bias, at=centre, greatest=None)


PROBLEMS = {
    "f1": STANDARD["sphere"],
    "f2": STANDARD["schwefel_1_2"],
    "f3": STANDARD["noisy_quadric"],
    "f4": _ROSENBROCK,
    "f5": STANDARD["ackley"],
    "f6": STANDARD["griewank"],
    "f7": STANDARD["rastrigin"],
    "f8": STANDARD["noncontinuous_rastrigin"],
    "f9": STANDARD["expanded_schaffer"],
    "f10": _moved(_ROSENBROCK, rotate=True),
    "f11": _moved(STANDARD["ackley"], rotate=True),
    "f12": _moved(STANDARD["griewank"], rotate=True),
    "f13": _moved(STANDARD["rastrigin"], rotate=True),
    "f14": _moved(STANDARD["noncontinuous_rastrigin"], rotate=True),
    "f15": _moved(STANDARD["sphere"], -450.0),
    "f16": _moved(_ROSENBROCK, 390.0),
    "f17": _moved(STANDARD["rastrigin"], -330.0),
    "f18": _moved(STANDARD["noncontinuous_rastrigin"], -330.0),
    "f19": _moved(
        replace(STANDARD["ackley"], box=(-32.76, 32.76)), -140.0, rotate=True, on_bounds=True
    ),
    "f20": _moved(STANDARD["rastrigin"], -330.0, rotate=True),
}
