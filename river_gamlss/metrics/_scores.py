"""Scores of a predictive distribution for one target."""

from __future__ import annotations

import abc
import math
import numbers
import statistics
import sys
from typing import Any

import numpy as np
from river.metrics.base import Metrics, RegressionMetric

from .._base import Component
from .._features import censoring, inputs
from ._exact_mean import ExactMean
from ._several import Several, cannot_score_censored


class _MeanScore(RegressionMetric, Component):
    """The weighted mean of a score of distributions."""

    def __init__(self) -> None:
        self._mean = ExactMean()

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"quantile", "level"} & vars(self).keys()

    @abc.abstractmethod
    def _score(self, y: Any, dist: Any) -> Any:
        """The score of one target, or an array of scores for as many targets as `dist` has rows."""

    def _scores(self, y: Any, dist: Any) -> np.ndarray:
        """The n scores of a distribution of n rows, leaving the metric as it is."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self._score(np.asarray(y, dtype=float), dist), dtype=float)

    def update(self, y_true: float, y_pred: Any, w: float = 1.0, *, censored: Any = None) -> None:
        """Add the score of the forecast `y_pred` for the outcome `y_true`.

        Only `LogScore` takes an outcome that is `censored`, on the "left" or the "right".
        """
        self._mean.add(self._score_one(y_true, y_pred, censored), w)

    def revert(self, y_true: float, y_pred: Any, w: float = 1.0, *, censored: Any = None) -> None:
        """Undo an `update` with the same arguments, exactly."""
        self._mean.remove(self._score_one(y_true, y_pred, censored), w)

    def get(self) -> float:
        """The mean so far. As with River's metrics, it is 0 before the first update."""
        return self._mean.get()

    def _score_one(self, y: Any, y_pred: Any, censored: Any = None) -> float:
        # Only a float's `dist` is the forecast's: a frozen scipy distribution has one too.
        dist = getattr(y_pred, "dist", None) if isinstance(y_pred, float) else None
        if dist is None:
            dist = _bare_distribution(y_pred, type(self).__name__)
        if censored is not None and (side := censoring.side_of(censored)):
            if not hasattr(self, "_censored_score"):
                raise cannot_score_censored(self)
            return _single(np.asarray(self._censored_score(_target(y), dist, side)))
        score = self._score(y if type(y) is float else _target(y), dist)
        return score if type(score) is float else _single(score)

    def _learned(self) -> dict[str, int]:
        return dict(self._mean.sums())

    def _restore(self, learned: dict[str, int]) -> None:
        self._mean.sums().update(learned)

    def __add__(self, other: Any) -> Metrics:
        # River's `sum + metric` tries `metric + sum[0]`, and then appends to the sum. That is the
        # only occasion to reach a sum which began with one of River's metrics.
        caller = sys._getframe(1)
        if caller.f_code is Metrics.__add__.__code__ and type(caller.f_locals["self"]) is Metrics:
            caller.f_locals["self"].__class__ = Several
        return Several(super().__add__(other).data)

    @property
    def _label(self) -> str:
        """With the argument shown, the parts of Coverage(0.5) + Coverage(0.9) can be told apart."""
        values = [value for value in self._arguments().values() if value is not None]
        shown = ", ".join(f"{v:g}" if isinstance(v, numbers.Real) else repr(v) for v in values)
        return type(self).__name__ + (f"({shown})" if shown else "")

    def __repr__(self) -> str:
        return f"{self._label}:{super().__repr__().rpartition(':')[2]}"


