"""Sums and products along one row of a batch.

Their order is fixed, so a point's value depends neither on the CPU nor on the rest of its batch.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import make_array

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel


def _reduction(start: float, combine: Callable[..., Any], term: Callable[..., Any]) -> Any:
    """An intrinsic `(matrix, row, count)` over the first `count` entries of a row.

    LLVM may not reorder a reduction, so it cannot vectorize one. This one is written with four
    running totals in one vector; a CPU with shorter vectors splits it and gets the same result.
    """
    lanes = ir.VectorType(ir.DoubleType(), 4)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, row, count = arguments
        matrix = make_array(signature.args[0])(context, builder, arguments[0])
        first = builder.gep(matrix.data, [builder.mul(row, builder.extract_value(matrix.shape, 1))])

        def fold(initial: Any, begin: Any, end: Any, step: int) -> Any:
            total = cgutils.alloca_once_value(builder, initial)
            with cgutils.for_range_slice(builder, begin, end, count.type(step)) as (column, _):
                place = builder.bitcast(builder.gep(first, [column]), initial.type.as_pointer())
                entries = term(builder, builder.load(place, align=8))
                builder.store(combine(builder, builder.load(total), entries), total)
            return builder.load(total)

        whole = builder.and_(count, count.type(~3))
        totals = fold(lanes([start] * 4), count.type(0), whole, 4)
        a, b, c, d = (builder.extract_element(totals, cgutils.int32_t(lane)) for lane in range(4))
        a = fold(a, whole, count, 1)
        return combine(builder, combine(builder, a, c), combine(builder, b, d))

    @intrinsic
    def reduce_row(typing_context: Any, matrix: Any, row: Any, count: Any) -> Any:
        return types.float64(types.float64[:, ::1], types.intp, types.intp), build

    return reduce_row


row_sum = _reduction(0.0, ir.IRBuilder.fadd, lambda builder, x: x)
row_squares = _reduction(0.0, ir.IRBuilder.fadd, lambda builder, x: builder.fmul(x, x))
row_product = _reduction(1.0, ir.IRBuilder.fmul, lambda builder, x: x)


@kernel(inline=True)
def sum_rows(terms: Floats, values: Floats) -> None:
    for row in range(len(terms)):
        values[row] = row_sum(terms, row, terms.shape[1])
