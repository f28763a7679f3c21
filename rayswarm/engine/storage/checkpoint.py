"""A run's state on disk. It holds no pickle.

A checkpoint is a line of JSON, the bytes of its arrays, and a CRC-32 of both. In the JSON an array
is `{"$array": [offset, dtype, shape]}`. The checkpoint before the latest is kept too.
"""

import json
import math
import warnings
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from rayswarm.engine.evaluation.cache import KnownPoints
from rayswarm.engine.snapshot import CHECKPOINT, TABLES, Snapshot, by_field, by_key
from rayswarm.engine.storage.files import check_format, write_atomically
from rayswarm.engine.storage.upgrade import upgrade
from rayswarm.engine.tables import Tables
from rayswarm.errors import InputError

FORMAT_VERSION = 2

_LATEST, _PREVIOUS = "checkpoint/latest.bin", "checkpoint/previous.bin"


class Checkpoint(NamedTuple):
    """What `resume` goes on from."""

    experiment: dict[str, Any] | None
    planned_iterations: int
    snapshot: Snapshot | None = None  # None until the first particles are evaluated.
    tables: tuple[Tables, ...] = ()
    redone_evals: int = 0
    outline: dict[str, Any] | None = None  # From `outline_of`.
    known: KnownPoints | None = None
    directory: str | None = None  # Where it was written.


def has_checkpoint(directory: Path) -> bool:
    return (directory / _LATEST).exists() or (directory / _PREVIOUS).exists()


def write_checkpoint(directory: Path, checkpoint: Checkpoint) -> None:
    blocks: list[Any] = []
    size = 0

    def place(array: np.ndarray) -> dict[str, Any]:
        nonlocal size
        entry = [size, dtype_to_descr(array.dtype), array.shape]
        blocks.append(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        size += array.nbytes
        return {"$array": entry}

    tables = [by_key(Tables.merged(checkpoint.tables), TABLES)] if checkpoint.tables else []
    content = {"format_version": FORMAT_VERSION, **by_key(checkpoint, CHECKPOINT), "tables": tables}
    header = json.dumps(content, default=place).encode() + b"\n"
    checksum = 0
    for block in (header, *blocks):
        checksum = zlib.crc32(block, checksum)
    latest = directory / _LATEST
    latest.parent.mkdir(exist_ok=True)
    # A torn file must not push out the only good one.
    backup = directory / _PREVIOUS if _intact(latest) else None
    write_atomically(latest, [header, *blocks, checksum.to_bytes(4)], backup)


def read_checkpoint(directory: Path) -> Checkpoint:
    """The latest checkpoint, or the one before if that is torn."""
    if not has_checkpoint(directory):
        raise InputError(f"{directory} holds no checkpoint; name the `out` directory of a run")
    for path in (directory / _LATEST, directory / _PREVIOUS):
        if data := _intact(path):
            if path.name != Path(_LATEST).name:
                warnings.warn(f"{directory / _LATEST} is torn; using the one before", stacklevel=1)
            return _parse(data, path)
    raise InputError(f"the checkpoints in {directory} are damaged; start the run anew")


def _intact(path: Path) -> bytes | None:
    try:
        data = path.read_bytes()
    except OSError:
        return None
    whole = len(data) > 4 and zlib.crc32(memoryview(data)[:-4]).to_bytes(4) == data[-4:]
    return data if whole else None


def _parse(data: bytes, path: Path) -> Checkpoint:
    start = data.index(b"\n") + 1
    check_format(json.loads(data[:start]).get("format_version"), path, FORMAT_VERSION)

    def fetch(entry: dict[str, Any]) -> Any:
        if set(entry) != {"$array"}:
            return entry
        offset, dtype, shape = entry["$array"]
        if isinstance(dtype, list):
            dtype = [tuple(field) for field in dtype]
        array = np.frombuffer(data, descr_to_dtype(dtype), math.prod(shape), start + offset)
        return array.reshape(shape).copy()

    content = upgrade(json.loads(data[:start], object_hook=fetch))
    content["tables"] = tuple(Tables(**by_field(tables, TABLES)) for tables in content["tables"])
    return Checkpoint(**by_field(content, CHECKPOINT))
