"""An online combination of distributions, with weights learned from the pinball loss."""

from __future__ import annotations

import itertools
import math
import operator
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _arguments
from .._forecasts.forecast import Forecast
from .._forecasts.predictive import Predictive
from .._forecasts.stacked import stack
from .._models.gamlss import GAMLSSRegressor
from .._models.summary import Summary
from ..distributions import Family
from . import _compiled
from ._compiled import CREDIT, GAIN, LOSS, SQUARES, THETA_SIZE, WEIGHT
from ._derived import has_atoms
from ._members import target
from ._meta import GOLDEN_RATIO, MetaRegressor
from ._pooled import pool

__all__ = ["CRPSEnsemble"]

# A row is judged at a few evenly spaced levels. They shift from row to row by the golden ratio, so
# that over a few rows the loss is the CRPS, tails included.
_N_LEVELS = 7
_SAVED_ROWS = {"weights": WEIGHT, "credits": CREDIT, "squares": SQUARES, "losses": LOSS}


class CRPSEnsemble(MetaRegressor):
    """A weighted average of the members' quantiles, with weights that follow the stream.

    A member earns credit when moving the forecast towards it would have lowered the pinball loss,
    and loses credit, down to 0, when not. Its weight is its credit over the sum of its squared
    gains and losses. This is ML-Poly with a floor on the regrets, and has no learning rate. If all
    members have counts or point masses, their probabilities are averaged instead. The point
    forecast is the average of the members'. A member is left out of a row at which its point is
    further from the members' weighted median than all targets so far are apart.

    Parameters
    ----------
    models
        Models whose `predict_one` carries a distribution, or pipelines that end in one.
    forget
        The share of its credit that a member loses with each row.
    delay
        How many rows late the labels arrive, as in `progressive_val_score`. Members are always
        judged before they learn a row. With `delay` they are also judged without the rows that
        were still unlabelled when it was forecast, which doubles the time and the memory.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> model = rg.ensemble.CRPSEnsemble([rg.GAMLSSRegressor(forget=f) for f in (0, 0.01)])
    >>> for x, y in rg.datasets.Simulated(2000, 3, change_every=300, seed=1):
    ...     model.learn_one(x, y)
    >>> model.weights[1] > 0.8
    True
    >>> low, high = model.predict_one(x).dist.interval(0.9)

    References
    ----------
    Berrisch and Ziel, CRPS Learning, arXiv:2102.00968.
    Gaillard, Stoltz and van Erven, A Second-order Bound with Excess Losses, arXiv:1402.2044.
    """

    def __init__(self, models: Iterable[Any], *, forget: float = 0.003, delay: int = 0) -> None:
        if not isinstance(models, Iterable) or isinstance(models, Mapping | str):
            raise TypeError(f"models must be a list of models, not {models!r}.")
        _arguments.number("forget", forget, 0, 1)
        self.models = list(models)
        self.forget = forget
        self.delay = delay
        if not self.models:
            raise ValueError("models must hold at least one model.")
        self._build(self.models, delay)
        count = len(self.models)
        self._table, self._totals = np.zeros((GAIN + 1, count)), np.zeros(4)
        self._table[WEIGHT], self._table[SQUARES] = 1.0 / count, 1.0
        self._weights: list[float] = self._table[WEIGHT].tolist()
        self._rows = 0
        self._least, self._greatest = math.inf, -math.inf
        self._plan = _Plan([])

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"models": [GAMLSSRegressor(), GAMLSSRegressor(forget=0.01)]}

    @property
    def weights(self) -> list[float]:
        """The members' weights in the next forecast, in their order. They add up to 1."""
        return list(self._weights)

    def summary(self) -> Summary:
        """Each member's weight and recent CRPS, the most trusted first."""
        with self._lock:
            members = zip(self.models, self._weights, self._table[LOSS].tolist(), strict=True)
            rows = [
                {**self._describe(model), "weight": weight, "recent CRPS": loss}
                for model, weight, loss in members
            ]
            rows.sort(key=lambda row: -row["weight"])
            return Summary(f"{type(self).__name__}: judged on {self._rows:,} rows", rows, [])

    def _describe(self, model: Any) -> dict[str, Any]:
        steps = getattr(model, "steps", None)
        names = [*map(str, list(steps.values())[:-1]), repr(model[-1])] if steps else [repr(model)]
        return {"member": " | ".join(names)}

    def predict_one(self, x: Mapping[Any, Any]) -> Forecast:
        """The point forecast, as a float whose `dist` is the predictive distribution."""
        with self._lock:
            forecasts = self._members.forecast(x)
            weights = self._weights_at(forecasts)
        forecast = Forecast(sum(map(operator.mul, weights, forecasts)))
        forecast._family = _Pooling
        forecast._theta = forecasts, weights
        return forecast

    def predict_dist_one(self, x: Mapping[Any, Any]) -> Predictive:
        """The predictive distribution."""
        return self.predict_one(x).dist

    def predict_dist_many(self, X: Any) -> Predictive:
        """One object for the distributions of all rows."""
        with self._lock:
            dists, weights = self._members.distributions_of(X), self._weights_by_row(X)[1]
            if (weights == self._weights).all():
                return self._combine(dists)
        return stack([pool([d[i] for d in dists], row) for i, row in enumerate(weights.tolist())])

    def _weights_at(self, points: Sequence[float]) -> list[float]:
        """However small its weight, a member that is far enough out would carry the average off."""
        weights, span = self._weights, self._greatest - self._least
        if max(points) - min(points) <= span or not span > 0.0:
            return weights
        pairs = sorted(zip(points, weights, strict=True))
        shares = itertools.accumulate(weight for _, weight in pairs)
        median = next(point for (point, _), s in zip(pairs, shares, strict=True) if s >= 0.5)
        kept = [w * (abs(point - median) <= span) for point, w in zip(points, weights, strict=True)]
        return [w / sum(kept) for w in kept] if 0.0 < sum(kept) < sum(weights) else weights

    def _weights_by_row(self, X: Any) -> tuple[np.ndarray, np.ndarray]:
        """The members' points and their weights, each of shape (rows, members)."""
        points = np.column_stack(self._members.points_of(X))
        weights = np.tile(self._weights, (len(points), 1))
        for i in np.flatnonzero(np.ptp(points, axis=1) > self._greatest - self._least):
            weights[i] = self._weights_at(points[i].tolist())
        return points, weights

    def _combine(self, dists: Sequence[Predictive]) -> Predictive:
        return pool(dists, self._weights)

    def _points(self, X: Any) -> np.ndarray:
        points, weights = self._weights_by_row(X)
        return np.sum((points * weights).T.copy(), axis=0)

    def _target(self, y: Any, forecasts: list[Forecast]) -> float:
        plan = self._plan
        if plan.families != [forecast._family for forecast in forecasts]:
            plan = self._plan = _Plan(forecasts)
        if isinstance(y, float | int) and plan.low <= y <= plan.high and not (plan.whole and y % 1):
            return float(y)
        return target(y, forecasts)

    def _judge(self, forecasts: list[Forecast], y: float, w: float) -> None:
        plan, offset = self._plan, (0.5 + self._rows * GOLDEN_RATIO) % 1.0 or 0.5
        thetas, mixes = [forecast._theta for forecast in forecasts], plan.mixes
        if plan.others:
            levels, dists = (np.arange(_N_LEVELS) + offset) / _N_LEVELS, [f.dist for f in forecasts]
            for k in plan.others:
                plan.quantiles[k], thetas[k] = dists[k].quantile(levels), (0.0,) * THETA_SIZE
            mixes = all(map(has_atoms, dists))
        struct.pack_into(plan.format, plan.thetas, 0, *sum(thetas, ()))
        _compiled.judge()(
            self._table, self._totals, plan.quantiles, plan.functions, plan.address,
            offset, y, w, self.forget, mixes,
        )  # fmt: skip
        self._weights = self._table[WEIGHT].tolist()
        self._rows += 1
        self._least, self._greatest = min(self._least, y), max(self._greatest, y)

    def _dump(self) -> dict[str, Any]:
        return {
            **{name: self._table[row].copy() for name, row in _SAVED_ROWS.items()},
            "totals": self._totals.copy(),
            "rows": self._rows,
            "span": [self._least, self._greatest],
        }

    @classmethod
    def _from_format_1(cls, state: dict[str, Any]) -> dict[str, Any]:
        """Its targets' span is not known, so it leaves no member out."""
        return {**state, "learned": {**state["learned"], "span": [-math.inf, math.inf]}}

    def _fill(self, dumped: dict[str, Any]) -> None:
        if any(np.shape(dumped[name]) != (len(self.models),) for name in _SAVED_ROWS):
            raise ValueError("The saved state is damaged: it does not fit the members.")
        for name, row in _SAVED_ROWS.items():
            self._table[row] = dumped[name]
        self._totals[:], self._rows = dumped["totals"], int(dumped["rows"])
        self._least, self._greatest = map(float, dumped["span"])
        self._weights = self._table[WEIGHT].tolist()


