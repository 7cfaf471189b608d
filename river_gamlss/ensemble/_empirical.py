"""The member that assumes nothing: the recent targets' own quantiles."""

from __future__ import annotations

import collections
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from river import base
from scipy.special import log_ndtr, ndtr, ndtri

from .. import _format
from .._base import Component
from .._features import frames
from .._forecasts.forecast import Forecast
from .._forecasts.predictive import Predictive

__all__ = ["Interpolated", "RecentTargets"]

# The normal scores of the knots. No level that is a float lies beyond the outer two.
_SCORES = np.array([-40.0, *np.linspace(-2.4, 2.4, 33), 40.0])
_STEPS = np.diff(_SCORES)
_GRID = np.linspace(-7.0, 7.0, 561)
_MASSES = np.exp(-0.5 * _GRID**2) / np.exp(-0.5 * _GRID**2).sum()
# What each knot adds to the quantiles on the grid, and to the mean.
_SHARES = np.array([np.interp(_GRID, _SCORES, unit) for unit in np.eye(len(_SCORES))])
_MEAN_SHARES = _SHARES @ _MASSES
_LARGEST = 1e150


class RecentTargets(Component, base.Regressor):
    """Forecasts the distribution of the last 500 targets, whatever the features.

    No family fits a target that piles up on a few values, and features can mislead. With this among
    its members, an ensemble is never far behind a forecast that uses neither.
    """

    MEMORY = 500

    def __init__(self) -> None:
        self._restore({"rows": np.empty((0, 2)), "knots": _SCORES, "wait": 0})

    def _learned(self) -> Any:
        rows = np.column_stack([self._targets, self._weights])
        return {"rows": rows, "knots": self._forecast._theta._knots.copy(), "wait": self._wait}

    def _restore(self, learned: Any) -> None:
        targets, weights = np.reshape(learned["rows"], (-1, 2)).T.tolist()
        self._targets = collections.deque(targets, self.MEMORY)
        self._weights = collections.deque(weights, self.MEMORY)
        self._wait = int(learned["wait"])
        self._issue(np.array(learned["knots"], dtype=float).reshape(len(_SCORES)))

    def _issue(self, knots: np.ndarray) -> None:
        dist = Interpolated(knots)
        self._forecast = forecast = Forecast(dist.mean)
        forecast._family, forecast._theta = Interpolated, dist

    def learn_one(self, x: Mapping[Any, Any], y: float, w: float = 1.0) -> None:
        """Learn a row that an ensemble has checked."""
        self._targets.append(min(max(y, -_LARGEST), _LARGEST))
        self._weights.append(w)
        self._wait -= 1
        if self._wait < 0:
            # So few new rows hardly move a quantile.
            self._wait = len(self._targets) // 32
            self._issue(_knots_of(np.array(self._targets), np.array(self._weights)))

    def predict_one(self, x: Mapping[Any, Any]) -> Forecast:
        """The mean, as a float whose `dist` is the distribution."""
        return self._forecast

    def predict_many(self, X: Any) -> Any:
        """The mean, for each row."""
        return frames.series_like(X, np.full(frames.length_of(X), float(self._forecast)))

    def predict_dist_many(self, X: Any) -> Predictive:
        """The distribution, for each row."""
        return Interpolated(np.tile(self._forecast._theta._knots, (frames.length_of(X), 1)))


