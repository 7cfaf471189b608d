"""Point forecasts as one, and as the features from which a distribution is learned."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types

from .._native.compile import entry_point
from ..distributions import Family, LogNormal
from ..links import Identity, Link, Log

__all__ = ["OFFSET", "Blend", "link_of", "terms"]

OFFSET, LEVEL = "stacked offset", "stacked forecast"
_SIZE, _DISAGREEMENT = "stacked error size", "stacked disagreement"

_FORGET = 0.001
# The pull towards equal weights, in rows.
_PRIOR_ROWS = 5.0
_RECENT_RATE, _SIZE_RATE = 0.1, 0.03
# No error or difference counts for more than this many typical errors.
_REACH = 10.0
# No forecast lies more than this many of the targets' ranges beyond them, as in a linear model.
_RANGES = 2.5


def link_of(family: Family) -> Link:
    """What takes a forecast of the target to the predictor of mu."""
    return Log() if isinstance(family, LogNormal) else family._links[0]


@functools.cache
def _spread_keys(learners: int) -> list[str]:
    return [f"stacked spread {k}" for k in range(learners)]


def terms(learners: int) -> list[list[str]]:
    """The features for mu, for sigma, and for each shape."""
    sizes = [_SIZE, *_spread_keys(learners), *[_DISAGREEMENT] * (learners > 1)]
    return [[LEVEL], [LEVEL, *sizes], [LEVEL]]


class Mix(NamedTuple):
    """The weighted mean with the least recent squared error. It never leaves its parts' range."""

    weights: list[float]
    # The discounted products of the parts' errors, and in its last row the weights.
    table: np.ndarray

    @classmethod
    def of(cls, parts: int) -> Mix:
        return cls.restored(np.vstack([np.zeros((parts, parts)), np.full(parts, 1.0 / parts)]))

    @classmethod
    def restored(cls, table: Any) -> Mix:
        table = np.array(table, dtype=float, order="C")
        if table.ndim != 2 or len(table) != table.shape[1] + 1:
            raise ValueError("The saved state is damaged: it does not fit the learners.")
        return cls(table[-1].tolist(), table)

    def after(self, errors: list[float], keep: float, share: float) -> Mix:
        table = self.table.copy()
        _compiled_update()(table, np.array(errors), keep, share)
        return Mix(table[-1].tolist(), table)


def _update(table: np.ndarray, errors: np.ndarray, keep: float, share: float) -> None:
    """An exact move from the worst part that has weight to the best keeps them on the simplex."""
    count, best, worst, least, most = len(errors), 0, 0, math.inf, -math.inf
    for a in range(count):
        slope = _PRIOR_ROWS * table[count, a]
        for b in range(count):
            table[a, b] = keep * table[a, b] + share * errors[a] * errors[b]
            slope += table[a, b] * table[count, b]
        if slope < least:
            best, least = a, slope
        if slope > most and table[count, a] > 0.0:
            worst, most = a, slope
    apart = max(table[best, best] + table[worst, worst] - 2.0 * table[best, worst], 0.0)
    move = min((most - least) / (apart + 2.0 * _PRIOR_ROWS), table[count, worst])
    table[count, best] += move
    table[count, worst] -= move


@functools.cache
def _compiled_update() -> Callable[..., Any]:
    real = types.float64
    return entry_point(_update, (real[:, ::1], real[::1], real, real), nogil=False)


