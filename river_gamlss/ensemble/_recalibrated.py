"""Online recalibration of a model's predictive distribution."""

from __future__ import annotations

import collections
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _arguments
from .._forecasts.forecast import Forecast
from .._forecasts.predictive import Predictive
from .._models.gamlss import GAMLSSRegressor
from .._models.per_group import PerGroup
from .._models.pipelines import last_step
from ._derived import has_atoms
from ._levels import SCORES, track
from ._meta import MetaRegressor
from ._warped import RecalibratedDistribution

__all__ = ["Recalibrated"]

# The model's own levels count as this many rows of evidence.
_PRIOR_ROWS = 30.0
# A correction that moves further than this before its effect is known starts to swing.
_MOST_IN_FLIGHT = 0.3
_TREND_SHARE = 0.5


class Recalibrated(MetaRegressor):
    """A model whose intervals cover what they claim, under a wrong family and under drift.

    It tracks 13 quantiles of the model's probability integral transforms, with their trends, and
    reads each quantile of the forecast at the level that has lately delivered it. Counts stay
    counts, and the support stays the model's. The point forecast is the corrected mean, or the
    corrected median if that is the model's `point` or there is no mean.

    Parameters
    ----------
    model
        A model whose `predict_one` carries a distribution, or a pipeline that ends in one.
    forget
        The correction remembers about 1 / forget rows. On a model that needs none, it adds a
        share of about 0.75 * forget to the CRPS.
    delay
        How many rows late the labels arrive, as in `progressive_val_score`. With it, the
        correction is for the errors of forecasts made that far ahead, which takes a second copy of
        the model.

    Examples
    --------
    >>> import numpy as np
    >>> from river import evaluate
    >>> import river_gamlss as rg
    >>> stream = [({}, y) for y in np.random.default_rng(1).lognormal(size=5000)]
    >>> model = rg.ensemble.Recalibrated(rg.GAMLSSRegressor())
    >>> round(evaluate.progressive_val_score(stream, model, rg.metrics.Coverage(0.5)).get(), 1)
    0.5

    References
    ----------
    Kuleshov, Fenner and Ermon, Accurate Uncertainties for Deep Learning Using Calibrated
    Regression, arXiv:1807.00263.
    Gibbs and Candès, Adaptive Conformal Inference Under Distribution Shift, arXiv:2106.00170.
    """

    _rows: float
    _weight: float

    def __init__(self, model: Any, *, forget: float = 0.008, delay: int = 0) -> None:
        _arguments.number("forget", forget, 0, 1)
        self.model = model
        self.forget = forget
        self.delay = delay
        self._build([model], delay)
        self._reports_median = _reports_median(model)
        start = {"scores": SCORES, "trends": np.zeros_like(SCORES), "knots": SCORES}
        self._fill({**start, "earlier": [], "rows": 0.0, "weight": 0.0})

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"model": GAMLSSRegressor()}

    def predict_one(self, x: Mapping[Any, Any]) -> Forecast:
        """The point forecast, as a float whose `dist` is the predictive distribution."""
        dist = self.predict_dist_one(x)
        return Forecast._of(self._point(dist), dist)

    def _combine(self, dists: Sequence[Predictive]) -> Predictive:
        return RecalibratedDistribution(dists, self._knots.tolist())

    def _points(self, X: Any) -> np.ndarray:
        return self._point(self.predict_dist_many(X))

    def _point(self, dist: Predictive) -> Any:
        if self._reports_median:
            return dist.median
        mean = dist.mean
        if type(mean) is float:
            return mean if math.isfinite(mean) else dist.median
        return np.where(np.isfinite(mean), mean, dist.median)

    def _judge(self, forecasts: list[Forecast], y: float, w: float) -> None:
        dist = forecasts[0].dist
        high = dist.cdf(y)
        low = dist._cdf_below(y) if has_atoms(dist) else high
        if not low <= high:
            return
        self._rows = (1.0 - self.forget) * self._rows + 1.0
        self._weight = (1.0 - self.forget) * self._weight + w
        prior = _PRIOR_ROWS * max(1.0 - self.forget * self._rows, 0.0)
        rate, lag = w / self._weight / (1.0 + prior / self._rows), self._members.lag
        issued = self._scores.copy()
        if lag:
            self._earlier.append(issued)
            issued, rate = self._earlier[0], min(rate, _MOST_IN_FLIGHT / lag)
        trend_rate = _TREND_SHARE * rate * self.forget * self._rows
        track()(self._scores, self._trends, self._knots, issued, low, high, rate, trend_rate)

    def _dump(self) -> dict[str, Any]:
        return {
            "scores": self._scores.copy(),
            "trends": self._trends.copy(),
            "knots": self._knots.copy(),
            "earlier": list(self._earlier),
            "rows": self._rows,
            "weight": self._weight,
        }

    def _fill(self, dumped: dict[str, Any]) -> None:
        lines = (dumped["scores"], dumped["trends"], dumped["knots"], *dumped["earlier"])
        if any(np.shape(line) != SCORES.shape for line in lines):
            raise ValueError("The saved state is damaged: it has the wrong number of levels.")
        self._scores, self._trends, self._knots, *earlier = np.array(lines, dtype=float)
        self._earlier = collections.deque(earlier, maxlen=self._members.lag + 1)
        self._rows, self._weight = float(dumped["rows"]), float(dumped["weight"])


def _reports_median(model: Any) -> bool:
    last = last_step(model)
    if isinstance(last, MetaRegressor):
        return all(map(_reports_median, last._members.models))
    if isinstance(last, PerGroup):
        return _reports_median(last.model)
    return getattr(last, "point", None) == "median"
