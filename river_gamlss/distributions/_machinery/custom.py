"""A user's family: what it defines, compiled where numba can, and the rest filled in."""

from __future__ import annotations

import functools
import inspect
import itertools
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ..._native import callbacks
from . import closures, kernels, starts, tables, tails
from .formulas import FORMULAS, Formulas, OnDemand, built_in_formulas, is_built_in
from .numerical_derivatives import VALUE_PROTOTYPE, NumericalDerivatives
from .parameters import MU, SIGMA

Theta = tuple[float, ...]

_OF_A_VALUE = ("logpdf", "score", "cdf", "sf", "quantile", "crps")
_FROM_TABLE = ("cdf", "quantile", "crps", "mean", "std")
_TRIALS = np.array([-9.1, -2.3, -0.7, -0.1, 0.3, 1.1, 4.7, 17.9])
_PER_PARAMETER = ("score", "information")


def formulas_of(family: Any) -> Formulas:
    """Instances with the same plain settings, such as clones, share their compiled code."""
    ignored = {"_default", "_kind", *(f"{name}_link" for name in family._names)}
    settings = tuple(item for item in vars(family).items() if item[0] not in ignored)
    if not all(isinstance(value, float | int | str | None) for _, value in settings):
        return CustomFormulas(family)
    return _shared(type(family), settings)  # type: ignore[arg-type]


@functools.lru_cache(maxsize=128)
def _shared(cls: type, settings: tuple[tuple[str, Any], ...]) -> Formulas:
    family: Any = object.__new__(cls)
    vars(family).update(settings)
    return CustomFormulas(family)


