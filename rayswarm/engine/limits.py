"""How a run's answer stands against each of its limits: `result.limits`."""

import math

import pandas as pd

from rayswarm.numerics.arrays import Floats
from rayswarm.problems.outputs import OutputSchema, Term

# A limit is active within this share of its own size, or for a limit of 0, of its typical distance.
_NEAR_LIMIT, _NEAR_ZERO = 1e-3, 1e-4


def limits_frame(schema: OutputSchema, outputs: Floats) -> pd.DataFrame | None:
    """A row for each limited number: `name`, `value`, `min`, `max` and `status`."""
    rows = []
    for term in schema.terms:
        value = float(outputs[term.column])
        status = _status(term, value, schema.scales.get(term.name, 0.0))
        rows.append((term.name, value, term.low, term.high, status))
    return pd.DataFrame(rows, columns=["name", "value", "min", "max", "status"]) if rows else None


def _status(term: Term, value: float, scale: float) -> str:
    if math.isnan(value):
        return "unknown"
    if term.low - value > term.slack or value - term.high > term.slack:
        return "broken"
    if term.low == term.high:
        return "active"
    for limit in filter(math.isfinite, (term.low, term.high)):
        if abs(value - limit) <= (_NEAR_LIMIT * abs(limit) or _NEAR_ZERO * scale):
            return "active"
    return "met"
