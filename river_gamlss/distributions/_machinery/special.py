"""Special functions for compiled formulas: scipy's, and remainders that would cancel in them."""

from __future__ import annotations

import ctypes
import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils

Function = TypeVar("Function", bound=Callable[..., Any])

LOG_SQRT_2PI = 0.5 * math.log(2.0 * math.pi)
SQRT_2 = math.sqrt(2.0)
SQRT_PI = math.sqrt(math.pi)

# Numba's annotations count the typing context among an intrinsic's arguments.
intrinsic: Callable[[Any], Any] = extending.intrinsic

_SCIPY_ARITIES: dict[str, int] = {}


def formula(function: Function) -> Function:
    """Let compiled code call `function`. Nothing is built until some does."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, extending.register_jitable(**options)(function))


def _scipy(name: str, arity: int) -> Any:
    """Call scipy by a symbol, since an address in the code would keep it out of the cache."""
    _SCIPY_ARITIES[name] = arity
    signature = types.float64(*[types.float64] * arity)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * arity + [flag])
        function = cgutils.get_or_insert_function(builder.module, kind, f"river_gamlss_{name}")
        return builder.call(function, [*arguments, flag(0)])

    typers = {
        1: lambda _, a: (signature, emit),
        2: lambda _, a, b: (signature, emit),
        3: lambda _, a, b, c: (signature, emit),
    }
    return intrinsic(typers[arity])


@functools.cache
def bind_scipy() -> None:
    """Give the symbols their addresses, before any code that uses them is compiled or loaded."""
    from scipy.special import cython_special

    prototype = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    declaration = prototype(("PyCapsule_GetName", ctypes.pythonapi))
    exported = cython_special.__pyx_capi__
    for name, arity in _SCIPY_ARITIES.items():
        # Cython numbers the overloads of a function differently from one release to the next.
        wanted = f"double ({'double, ' * arity}int __pyx_skip_dispatch)".encode()
        overloads = [name, *(f"__pyx_fuse_{number}{name}" for number in range(4))]
        found = [key for key in overloads if key in exported]
        found = [key for key in found if declaration(exported[key]) == wanted]
        if not found:
            raise ImportError(f"This release of scipy does not export {name} for doubles.")
        address = extending.get_cython_function_address(cython_special.__name__, found[0])
        binding.add_symbol(f"river_gamlss_{name}", address)


betainc = _scipy("betainc", 3)
betaincc = _scipy("betaincc", 3)
betaincinv = _scipy("betaincinv", 3)
gammainc = _scipy("gammainc", 2)
gammaincc = _scipy("gammaincc", 2)
gammaincinv = _scipy("gammaincinv", 2)
gammainccinv = _scipy("gammainccinv", 2)
erfcx = _scipy("erfcx", 1)
i0e = _scipy("i0e", 1)
i1e = _scipy("i1e", 1)
exp1 = _scipy("exp1", 1)
ndtri = _scipy("ndtri", 1)
stdtr = _scipy("stdtr", 2)
stdtrit = _scipy("stdtrit", 2)


@formula
def ndtr(z: float) -> float:
    return 0.5 * math.erfc(-z / SQRT_2)


@formula
def normal_density(z: float) -> float:
    return math.exp(-0.5 * z * z - LOG_SQRT_2PI)


@formula
def t_constant(df: float) -> float:
    """log(Gamma((df + 1) / 2) / Gamma(df / 2) / sqrt(df / 2)), which tends to 0."""
    above, below = 1.0, 1.0
    while 0.0 < df < 20.0:
        above *= df * (df + 2.0)
        below *= (df + 1.0) * (df + 1.0)
        df += 2.0
    r = 1.0 / (df * df)
    series = (-1 / 4 + r * (1 / 24 + r * (-1 / 20 + r * (17 / 112 - r * 31 / 36)))) / df
    return series + 0.5 * math.log(above / below)


@formula
def t_constant_slopes(df: float) -> tuple[float, float]:
    """The first and second derivatives of `t_constant`."""
    first, second = 0.0, 0.0
    while 0.0 < df < 20.0:
        term = 1.0 / (df * (df + 1.0) * (df + 2.0))
        first += term
        second -= (3.0 * df * (df + 2.0) + 2.0) * term * term
        df += 2.0
    r = 1.0 / (df * df)
    first += r * (1 / 4 + r * (-1 / 8 + r * (1 / 4 + r * (-17 / 16 + r * 31 / 4))))
    second += r * (-1 / 2 + r * (1 / 2 + r * (-3 / 2 + r * (17 / 2 - r * 155 / 2)))) / df
    return first, second


@formula
def half_step_ratio(x: float) -> float:
    """Gamma(x + 1/2) / Gamma(x)."""
    return math.sqrt(x) * math.exp(t_constant(2.0 * x))


@formula
def stirling(x: float) -> float:
    """What log Gamma(x) has beyond Stirling's formula."""
    if x < 15.0:
        return math.lgamma(x) - (x - 0.5) * math.log(x) + x - LOG_SQRT_2PI
    r = 1.0 / (x * x)
    return (1 / 12 + r * (-1 / 360 + r * (1 / 1260 + r * (-1 / 1680 + r / 1188)))) / x


@formula
def polygamma_gaps(x: float) -> tuple[float, float]:
    """log(x) - digamma(x) and trigamma(x) - 1 / x, which both tend to 0."""
    first, second, start = 0.0, 0.0, x
    while 0.0 < x < 10.0:
        first += 1.0 / x
        second += 1.0 / (x * x)
        x += 1.0
    if x != start:
        first += math.log(start / x)
        second += 1.0 / x - 1.0 / start
    r = 1.0 / (x * x)
    first += 0.5 / x + r * (1 / 12 + r * (-1 / 120 + r * (1 / 252 + r * (-1 / 240 + r / 132))))
    second += r * (0.5 + (1 / 6 + r * (-1 / 30 + r * (1 / 42 + r * (-1 / 30 + r * 5 / 66)))) / x)
    return first, second


@formula
def log_ratio(a: float, b: float) -> float:
    ratio = a / b
    return math.log(ratio) if 1e-300 < ratio < 1e300 else math.log(a) - math.log(b)


@formula
def log_gap(a: float, b: float, difference: float) -> float:
    """r - 1 - log(r) for r = a / b, given a - b, which the caller may know more exactly."""
    u = difference / b
    if abs(u) > 0.01:
        return u - log_ratio(a, b)
    return u * u * (1 / 2 - u * (1 / 3 - u * (1 / 4 - u * (1 / 5 - u * (1 / 6 - u / 7)))))


@formula
def tame_exp(x: float) -> float:
    """exp, continued by its tangent from 200 on, so that absurd targets still score finitely."""
    return math.exp(x) if x < 200.0 else math.exp(200.0) * (x - 199.0)


@formula
def off_one(shape: float) -> float:
    """Step off a tail index of 1, where two poles of a closed-form CRPS cancel."""
    return shape if abs(shape - 1.0) > 3e-7 else 1.0 + 3e-7
