"""How far known points are from meeting the constraints of this run, and not of an earlier one."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rayswarm.errors import InputError
from rayswarm.experiment.model import Experiment
from rayswarm.experiment.record import record_of
from rayswarm.numerics.arrays import Floats
from rayswarm.problems.constraints import linear_constraint
from rayswarm.problems.objective import Objective

if TYPE_CHECKING:
    from rayswarm.experiment.known_table import KnownTable


def computed_violation(experiment: Experiment, objective: Objective, points: Floats) -> Floats:
    """Of the constraints that are functions or sums, which need no evaluation."""
    reported = experiment.problem.reported_constraints()
    others = [each for number, each in enumerate(objective.constraints) if number not in reported]
    return replace(objective, constraints=tuple(others)).violation(points)


def reported_violation(
    experiment: Experiment, objective: Objective, table: "KnownTable | None"
) -> Floats:
    """Of the constraints that a program reports, from the table's columns of those outputs."""
    parts = []
    for number, settings in experiment.problem.reported_constraints().items():
        if table is None or settings.column is None or not table.has(settings.column):
            fix = f"give a table with a column {settings.column!r}, or " if settings.column else ""
            raise InputError(
                f"the program reports constraints[{number}], so it cannot be checked at the known "
                f"points; {fix}name a run directory with the same constraints, or vouch for a "
                "table's column of violations with known_columns={'violation': 'its heading'}"
            )
        outputs = table.numbers(settings.column)[:, None].copy()
        limits = objective.constraints[number]
        parts.append(np.zeros(len(outputs)))
        on_output = linear_constraint([1.0], limits.low, limits.high)
        on_output.add_violation(outputs, False, objective.equality_tol, parts[-1])
    return np.sum(parts, axis=0)


def has_same_constraints(experiment: Experiment, stored: dict[str, Any] | None) -> bool:
    """Whether a stored run read the same constraints from its program as this one does."""
    before, now = (stored or {}).get("problem", {}), record_of(experiment)["problem"]
    return all(before.get(key) == now.get(key) for key in ("constraints", "equality_tol", "output"))
