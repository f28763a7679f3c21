"""Enough of a plan to read an unfinished run with, so that none of the user's code is needed."""

from typing import Any

import numpy as np

from rayswarm.engine.algorithm import Algorithm
from rayswarm.engine.plan import Plan
from rayswarm.problems.constraints import linear_constraint
from rayswarm.problems.objective import Objective
from rayswarm.problems.options import Options
from rayswarm.problems.space import Space
from rayswarm.swarms.rule import Rule

_SPACE = ("low", "high", "start_low", "start_high", "true_low", "true_high", "special")
_PLAN = (
    *("seed", "max_evals", "max_iter", "max_time", "target"),
    *("record_positions", "record_evaluations", "estimator"),
)


def outline_of(plan: Plan) -> dict[str, Any]:
    objective, algorithm = plan.objective, plan.algorithm
    return {
        "space": {key: getattr(objective.space, key) for key in _SPACE},
        "names": objective.space.names,
        "whole": objective.space.whole,
        "options": [(at, _stored(each)) for at, each in objective.space.options.items()],
        "sense": objective.sense,
        "outputs": objective.outputs,
        "constrained": objective.constrained,
        "swarms": algorithm.names,
        "policies": algorithm.policy_names,
        "plan": {key: getattr(plan, key) for key in _PLAN},
    }


def stand_in(outline: dict[str, Any]) -> Plan:
    """A plan that names and measures things as the real one did, and cannot be run."""
    names = outline["names"]
    options = {at: Options(names[at], each) for at, each in outline["options"]}
    space = Space(
        **outline["space"], names=names and tuple(names), whole=outline["whole"], options=options
    )
    constraint = linear_constraint(np.zeros(space.dim), np.zeros(1), np.zeros(1))
    constraints = (constraint,) if outline["constrained"] else ()
    outputs = tuple(outline["outputs"])
    objective = Objective(
        _absent, space, outline["sense"], constraints=constraints, outputs=outputs
    )
    algorithm = Algorithm(swarms=[Rule(size=1, count=len(outline["swarms"]))])
    vars(algorithm).update(names=outline["swarms"], policy_names=outline["policies"])
    return Plan(objective, algorithm, **outline["plan"])


def _stored(options: Options) -> list[Any]:
    """An infinite float stays one here, since nothing else tells it from its text."""
    return [it if type(it) is float else options.stored(code) for code, it in enumerate(options)]


def _absent(x: object) -> float:
    raise NotImplementedError("a stored run holds no code")
