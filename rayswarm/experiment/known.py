"""`known`: points whose values are known, in any of the forms that a user may have them in."""

import os
import warnings
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rayswarm.engine.evaluation.cache import KnownPoints, given_points
from rayswarm.errors import InputError
from rayswarm.experiment.known_violation import (
    computed_violation,
    has_same_constraints,
    reported_violation,
)
from rayswarm.experiment.model import Experiment
from rayswarm.numerics.arrays import Bools, Floats
from rayswarm.problems.named import rows_of
from rayswarm.problems.objective import Objective
from rayswarm.problems.space import Space

if TYPE_CHECKING:
    from rayswarm.experiment.known_table import KnownTable

_FORMS = "(X, y), a frame like result.evaluations, a CSV or Parquet file, or a run directory"


def read_known(known: Any, experiment: Experiment, objective: Objective) -> KnownPoints | None:
    """Points that this search cannot use are left out, with a warning."""
    space = objective.space
    table, has_violation = _as_table(known, experiment, space)
    if table is None:
        points, values = _from_pair(known, experiment, space)
        usable = np.ones(len(points), bool)
    else:
        points, values = table.points(), table.values()
        if others := table.other_variables():
            warnings.warn(
                f"the known points also differ in {others[0]}, which is no variable of this run, "
                "so their values may not be those of its objective",
                stacklevel=2,
            )
        usable = table.finished() & ~np.isnan(points).any(axis=1)
        _warn_of(~usable, "are of trials that were pruned, did not finish or lack a parameter")
    if np.isnan(values).all():
        warnings.warn("none of the known points has a value", stacklevel=2)
    inside = ((points >= space.true_low) & (points <= space.true_high)).all(axis=1)
    inside &= (points == np.rint(points))[:, space.integrality].all(axis=1)
    _warn_of(usable & ~inside, "are outside the bounds, or not whole where they must be")
    usable &= inside
    if not usable.any():
        return None
    # On a log scale the search can come only within a last digit of some numbers.
    points, values = space.decode(space.encode(points[usable])), values[usable]

    violation, valued = np.zeros(len(points)), ~np.isnan(values)
    if objective.constrained and valued.any():
        violation[valued] = computed_violation(experiment, objective, points[valued])
    if experiment.problem.reported_constraints():
        if table is not None and has_violation:  # That column counts all constraints together.
            violation = np.maximum(violation, table.numbers("violation")[usable])
        else:
            violation += reported_violation(experiment, objective, table)[usable]
    fitness = np.column_stack([violation, values if objective.sense == "min" else -values])
    fitness[np.isnan(fitness).any(axis=1)] = np.inf
    return given_points(objective, points, fitness)


def are_same_points(known: KnownPoints | None, others: KnownPoints | None) -> bool:
    """With the same values. Violations are not given but computed, so they do not count."""
    if known is None or others is None:
        return known is others
    same_values = np.array_equal(known["fitness"][:, 1], others["fitness"][:, 1])
    return same_values and np.array_equal(known["point"], others["point"])


def _as_table(known: Any, experiment: Experiment, space: Space) -> "tuple[KnownTable | None, bool]":
    """None for (X, y). Also whether its column of violations holds for this run."""
    if not (isinstance(known, str | os.PathLike) or hasattr(known, "columns")):
        return None, False
    from rayswarm.experiment.known_table import KnownTable

    headings = _headings(experiment, space)
    if hasattr(known, "columns"):
        return KnownTable(known, space, headings), "violation" in headings
    path = experiment.base_dir / Path(known).expanduser()
    if not path.is_dir():
        return KnownTable.read(path, space, headings), "violation" in headings
    frame, stored = _points_of_run(path)
    trusted = "violation" in headings or has_same_constraints(experiment, stored)
    return KnownTable(frame, space, headings), trusted


def _points_of_run(directory: Path) -> tuple[Any, dict[str, Any] | None]:
    """A frame of all that the run evaluated or was given, and its experiment."""
    import pandas as pd

    from rayswarm.engine.storage.run_directory import load

    run = load(directory)
    if run.evaluations is None:
        raise InputError(f"the run in {directory} was made without record_evaluations")
    frames = [frame for frame in (run.evaluations, run.known) if frame is not None]
    return pd.concat(frames, ignore_index=True), run.experiment


def _headings(experiment: Experiment, space: Space) -> dict[str, str]:
    from rayswarm.experiment.known_table import checked_headings

    reported = experiment.problem.reported_constraints().values()
    outputs = [each.column for each in reported if each.column]
    return checked_headings(experiment.known_columns or {}, space, ["violation", *outputs])


def _warn_of(left_out: Bools, cause: str) -> None:
    if left_out.any():
        count = f"{left_out.sum():,} of {len(left_out):,}"
        warnings.warn(f"{count} known points {cause}, and are left out", stacklevel=3)


def _from_pair(known: Any, experiment: Experiment, space: Space) -> tuple[Floats, Floats]:
    if not (isinstance(known, tuple | list) and len(known) == 2):
        raise InputError(f"expected {_FORMS}, not {known!r:.60}")
    given, values = rows_of(known[0], space), known[1]
    if hasattr(given, "columns") and space.names:
        from rayswarm.experiment.known_table import KnownTable

        given = KnownTable(given, space, _headings(experiment, space)).points()
    elif space.options and given is known[0]:
        given = _with_codes(given, space)
    try:
        points, values = np.array(given, float, ndmin=2), np.array(values, float).ravel()
    except (TypeError, ValueError):
        raise InputError("in (X, y), both must hold numbers only") from None
    points = points.reshape(-1, space.dim) if space.dim == 1 or not points.size else points
    if points.shape != (len(values), space.dim):
        raise InputError(
            f"with {len(values):,} values in y, X must have shape ({len(values)}, {space.dim}), "
            f"a row for each point, not {points.shape}"
        )
    return points, values


def _with_codes(given: Any, space: Space) -> Any:
    """Rows without names, where a choice is its option or, as in `result.x`, its code."""
    if not np.iterable(given):
        return given
    rows = [list(row) if np.iterable(row) and not isinstance(row, str) else [row] for row in given]
    if any(len(row) != space.dim for row in rows):
        return given
    for column, options in space.options.items():
        codes = set(range(len(options)))
        cells = [row[column] for row in rows]
        are_codes = all(isinstance(it, Real) and it in codes for it in cells)
        if not are_codes:
            for row in rows:
                row[column] = options.code_of(row[column])
        elif not all(options.matches(cell) for cell in cells):
            warnings.warn(
                f"in (X, y), the numbers for {options.name} are taken as in result.x, where they "
                "mean other options under another seed; give each point as a dict",
                stacklevel=3,
            )
        elif any(options.code_of(cell) != cell for cell in cells):
            raise InputError(
                f"in (X, y), the numbers for {options.name} could be its options, or their places "
                "as in result.x; give each point as a dict"
            )
    return rows
