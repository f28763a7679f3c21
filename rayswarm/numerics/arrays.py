"""Array types, and views that compiled loops can vectorize."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import make_array, populate_array
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# For an index in a hot loop: numba tests any other for being negative, each time it is used.
unsigned: Any = np.uint64

_LINE = 8  # Numbers in a cache line.


def aligned(count: int, *shape: int) -> Floats:
    """`np.empty((count, *shape))`, but each of the `count` parts starts on a cache line."""
    size = math.prod(shape)
    padded = -(-size // _LINE) * _LINE
    room = np.empty(count * padded + _LINE)
    start = -room.ctypes.data // 8 % _LINE
    return (
        room[start : start + count * padded].reshape(count, padded)[:, :size].reshape(count, *shape)
    )


@intrinsic
def flat(typing_context: Any, matrix: Any, first: Any, last: Any) -> Any:
    """`matrix[first:last].ravel()` at no cost, inside kernels only.

    One long loop vectorizes more than twice as well as a loop per 30-element row.
    """
    if not (isinstance(matrix, types.Array) and matrix.ndim == 2 and matrix.layout == "C"):
        return None
    vector = matrix.copy(ndim=1)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = make_array(matrix)(context, builder, arguments[0])
        width = builder.extract_value(source.shape, 1)
        view = make_array(vector)(context, builder)
        populate_array(
            view,
            data=builder.gep(source.data, [builder.mul(arguments[1], width)]),
            shape=[builder.mul(builder.sub(arguments[2], arguments[1]), width)],
            strides=[source.itemsize],
            itemsize=source.itemsize,
            meminfo=None,
        )
        return view._getvalue()

    return vector(matrix, types.intp, types.intp), build


@intrinsic
def copy_into(typing_context: Any, target: Any, source: Any) -> Any:
    """`target[:] = source` for contiguous arrays of one type and size, inside kernels only."""
    if not (target.layout == source.layout == "C" and target.dtype == source.dtype):
        return None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        to = make_array(target)(context, builder, arguments[0])
        of = make_array(source)(context, builder, arguments[1])
        cgutils.raw_memmove(builder, to.data, of.data, to.nitems, to.itemsize)
        return context.get_dummy_value()

    return types.none(target, source), build