class CustomFormulas(Formulas):
    """A subclass of a built-in family keeps that one's formulas, unless it has its own density."""

    fallible = True

    def __init__(self, family: Any) -> None:
        super().__init__(family)
        self.defined = self._defined()
        self.parent: Formulas | None = None
        if "logpdf" not in self.defined:
            self.parent = built_in_formulas(next(filter(is_built_in, type(family).__mro__)))
            if self.parent.count != self.count:
                raise TypeError(f"{family._label} needs {self.parent.count} default_links.")
        self.bounds = [link.bounds for link in family.default_links]
        self._unguarded = OnDemand(self._compile_unguarded)
        self._table = functools.lru_cache(maxsize=4)(self._new_table)

    def _defined(self) -> dict[str, Any]:
        defined = {}
        for role in (*FORMULAS, "start"):
            owner = next(cls for cls in type(self.family).__mro__ if role in vars(cls))
            function = getattr(self.family, role)
            if function is not None and not is_built_in(owner):
                defined[role] = function
                self._check_arguments(role, function)
        return defined

    def _check_arguments(self, role: str, function: Any) -> None:
        first = ["p" if role == "quantile" else "y"] if role in _OF_A_VALUE else []
        names = ["y", "w"] if role == "start" else [*first, *self.family._names]
        try:
            inspect.signature(function).bind(*names)
        except TypeError:
            raise TypeError(
                f"{self.family._label}.{role} must be a static method that takes "
                f"({', '.join(names)}), as the family has {self.count} default_links."
            ) from None

    def start(self, y: np.ndarray, w: np.ndarray) -> Theta:
        if "start" not in self.defined:
            return self.parent.start(y, w) if self.parent else self._best_guess(y, w)
        start = tuple(map(float, self.defined["start"](y, w)))
        if len(start) != self.count or not all(map(math.isfinite, start)):
            label = self.family._label
            raise ValueError(f"{label}.start must give {self.count} finite numbers, not {start}.")
        return start

    def _best_guess(self, y: np.ndarray, w: np.ndarray) -> Theta:
        """The likeliest of the usual meanings of the first two parameters. Shapes stay neutral."""
        (mean, std), (median, spread) = starts.mean_and_std(y, w), starts.median_and_spread(y, w)
        guesses = [[median, mean, y.min() - std, y.max() + std], [spread, std, std * std]]
        if self.family._support.low >= 0:
            mean = mean or 0.5 / len(y)
            guesses[MU] += [mean, 1 / mean, math.log(mean), (mean / std) ** 2]
            guesses[SIGMA] += [std / mean, mean / std, (mean / std) ** 2, std * std / mean]
        options = []
        for k, link in enumerate(self.family.default_links):
            low, high = link.bounds
            neutral = link.inverse(1.0 if k > SIGMA and math.isinf(high) and low > -math.inf else 0)
            values = [*(guesses[k] if k <= SIGMA else ()), neutral]
            options.append([float(v) for v in values if low < v < high] or [link.inverse(1.0)])
        rows = np.argsort(y)[np.linspace(0, len(y) - 1, min(len(y), 32)).astype(int)]
        candidates = list(itertools.product(*options))
        return max(candidates, key=lambda theta: w[rows] @ self._probe(y[rows], theta))

    def limits(self, start: Theta) -> tuple[tuple[float, float], ...]:
        if self.parent:
            return self.parent.limits(start)
        limits = []
        for k, (value, (low, high)) in enumerate(zip(start, self.bounds, strict=True)):
            factor = (1e12, 1e9, 1e3, 1e3)[k]
            if math.isfinite(low) and math.isfinite(high):
                low, high = low + 1e-9 * (high - low), high - 1e-9 * (high - low)
            elif math.isfinite(low) or math.isfinite(high):
                edge = low if math.isfinite(low) else high
                low, high = sorted(edge + (value - edge) * by for by in (1 / factor, factor))
            limits.append((low, high))
        return tuple(limits)

    def tabulate(self, role: str, x: np.ndarray, theta: np.ndarray) -> np.ndarray:
        if not self._needs_table(role):
            return super().tabulate(role, x, theta)
        values = np.empty(x.shape)
        with np.errstate(all="ignore"):
            for row, parameters in enumerate(theta.tolist()):
                values[row] = self._from_table(role, x[row], tuple(parameters))
        return values

    def _needs_table(self, role: str) -> bool:
        return role in _FROM_TABLE and role not in self.defined and not self.parent

    def _from_table(self, role: str, x: np.ndarray, theta: Theta) -> Any:
        shift, scale, standard = self._standardised(theta)
        table = self._table(standard)
        if role in ("mean", "std"):
            return shift + scale * table.mean if role == "mean" else scale * table.std
        if role == "quantile":
            low, high = self.family._support.ends
            return np.where(x == 0, low, np.where(x == 1, high, shift + scale * table.quantile(x)))
        z = np.fmin(np.fmax((x - shift) / scale, -1e300), 1e300)
        if role == "cdf":
            return np.where(np.isnan(x), x, table.cdf(z))
        return np.where(np.isfinite(x), scale * table.crps(z), np.abs(x))

    def _standardised(self, theta: Theta) -> tuple[float, float, Theta]:
        """A shift, a scale and the rest, so that rows alike in the rest share a table."""
        support = self.family._support
        if support.ends == (-math.inf, math.inf) and self.count > 1 and not support.integer:
            shift, scale, standard, z = theta[MU], theta[SIGMA], (0.0, 1.0, *theta[2:]), _TRIALS
        elif support.ends == (0.0, math.inf) and not support.holds(0.0):
            shift, scale, standard, z = 0.0, theta[MU], (1.0, *theta[1:]), np.abs(_TRIALS)
        else:
            return 0.0, 1.0, theta
        if scale > 0:
            moved = self._probe(shift + scale * z, theta) + math.log(scale)
            expected = self._probe(z, standard)
            agrees = (moved == expected) | (np.abs(moved - expected) < 1e-9)
            if agrees.all() and np.isfinite(expected).sum() > 2:
                return shift, scale, standard
        return 0.0, 1.0, theta

    def _scalar(self, role: str) -> Callable[..., float]:
        if self._needs_table(role):
            return lambda x, theta: self.tabulate(role, np.array([[x]]), np.array([theta])).item()
        return super()._scalar(role)

    def _new_table(self, theta: Theta) -> tables.Table:
        support = self.family._support
        try:
            with np.errstate(all="ignore"):
                return tables.table(lambda x: self._probe(x, theta), support, theta[MU])
        except tables.NoMassError:
            # The search ignores errors, but one that every target meets is the explanation.
            self.scalar["logpdf"](support.examples()[0], theta)
            raise ValueError(f"{self.family._label} has no density at {theta}.") from None

    def _probe(self, x: np.ndarray, theta: Theta) -> np.ndarray:
        """The log density at points that are no data: where it fails, there is taken to be none."""
        with np.errstate(all="ignore"):
            values = self._log_densities(x, theta)
        return np.where(values < math.inf, values, -math.inf)

    def _log_densities(self, x: np.ndarray, theta: Theta) -> np.ndarray:
        compiled = self.parent.functions["logpdf"] if self.parent else self._unguarded["logpdf"]
        if compiled is not None:
            return kernels.tabulate(compiled.address, x[None], np.array([theta]))[0]
        logpdf, values = self.defined["logpdf"], []
        for y in x.tolist():
            try:
                values.append(float(logpdf(y, *theta)))
            except Exception:
                values.append(math.nan)
        return np.array(values)

    def _compile(self, role: str) -> Any:
        if role == "center":
            return self._center()
        if role == "derivatives" and not (
            self.parent and self.defined.keys().isdisjoint(_PER_PARAMETER)
        ):
            roles = ("logpdf", *_PER_PARAMETER)
            logpdf, score, information = (
                self.functions[r].address if r in self.defined or r == "logpdf" else 0
                for r in roles
            )
            addresses = (logpdf, score, information)
            return NumericalDerivatives(addresses, self.bounds, self._probe, self._new_table)
        if role not in self.defined:
            if self.parent:
                return self.parent.functions[role]
            if role == "sf":
                return tails.exponential(self.functions["logsf"])
            return self._callback(self.scalar[role])
        interpreted = self._interpreted(role)
        if self._unguarded[role] is None:
            return interpreted
        fast, replay = self._unguarded[role].address, interpreted.ctypes

        def guarded(x: float, theta: Any) -> float:
            value = kernels.call(fast, x, theta)
            # Compiled code cannot hand its exception on, but Python raises the same one.
            return replay(x, theta) if math.isnan(value) else value

        return numba.cfunc(kernels.VALUE)(guarded)

    def _log_tail(self, role: str) -> Any:
        if self.parent:
            return super()._log_tail(role)
        density = self._unguarded["logpdf"] or self._callback(
            lambda x, theta: self._probe(np.array([x]), theta).item()
        )
        # A CDF may well have been written as a difference. Only an sf is taken to have its digits.
        is_exact = role == "logsf" and "sf" in self.defined
        cdf = self.functions["cdf"]
        parts = [self.functions["sf"], cdf] if is_exact else [None, cdf]
        parts = parts if role == "logsf" else [cdf, None]
        floor = tails.UNDERFLOW if is_exact else tails.CANCELLATION
        return tails.log_tail(role, [*parts, density], floor, self.family._support)

    def _callback(self, function: Callable[[float, Theta], float]) -> callbacks.Callback:
        count = self.count
        return callbacks.Callback(
            lambda x, theta: function(x, tuple(theta[:count])), lambda *_: math.nan, VALUE_PROTOTYPE
        )

    def _extend(self, role: str, function: Any) -> Any:
        count = self.count

        def score(y: float, theta: Any) -> float:
            return function(y, *kernels.unpack(theta, count))[int(theta[count])]

        def information(_: float, theta: Any) -> float:
            return function(*kernels.unpack(theta, count))[int(theta[count])]

        if role in _PER_PARAMETER:
            return score if role == "score" else information
        return kernels.on_support(role, function, count, self.family._support)

    def _interpreted(self, role: str) -> callbacks.Callback:
        extended = self._extend(role, self.defined[role])

        def function(x: float, theta: Any) -> float:
            try:
                return float(extended(x, theta))
            except OverflowError:
                # Where compiled code goes to infinity, Python's math module raises.
                if role != "logpdf":
                    raise
                return -math.inf

        return callbacks.Callback(function, lambda *_: math.nan, VALUE_PROTOTYPE)

    def _compile_unguarded(self, role: str) -> Any:
        """A C function that gives NaN for an exception, or None if numba cannot compile it."""
        arity = self.count + (role in _OF_A_VALUE)
        width = self.count if role in _PER_PARAMETER else None
        function = callbacks.jitted(self.defined[role], arity, width)
        return function and _catching(self._extend(role, function))

    def _center(self) -> Any:
        if self.parent and self.defined.keys().isdisjoint(("mean", "median", "quantile")):
            return self.parent.functions["center"]
        mean, median, quantile = (
            self.functions[role] if role in self.defined else None
            for role in ("mean", "median", "quantile")
        )
        return closures.center(mean, median or quantile)


def _catching(function: Any) -> Any:
    inner = numba.njit(function)

    def catching(x: float, theta: Any) -> float:
        try:
            return inner(x, theta)
        except:  # noqa: E722 - numba can only tell Exception from the rest
            return math.nan

    return callbacks.attempt(lambda: numba.cfunc(kernels.VALUE)(catching), function.__name__)
