"""A user's `numba.njit` objective in the form that kernels call, with no Python in between."""

import functools
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.core.imputils import impl_ret_borrowed
from numba.experimental import structref
from numba.extending import intrinsic

from rayswarm.numerics.arrays import Floats

_SIGNATURE = (types.float64[:, ::1], types.float64[::1], types.float64[::1])


class Native(NamedTuple):
    """`function(points, data, values)`. `data` may point into `owner`, in this process only."""

    function: Any
    data: Floats
    owner: Any = None


@structref.register
class _ArgumentsType(types.StructRef):
    pass


class _Arguments(structref.StructRefProxy):
    """Keeps a tuple of arguments alive in numba's own layout."""


structref.define_proxy(_Arguments, _ArgumentsType, ["values"])


@intrinsic
def _read_at(typing_context: Any, address: Any, kind: Any) -> Any:
    """The value of type `kind` that is stored at an address."""
    result = kind.instance_type

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], context.get_data_type(result).as_pointer())
        value = context.unpack_value(builder, result, pointer)
        return impl_ret_borrowed(context, builder, result, value)

    return result(types.intp, kind), build


def compile_objective(function: Any, args: tuple[Any, ...], batch: bool) -> Native | None:
    """None if numba cannot make the call. Calling from Python then works or gives a clear error.

    The arguments travel by address and not as constants, so new values need no new compilation.
    """
    try:
        compiled = _compile_loop(function, numba.typeof(args), batch)
        if not args:
            return Native(compiled, np.zeros(1))
        owner = _Arguments(args)
    except (NumbaError, TypeError, ValueError):
        return None
    return Native(compiled, np.array([float(owner._meminfo.data)]), owner)


@functools.lru_cache(maxsize=32)
def _compile_loop(function: Any, argument_types: Any, batch: bool) -> Any:
    def on_each_row(points: Floats, data: Floats, values: Floats) -> None:
        args = _read_at(int(data[0]), argument_types)
        for row in range(len(points)):
            values[row] = function(points[row], *args)

    def on_all_rows(points: Floats, data: Floats, values: Floats) -> None:
        found = function(points, *_read_at(int(data[0]), argument_types))
        if found.shape != (len(points),):
            raise ValueError("a batch objective returns one value for each point")
        for row in range(len(points)):
            values[row] = found[row]

    compiled = numba.njit(on_all_rows if batch else on_each_row, nogil=True)
    compiled.compile(_SIGNATURE)
    return compiled
