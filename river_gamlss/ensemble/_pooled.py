"""The two ways of pooling distributions with weights: by quantile and by probability."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._forecasts.predictive import Predictive
from .._forecasts.stacked import stack
from ._derived import Derived, has_atoms
from ._far_tail import NEAR, log_tail
from ._roots import root, roots

__all__ = ["Mixture", "QuantileAverage", "pool", "pool_by_row"]

# Beyond these, levels are too coarse as floats, or quantile functions too inexact, to search in.
_LOWEST, _HIGHEST = 1e-50, 1.0 - 1e-12
# Up to this many values, a search for each is quicker than one on arrays.
_FEW = 8
# The runs of counts that are tried for holding all but a negligible part of a distribution.
_RUNS, _NEGLIGIBLE, _MOST_CELLS = (32, 64, 128, 256, 1024), 1e-7, 1 << 17


def pool(members: Sequence[Predictive], weights: Sequence[float]) -> Predictive:
    parts = [member for member, weight in zip(members, weights, strict=True) if weight]
    kind = Mixture if all(map(has_atoms, parts)) else QuantileAverage
    return kind(parts, [weight for weight in weights if weight])


def pool_by_row(members: Sequence[Predictive], weights: np.ndarray) -> Predictive:
    """With a line of weights for each member, and a column for each row."""
    kinds = set(map(has_atoms, members))
    if len(kinds) > 1:
        rows = enumerate(weights.T.tolist())
        return stack([pool([member[i] for member in members], row) for i, row in rows])
    return (Mixture if kinds.pop() else QuantileAverage)(members, list(weights))


class _Pool(Derived):
    """Its values are the weights: floats above 0, or for each part an array, which may hold 0."""

    __slots__ = ()

    def _weighted(self) -> Iterator[tuple[float, Predictive]]:
        return zip(self._values, self._parts, strict=True)

    @property
    def _varies(self) -> bool:
        return isinstance(self._values[0], np.ndarray)

    @property
    def _weights(self) -> np.ndarray:
        """Of shape (parts, rows or 1, 1)."""
        return np.array(self._values).reshape(len(self._parts), -1, 1)

    def _take(self, index: Any) -> Any:
        if not self._varies:
            return super()._take(index)
        parts, weights = [p._take(index) for p in self._parts], self._weights[:, index, 0]
        return (
            type(self)(parts, list(weights)) if weights.ndim > 1 else pool(parts, weights.tolist())
        )

    def _sum(self, tables: Any) -> np.ndarray:
        weights = self._weights
        return (weights * (np.where(weights > 0.0, tables, 0.0) if self._varies else tables)).sum(0)

    def _range(self, tables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self._varies:
            return tables.min(axis=0), tables.max(axis=0)
        counts = self._weights > 0.0
        return np.where(counts, tables, np.inf).min(0), np.where(counts, tables, -np.inf).max(0)

    def _average(self, tables: Sequence[np.ndarray]) -> np.ndarray:
        """Within the parts' range despite rounding, and so within their support."""
        stacked = np.array(tables)
        low, high = self._range(stacked)
        return np.minimum(np.maximum(self._sum(stacked), low), high)

    def _average_of(self, values: Sequence[float]) -> float:
        total = 0.0
        for weight, value in zip(self._values, values, strict=True):
            total += weight * value
        return min(max(total, min(values)), max(values))

    def _at_cells(self, hook: Callable[..., Any], rows: np.ndarray, x: np.ndarray) -> np.ndarray:
        """A hook at one value for each of these rows, which may repeat."""
        if self._rows is None:
            return hook(self, x[None, :])[0]
        return hook(self._take(rows), x[:, None])[:, 0]

    def _of_parts(self, name: str) -> np.ndarray:
        return np.reshape([getattr(part, name) for part in self._parts], (len(self._parts), -1, 1))

    @property
    def params(self) -> dict[str, Any]:
        return {"members": list(self._parts), "weights": list(self._values)}

    @property
    def mean(self) -> Any:
        if self._varies:
            return self._sum(self._of_parts("mean"))[:, 0]
        return sum(weight * part.mean for weight, part in self._weighted())


