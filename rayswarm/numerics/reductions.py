"""Sums and products over contiguous vectors, in a fixed order, inside kernels only.

LLVM may not reorder a reduction, so it cannot vectorize one. These keep four running totals in one
vector. A CPU with shorter vectors splits it and gets the same result.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import make_array

_VECTOR = types.float64[::1]
_LANES = ir.VectorType(ir.DoubleType(), 4)


def _reduction(start: float, combine: Callable[..., Any], term: Callable[..., Any]) -> Any:
    """Code for `combine` over `term` of each entry, for the length of the first vector."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = [make_array(_VECTOR)(context, builder, argument) for argument in arguments]
        count = vectors[0].nitems

        def fold(initial: Any, begin: Any, end: Any, step: int) -> Any:
            total, pointer = cgutils.alloca_once_value(builder, initial), initial.type.as_pointer()
            with cgutils.for_range_slice(builder, begin, end, count.type(step)) as (index, _):
                places = [builder.bitcast(builder.gep(v.data, [index]), pointer) for v in vectors]
                entry = term(builder, *(builder.load(place, align=8) for place in places))
                builder.store(combine(builder, builder.load(total), entry), total)
            return builder.load(total)

        whole = builder.and_(count, count.type(~3))
        totals = fold(_LANES([start] * 4), count.type(0), whole, 4)
        a, b, c, d = (builder.extract_element(totals, cgutils.int32_t(lane)) for lane in range(4))
        a = fold(a, whole, count, 1)
        return combine(builder, combine(builder, a, c), combine(builder, b, d))

    return build


def _squared_gap(builder: Any, a: Any, b: Any) -> Any:
    gap = builder.fsub(a, b)
    return builder.fmul(gap, gap)


@intrinsic
def sum_of(typing_context: Any, a: Any) -> Any:
    return types.float64(_VECTOR), _reduction(0.0, ir.IRBuilder.fadd, lambda builder, x: x)


@intrinsic
def product_of(typing_context: Any, a: Any) -> Any:
    return types.float64(_VECTOR), _reduction(1.0, ir.IRBuilder.fmul, lambda builder, x: x)


@intrinsic
def sum_of_products(typing_context: Any, a: Any, b: Any) -> Any:
    return types.float64(_VECTOR, _VECTOR), _reduction(0.0, ir.IRBuilder.fadd, ir.IRBuilder.fmul)


@intrinsic
def squared_distance(typing_context: Any, a: Any, b: Any) -> Any:
    return types.float64(_VECTOR, _VECTOR), _reduction(0.0, ir.IRBuilder.fadd, _squared_gap)
