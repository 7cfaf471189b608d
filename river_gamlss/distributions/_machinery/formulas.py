"""A built-in family's formulas, compiled one by one as they are first needed."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from . import kernels as _kernels
from . import special

ENGINE_ROLES = ("logpdf", "derivatives", "center")


class OnDemand(dict[str, Any]):
    """Makes each missing entry once, whichever threads ask."""

    def __init__(self, make: Callable[[str], Any]) -> None:
        self._make = make

    def __missing__(self, key: str) -> Any:
        with global_compiler_lock:
            if key not in self:
                self[key] = self._make(key)
        return self[key]


class Formulas:
    """By role, `functions` holds a C function and `scalar` a function of a float and a tuple."""

    fallible = False

    def __init__(self, family: Any) -> None:
        self.family = family
        self.count = len(family._names)
        self.functions = OnDemand(self._compile)
        self.scalar = OnDemand(self._scalar)

    def kernels(self) -> _kernels.Kernels:
        logpdf, derivatives, center = (self.functions[role].address for role in ENGINE_ROLES)
        return _kernels.Kernels(logpdf, derivatives, center, self.fallible, self)

    def start(self, y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        return self.family.start(y, w)

    def limits(self, start: tuple[float, ...]) -> tuple[tuple[float, float], ...]:
        return tuple(
            (limits.low * value, limits.high * value) if limits.relative else limits[:2]
            for limits, value in zip(self.family._ranges, start, strict=True)
        )

    def tabulate(self, role: str, x: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """A formula on `x`, of shape (n, m), with `theta` of shape (n, parameters)."""
        return _kernels.tabulate(self.functions[role].address, x, theta)

    def _scalar(self, role: str) -> Callable[..., float]:
        return functools.partial(_kernels.scalar_caller(self.count), self.functions[role].address)

    def _compile(self, role: str) -> Any:
        family, name = self.family, type(self.family).__name__
        if family._learns_with_scipy or role not in ENGINE_ROLES:
            special.bind_scipy()
        if role == "derivatives":
            return _kernels.compile_derivatives(name, family._derivatives, self.count)
        if role == "center":
            return _kernels.compile_center(name, family.mean, family.median or _unknown, self.count)
        function = getattr(family, role)
        return _kernels.compile_value(name, role, function, self.count, family._support)


def _unknown(mu: float, sigma: float = 0.0, nu: float = 0.0, tau: float = 0.0) -> float:
    return math.nan