class Blend(NamedTuple):
    """A mix of the learners, corrected by a mix of nothing, its last error and its recent ones."""

    learners: Mix
    corrections: Mix
    rows: int = 0
    # Of the targets.
    least: float = 0.0
    most: float = 0.0
    mean: float = 0.0
    # Of the errors before the correction, on the scale of the link.
    last: float = 0.0
    recent: float = 0.0
    size: float = 0.0

    @classmethod
    def of(cls, learners: int) -> Blend:
        return cls(Mix.of(learners), Mix.of(3))

    def dump(self) -> list[Any]:
        return [self.learners.table, self.corrections.table, *self[2:]]

    @classmethod
    def restored(cls, dumped: list[Any]) -> Blend:
        return cls(Mix.restored(dumped[0]), Mix.restored(dumped[1]), *dumped[2:])

    def _linked(self, values: list[float], link: Link) -> list[float]:
        """A value outside the link's range is taken for one just inside."""
        if type(link) is Identity:
            return values
        low, high = link.bounds
        if low > -math.inf:
            low += _margin(self.least - low, self.mean - low)
        if high < math.inf:
            high -= _margin(high - self.most, high - self.mean)
        inside = [min(max(value, low), high) for value in values]
        is_log = type(link) is Log and not link.shift
        return list(map(math.log, inside)) if is_log else link.link(inside).tolist()

    def tamed(self, forecasts: Sequence[Any]) -> list[float]:
        reach = _RANGES * (self.most - self.least)
        low, high = self.least - reach, self.most + reach
        points = [self.mean if y is None or y != y else float(y) for y in forecasts]
        return [low if y < low else high if y > high else y for y in points]

    def mixed(self, points: Sequence[float]) -> float:
        """Before the correction."""
        return _dot(self.learners.weights, points)

    def features(self, forecasts: Sequence[Any], link: Link, offset: float) -> dict[str, float]:
        points = self.tamed(forecasts)
        mixed, *each = self._linked([_dot(self.learners.weights, points), *points], link)
        level = mixed + _dot(self.corrections.weights, (0.0, self.last, self.recent))
        if type(link) is Identity:
            (level,) = self.tamed([level])
        size = self.size
        row = {OFFSET: level + offset, LEVEL: level, _SIZE: _log(size)}
        for key, forecast in zip(_spread_keys(len(each)), forecasts, strict=True):
            spread = getattr(forecast, "spread", math.nan)
            row[key] = _log(spread + 0.02 * size) if spread == spread else 0.0
        if len(each) > 1:
            gaps = [_within(value - mixed, _REACH * size) for value in each]
            row[_DISAGREEMENT] = _log(0.2 * size + math.hypot(*gaps) / math.sqrt(len(each)))
        return row

    def after(
        self, issued: Blend, points: Sequence[float], y: float, share: float, link: Link
    ) -> Blend:
        """With one more row, which `issued` forecast from the tamed `points`.

        Its weight is `share` of the usual.
        """
        rows = self.rows + 1
        if rows == 1:
            return self._replace(rows=1, least=y, most=y, mean=y)
        least, most = min(self.least, y), max(self.most, y)
        mean = self.mean + (y - self.mean) * max(1.0 / rows, _FORGET)
        learners, corrections, point = self.learners, self.corrections, self.mixed(points)
        # Halfway to the target, since a count of 0 has no logarithm.
        mixed, half, *each = self._linked([point, 0.5 * point + 0.5 * y, *points], link)
        error = 2.0 * (half - mixed)
        last = _within(error, _REACH * self.size) if self.size else error
        size = self.size + (abs(last) - self.size) * max(1.0 / self.rows, _SIZE_RATE)
        recent = self.recent + (last - self.recent) * _RECENT_RATE
        # In this unit a large error counts by its size, not by its square.
        if unit := math.sqrt(size) * math.sqrt(max(size, abs(error))):
            keep = 1.0 - max(2.0 / (rows + 2.0), _FORGET)
            errors = [_within((last - value + mixed) / unit, _REACH**2) for value in each]
            learners = learners.after(errors, keep, share)
            errors = [(last - value) / unit for value in (0.0, issued.last, issued.recent)]
            corrections = corrections.after(errors, keep, share)
        return Blend(learners, corrections, rows, least, most, mean, last, recent, size)


def _margin(nearest: float, mean: float) -> float:
    """Half the distance of the nearest target from a bound, or if that lay on it, a small one."""
    return 0.5 * nearest if nearest > 0.0 else 0.02 * mean if mean > 0.0 else 0.02


def _dot(left: Sequence[float], right: Sequence[float]) -> float:
    return sum(map(operator.mul, left, right))


def _within(value: float, limit: float) -> float:
    return -limit if value < -limit else limit if value > limit else value


def _log(value: float) -> float:
    return math.log(value) if 0.0 < value < math.inf else math.nan
