"""`known`: points whose values are known, in any of the forms that a user may have them in."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rayswarm.engine.evaluation.cache import GIVEN
from rayswarm.errors import InputError
from rayswarm.experiment.documents import decode_text
from rayswarm.numerics.arrays import Floats
from rayswarm.problems.named import code_of, rows_of
from rayswarm.problems.objective import Objective
from rayswarm.problems.space import Space
from rayswarm.settings import fold_name

if TYPE_CHECKING:
    import pandas as pd

_FORMS = "(X, y), a frame like result.evaluations, a CSV or Parquet file, or a run directory"


def read_known(known: Any, objective: Objective, base_dir: Path) -> Floats | None:
    """As rows of the archive. Points that lie outside this search are left out, with a warning."""
    space = objective.space
    if isinstance(known, str | os.PathLike):
        known = _read_table(base_dir / Path(known).expanduser(), space)
    if hasattr(known, "columns"):
        points, values, violation = _from_frame(known, space)
    else:
        points, values, violation = *_from_pair(known, space), None
    if np.isnan(values).all():
        warnings.warn("none of the known points has a value", stacklevel=2)
    inside = ((points >= space.true_low) & (points <= space.true_high)).all(axis=1)
    inside &= (points == np.rint(points))[:, space.integrality].all(axis=1)
    if not inside.all():
        warnings.warn(
            f"{(~inside).sum():,} of {len(inside):,} known points are outside the bounds, or not "
            "whole where they must be, and are left out",
            stacklevel=2,
        )
    if not inside.any():
        return None
    points, values = points[inside], values[inside]
    if not objective.constrained:
        violation = np.zeros(len(points))
    else:
        violation = objective.violation(points) if violation is None else violation[inside]
    fitness = np.column_stack([violation, values if objective.sense == "min" else -values])
    fitness[np.isnan(fitness).any(axis=1)] = np.inf
    # On a log scale the search can come only within a last digit of some numbers.
    reachable = space.decode(space.encode(points))
    return np.column_stack([np.full(len(points), GIVEN), fitness, reachable])


def _from_pair(known: Any, space: Space) -> tuple[Floats, Floats]:
    if not (isinstance(known, tuple | list) and len(known) == 2):
        raise InputError(f"expected {_FORMS}, not {known!r:.60}")
    given, values = rows_of(known[0], space), known[1]
    if hasattr(given, "columns") and space.names:
        given = _variables(given, space)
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


def _from_frame(frame: "pd.DataFrame", space: Space) -> tuple[Floats, Floats, Floats | None]:
    has_violation = "violation" in map(fold_name, frame.columns)
    violation = _numbers(frame, "violation") if has_violation else None
    return _variables(frame, space), _numbers(frame, "fun"), violation


def _variables(frame: "pd.DataFrame", space: Space) -> Floats:
    from rayswarm.engine.storage.evaluations import column_names

    columns = [
        [code_of(cell, at, space) for cell in _column(frame, name)]
        if at in space.options
        else _numbers(frame, name)
        for at, name in enumerate(column_names(space))
    ]
    points = np.array(columns, float).T.copy()
    for row, column in np.argwhere(np.isnan(points))[:1]:
        name, label = space.variable_names[column], frame.index.name or "row"
        raise InputError(
            f"{label} {frame.index[row]} has no value for {name}; give one, or remove it"
        )
    return points


def _numbers(frame: "pd.DataFrame", name: str) -> Floats:
    from rayswarm.problems.delimited import read_column

    if (column := _column(frame, name)).dtype.kind in "fiub":
        return column.to_numpy(float, na_value=np.nan)
    return read_column(column, frame.attrs.get("decimal"))


def _column(frame: "pd.DataFrame", name: str) -> "pd.Series":
    labels = list(frame.columns)
    places = [at for at, label in enumerate(labels) if label == name]
    places = places or [
        at for at, label in enumerate(labels) if fold_name(label) == fold_name(name)
    ]
    if len(places) != 1:
        found = ", ".join(map(repr, labels[:12])) + ", ..." * (len(labels) > 12)
        raise InputError(
            f"the table must have one column for each variable, and 'fun' for the value. It has "
            f"{len(places) or 'none'} named {name!r} among {found}"
        )
    return frame.iloc[:, places[0]]


def _read_table(path: Path, space: Space) -> "pd.DataFrame":
    import pandas as pd

    from rayswarm.engine.storage.evaluations import column_names
    from rayswarm.engine.storage.run_directory import load
    from rayswarm.problems.delimited import read_delimited

    if path.is_dir():
        if (frame := load(path).evaluations) is None:
            raise InputError(f"the run in {path} was made without record_evaluations")
        return frame
    try:
        with path.open("rb") as file:
            start = file.read(4)
        if start == b"PAR1":
            return pd.read_parquet(path)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    if start in (b"PK\3\4", b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is a workbook or an archive; save the sheet as CSV")
    names = [*column_names(space), "fun"]
    numeric = [name for at, name in enumerate(names) if at not in space.options]
    return read_delimited(decode_text(path.read_bytes()), str(path), names, numeric)
