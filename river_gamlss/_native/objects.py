"""Reading Python's dicts and lists in compiled code that holds the interpreter lock."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from .pointers import call_named


class _ObjectType(types.Type):
    """A Python object as it is, borrowed from the caller."""


OBJECT = _ObjectType("Object")
register_model(_ObjectType)(models.OpaqueModel)
unbox(_ObjectType)(lambda kind, value, context: NativeValue(value))

_OBJECT, _WORD, _INT = ir.IntType(8).as_pointer(), ir.IntType(64), ir.IntType(32)


def _field(builder: Any, value: Any, offset: int, kind: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(value, [_WORD(offset)]), kind.as_pointer()))


def _type_of(builder: Any, value: Any) -> Any:
    """Every object's header ends in its type."""
    return _field(builder, value, object.__basicsize__ - 8, _OBJECT)


@intrinsic
def object_at(typing: Any, address: Any) -> Any:
    """The object that has this `id`, which the caller keeps alive."""
    return OBJECT(types.int64), lambda _, b, __, a: b.inttoptr(a[0], _OBJECT)


@intrinsic
def release_interpreter(typing: Any) -> Any:
    return types.voidptr(), lambda _, b, *__: call_named(b, "PyEval_SaveThread", _OBJECT)


@intrinsic
def acquire_interpreter(typing: Any, thread: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        context.get_python_api(builder).restore_thread(arguments[0])
        return context.get_dummy_value()

    return types.none(types.voidptr), emit


@intrinsic
def size_of_dict(typing: Any, value: Any) -> Any:
    """-1 for anything but a plain dict."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        plain = context.get_python_api(builder).get_c_object("PyDict_Type")
        size = cgutils.alloca_once_value(builder, _WORD(-1))
        with builder.if_then(builder.icmp_unsigned("==", _type_of(builder, arguments[0]), plain)):
            builder.store(call_named(builder, "PyDict_Size", _WORD, arguments[0]), size)
        return builder.load(size)

    return types.int64(OBJECT), emit


@intrinsic
def item(typing: Any, values: Any, position: Any) -> Any:
    """Borrowed from a list."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return call_named(builder, "PyList_GetItem", _OBJECT, *arguments)

    return types.voidptr(OBJECT, types.int64), emit


@intrinsic
def look_up(typing: Any, mapping: Any, key: Any) -> Any:
    """Borrowed from a dict, or null. The key's hash and equality must run no Python code."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return call_named(builder, "PyDict_GetItemWithError", _OBJECT, *arguments)

    return types.voidptr(OBJECT, types.voidptr), emit


@intrinsic
def number_in(typing: Any, value: Any, kinds: Any) -> Any:
    """The value as a float if its type is in the set `kinds`, and infinity otherwise."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        (value, kinds), api = arguments, context.get_python_api(builder)
        number = cgutils.alloca_once_value(builder, ir.DoubleType()(float("inf")))
        with builder.if_then(cgutils.is_not_null(builder, value)):
            kind = _type_of(builder, value)
            is_float = builder.icmp_unsigned("==", kind, api.get_c_object("PyFloat_Type"))
            with builder.if_else(is_float) as (then, otherwise):
                with then:
                    builder.store(
                        _field(builder, value, object.__basicsize__, ir.DoubleType()), number
                    )
                with otherwise:
                    found = call_named(builder, "PySet_Contains", _INT, kinds, kind)
                    with builder.if_then(builder.icmp_signed("==", found, _INT(1))):
                        builder.store(api.float_as_double(value), number)
                    with builder.if_then(cgutils.is_not_null(builder, api.err_occurred())):
                        api.err_clear()
                        builder.store(ir.DoubleType()(float("inf")), number)
        return builder.load(number)

    return types.float64(value, OBJECT), emit
