"""`unasked.jsonl`: the points that an `Optimizer` was told without having asked for them.

A line holds an iteration, a row of `known_point_type` and, for a substitute, the asked point.
"""

import json
import os
from pathlib import Path

import numpy as np

from rayswarm.engine.evaluation.cache import no_known_points
from rayswarm.engine.evaluation.unasked import UnaskedPoint, UnaskedPoints
from rayswarm.errors import RunError
from rayswarm.problems.objective import Objective

FILE = "unasked.jsonl"


def read_unasked(directory: Path | None, objective: Objective) -> UnaskedPoints:
    unasked = UnaskedPoints()
    if directory is None or not (directory / FILE).exists():
        return unasked
    row_type = no_known_points(objective).dtype
    for line in (directory / FILE).read_bytes().splitlines():
        try:
            iteration, row, *asked = json.loads(line)
        except ValueError:
            continue  # A kill has torn it, so its `tell` never returned.
        instead_of = np.array(asked[0]) if asked else None
        unasked.add(UnaskedPoint(iteration, np.array(row).view(row_type), instead_of))
    return unasked


def append_unasked(directory: Path, points: list[UnaskedPoint]) -> None:
    """They are on disk when it returns."""
    path = directory / FILE
    try:
        with path.open("a") as file:
            for iteration, row, instead_of in points:
                asked = [] if instead_of is None else [instead_of.tolist()]
                # The line break comes first, to end a torn line.
                file.write("\n" + json.dumps([iteration, row.view(np.float64).tolist(), *asked]))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}; make room or mend the disk, then tell again"
        ) from None
