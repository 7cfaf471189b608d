"""Calling Python from C so that no exception is lost, not even one raised on the way in.

Python runs signal handlers on entering a function, before its first `try`. In a ctypes callback,
which prints exceptions and carries on, only a caller that is itself C can catch that Ctrl-C.
"""

from __future__ import annotations

import ctypes
import functools
import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .compile import c_function


def catching(function: Callable[..., Any], arity: int, holder: Any) -> Callable[..., Any]:
    """`function`, but an exception goes to `holder.error` and the result is then NaN."""
    call = ctypes.PYFUNCTYPE(*[ctypes.py_object] * (4 + arity))(_compiled(arity).address)
    return functools.partial(call, function, holder, math.nan)


@intrinsic
def _call(typing: Any, function: Any, holder: Any, fallback: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        api = context.get_python_api(builder)
        function, holder, fallback, arguments = values
        result = api.call_function_objargs(function, cgutils.unpack_tuple(builder, arguments))
        has_failed = cgutils.is_null(builder, result)
        with builder.if_then(has_failed):
            parts = [cgutils.alloca_once(builder, api.pyobj) for _ in ("type", "value", "trace")]
            kind = ir.FunctionType(ir.VoidType(), [part.type for part in parts])
            for name in ("PyErr_Fetch", "PyErr_NormalizeException"):
                builder.call(cgutils.get_or_insert_function(builder.module, kind, name), parts)
            api.object_setattr_string(holder, "error", builder.load(parts[1]))
            for part in parts:
                api.decref(builder.load(part))
            api.incref(fallback)
        return builder.select(has_failed, fallback, result)

    return types.voidptr(function, holder, fallback, arguments), emit


def _call_with_two(function: Any, holder: Any, fallback: Any, a: Any, b: Any) -> Any:
    return _call(function, holder, fallback, (a, b))


def _call_with_three(function: Any, holder: Any, fallback: Any, a: Any, b: Any, c: Any) -> Any:
    return _call(function, holder, fallback, (a, b, c))


@functools.cache
def _compiled(arity: int) -> Any:
    function: Any = {2: _call_with_two, 3: _call_with_three}[arity]
    return c_function(function, types.voidptr(*[types.voidptr] * (3 + arity)))
