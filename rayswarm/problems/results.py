"""What comes of evaluating points."""

import traceback
from typing import NamedTuple

from rayswarm.numerics.arrays import Floats
from rayswarm.processes.sandbox import EvaluationFailed


class Failure(NamedTuple):
    """An error that `on_error="skip"` turned into NaN, as text."""

    kind: str
    message: str
    traceback: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        # The traceback of a failure that we diagnosed would show only our own files.
        text = f"{type(error).__name__}: {error}"
        if not isinstance(error, EvaluationFailed):
            text = "".join(traceback.format_exception(error))
        return cls(type(error).__name__, str(error), text)


class Leading(NamedTuple):
    """What came of the first `k` points of a batch."""

    fitness: Floats  # (k, 2)
    outputs: Floats  # (k, M), and then a column for each of the `new_names`.
    new_names: tuple[str, ...]  # Of outputs for which an incomplete schema has no column yet.
    ends: list[float]  # When each finished, by `time.time`. One entry if they finished together.
    failures: dict[int, Failure]  # By row.
    error: BaseException | None  # What the next point raised.
