"""Users' code behind C addresses, and the way back for the exceptions it raises."""

from __future__ import annotations

import ctypes
import functools
import inspect
import logging
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numba

from .catching import catching
from .compile import compiling

__all__ = ["FLOATS", "Callback", "attempt", "bind", "jitted", "raise_pending"]

FLOATS = ctypes.POINTER(ctypes.c_double)

_logger = logging.getLogger("river_gamlss")


class _Pending(threading.local):
    error: BaseException | None = None


_pending = _Pending()


def raise_pending() -> None:
    """Raise what user code raised in this thread since the last call, if anything."""
    error, _pending.error = _pending.error, None
    if error is not None:
        raise error


class Callback:
    """A C function that runs `function`, or `failed` once that has raised. Keep it alive."""

    def __init__(
        self, function: Callable[..., Any], failed: Callable[..., Any], prototype: Any
    ) -> None:
        def guarded(*arguments: Any) -> Any:
            if _pending.error is None:
                try:
                    return function(*arguments)
                except BaseException as error:  # ctypes would print it and carry on
                    _pending.error = error
            return failed(*arguments)

        self.ctypes = prototype(catching(guarded, len(prototype._argtypes_), _pending))
        self.address = ctypes.cast(self.ctypes, ctypes.c_void_p).value or 0


def bind(declared: Any, owner: Any) -> Callable[..., Any]:
    """What a class attribute is when it is looked up on the instance `owner`."""
    is_descriptor = inspect.isfunction(declared) or isinstance(declared, staticmethod | classmethod)
    return declared.__get__(owner, type(owner)) if is_descriptor else declared


def jitted(function: Any, arity: int, width: int | None = None) -> Any:
    """`function` of `arity` floats compiled, or None if numba cannot.

    It gives a float, or a tuple of `width` floats. A method compiles if it does not use `self`.
    """
    is_method = inspect.ismethod(function)
    plain = function.__func__ if is_method else getattr(function, "py_func", function)
    return _jitted(plain, is_method, arity, width) if inspect.isfunction(plain) else None


@functools.lru_cache(maxsize=256)
def _jitted(function: Any, is_method: bool, arity: int, width: int | None) -> Any:
    real = numba.float64
    result = real if width is None else numba.types.UniTuple(real, width)
    options: dict[str, Any] = {"boundscheck": True, "no_cpython_wrapper": True}

    def build() -> Any:
        if not is_method:
            return numba.njit(result(*[real] * arity), **options)(function)
        method = numba.njit(result(numba.none, *[real] * arity), **options)(function)
        return numba.njit(lambda *values: method(None, *values), **options)

    return attempt(build, function.__qualname__)


def attempt(build: Callable[[], Any], name: str) -> Any:
    """What `build` compiles, or None if that fails."""
    with compiling(), warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        try:
            return build()
        except Exception as error:  # numba refuses code with errors of many types
            _logger.info("%s runs uncompiled, because numba says: %s", name, error)
            return None
