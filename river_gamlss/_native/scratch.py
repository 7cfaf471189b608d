"""Records and arrays that compiled code makes for the length of one call."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .lanes import LANES
from .pointers import call_named
from .records import BLOCK_ROWS, Field, RecordType

_WORD = ir.IntType(64)
_BYTES = ir.IntType(8).as_pointer()


@intrinsic
def allocate(typing: Any, count: Any) -> Any:
    """The address of `count` zeroed floats, or 0 if there is no room."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.ptrtoint(
            call_named(builder, "calloc", _BYTES, arguments[0], _WORD(8)), _WORD
        )

    return types.int64(types.int64), emit


@intrinsic
def free(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        call_named(builder, "free", ir.VoidType(), builder.inttoptr(arguments[0], _BYTES))
        return context.get_dummy_value()

    return types.none(types.int64), emit


def _padded(builder: Any, size: Any) -> Any:
    return builder.and_(builder.add(size, _WORD(LANES - 1)), _WORD(-LANES))


def _sizes(builder: Any, kind: RecordType, stride: Any, height: Any) -> Iterator[tuple[Field, Any]]:
    """Each array, and the floats that it takes."""
    block = builder.select(
        builder.icmp_signed("<", height, _WORD(BLOCK_ROWS)), height, _WORD(BLOCK_ROWS)
    )
    extents = {"width": stride, "height": height, "block": block}
    for field in kind.fields.values():
        if field.axes:
            size = functools.reduce(builder.mul, [extents[axis] for axis in field.axes])
            yield field, _padded(builder, size)


def _word(builder: Any, record: Any, slot: int) -> Any:
    return builder.gep(builder.bitcast(record, _WORD.as_pointer()), [_WORD(slot)])


@intrinsic
def size_like(typing: Any, record: Any, width: Any, height: Any) -> Any:
    """The floats that a record of the same kind takes, with its arrays."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        sizes = _sizes(builder, record, _padded(builder, arguments[1]), arguments[2])
        first = _padded(builder, _WORD(len(record.fields)))
        return functools.reduce(builder.add, [size for _, size in sizes], first)

    return types.int64(record, types.int64, types.int64), emit


@intrinsic
def new_like(typing: Any, record: Any, width: Any, height: Any, address: Any) -> Any:
    """A record of the same kind in zeroed memory, and the address after it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, width, height, end = arguments
        new, stride = builder.inttoptr(end, context.get_value_type(record)), _padded(builder, width)
        for slot, value in enumerate((width, height, stride)):
            builder.store(value, _word(builder, new, slot))
        taken = _padded(builder, _WORD(len(record.fields)))
        for field, size in _sizes(builder, record, stride, height):
            end, taken = builder.add(end, builder.mul(taken, _WORD(8))), size
            builder.store(end, _word(builder, new, field.slot))
        end = builder.add(end, builder.mul(taken, _WORD(8)))
        return context.make_tuple(builder, signature.return_type, [new, end])

    return types.Tuple([record, types.int64])(record, *[types.int64] * 3), emit


@intrinsic
def clear(typing: Any, record: Any) -> Any:
    """As `Record.clear`."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        height, stride = (builder.load(_word(builder, arguments[0], slot)) for slot in (1, 2))
        for field, size in _sizes(builder, record, stride, height):
            if field.saved:
                array = builder.inttoptr(
                    builder.load(_word(builder, arguments[0], field.slot)), _BYTES
                )
                cgutils.memset(builder, array, builder.mul(size, _WORD(8)), 0)
        for field in record.fields.values():
            if field.saved and not field.axes:
                builder.store(_WORD(0), _word(builder, arguments[0], field.slot))
        return context.get_dummy_value()

    return types.none(record), emit
