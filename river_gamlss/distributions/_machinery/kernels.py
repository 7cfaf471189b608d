"""A family's scalar formulas as C functions of a value and a pointer to the parameters."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from ..._native import compile as _compile
from .special import formula, intrinsic
from .support import Support

Formula = Callable[..., Any]

FLOATS = types.CPointer(types.float64)
VALUE = types.float64(types.float64, FLOATS)
DERIVATIVES = types.none(types.int64, types.float64, FLOATS, FLOATS)
CENTER = types.float64(types.int64, FLOATS)


class Kernels(NamedTuple):
    """The addresses that the engine calls, and the object that keeps them valid."""

    logpdf: int
    derivatives: int
    center: int
    fallible: bool
    owner: Any


def unpack(theta: Any, count: int) -> Any:
    """The first `count` floats behind a pointer, in compiled and in interpreted code."""
    return theta[:count]


@type_callable(unpack)
def _type_unpack(context: Any) -> Any:
    def typer(theta: Any, count: Any) -> Any:
        known = isinstance(count, types.IntegerLiteral)
        return types.UniTuple(types.float64, count.literal_value) if known else None

    return typer


@lower_builtin(unpack, types.CPointer, types.IntegerLiteral)
def _lower_unpack(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = context.get_value_type(signature.return_type)
    return builder.load(builder.bitcast(arguments[0], kind.as_pointer()))


@intrinsic
def pointer_to(typing: Any, values: Any) -> Any:
    """A copy of a tuple of floats on the stack."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        copy = cgutils.alloca_once_value(builder, arguments[0])
        return builder.bitcast(copy, context.get_value_type(FLOATS))

    return FLOATS(values), emit


@intrinsic
def call(typing: Any, address: Any, x: Any, theta: Any) -> Any:
    """Call the `VALUE` function at `address`, with `theta` a pointer or an address."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        floats = context.get_value_type(FLOATS)
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), floats])
        pointer = arguments[2] if theta == FLOATS else builder.inttoptr(arguments[2], floats)
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        return builder.call(function, [arguments[1], pointer])

    return types.float64(types.int64, types.float64, theta), emit


@intrinsic
def call_derivatives(typing: Any, address: Any, k: Any, y: Any, theta: Any, out: Any) -> Any:
    """Call the `DERIVATIVES` function at `address`."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments[1:]])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.none(types.int64, *DERIVATIVES.args), emit


@intrinsic
def scratch(typing: Any) -> Any:
    """Room on the stack for the parameters, and one float more."""

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(types.float64), size=5)

    return FLOATS(), emit


def on_support(role: str, function: Formula, count: int, support: Support) -> Formula:
    """`function` extended to every float, so that a formula need only hold inside the support."""
    low, high, integer = support[:3]
    bottom, top = support.ends
    below = 1.0 if role == "sf" else 0.0

    def logpdf(y: float, theta: Any) -> float:
        if low <= y <= high and not (integer and y % 1.0 != 0.0):
            return function(y, *unpack(theta, count))
        return -math.inf if y == y else y

    def probability(y: float, theta: Any) -> float:
        if low <= y < high:
            p = function(y - y % 1.0 if integer else y, *unpack(theta, count))
            return 0.0 if p < 0.0 else 1.0 if p > 1.0 else p
        return below if y < low else 1.0 - below if y >= high else y

    def quantile(p: float, theta: Any) -> float:
        if 0.0 < p < 1.0:
            y = function(p, *unpack(theta, count))
            return low if y < low else high if y > high else y
        return bottom if p == 0.0 else top

    def crps(y: float, theta: Any) -> float:
        if not math.isfinite(y):
            return abs(y)
        nearest = low if y < low else high if y > high else y
        score = function(nearest, *unpack(theta, count))
        return abs(y - nearest) + (0.0 if score < 0.0 else score)

    def summary(_: float, theta: Any) -> float:
        return function(*unpack(theta, count))

    extended = {"logpdf": logpdf, "quantile": quantile, "crps": crps}
    return probability if role in ("cdf", "sf") else extended.get(role, summary)


def compile_value(name: str, role: str, function: Formula, count: int, support: Support) -> Any:
    extended = on_support(role, _callable(function), count, support)
    return _cached(extended, f"{name}.{role}", VALUE)


def compile_derivatives(name: str, function: Formula, count: int) -> Any:
    def derivatives(k: int, y: float, theta: Any, out: Any) -> None:
        out[0], out[1] = function(k, y, *unpack(theta, count))

    _callable(function)
    return _cached(derivatives, f"{name}.derivatives", DERIVATIVES)


def compile_center(name: str, mean: Formula, median: Formula, count: int) -> Any:
    def center(wants_median: int, theta: Any) -> float:
        if not wants_median:
            value = mean(*unpack(theta, count))
            if math.isfinite(value):
                return value
        return median(*unpack(theta, count))

    _callable(mean)
    _callable(median)
    return _cached(center, f"{name}.center", CENTER)


_callable = functools.cache(formula)


def _cached(function: Formula, name: str, signature: Any) -> Any:
    # Its own name gives it its own index file, so that processes compiling at once cannot mix up.
    function.__qualname__ = name
    return _compile.c_function(function, signature)


@functools.cache
def scalar_caller(count: int) -> Formula:
    """`(address, x, theta) -> float`, for a tuple of `count` parameters."""

    def at(address: int, x: float, theta: Any) -> float:
        return call(address, x, pointer_to(theta))

    at.__qualname__ = f"at_{count}"
    signature = (types.int64, types.float64, types.UniTuple(types.float64, count))
    return _compile.entry_point(at, signature, nogil=False)


def _fill(address: int, x: np.ndarray, theta: int, stride: int, out: np.ndarray) -> None:
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            out[i, j] = call(address, x[i, j], theta + i * stride)


@functools.cache
def _filler() -> Formula:
    table = types.Array(types.float64, 2, "A", readonly=True)
    signature = (types.int64, table, types.int64, types.int64, types.float64[:, ::1])
    return _compile.entry_point(_fill, signature, nogil=True)


def tabulate(address: int, x: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The function at `address` on `x`, of shape (n, m), with `theta` of shape (n, parameters)."""
    x, theta = np.asarray(x, dtype=float), np.ascontiguousarray(theta, dtype=float)
    if x.ndim != 2 or theta.ndim != 2 or len(x) != len(theta):
        raise ValueError(f"Values of shape {x.shape} do not fit parameters of {theta.shape}.")
    out = np.empty(x.shape)
    _filler()(address, x, theta.ctypes.data, theta.shape[1] * theta.itemsize, out)
    return out
