"""Where Python and numpy keep, inside their objects, what kernels read from a bundle."""

import ctypes
import functools
import os
import platform

import numpy as np

from rayswarm.errors import RunError

WORD = 8  # The bytes in a pointer, and in a number of an array's shape.

# Offsets in bytes: in a tuple, in numpy's PyArrayObject, and in its PyVoidScalarObject.
_HEADER = object.__basicsize__
FIRST_ITEM = tuple.__basicsize__
ARRAY_DATA = _HEADER
ARRAY_SHAPE = _HEADER + 2 * WORD
RECORD_DATA = _HEADER + WORD


@functools.cache
def check_layout() -> None:
    """Raise `RunError` if an offset is wrong here, since a kernel would then corrupt memory."""
    if part := _misplaced_part():
        raise RunError(
            f"{platform.python_implementation()} {platform.python_version()} with numpy "
            f"{np.__version__} keeps {part} elsewhere in memory than rayswarm expects; upgrade "
            "rayswarm, or use a 64-bit CPython with an earlier numpy"
        )


def _misplaced_part() -> str | None:
    array = np.zeros((3, 5))
    records = np.zeros(2, [("value", float)])
    record = records[1]
    items = (array, record)
    if _read_words(id(items) + FIRST_ITEM, 2) != [id(array), id(record)]:
        return "a tuple's items"
    if _read_words(id(array) + ARRAY_DATA, 1) != [array.ctypes.data]:
        return "an array's data"
    shape_pointer = _read_words(id(array) + ARRAY_SHAPE, 1)
    if not shape_pointer or _read_words(shape_pointer[0], array.ndim) != list(array.shape):
        return "an array's shape"
    if _read_words(id(record) + RECORD_DATA, 1) != [records[1:].ctypes.data]:
        return "a record's data"
    return None


def _read_words(address: int, count: int) -> list[int]:
    """The words at an address, or none if it cannot be read."""
    # Through a pipe, because the system then reports a bad address where Python would crash.
    reader, writer = os.pipe()
    try:
        os.write(writer, (ctypes.c_uint64 * count).from_address(address))
        return np.frombuffer(os.read(reader, count * WORD), np.uint64).tolist()
    except OSError:
        return []
    finally:
        os.close(reader)
        os.close(writer)