class _Pooling:
    """Stands in a `Forecast` for the family, so that the distribution is built only if wanted."""

    @staticmethod
    def _predictive(theta: tuple[list[Forecast], list[float]]) -> Predictive:
        forecasts, weights = theta
        return pool([forecast.dist for forecast in forecasts], weights)


class _Plan:
    """How compiled code gets these members' quantiles, and which targets they all surely take."""

    def __init__(self, forecasts: list[Forecast]) -> None:
        count = len(forecasts)
        self.families = [forecast._family for forecast in forecasts]
        self.functions = np.zeros(count, dtype=np.int64)
        self.others = []
        self.low, self.high, self.whole = -math.inf, math.inf, False
        for k, family in enumerate(self.families):
            is_plain = isinstance(family, Family) and len(forecasts[k]._theta) == THETA_SIZE
            if is_plain and not family._formulas.fallible:
                self.functions[k] = family._formulas.functions["quantile"].address
                low, high, whole = family._support[:3]
            else:
                self.others.append(k)
                low, high, whole = math.inf, -math.inf, False
            self.low, self.high = max(self.low, low), min(self.high, high)
            self.whole |= whole
        self.mixes = all(has_atoms(forecast.dist) for forecast in forecasts)
        self.quantiles = np.zeros((count + 2, _N_LEVELS))
        thetas = np.zeros(count * THETA_SIZE)
        self.thetas, self.address, self.format = thetas.data, thetas.ctypes.data, f"{len(thetas)}d"
