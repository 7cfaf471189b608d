"""The two ways of pooling distributions with weights: by quantile and by probability."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._forecasts.predictive import Predictive
from ._derived import Derived, has_atoms
from ._far_tail import NEAR, log_tail, root

__all__ = ["Mixture", "QuantileAverage", "pool"]

# Beyond these, levels are too coarse as floats, or quantile functions too inexact, to search in.
_LOWEST, _HIGHEST = 1e-50, 1.0 - 1e-12


def pool(members: Sequence[Predictive], weights: Sequence[float]) -> Predictive:
    parts = [member for member, weight in zip(members, weights, strict=True) if weight]
    kind = Mixture if all(map(has_atoms, parts)) else QuantileAverage
    return kind(parts, [weight for weight in weights if weight])


class _Pool(Derived):
    __slots__ = ()

    def _weighted(self) -> Iterator[tuple[float, Predictive]]:
        return zip(self._values, self._parts, strict=True)

    def _average(self, tables: Sequence[np.ndarray]) -> np.ndarray:
        """Within the parts' range despite rounding, and so within their support."""
        total = sum(weight * table for weight, table in zip(self._values, tables, strict=True))
        stacked = np.array(tables)
        return np.minimum(np.maximum(total, stacked.min(axis=0)), stacked.max(axis=0))

    def _average_of(self, values: Sequence[float]) -> float:
        total = 0.0
        for weight, value in zip(self._values, values, strict=True):
            total += weight * value
        return min(max(total, min(values)), max(values))

    @property
    def params(self) -> dict[str, Any]:
        return {"members": list(self._parts), "weights": list(self._values)}

    @property
    def mean(self) -> Any:
        return sum(weight * part.mean for weight, part in self._weighted())


class QuantileAverage(_Pool):
    """Each quantile is the weighted mean of the parts' quantiles, so no two can cross."""

    __slots__ = ()

    def quantile(self, p: Any) -> Any:
        if type(p) is float and self._rows is None:
            return self._average_of([part.quantile(p) for part in self._parts])
        return super().quantile(p)

    def _quantile(self, p: np.ndarray) -> np.ndarray:
        return self._average([part._quantile(p) for part in self._parts])

    def _cdf(self, y: np.ndarray) -> np.ndarray:
        return self._each_value(QuantileAverage._level, y)

    def _logpdf(self, y: np.ndarray) -> np.ndarray:
        return self._each_value(QuantileAverage._log_density, y)

    def _logsf(self, y: np.ndarray) -> np.ndarray:
        return self._each_value(lambda row, at: row._log_tail(at, 1.0), y)

    def _logcdf(self, y: np.ndarray) -> np.ndarray:
        return self._each_value(lambda row, at: row._log_tail(at, -1.0), y)

    def _log_tail(self, y: float, side: float) -> float:
        level = self._level(y)
        if not min(level, 1.0 - level) < NEAR:
            return math.log1p(-level) if side > 0.0 else math.log(level)
        nearer = 1.0 if level > 0.5 else -1.0
        far = log_tail(self._parts, self._values, y, nearer)
        return far if nearer == side else math.log1p(-math.exp(far))

    def _level(self, y: float) -> float:
        levels = [part.cdf(y) for part in self._parts]
        low, high = min(levels), max(levels)
        if not low < high or high <= _LOWEST:
            return high
        if low >= _HIGHEST:
            return low
        ends = float(ndtri(max(low, _LOWEST))), float(ndtri(min(high, _HIGHEST)))
        return float(ndtr(root(lambda z: self.quantile(float(ndtr(z))) - y, *ends, 1e-13)))

    def _log_density(self, y: float) -> float:
        """One over the slope of the quantile function, which is the mean of the parts' slopes."""
        if not math.isfinite(y):
            return -math.inf if y == y else y
        level = self._level(y)
        inner = min(max(level, 2.0 * _LOWEST), 2.0 * _HIGHEST - 1.0)
        slopes = []
        for weight, part in self._weighted():
            at = part.quantile(inner)
            if not _is_atom(part, at):
                slopes.append((math.log(weight) - part.logpdf(at), weight, at, part))
        total = float(np.logaddexp.reduce([slope[0] for slope in slopes]))
        if inner == level or not math.isfinite(total):
            return -total
        # Far out, the density falls as that of the part which stretches the average most.
        slope, weight, at, part = max(slopes, key=lambda slope: slope[0])
        beyond = (y - self.quantile(inner)) * math.exp(slope - total) / weight
        return part.logpdf(at + beyond) - part.logpdf(at) - total


class Mixture(_Pool):
    """Each probability is the weighted mean of the parts', which keeps counts and point masses."""

    __slots__ = ()

    def _cdf(self, y: np.ndarray) -> np.ndarray:
        return self._average([part._cdf(y) for part in self._parts])

    def _cdf_below(self, y: Any) -> Any:
        return self._at_targets(lambda at: self._cdf(np.nextafter(at, -math.inf)), y)

    def _logsf(self, y: np.ndarray) -> np.ndarray:
        return self._log_average([part._logsf(y) for part in self._parts])

    def _logcdf(self, y: np.ndarray) -> np.ndarray:
        return self._log_average([part._logcdf(y) for part in self._parts])

    def _log_average(self, logs: Sequence[np.ndarray]) -> np.ndarray:
        terms = np.array(logs) + np.log(self._values)[:, None, None]
        rest = self._average(list(np.expm1(logs)))
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(rest > -0.5, np.log1p(rest), np.logaddexp.reduce(terms, axis=0))

    def _logpdf(self, y: np.ndarray) -> np.ndarray:
        terms = np.array([math.log(weight) + part._logpdf(y) for weight, part in self._weighted()])
        if not self._counts():
            # A density adds nothing to another part's point mass.
            is_atom = np.array([_is_atom(part, y) for part in self._parts])
            terms[is_atom.any(axis=0) & ~is_atom] = -math.inf
        with np.errstate(invalid="ignore"):
            return np.logaddexp.reduce(terms, axis=0)

    def _quantile(self, p: np.ndarray) -> np.ndarray:
        """Bisects between the parts' quantiles, on all levels at once."""
        ends = np.array([part._quantile(p) for part in self._parts])
        low, high, counts = ends.min(axis=0), ends.max(axis=0), self._counts()
        high = np.where((self._cdf(low) >= p) & (p < 1.0), low, high)
        low = np.where(p < 1.0, low, high)
        while True:
            # Positive floats are ordered as their bits are, and halving those ends exactly on a
            # point mass, in at most 64 steps.
            bits = low.view(np.int64) + (high.view(np.int64) - low.view(np.int64)) // 2
            half = 0.5 * low + 0.5 * high
            middle = np.floor(half) if counts else np.where(np.signbit(low), half, bits.view(float))
            is_open = (low < middle) & (middle < high)
            if not is_open.any():
                return high
            reached = self._cdf(middle) >= p
            high = np.where(is_open & reached, middle, high)
            low = np.where(is_open & ~reached, middle, low)

    @property
    def std(self) -> Any:
        mean = self.mean
        spreads = [np.hypot(part.std, part.mean - mean) * w**0.5 for w, part in self._weighted()]
        return self._by_row(np.atleast_1d(np.hypot.reduce(spreads, axis=0)))


def _is_atom(part: Predictive, y: Any) -> Any:
    if not has_atoms(part):
        return False
    return part.cdf(y) - part._cdf_below(y) > 0.5 * part.pdf(y)