def _knots_of(targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The quantiles, kept slightly apart and with Normal tails, so that there is a density."""
    order = np.argsort(targets, kind="stable")
    sums = np.cumsum(weights[order] / weights.max())
    knots = targets[order][np.searchsorted(sums, ndtr(_SCORES[1:-1]) * sums[-1])]
    size = max(-knots[0], knots[-1])
    spread = max(knots[-1] - knots[0], 1e-9 * size) if knots[0] < knots[-1] else 0.0
    spread = max(spread or (size or 1.0) / len(targets) ** 2, 1 / _LARGEST)
    tail = 0.25 * spread * _STEPS[0]
    return np.array([knots[0] - tail, *knots, knots[-1] + tail]) + 1e-4 * spread * _SCORES


class Interpolated(Predictive):
    """Its quantiles run straight from knot to knot, as a function of the normal score."""

    __slots__ = ("_knots",)

    def __init__(self, knots: np.ndarray) -> None:
        self._knots = knots

    @staticmethod
    def _predictive(theta: Interpolated) -> Predictive:
        """The class stands in a `Forecast` for the family."""
        return theta

    @classmethod
    def _stacked(cls, rows: list[Any]) -> Interpolated:
        return cls(np.array([row._knots for row in rows]))

    @property
    def _rows(self) -> int | None:
        return len(self._knots) if self._knots.ndim > 1 else None

    def _take(self, index: Any) -> Interpolated:
        return Interpolated(self._knots[index])

    @property
    def params(self) -> dict[str, Any]:
        return {"levels": ndtr(_SCORES[1:-1]), "quantiles": self._knots[..., 1:-1].copy()}

    @property
    def mean(self) -> Any:
        mean = np.vecdot(self._knots, _MEAN_SHARES)
        return mean if mean.ndim else float(mean)

    @property
    def std(self) -> Any:
        deviations = self._knots @ _SHARES - np.expand_dims(self.mean, -1)
        std = np.hypot.reduce(deviations * np.sqrt(_MASSES), axis=-1)
        return std if std.ndim else float(std)

    def quantile(self, p: Any) -> Any:
        if type(p) is float and self._knots.ndim == 1 and 0.0 < p < 1.0:
            return float(np.interp(ndtri(p), _SCORES, self._knots))
        return super().quantile(p)

    def cdf(self, y: Any) -> Any:
        if type(y) is float and self._knots.ndim == 1:
            return float(ndtr(np.interp(y, self._knots, _SCORES)))
        return super().cdf(y)

    def _quantile(self, p: np.ndarray) -> np.ndarray:
        scores = ndtri(p)
        if self._knots.ndim == 1:
            return np.interp(scores, _SCORES, self._knots, -math.inf, math.inf)
        pieces = np.searchsorted(_SCORES[1:-1], scores)
        start, slope = self._lines(pieces)
        return start + slope * (scores - _SCORES[pieces])

    def _lines(self, pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each piece's first knot and its slope."""
        knots = self._knots
        places = pieces if knots.ndim == 1 else pieces + len(_SCORES) * np.c_[: len(knots)]
        start = knots.take(places)
        return start, (knots.take(places + 1) - start) / _STEPS[pieces]

    def _locate(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pieces, their slopes and the normal scores."""
        pieces = (np.atleast_2d(self._knots)[:, None, 1:-1] < y[..., None]).sum(axis=2)
        start, slope = self._lines(pieces)
        with np.errstate(over="ignore"):
            return pieces, slope, _SCORES[pieces] + (y - start) / slope

    def _cdf(self, y: np.ndarray) -> np.ndarray:
        return ndtr(self._locate(y)[2])

    def _logsf(self, y: np.ndarray) -> np.ndarray:
        return log_ndtr(-self._locate(y)[2])

    def _logcdf(self, y: np.ndarray) -> np.ndarray:
        return log_ndtr(self._locate(y)[2])

    def _logpdf(self, y: np.ndarray) -> np.ndarray:
        _, slope, scores = self._locate(y)
        with np.errstate(over="ignore"):
            return -0.5 * scores**2 - np.log(slope * math.sqrt(math.tau))

    def _crps(self, y: np.ndarray) -> np.ndarray:
        """The area under F² up to `y`, and that under (1 - F)² from there on."""
        knots = np.atleast_2d(self._knots)
        inside = np.clip(y, knots[:, :1], knots[:, -1:])
        pieces, slope, scores = self._locate(inside)
        slopes = np.diff(knots) / _STEPS
        below, above = slopes * np.diff(_AREAS), slopes * np.diff(_AREAS)[::-1]
        others = below.cumsum(axis=1) - below + above[:, ::-1].cumsum(axis=1)[:, ::-1] - above
        own = _area(scores) - _AREAS[pieces] + _area(-scores) - _AREAS[::-1][pieces + 1]
        return np.take_along_axis(others, pieces, 1) + slope * own + np.abs(y - inside)

    def __getstate__(self) -> dict[str, Any]:
        return {"format": _format.VERSION, "knots": self._knots}

    def __setstate__(self, state: dict[str, Any]) -> None:
        knots = np.asarray(_format.migrate(type(self), state)["knots"], dtype=float)
        if knots.shape[-1:] != _SCORES.shape or knots.ndim > 2:
            raise ValueError("The saved state is damaged: it has the wrong number of levels.")
        self._knots = knots


def _area(z: np.ndarray) -> np.ndarray:
    """Under the square of the Normal CDF, up to `z`."""
    cdf, density = ndtr(z), np.exp(-0.5 * z * z) / math.sqrt(math.tau)
    return cdf * (z * cdf + 2.0 * density) - ndtr(z * math.sqrt(2.0)) / math.sqrt(math.pi)


_AREAS = _area(_SCORES)
