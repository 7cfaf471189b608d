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
from .._features import frames, inputs
from .._forecasts.forecast import Forecast
from .._forecasts.predictive import Predictive
from .._models.gamlss import GAMLSSRegressor
from .._models.pipelines import predicting_teaches
from .._models.summary import Summary
from ..distributions import Family
from . import _compiled
from ._compiled import CREDIT, GAIN, LOSS, SQUARES, THETA_SIZE, WEIGHT
from ._derived import has_atoms
from ._empirical import Interpolated
from ._members import forecast_and_learn, refuse_censored, target
from ._meta import GOLDEN_RATIO, MetaRegressor
from ._pooled import pool, pool_by_row

__all__ = ["CRPSEnsemble"]

# A row is judged at a few evenly spaced levels. They shift from row to row by the golden ratio, so
# that over a few rows the loss is the CRPS, tails included.
_N_LEVELS = 7
_STEPS, _NO_THETA = np.arange(_N_LEVELS)[None, :], (0.0,) * THETA_SIZE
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
            weights = _trusted(self._weights, forecasts, self._greatest - self._least)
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
            points, dists = self._members.forecasts_of(X)
            weights = self._weights_by_row(points)
            if (weights == self._weights).all():
                return self._combine(dists)
        return pool_by_row(dists, weights.T)

    def _weights_by_row(self, points: np.ndarray) -> np.ndarray:
        """Both have the shape (rows, members)."""
        spans = np.full(len(points), self._greatest - self._least)
        return _each_trusted(np.tile(self._weights, (len(points), 1)), points, spans)

    def _combine(self, dists: Sequence[Predictive]) -> Predictive:
        return pool(dists, self._weights)

    def _points(self, X: Any) -> np.ndarray:
        points = self._members.forecasts_of(X)[0]
        return _mean(points, self._weights_by_row(points))

    def _predict_then_learn(
        self, X: Any, y: Any, lead: int, w: Any = None, censored: Any = None
    ) -> tuple[np.ndarray, Predictive]:
        """Learn all rows, forecasting row i + lead just before learning row i."""
        count = frames.length_of(X)
        refuse_censored(self, censored, count)
        targets, weights = inputs.targets_of(y, count), inputs.weights_of(w, count)
        with self._all_or_nothing():
            if lead or not self._can_take_turns(targets):
                return forecast_and_learn(self, X, targets, weights, lead)
            points, dists, shares = self._take_turns(X, targets, weights)
        return _mean(points, shares), pool_by_row(dists, shares.T)

    def _learn_in_order(self, X: Any, targets: np.ndarray, weights: np.ndarray) -> None:
        if self._can_take_turns(targets):
            self._take_turns(X, targets, weights)
        else:
            super()._learn_in_order(X, targets, weights)

    def _can_take_turns(self, targets: np.ndarray) -> bool:
        is_plain = not (self._members.lag or predicting_teaches())
        return is_plain and len(targets) > 0 and bool(np.isfinite(targets).all())

    def _take_turns(
        self, X: Any, targets: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, list[Predictive], np.ndarray]:
        """Each member goes through the whole frame, and then they are judged on all of it.

        Returns their points, their distributions and their weights, from before each row.
        """
        judged = np.flatnonzero(weights)[0 if self._members.have_learned else 1 :]
        points, dists = self._members.forecast_and_learn(X, targets, weights)
        offsets = (0.5 + (self._rows + np.arange(len(judged))) * GOLDEN_RATIO) % 1.0
        offsets[offsets == 0.0] = 0.5
        levels = (_STEPS + offsets[:, None]) / _N_LEVELS
        quantiles = np.empty((len(judged), len(dists) + 2, _N_LEVELS))
        for k, dist in enumerate(dists):
            quantiles[:, k] = dist._take(judged)._quantile(levels)
        history = np.tile(self._weights, (len(judged) + 1, 1))
        _compiled.judge_many()(
            self._table, self._totals, quantiles,
            np.column_stack([offsets, targets[judged], weights[judged]]),
            history[1:], self.forget, all(map(has_atoms, dists)),
        )  # fmt: skip
        least = np.minimum.accumulate(np.append(self._least, targets[judged]))
        greatest = np.maximum.accumulate(np.append(self._greatest, targets[judged]))
        self._weights, self._rows = history[-1].tolist(), self._rows + len(judged)
        self._least, self._greatest = float(least[-1]), float(greatest[-1])
        before = np.searchsorted(judged, np.arange(len(targets)))
        return points, dists, _each_trusted(history[before], points, (greatest - least)[before])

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
            levels = (_STEPS + offset) / _N_LEVELS
            for k in plan.others:
                plan.quantiles[k], thetas[k] = forecasts[k].dist._quantile(levels), _NO_THETA
            mixes = plan.may_mix and all(has_atoms(forecast.dist) for forecast in forecasts)
        struct.pack_into(plan.format, plan.thetas, 0, *sum(thetas, ()))
        _compiled.judge()(
            self._table, self._totals, plan.quantiles, plan.functions, plan.address,
            offset, y, w, self.forget, mixes,
        )  # fmt: skip
        self._weights = self._table[WEIGHT].tolist()
        self._rows += 1
        if not self._least <= y <= self._greatest:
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


def _trusted(weights: list[float], points: Sequence[float], span: float) -> list[float]:
    """However small its weight, a member that is far enough out would carry the average off."""
    if max(points) - min(points) <= span or not span > 0.0:
        return weights
    pairs = sorted(zip(points, weights, strict=True))
    shares = itertools.accumulate(weight for _, weight in pairs)
    median = next(point for (point, _), s in zip(pairs, shares, strict=True) if s >= 0.5)
    kept = [w * (abs(point - median) <= span) for point, w in zip(points, weights, strict=True)]
    return [w / sum(kept) for w in kept] if 0.0 < sum(kept) < sum(weights) else weights


def _each_trusted(weights: np.ndarray, points: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """In place."""
    for i in np.flatnonzero(np.ptp(points, axis=1) > spans):
        weights[i] = _trusted(weights[i].tolist(), points[i].tolist(), spans.item(i))
    return weights


def _mean(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.sum((points * weights).T.copy(), axis=0)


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
            elif family is Interpolated:
                self.others.append(k)
                continue
            else:
                self.others.append(k)
                low, high, whole = math.inf, -math.inf, False
            self.low, self.high = max(self.low, low), min(self.high, high)
            self.whole |= whole
        self.mixes = all(has_atoms(forecast.dist) for forecast in forecasts)
        self.may_mix = Interpolated not in self.families
        self.quantiles = np.zeros((count + 2, _N_LEVELS))
        thetas = np.zeros(count * THETA_SIZE)
        self.thetas, self.address, self.format = thetas.data, thetas.ctypes.data, f"{len(thetas)}d"
