"""Asking the CPU for an array before it is needed."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import make_array

_LINE_BYTES = 64
_MOST_BYTES = 8192  # From there on, the CPU sees for itself what comes next.
_FOR_READING, _SECOND_LEVEL, _DATA = 0, 2, 1


@intrinsic
def prefetch(typing_context: Any, array: Any) -> Any:
    """Start loading a contiguous array into the cache, inside kernels only."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view, size = make_array(array)(context, builder, arguments[0]), cgutils.intp_t
        whole, most = builder.mul(view.nitems, view.itemsize), size(_MOST_BYTES)
        end = builder.select(builder.icmp_signed("<", whole, most), whole, most)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        start = builder.bitcast(view.data, cgutils.voidptr_t)
        hints = [cgutils.int32_t(hint) for hint in (_FOR_READING, _SECOND_LEVEL, _DATA)]
        with cgutils.for_range_slice(builder, size(0), end, size(_LINE_BYTES)) as (offset, _):
            builder.call(function, [builder.gep(start, [offset]), *hints])
        return context.get_dummy_value()

    return types.none(array), build
