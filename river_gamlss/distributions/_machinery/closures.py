"""C functions that carry data, so that one compiled function serves every family.

The compiled function takes a context as its last argument: floats that hold its settings and the
addresses of the functions it calls. A closure is a few machine instructions that supply it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types

from ..._native import compile as _compile
from .kernels import CENTER, FLOATS, call

_WORD = ir.IntType(64)


class Closure:
    """`function(*arguments, context)` as a C function of `signature`, valid while it lives.

    The context starts with the addresses of `parts`, 0 for None, and goes on with `values`.
    """

    def __init__(
        self, function: Callable[..., Any], signature: Any, values: Any, parts: Sequence[Any] = ()
    ) -> None:
        self._parts = parts
        # Addresses have at most 48 significant bits, which a float holds exactly.
        addresses = [part.address if part else 0 for part in parts]
        self._context = np.concatenate([addresses, values], dtype=float)
        module = _forwarding(_shared(function, signature).address, signature, self._context)
        machine = binding.Target.from_triple(module.triple).create_target_machine(opt=0, jit=True)
        self._code = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
        self.address = self._code.get_function_address("closure")


@functools.cache
def _shared(function: Callable[..., Any], signature: Any) -> Any:
    return _compile.c_function(function, signature.return_type(*signature.args, FLOATS))


def _forwarding(address: int, signature: Any, context: np.ndarray) -> ir.Module:
    result = ir.VoidType() if signature.return_type is types.none else ir.DoubleType()
    arguments = [ir.DoubleType() if kind is types.float64 else _WORD for kind in signature.args]
    module = ir.Module()
    module.triple = binding.get_process_triple()
    closure = ir.Function(module, ir.FunctionType(result, arguments), "closure")
    builder = ir.IRBuilder(closure.append_basic_block())
    kind = ir.FunctionType(result, [*arguments, _WORD])
    target = builder.inttoptr(_WORD(address), kind.as_pointer())
    value = builder.call(target, [*closure.args, _WORD(context.ctypes.data)])
    if signature.return_type is types.none:
        builder.ret_void()
    else:
        builder.ret(value)
    return module


def _center(wants_median: int, theta: Any, context: Any) -> float:
    mean, median = int(context[0]), int(context[1])
    if not wants_median:
        if not mean:
            return math.nan
        value = call(mean, 0.0, theta)
        if math.isfinite(value):
            return value
    return call(median, 0.5, theta) if median else math.nan


def center(mean: Any, median: Any) -> Closure:
    """The engine's point forecast. `median` may be a quantile function, and either may be None."""
    return Closure(_center, CENTER, [], [mean, median])
