"""Addresses in compiled code: of arrays, of the model, and of families' and links' functions."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .records import RecordType

_FLOATS = types.CPointer(types.float64)


def _reader(kind: types.Type) -> Any:
    @intrinsic
    def at(typing: Any, address: Any) -> Any:
        return kind(types.int64), lambda c, b, _, a: b.inttoptr(a[0], c.get_value_type(kind))

    return at


floats_at = _reader(_FLOATS)
model_at = _reader(RecordType("Model"))
entrance_at = _reader(RecordType("Entrance"))


@intrinsic
def floats_in(typing: Any, packed: Any) -> Any:
    """The contents of a `bytes` object."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(packed)(context, builder, arguments[0]).data
        return builder.bitcast(data, context.get_value_type(_FLOATS))

    return _FLOATS(packed), emit


@intrinsic
def ahead(typing: Any, array: Any, count: Any) -> Any:
    """The same array, from position `count` on."""
    return array(array, types.int64), lambda _, b, __, a: b.gep(a[0], [a[1]])


@intrinsic
def on_stack(typing: Any, count: Any) -> Any:
    """Uninitialised floats that belong to this call alone, and so to one thread."""
    return _FLOATS(types.int64), lambda _, b, __, a: b.alloca(ir.DoubleType(), size=a[0])


def call_named(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call of the C function that has this name."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _caller(signature: Any) -> Any:
    """Numba cannot cache code that takes a compiled function, but can if it takes its address."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        returns_nothing = signature.return_type is types.none
        result = ir.VoidType() if returns_nothing else context.get_value_type(signature.return_type)
        kind = ir.FunctionType(result, [context.get_value_type(a) for a in signature.args])
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        value = builder.call(function, [builder.extract_value(arguments[1], i) for i in positions])
        return context.get_dummy_value() if returns_nothing else value

    positions = range(len(signature.args))

    @intrinsic
    def call(typing: Any, address: Any, arguments: Any) -> Any:
        return signature.return_type(types.int64, types.Tuple(signature.args)), emit

    return call


call_logpdf = _caller(types.float64(types.float64, _FLOATS))
call_derivatives = _caller(types.none(types.int64, types.float64, _FLOATS, _FLOATS))
call_center = _caller(types.float64(types.int64, _FLOATS))
call_inverse_link = _caller(types.none(types.float64, types.float64, _FLOATS))
call_learn = _caller(types.int64(*[types.int64] * 6))
call_start = _caller(types.none(types.int64, _FLOATS, _FLOATS, types.int64, _FLOATS))
