"""Named arrays that kernels pass to each other as one pointer.

numba passes a named tuple of 25 arrays as 200 arguments, which takes seconds to compile at every
call site and 8 µs at every call from Python. A kernel reads a bundle's arrays straight from a
Python tuple instead. That needs no GIL, since neither the tuple nor the arrays' headers change.
"""

import functools
import hashlib
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, intrinsic, models, register_model, unbox
from numba.np.arrayobj import make_array, populate_array

from rayswarm.numerics.layout import (
    ARRAY_DATA,
    ARRAY_SHAPE,
    FIRST_ITEM,
    RECORD_DATA,
    WORD,
    check_layout,
)


@dataclass_transform(frozen_default=True)
class Bundle:
    """Groups arrays under names, for kernels to take as one argument.

    Declare fields as in a dataclass. Each holds a contiguous array, a record or a bundle.
    """

    _fields: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        cls._fields = tuple(cls.__annotations__)

    def __init__(self, *ordered: Any, **named: Any) -> None:
        check_layout()
        given = dict(zip(self._fields, ordered, strict=False), **named)
        values = [given[name] for name in self._fields]
        vars(self).update(
            given,
            _items=tuple(map(_item, values)),
            _numba_type_=_bundle_type(type(self).__name__, self._fields, tuple(map(_kind, values))),
        )

    def __setattr__(self, name: str, value: Any) -> None:
        # `bundle.array += 1` assigns the same array back.
        if value is not vars(self).get(name):
            raise AttributeError(f"cannot assign to {name!r}; write into the array instead")

    def _replace(self, **changes: Any) -> Self:
        """A copy with other arrays of the same types."""
        copy, items = object.__new__(type(self)), list(vars(self)["_items"])
        for name, value in changes.items():
            if _kind(value) != _kind(vars(self)[name]):
                raise TypeError(f"{name} cannot change its type")
            items[self._fields.index(name)] = _item(value)
        vars(copy).update(vars(self), **changes, _items=tuple(items))
        return copy


def address_of_bundle(bundle: Bundle) -> int:
    """For `bundle_at`. It is valid while the bundle lives."""
    return id(_item(bundle))


@intrinsic
def bundle_at(typing_context: Any, example: Any, address: Any) -> Any:
    """The bundle of the same type as `example` at an address, inside kernels only."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[1], arguments[0].type)

    return example(example, types.int64), build


def _item(value: Any) -> Any:
    return vars(value)["_items"] if isinstance(value, Bundle) else value


def _kind(value: Any) -> Any:
    if isinstance(value, Bundle):
        return vars(value)["_numba_type_"]
    if isinstance(value, np.void):
        return value.dtype, None
    if not value.flags.carray:
        raise TypeError("a bundle's arrays must be C-contiguous and writable")
    return value.dtype, value.ndim


class _BundleType(types.Type):
    """Tells numba the names and types of a bundle's fields."""

    def __init__(self, title: str, members: dict[str, Any]) -> None:
        self.members = members
        super().__init__(title + hashlib.sha256(repr(members).encode()).hexdigest()[:12])


@functools.cache
def _bundle_type(title: str, fields: tuple[str, ...], kinds: tuple[Any, ...]) -> _BundleType:
    def member(kind: Any) -> Any:
        if isinstance(kind, _BundleType):
            return kind
        element, ndim = from_dtype(kind[0]), kind[1]
        return element if ndim is None else types.Array(element, ndim, "C")

    return _BundleType(title, dict(zip(fields, map(member, kinds), strict=True)))


register_model(_BundleType)(models.OpaqueModel)


@unbox(_BundleType)
def _unbox(kind: Any, bundle: Any, call: Any) -> Any:
    items = call.pyapi.object_getattr_string(bundle, "_items")
    call.pyapi.decref(items)  # The caller holds the bundle for as long as the kernel runs.
    return NativeValue(items)


@infer_getattr
class _Attributes(AttributeTemplate):
    """Gives numba the type of `bundle.name`."""

    key = _BundleType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return kind.members.get(name)


def _read(builder: Any, base: Any, offset: int, kind: Any) -> Any:
    """A load that LLVM may hoist out of any loop."""
    place = builder.gep(builder.bitcast(base, cgutils.voidptr_t), [cgutils.intp_t(offset)])
    value = builder.load(builder.bitcast(place, kind.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(_BundleType)
def _get_member(context: Any, builder: Any, kind: Any, items: Any, name: str) -> Any:
    member, pointer = kind.members[name], ir.IntType(8).as_pointer()
    item = _read(builder, items, FIRST_ITEM + WORD * list(kind.members).index(name), pointer)
    if isinstance(member, _BundleType):
        return item
    if isinstance(member, types.Record):
        return _read(builder, item, RECORD_DATA, context.get_value_type(member))
    array = make_array(member)(context, builder)
    extents = _read(builder, item, ARRAY_SHAPE, pointer)
    shape = [_read(builder, extents, WORD * axis, cgutils.intp_t) for axis in range(member.ndim)]
    strides = [cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(member.dtype)))]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    data = _read(builder, item, ARRAY_DATA, array.data.type)
    populate_array(array, data, shape, strides[: member.ndim], strides[-1], meminfo=None)
    return array._getvalue()