class CRPS(_MeanScore):
    """Continuous ranked probability score, in the target's units. Smaller is better.

    It extends the absolute error to distributions (Gneiting and Raftery, 2007).

    Parameters
    ----------
    quantiles
        By default the score is exact: a closed form, or else quadrature. A number n gives twice
        the mean pinball loss at the levels 1/(n+1), ..., n/(n+1) instead. Electricity price
        studies use 99, which comes out about 1% higher.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> from river import proba
    >>> forecast = proba.Gaussian()
    >>> for y in (9.0, 10.0, 11.0):
    ...     forecast.update(y)
    >>> metric = rg.metrics.CRPS()
    >>> metric.update(10.5, forecast)
    >>> metric
    CRPS: 0.331404
    """

    def __init__(self, quantiles: int | None = None) -> None:
        if quantiles is not None and (
            isinstance(quantiles, bool)
            or not isinstance(quantiles, int | np.integer)
            or quantiles < 1
        ):
            raise ValueError(f"quantiles must be None or a count such as 99, not {quantiles!r}.")
        super().__init__()
        self.quantiles = quantiles
        self._levels = None if quantiles is None else np.arange(1, quantiles + 1) / (quantiles + 1)

    def _score(self, y: Any, dist: Any) -> Any:
        levels = self._levels
        if levels is None:
            return dist.crps(y)
        errors = (y if type(y) is float else y[..., None]) - dist.quantile(levels)
        return np.vecdot(errors, levels - (errors < 0)) * (2 / len(levels))


class LogScore(_MeanScore):
    """Negative log density of the outcome. Smaller is better.

    An outcome that the forecast rules out makes the score infinite until it is reverted. One
    that is `censored` scores the negative log probability of its value or beyond.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> from river import proba
    >>> forecast = proba.Gaussian()
    >>> for y in (9.0, 10.0, 11.0):
    ...     forecast.update(y)
    >>> metric = rg.metrics.LogScore()
    >>> metric.update(10.0, forecast)
    >>> metric
    LogScore: 0.918939
    """

    def _score(self, y: Any, dist: Any) -> Any:
        return -dist.logpdf(y)

    def _censored_score(self, y: float, dist: Any, side: str) -> Any:
        return -(dist._log_at_least(y) if side == "right" else dist._log_at_most(y))


class Pinball(_MeanScore):
    """Pinball loss of one quantile of the forecast. Smaller is better.

    Parameters
    ----------
    quantile
        The quantile's level, between 0 and 1. At 0.5 the loss is half the median's absolute error.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> from river import proba
    >>> forecast = proba.Gaussian()
    >>> for y in (9.0, 10.0, 11.0):
    ...     forecast.update(y)
    >>> metric = rg.metrics.Pinball(0.9)
    >>> metric.update(10.0, forecast)
    >>> metric
    Pinball(0.9): 0.128155
    """

    def __init__(self, quantile: float = 0.5) -> None:
        super().__init__()
        self.quantile = _probability("quantile", quantile)

    def _score(self, y: Any, dist: Any) -> Any:
        error = y - dist.quantile(self.quantile)
        return error * (self.quantile - (error < 0))


class IntervalScore(_MeanScore):
    """Winkler's score of the central interval. Smaller is better.

    It is the interval's width, plus 2 / (1 - level) times the distance by which it misses.

    Parameters
    ----------
    level
        The probability that the interval is meant to hold, between 0 and 1.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> from river import proba
    >>> forecast = proba.Gaussian()
    >>> for y in (9.0, 10.0, 11.0):
    ...     forecast.update(y)
    >>> metric = rg.metrics.IntervalScore(0.95)
    >>> metric.update(10.0, forecast)
    >>> metric
    IntervalScore(0.95): 3.919928
    """

    def __init__(self, level: float = 0.9) -> None:
        super().__init__()
        self.level = _probability("level", level)

    def _score(self, y: Any, dist: Any) -> Any:
        low, high = dist.interval(self.level)
        below, above = low - y, y - high
        if type(below) is float:
            miss = below if below > 0.0 else 0.0 if above <= 0.0 else above
        else:
            miss = np.maximum(np.maximum(below, above), 0.0)
        return high - low + miss * (2 / (1 - self.level))


