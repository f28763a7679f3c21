"""The log of evaluations as the table that users get."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rayswarm.engine.evaluation import log
from rayswarm.engine.evaluation.log import ITERATION, NUMBER, SWARM, Records
from rayswarm.engine.plan import Plan
from rayswarm.engine.storage.evaluation_log import frames
from rayswarm.engine.storage.files import replacing
from rayswarm.problems.space import Space
from rayswarm.problems.variables import is_plain, label_of

FILE = "evaluations.parquet"
OWN_COLUMNS = ("number", "swarm", "fun", "violation", "status", "error", "began", "seconds", "node")

# In numbers: this much is sorted and converted at a time, so that memory stays flat.
_CHUNK = 2**18


def column_names(space: Space) -> list[str]:
    """Of the variables. One that is named like another column gets `x_` in front."""
    names = space.variable_names
    return [f"x_{name}" if name in OWN_COLUMNS else name for name in names]


def read_evaluations(file: IO[bytes], plan: Plan) -> pd.DataFrame:
    return pa.concat_tables(_tables(file, plan)).to_pandas()


def write_evaluations(file: IO[bytes], plan: Plan, path: Path) -> None:
    tables = _tables(file, plan)
    first = next(tables)
    with replacing(path) as draft, pq.ParquetWriter(draft, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _tables(file: IO[bytes], plan: Plan) -> Iterator[pa.Table]:
    """At least one, in an order that does not depend on which evaluation finished first."""
    # The lowest iteration in each frame and in all that follow it.
    lowest = np.array([records.table[:, ITERATION].min() for records, _ in frames(file)])
    to_come = np.append(np.minimum.accumulate(lowest[::-1])[::-1][1:], np.inf)
    pending = [Records(np.empty((0, log.X + plan.objective.space.dim)), [], {})]
    size = count = 0
    for limit, (records, _) in zip(to_come, frames(file), strict=False):
        pending.append(records)
        if (size := size + records.table.size) >= _CHUNK:
            joined = Records.joined(pending)
            complete = joined.table[:, ITERATION] < limit
            yield (table := _table(joined.where(complete), plan, count))
            pending, size, count = [joined.where(~complete)], 0, count + len(table)
    yield _table(Records.joined(pending), plan, count)


def _table(records: Records, plan: Plan, first: int) -> pa.Table:
    keys = records.table[:, [NUMBER, SWARM, ITERATION]]
    order = np.lexsort(keys.T)
    # An evaluation that was repeated after a failure counts once.
    last = np.diff(keys[order], axis=0, append=[[-1] * 3]).any(axis=1)
    rows, nodes, failures = records.take(order[last])
    valued = rows[:, log.VIOLATION] < np.inf
    status = np.where(valued, "ok", "nan").astype(object)
    errors = np.full(len(rows), None)
    for row, failure in failures.items():
        text = f"{failure.kind}: {failure.message}".encode(errors="backslashreplace").decode()
        status[row], errors[row] = "failed", text
    space = plan.objective.space
    variables = list(rows[:, log.X :].T.copy())
    for column, options in space.options.items():
        variables[column] = _as_column(options).take(variables[column].astype(np.int64))
    microseconds = (rows[:, log.BEGAN] * 1e6).astype(np.int64)
    return pa.table(
        {
            "number": first + np.arange(len(rows)),
            "swarm": rows[:, SWARM].astype(np.int64),
            **dict(zip(column_names(space), variables, strict=True)),
            "fun": np.where(valued, plan.sign * rows[:, log.VALUE], np.nan),
            "violation": np.where(valued, rows[:, log.VIOLATION], np.nan),
            "status": pa.array(status, pa.string()),
            "error": pa.array(errors, pa.string()),
            "began": pa.array(microseconds, pa.timestamp("us", "UTC")),
            "seconds": rows[:, log.SECONDS].copy(),
            "node": pa.array(nodes, pa.string()),
        }
    )


def _as_column(options: tuple[Any, ...]) -> pa.Array:
    """Options of one plain type as they are, and any others by their labels."""
    alike = len(set(map(type, options))) == 1 and all(map(is_plain, options))
    return pa.array(options if alike else list(map(label_of, options)))
