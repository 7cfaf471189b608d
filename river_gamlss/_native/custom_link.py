"""A user's link as the C function that the engine calls."""

from __future__ import annotations

import ctypes
import math
from typing import Any

import numba

from . import callbacks

_PROTOTYPE = ctypes.CFUNCTYPE(None, ctypes.c_double, ctypes.c_double, callbacks.FLOATS)
_SIGNATURE = "void(float64, float64, CPointer(float64))"

# What compiles does not use `self`, so all instances of a link can share it.
_COMPILED: dict[tuple[Any, ...], Any] = {}


def inverse_and_slope(link: Any) -> Any:
    """An object with the `address` of the function, which stays valid while the object lives."""
    inverse = callbacks.bind(link.inverse.declared, link)
    slope = getattr(link, "slope", None)
    interpreted = callbacks.Callback(_combine(inverse, slope), _fail, _PROTOTYPE)
    parts = [callbacks.jitted(part, 1) for part in (inverse, slope) if part is not None]
    if None in parts:
        return interpreted
    if tuple(parts) not in _COMPILED:
        _COMPILED.setdefault(tuple(parts), _compiled(interpreted.ctypes, *parts))
    return _COMPILED[tuple(parts)] or interpreted


def _combine(inverse: Any, slope: Any) -> Any:
    def given(eta: float, _: float, out: Any) -> None:
        out[0] = inverse(eta)
        out[1] = slope(eta)

    def numerical(eta: float, _: float, out: Any) -> None:
        # A step relative to eta suits a power of it, but near zero is lost on any other link.
        theta, step = inverse(eta), 6e-6 * abs(eta)
        change = inverse(eta + step) - inverse(eta - step)
        if abs(eta) < 1.0 and not abs(change) > 1e-8 * abs(theta):
            step = 6e-6
            change = inverse(eta + step) - inverse(eta - step)
        out[0] = theta
        out[1] = change / (2.0 * step)

    return numerical if slope is None else given


def _fail(eta: float, argument: float, out: Any) -> None:
    out[0] = out[1] = math.nan


def _compiled(replay: Any, inverse: Any, slope: Any = None) -> Any:
    fast = numba.njit(_combine(inverse, slope))

    def guarded(eta: float, argument: float, out: Any) -> None:
        try:
            fast(eta, argument, out)
        except Exception:
            out[0] = math.nan
        if math.isnan(out[0]) or math.isnan(out[1]):
            # Compiled code cannot hand its exception on, but Python raises the same one.
            replay(eta, argument, out)

    return callbacks.attempt(lambda: numba.cfunc(_SIGNATURE)(guarded), "A link")