class Coverage(_MeanScore):
    """The share of outcomes inside the central interval, ends included. Nearer `level` is better.

    `is_better_than`, and so River's `GreedyRegressor`, compares distances to the level. Selectors
    that rank by `get()` and `bigger_is_better`, such as `SuccessiveHalvingRegressor`, cannot
    express that and would favour the widest intervals: give them `IntervalScore`.

    Parameters
    ----------
    level
        The probability that the interval is meant to hold, between 0 and 1.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> from river import proba
    >>> forecast = proba.Gaussian()
    >>> for y in (9.0, 10.0, 11.0):
    ...     forecast.update(y)
    >>> metric = rg.metrics.Coverage(0.8)
    >>> for y in (9.5, 10.0, 11.0, 12.0):
    ...     metric.update(y, forecast)
    >>> metric
    Coverage(0.8): 0.75
    """

    def __init__(self, level: float = 0.9) -> None:
        super().__init__()
        self.level = _probability("level", level)

    def _score(self, y: Any, dist: Any) -> Any:
        low, high = dist.interval(self.level)
        inside = (low <= y) & (y <= high)
        # With a NaN the outcome is neither inside nor outside, and must not count as a miss.
        known = inside | (y < low) | (y > high)
        if type(known) is bool:
            return float(inside) if known else math.nan
        return np.where(known, inside, math.nan)

    @property
    def bigger_is_better(self) -> bool:
        """Whether the coverage so far is below its level."""
        return self.get() < self.level

    def is_better_than(self, other: Any) -> bool:
        """Whether this coverage is nearer its level than `other` is to its own."""
        return bool(abs(self.get() - self.level) < abs(other.get() - other.level))


class _RiverGaussian:
    """What the scores need of a `river.proba.Gaussian`, whose sigma is 0 until it has two rows."""

    _STANDARD = statistics.NormalDist()

    def __init__(self, mu: float, sigma: float) -> None:
        self.mu, self.sigma = mu, sigma

    def quantile(self, p: Any) -> Any:
        from scipy.special import ndtri

        return self.mu + self.sigma * ndtri(p)

    def interval(self, level: float) -> tuple[float, float]:
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def logpdf(self, y: float) -> float:
        if self.sigma == 0:
            return math.inf if y == self.mu else -math.inf
        z = (y - self.mu) / self.sigma
        return -0.5 * (z * z + math.log(math.tau)) - math.log(self.sigma)

    def _log_at_most(self, y: float) -> float:
        from scipy.special import log_ndtr

        if self.sigma == 0:
            return 0.0 if y >= self.mu else -math.inf
        return log_ndtr((y - self.mu) / self.sigma)

    def _log_at_least(self, y: float) -> float:
        return _RiverGaussian(-self.mu, self.sigma)._log_at_most(-y)

    def crps(self, y: float) -> float:
        if self.sigma == 0:
            return abs(y - self.mu)
        z = (y - self.mu) / self.sigma
        spread = 2 * self._STANDARD.pdf(z) - 1 / math.sqrt(math.pi)
        return self.sigma * (z * math.erf(z / math.sqrt(2)) + spread)


def _bare_distribution(y_pred: Any, metric: str) -> Any:
    if hasattr(y_pred, "crps"):
        return y_pred
    if isinstance(y_pred, numbers.Number):
        raise TypeError(
            f"{metric} scores a distribution, but the forecast is the plain number {y_pred!r}. "
            "Either the model gives point forecasts only, or something computed with its forecast "
            "and so dropped the distribution: TargetStandardScaler, TargetMinMaxScaler, "
            "TargetTransformRegressor, PredClipper, an averaging ensemble, float() or arithmetic. "
            "Remove that step (GAMLSSRegressor needs no scaled target, and "
            "rg.ensemble.CRPSEnsemble combines distributions), or use a point metric such as MAE."
        )
    from river import proba

    if isinstance(y_pred, proba.Gaussian):
        return _RiverGaussian(y_pred.mu, y_pred.sigma)
    raise TypeError(
        f"{metric} scores the result of predict_one or predict_dist_one, or a "
        f"river.proba.Gaussian, not a {type(y_pred).__name__}."
    )


def _target(y: Any) -> float:
    number = None if y is None else inputs.to_float(y)
    if number is None:
        raise TypeError(f"y_true must be one number, and come before the forecast; got {y!r}.")
    return number


def _single(score: Any) -> float:
    if score.size != 1:
        raise ValueError(f"A metric takes one row at a time, not a distribution of {score.size}.")
    return float(score.item())


def _probability(name: str, value: Any) -> float:
    if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise ValueError(f"{name} must lie between 0 and 1 (0.9 for 90%), not {value!r}.")
    return float(value)
