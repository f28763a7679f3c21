"""The classic functions of Jordan, Helwig and Wanka (2008). Swarms start away from the optimum."""

from dataclasses import replace

from rayswarm.problems.suites.standard import PROBLEMS as STANDARD

PROBLEMS = {
    "sphere": replace(STANDARD["sphere"], start=(50, 100)),
    "rosenbrock": replace(STANDARD["rosenbrock"], start=(15, 30)),
    "rastrigin": replace(STANDARD["rastrigin"], start=(2.56, 5.12)),
    "ackley": replace(STANDARD["ackley"], box=(-32, 32), start=(16, 32), greatest=None),
    "griewank": replace(STANDARD["griewank"], start=(300, 600)),
    "griewank10": replace(STANDARD["griewank"], start=(300, 600), dim=10, scalable=False),
    "schwefel": replace(STANDARD["schwefel"], start=(-250, 250)),
    "michalewicz": replace(STANDARD["michalewicz"], box=(0, 3.14), start=(2.355, 3.14)),
    "schaffer": replace(STANDARD["schaffer"], start=(50, 100)),
}
