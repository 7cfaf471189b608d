"""The models of a `JointRegressor`: how they are taught, and where outcomes fell in them."""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from river import compose

from .._features import frames
from .._features.arrays import Arrays
from .._forecasts.copula import scores_at
from .._forecasts.parametric import Parametric
from .._forecasts.predictive import Predictive
from .._forecasts.stacked import distribution_of, stack
from .._models import pipelines
from .._models.gamlss import GAMLSSRegressor
from .._names import is_ours
from ._members import target

__all__ = ["Frame", "in_teaching_order", "is_foreign", "levels_of", "of", "scores_between"]


def is_foreign(model: Any) -> bool:
    """Whether its `learn_one` is another's code, which may refuse a row that it could forecast."""
    return not is_ours(type(_behind_selectors(model)))


def in_teaching_order(margins: Mapping[Hashable, Any]) -> list[tuple[Hashable, Any]]:
    """Plain models last, since they alone are sure to take a row that has been checked."""
    return sorted(
        margins.items(), key=lambda item: type(_behind_selectors(item[1])) is GAMLSSRegressor
    )


def _behind_selectors(model: Any) -> Any:
    if type(model) is not compose.Pipeline:
        return model
    *steps, last = model.steps.values()
    return last if all(map(pipelines.is_selector, steps)) else model


class Frame:
    """The features of a batch, which are read once for all margins."""

    def __init__(self, X: Any) -> None:
        self._X, self._names = X, list(frames.names_of(X))

    @functools.cached_property
    def _arrays(self) -> Arrays:
        return frames.arrays_of(self._X, self._names, as_given=False)

    @functools.cached_property
    def _cells(self) -> Arrays:
        return frames.arrays_of(self._X, self._names, as_given=True)

    def teach(self, model: Any, rows: np.ndarray, y: np.ndarray, w: np.ndarray) -> Predictive:
        """Teach a margin some of the rows. Returns its forecasts from just before each."""
        last, names = pipelines.without_selectors(model, self._names)
        if is_ours(type(last)) and hasattr(last, "_predict_then_learn"):
            is_plain = type(last) is GAMLSSRegressor
            X = (self._arrays if is_plain else self._cells).only(names)
            # The other rows pass with no weight, so that an error has its row's true number.
            filler = last.distribution._support.examples()[0] if is_plain else y[0]
            targets, weights = np.full(len(X), filler), np.zeros(len(X))
            targets[rows], weights[rows] = y, w
            dist = last._predict_then_learn(X, targets, 0, weights)[1]
            return dist[rows] if len(rows) < len(X) else dist
        dists = []
        for x, value, weight in zip(self._cells[rows].rows(), y.tolist(), w.tolist(), strict=True):
            dists.append(distribution_of(model.predict_one(x)))
            pipelines.learn_row(model, x, value, weight)
        return stack(dists)


def levels_of(forecast: Any, y: float, name: Hashable) -> tuple[float, float]:
    """The probabilities of less than `y` and of `y` or less, if the margin can learn it."""
    if y != y:
        return y, y
    dist = forecast.dist
    if type(dist) is Parametric:
        support = dist._family._support
        if support.low < y < support.high and not support.integer:
            level = dist.cdf(y)
            return level, level
        if support.holds(y) and math.isfinite(y):
            return dist._cdf_below(y), dist.cdf(y)
    target(y, [forecast], of(name))
    return dist._cdf_below(y), dist.cdf(y)


def scores_between(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper normal scores. Where the levels are NaN, they span the whole line."""
    low, high = scores_at(levels)
    return np.fmax(low, -math.inf), np.fmin(high, math.inf)


def of(name: Hashable) -> str:
    return f" for {name!r}"
