"""How a run's answer stands against each of its limits: `result.limits`."""

import math

from rayswarm.numerics.arrays import Floats
from rayswarm.problems.outputs import OutputSchema, Term

# A limit is active within this share of its own size, or for a limit of 0, of its typical distance.
_NEAR_LIMIT, _NEAR_ZERO = 1e-3, 1e-4

LIMIT_COLUMNS = ["name", "value", "min", "max", "status"]


def limit_rows(schema: OutputSchema, outputs: Floats) -> list[tuple[str, float, float, float, str]]:
    """A row of `LIMIT_COLUMNS` for each limited number among the `(M,)` outputs."""
    rows = []
    for term in schema.terms:
        value = float(outputs[term.column])
        status = _status(term, value, schema.scales.get(term.name, 0.0))
        rows.append((term.name, value, term.low, term.high, status))
    return rows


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
