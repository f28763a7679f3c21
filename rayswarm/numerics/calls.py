"""Calls from a kernel to a function that is known only by its address.

One cached kernel then serves every objective, compiled or not.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_BATCH_ARGUMENTS = (types.float64[:, ::1], types.float64[::1], types.float64[::1])


def address_of(dispatcher: Any) -> int:
    """Where the compiled `function(points, data, values)` is. Keep the dispatcher alive."""
    if _BATCH_ARGUMENTS not in dispatcher.overloads:
        dispatcher.compile(_BATCH_ARGUMENTS)
    compiled = dispatcher.overloads[_BATCH_ARGUMENTS]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic
def call_compiled(typing_context: Any, address: Any, points: Any, data: Any, values: Any) -> Any:
    """Call the function at `address_of(...)`. False if it raised."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(types.none, _BATCH_ARGUMENTS)
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        outcome, _ = convention.call_function(
            builder, function, types.none, _BATCH_ARGUMENTS, arguments[1:]
        )
        return outcome.is_ok

    return types.boolean(types.int64, *_BATCH_ARGUMENTS), build


@intrinsic
def call_back(typing_context: Any, address: Any, count: Any) -> Any:
    """Call the ctypes function `void(int64)` at an address."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [arguments[1]])
        return context.get_dummy_value()

    return types.none(types.int64, types.int64), build
