"""Scores of a joint distribution of several targets."""

from __future__ import annotations

import math
import zlib
from typing import TYPE_CHECKING, Any

import numpy as np
from river import base
from river.metrics.base import Metric, Metrics

from .. import _arguments
from ._scores import _MeanScore

if TYPE_CHECKING:
    from .._forecasts.joint import Joint

_BLOCK = 64


class _JointScore(_MeanScore):
    """A row is scored on the targets that it shares with the forecast, and skipped if none."""

    def update(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:  # type: ignore[override]
        """Add the score of a joint forecast, on the targets that it shares with `y_true`."""
        if (score := self._score_row(y_true, y_pred)) is not None:
            self._mean.add(score, w)

    def revert(self, y_true: Any, y_pred: Any, w: float = 1.0) -> None:  # type: ignore[override]
        """Undo an `update` with the same arguments, exactly."""
        if (score := self._score_row(y_true, y_pred)) is not None:
            self._mean.remove(score, w)

    def _score_row(self, y: Any, y_pred: Any) -> float | None:
        from .._forecasts.joint import joint_of

        dist = joint_of(y_pred)
        if hasattr(y, "items"):
            # In a stream, a target's first value comes before its first forecast.
            y = {name: y[name] for name in dist.targets if name in y}
        dist, values = dist._observed(y)
        return float(self._score(values, dist)) if len(values) else None

    def works_with(self, model: Any) -> bool:
        """Whether the model forecasts several targets."""
        return isinstance(getattr(model, "_last_step", model), base.MultiTargetRegressor)

    def __add__(self, other: Any) -> Metrics:
        from river.metrics.multioutput.base import MultiOutputMetric, MultiOutputRegressionMetric

        if not isinstance(other, _JointScore | MultiOutputMetric | MultiOutputRegressionMetric):
            raise ValueError(f"{type(other).__name__} does not score several targets.")
        return Metrics([self, other])

    def __repr__(self) -> str:
        return Metric.__repr__(self)


class _SampledScore(_JointScore):
    def __init__(self, *, samples: int = 1000, seed: int = 0) -> None:
        _arguments.integer("samples", samples, 2)
        _arguments.integer("seed", seed, 0)
        super().__init__()
        self.samples = samples
        self.seed = seed

    def _draws(self, y: np.ndarray, dist: Joint) -> np.ndarray:
        """Seeded by the outcome too: errors of sampling average out, and `revert` is exact."""
        return dist.sample(self.samples, [self.seed, zlib.crc32(y.astype("<f8").tobytes())])


class EnergyScore(_SampledScore):
    """The CRPS of several targets, in their unit. Smaller is better.

    It is E|X - y| - E|X - X'| / 2 for independent draws X and X', in Euclidean distance (Gneiting
    and Raftery, 2007). It hardly notices a wrong correlation: see `VariogramScore`.

    Parameters
    ----------
    samples
        The draws from each forecast. The time grows with their square.
    seed
        For the draws.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> model = rg.JointRegressor({"a": rg.GAMLSSRegressor(), "b": rg.GAMLSSRegressor()})
    >>> metric = rg.metrics.EnergyScore()
    >>> metric.update({"a": 3.0, "b": 4.0}, model.predict_one({}))
    >>> round(metric.get())
    4
    """

    def _score(self, y: Any, dist: Any) -> Any:
        draws = self._draws(y, dist)
        return np.linalg.norm(draws - y, axis=1).mean() - 0.5 * _mean_distance(draws)


def _mean_distance(points: np.ndarray) -> float:
    """Between two different rows. Products of blocks are faster than differences, and small."""
    points, count, total = points - np.median(points, axis=0), len(points), 0.0
    squares, ones = np.square(points).sum(axis=1), np.ones(count)
    left = np.column_stack([-2.0 * points, squares, ones])
    right = np.column_stack([points, ones, squares])
    for start in range(0, count, _BLOCK):
        block = left[start : start + _BLOCK] @ right[start:].T
        np.fill_diagonal(block, 0.0)
        distances = np.sqrt(np.abs(block, out=block), out=block)
        total += 2.0 * distances.sum() - distances[:, :_BLOCK].sum()
    return total / (count * (count - 1))


class VariogramScore(_SampledScore):
    """How well the differences between targets were forecast. Smaller is better.

    It is the sum over all i and j of (E|Xi - Xj| ** p - |yi - yj| ** p) ** 2 (Scheuerer and
    Hamill, 2015). It notices a wrong correlation, but not an error that all targets share.

    Parameters
    ----------
    p
        The order.
    samples
        The draws from each forecast.
    seed
        For the draws.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> model = rg.JointRegressor({"a": rg.GAMLSSRegressor(), "b": rg.GAMLSSRegressor()})
    >>> metric = rg.metrics.VariogramScore()
    >>> metric.update({"a": 0.0, "b": 4.0}, model.predict_one({}))
    >>> round(metric.get())
    2
    """

    def __init__(self, p: float = 0.5, *, samples: int = 1000, seed: int = 0) -> None:
        _arguments.number("p", p, 0, ends="()")
        super().__init__(samples=samples, seed=seed)
        self.p = p

    def _score(self, y: Any, dist: Any) -> Any:
        draws, total = self._draws(y, dist).T, 0.0
        for j in range(1, len(y)):
            expected = (np.abs(draws[:j] - draws[j]) ** self.p).mean(axis=1)
            total += 2.0 * np.square(expected - np.abs(y[:j] - y[j]) ** self.p).sum()
        return total

    def __repr__(self) -> str:
        return super().__repr__().replace(":", f"({self.p:g}):")


class DawidSebastiani(_JointScore):
    """A score of the mean and the covariance alone. Smaller is better.

    It is log det S + e' inv(S) e, for the covariance S and the error e of the mean (Dawid and
    Sebastiani, 1999). It is infinite if a variance is infinite or zero.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> model = rg.JointRegressor({"a": rg.GAMLSSRegressor(), "b": rg.GAMLSSRegressor()})
    >>> metric = rg.metrics.DawidSebastiani()
    >>> metric.update({"a": 3.0, "b": 4.0}, model.predict_one({}))
    >>> round(metric.get())
    25
    """

    def _score(self, y: Any, dist: Any) -> Any:
        covariance, error = dist.covariance, y - dist.mean
        if not np.isfinite(covariance).all():
            return math.inf
        sign, volume = np.linalg.slogdet(covariance)
        return volume + error @ np.linalg.solve(covariance, error) if sign > 0 else math.inf


class JointLogScore(_JointScore):
    """Negative log density of all targets together. Smaller is better.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> model = rg.JointRegressor({"a": rg.GAMLSSRegressor(), "b": rg.GAMLSSRegressor()})
    >>> metric = rg.metrics.JointLogScore()
    >>> metric.update({"a": 0.0, "b": 0.0}, model.predict_one({}))
    >>> metric
    JointLogScore: 1.837877
    """

    def _score(self, y: Any, dist: Any) -> Any:
        return -dist._log_density(y)