class QuantileAverage(_Pool):
    """Each quantile is the weighted mean of the parts' quantiles, so no two can cross."""

    # The latest search, since the scores of one outcome all need it.
    __slots__ = ("_searched",)
    _searched: tuple[np.ndarray, np.ndarray]

    def quantile(self, p: Any) -> Any:
        if type(p) is float and self._rows is None:
            return self._average_of([part.quantile(p) for part in self._parts])
        return super().quantile(p)

    def _quantile(self, p: np.ndarray) -> np.ndarray:
        return self._average([part._quantile(p) for part in self._parts])

    def _cdf(self, y: np.ndarray) -> np.ndarray:
        if y.size <= _FEW:
            return self._each_value(QuantileAverage._level, y)
        searched = getattr(self, "_searched", None)
        if searched is None or not np.array_equal(searched[0], y):
            searched = self._searched = y.copy(), self._levels(y)
        return searched[1].copy()

    def _levels(self, y: np.ndarray) -> np.ndarray:
        """As `_level`, for a table."""
        low, high = self._range(np.array([part._cdf(y) for part in self._parts]))
        levels = np.where(low >= _HIGHEST, low, high)
        is_open = (low < high) & (high > _LOWEST) & (low < _HIGHEST)
        rows, at = is_open.nonzero()[0], y[is_open]

        def excess(index: np.ndarray, z: np.ndarray) -> np.ndarray:
            return self._at_cells(QuantileAverage._quantile, rows[index], ndtr(z)) - at[index]

        ends = ndtri(np.maximum(low[is_open], _LOWEST)), ndtri(np.minimum(high[is_open], _HIGHEST))
        noise = 1e-15 * np.abs(at) + 1e-13 * np.abs(excess(np.arange(len(at)), 0.0 * at + 0.5))
        levels[is_open] = ndtr(roots(excess, *ends, noise))
        return levels

    def _level(self, y: float) -> float:
        levels = [part.cdf(y) for part in self._parts]
        low, high = min(levels), max(levels)
        if not low < high or high <= _LOWEST:
            return high
        if low >= _HIGHEST:
            return low
        ends = float(ndtri(max(low, _LOWEST))), float(ndtri(min(high, _HIGHEST)))
        return float(ndtr(root(lambda z: self.quantile(float(ndtr(z))) - y, *ends, 1e-13)))

    def crps(self, y: Any) -> Any:
        if not (isinstance(y, float | int) and self._rows is None and math.isfinite(y)):
            return super().crps(y)
        level, score, rest = min(max(self._level(y), _LOWEST), _HIGHEST), 0.0, float(y)
        for weight, part in self._weighted():
            at = part.quantile(level)
            score, rest = score + weight * part.crps(at), rest - weight * at
        return score + (2.0 * level - 1.0) * rest

    def _crps(self, y: np.ndarray) -> np.ndarray:
        """The mean of the parts' scores, each at its own quantile of the level of `y`.

        That is exact, as their pinball losses then all have their kink at the same level. Where the
        quantiles do not add up to `y`, in a gap or far out, the score has the slope 2 F - 1.
        """
        levels = np.clip(np.nan_to_num(self._cdf(y)), _LOWEST, _HIGHEST)
        at = np.array([part._quantile(levels) for part in self._parts])
        scores = np.array([part._crps(q) for part, q in zip(self._parts, at, strict=True)])
        return self._sum(scores) + (2.0 * levels - 1.0) * (y - self._sum(at))

    def _logpdf(self, y: np.ndarray) -> np.ndarray:
        if y.size <= _FEW or any(map(has_atoms, self._parts)):
            return self._each_value(QuantileAverage._log_density, y)
        levels = self._cdf(y)
        is_near = (levels > NEAR) & (levels < 1.0 - NEAR)
        levels[~is_near], weights = 0.5, self._weights
        logs = np.array([part._logpdf(part._quantile(levels)) for part in self._parts])
        with np.errstate(all="ignore"):
            slopes = np.where(weights > 0.0, np.log(weights) - logs, -math.inf)
            top = slopes.max(axis=0)
            densities = -top - np.log(np.exp(slopes - top).sum(axis=0))
        for row, column in np.argwhere(~(is_near & np.isfinite(densities))).tolist():
            one = self if self._rows is None else self._take(row)
            densities[row, column] = one._log_density(y.item(row, column))
        return densities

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

    @property
    def std(self) -> Any:
        return np.array([row.std for row in self._each_row()]) if self._varies else super().std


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
        rest = self._average(list(np.expm1(logs)))
        with np.errstate(invalid="ignore", divide="ignore"):
            terms = np.array(logs) + np.log(self._weights)
            return np.where(rest > -0.5, np.log1p(rest), np.logaddexp.reduce(terms, axis=0))

    def _logpdf(self, y: np.ndarray) -> np.ndarray:
        logs, weights = np.array([part._logpdf(y) for part in self._parts]), self._weights
        if not self._counts():
            # A density adds nothing to another part's point mass.
            is_atom = np.array([_is_atom(part, y) for part in self._parts]) & (weights > 0.0)
            logs[is_atom.any(axis=0) & ~is_atom] = -math.inf
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.logaddexp.reduce(logs + np.log(weights), axis=0)

    def _quantile(self, p: np.ndarray) -> np.ndarray:
        """It lies between the parts' quantiles."""
        low, high = self._range(np.array([part._quantile(p) for part in self._parts]))
        rows, levels = np.arange(len(p)).repeat(p.shape[1]), p.ravel()

        def excess(index: np.ndarray, y: np.ndarray) -> np.ndarray:
            return self._at_cells(Mixture._cdf, rows[index], y) - levels[index]

        low, noise = np.where(p < 1.0, low, high), 1e-13 * np.minimum(levels, 1.0 - levels)
        return roots(excess, low.ravel(), high.ravel(), noise, whole=self._counts()).reshape(
            p.shape
        )

    def _crps(self, y: np.ndarray) -> np.ndarray:
        if not self._counts():
            return super()._crps(y)
        scores, is_left = np.empty(y.shape), np.ones(len(y), dtype=bool)
        mean, std = np.atleast_1d(self.mean, self.std)
        for run in _RUNS:
            fitting = np.flatnonzero(is_left & (np.minimum(mean, 6.0 * std) + 8.0 * std < run))
            for start in range(0, len(fitting), _MOST_CELLS // run):
                rows = fitting[start : start + _MOST_CELLS // run]
                first = np.maximum(np.floor(mean[rows, None] - 0.43 * run), 0.0)
                scores[rows], is_left[rows] = self._some(rows)._summed_crps(y[rows], first, run)
        if is_left.any():
            scores[is_left] = Derived._crps(self._some(np.flatnonzero(is_left)), y[is_left])
        return scores

    def _some(self, rows: np.ndarray) -> Mixture:
        return self if self._rows is None else self._take(rows)

    def _summed_crps(self, y: np.ndarray, first: np.ndarray, run: int) -> tuple[Any, Any]:
        """Over a run of counts from each row's `first`. Also says for which that was too short."""
        counts = first + np.arange(run)
        cdf = self._sum(np.exp([part._logpdf(counts) for part in self._parts])).cumsum(axis=1)
        inside, slopes = np.clip(y - first, 0.0, run), 2.0 * cdf - 1.0
        step = np.minimum(np.nan_to_num(inside).astype(int), run - 1)
        rise = np.take_along_axis(slopes.cumsum(axis=1), step, 1)
        rise -= np.take_along_axis(slopes, step, 1) * (step + 1.0 - inside)
        scores = np.square(1.0 - cdf).sum(axis=1)[:, None] + rise + np.abs(y - first - inside)
        return scores, ~(cdf[:, -1] > 1.0 - _NEGLIGIBLE)

    @property
    def std(self) -> Any:
        weights, mean = self._weights, np.reshape(self.mean, (-1, 1))
        spreads = np.hypot(self._of_parts("std"), self._of_parts("mean") - mean)
        spreads = np.where(weights > 0.0, spreads, 0.0) * np.sqrt(weights)
        return self._by_row(np.hypot.reduce(spreads, axis=0)[:, 0])


def _is_atom(part: Predictive, y: Any) -> Any:
    if not has_atoms(part):
        return False
    return part.cdf(y) - part._cdf_below(y) > 0.5 * part.pdf(y)
