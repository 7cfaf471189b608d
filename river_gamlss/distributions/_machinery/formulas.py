"""A built-in family's formulas, compiled one by one as they are first needed."""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from ..._native import callbacks
from ...links import Identity, Link, Log
from . import censoring, closures, moment_starts, special, tails
from . import kernels as _kernels

ENGINE_ROLES = ("logpdf", "derivatives", "center")
FORMULAS = (
    "logpdf", "score", "information", "cdf", "sf", "quantile", "crps", "mean", "median", "std",
)  # fmt: skip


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
    """By role, `functions` holds a C function and `scalar` a function of a float and a tuple.

    The roles are the family's formulas, and those that are put together from them alike for all
    families: "logcdf", "logsf", and a "logpdf" and "derivatives" after "left " or "right ".
    """

    fallible = False

    def __init__(self, family: Any) -> None:
        self.family = family
        self.count = len(family._names)
        self.functions = OnDemand(self._function)
        self.scalar = OnDemand(self._scalar)

    def kernels(self) -> _kernels.Kernels:
        logpdf, derivatives, center = (self.functions[role].address for role in ENGINE_ROLES)
        return _kernels.Kernels(logpdf, derivatives, center, self.fallible, self)

    def censored_kernels(self, side: str) -> _kernels.Kernels:
        logpdf, derivatives = (self.functions[f"{side} {role}"] for role in ENGINE_ROLES[:2])
        return self.kernels()._replace(logpdf=logpdf.address, derivatives=derivatives.address)

    def start(self, y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        return self.family.start(y, w)

    def start_kernel(self, links: Sequence[Link]) -> int:
        """The address of compiled starting values behind these links, or 0 if there are none."""
        in_logs = tuple(type(link) is Log and link.shift == 0 for link in links)
        is_plain = all(
            log or type(link) is Identity for link, log in zip(links, in_logs, strict=True)
        )
        if not (is_plain and type(self) is Formulas and hasattr(self.family.start, "match")):
            return 0
        return _compiled_start(self, in_logs).address

    def limits(self, start: tuple[float, ...]) -> tuple[tuple[float, float], ...]:
        return tuple(
            (limits.low * value, limits.high * value) if limits.relative else limits[:2]
            for limits, value in zip(self.family._ranges, start, strict=True)
        )

    def tabulate(self, role: str, x: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """A formula on `x`, of shape (n, m), with `theta` of shape (n, parameters)."""
        values = _kernels.tabulate(self.functions[role].address, x, theta)
        if self.fallible:
            callbacks.raise_pending()
        return values

    def _scalar(self, role: str) -> Callable[..., float]:
        at = functools.partial(_kernels.scalar_caller(self.count), self.functions[role].address)

        def checked(x: float, theta: tuple[float, ...]) -> float:
            value = at(x, theta)
            callbacks.raise_pending()
            return value

        return checked if self.fallible else at

    def _function(self, role: str) -> Any:
        side, _, of_side = role.rpartition(" ")
        if side:
            limit = math.inf if side == "left" else -math.inf
            return censoring.beyond(self, of_side, limit, limit)
        return self._log_tail(role) if role in tails.SIDES else self._compile(role)

    def _log_tail(self, role: str) -> Any:
        own, other = ("sf", "cdf") if role == "logsf" else ("cdf", "sf")
        parts = [self.functions[name] for name in (own, other, "logpdf")]
        return tails.log_tail(role, parts, tails.UNDERFLOW, self.family._support)

    def _compile(self, role: str) -> Any:
        family, name = self.family, type(self.family).__name__
        if family._learns_with_scipy or role not in ENGINE_ROLES:
            special.bind_scipy()
        if role == "derivatives":
            return _kernels.compile_derivatives(name, family._derivatives, self.count)
        if role == "center" and family._mean_outruns_mu:
            return closures.center(self.functions["mean"], self.functions["quantile"])
        if role == "center":
            return _kernels.compile_center(name, family.mean, family.median or _unknown, self.count)
        function = getattr(family, role)
        return _kernels.compile_value(name, role, function, self.count, family._support)


@functools.cache
def _compiled_start(formulas: Formulas, in_logs: tuple[bool, ...]) -> Any:
    family = formulas.family
    return moment_starts.compiled(family._label, family.start, family._ranges, in_logs)


def is_built_in(cls: type) -> bool:
    is_ours = cls.__module__.startswith(f"{__name__.partition('._')[0]}.")
    home = sys.modules.get(cls.__module__) if is_ours else None
    return getattr(home, cls.__name__, None) is cls


_BUILT_IN: dict[type, Formulas] = {}


def built_in_formulas(cls: type) -> Formulas:
    return _BUILT_IN.get(cls) or _BUILT_IN.setdefault(cls, Formulas(cls()))


def _unknown(mu: float, sigma: float = 0.0, nu: float = 0.0, tau: float = 0.0) -> float:
    return math.nan
