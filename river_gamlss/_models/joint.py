"""Several targets at once: a model for each, and the dependence between them."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from river import base

from .. import _arguments
from .._base import Component, HeldInterrupts, new_lock
from .._features import frames, inputs
from .._forecasts.copula import scores_at
from .._forecasts.joint import Joint, JointForecast
from .._forecasts.parametric import Parametric
from .._forecasts.predictive import Predictive
from .._forecasts.stacked import distribution_of, stack
from ..dependence import StudentCopula
from ..dependence._base import Dependence
from ..ensemble._members import Members, target
from .gamlss import GAMLSSRegressor
from .undo import undo_for


class JointRegressor(Component, base.MultiTargetRegressor):
    """Forecast several targets together: each one's distribution, and how they move together.

    Each target has its own model, called its margin. The dependence is learned from where the
    outcomes fell in the margins' forecasts, before the margins learned them.

    Parameters
    ----------
    model
        A model that is cloned for each target as `y` first names it, or a dict with a model for
        each target, so that each can have its own family and features. Any of this package's
        distributional models will do, or a pipeline that ends in one. The default is
        `GAMLSSRegressor()`.
    dependence
        One of `dependence`. The default is `StudentCopula()`.

    Examples
    --------
    >>> import numpy as np
    >>> import river_gamlss as rg
    >>> model = rg.JointRegressor()
    >>> for wind, gust, a, b in np.random.default_rng(0).normal(size=(1000, 4)):
    ...     model.learn_one({"wind": wind}, {"north": wind + 2 * gust + a, "south": 2 * gust + b})
    >>> dist = model.predict_one({"wind": 1.0}).dist
    >>> print(dist.params["correlation"][0, 1].round(1))
    0.8
    >>> dist.sample(500, seed=0).shape
    (500, 2)
    >>> round(dist.sum().std)
    4
    """

    def __init__(self, model: Any = None, dependence: Dependence | None = None) -> None:
        is_by_target = isinstance(model, Mapping)
        self.model: Any = (
            dict(model) if is_by_target else GAMLSSRegressor() if model is None else model
        )
        self.dependence = StudentCopula() if dependence is None else dependence
        _arguments.instance("dependence", self.dependence, Dependence, "dependence.StudentCopula()")
        if is_by_target and not model:
            raise ValueError("model is an empty dict. Give it a model for each target.")
        Members(list(model.values()) if is_by_target else [self.model], 0)
        self._lock = new_lock()
        self._adopt(self.model if is_by_target else {}, self.dependence.clone())

    def _adopt(self, margins: Mapping[Hashable, Any], dependence: Dependence) -> None:
        self._margins, self._dependence = dict(margins), dependence
        self._members = Members(list(margins.values()), 0)
        self._members.have_learned = dependence._weight > 0
        dependence._grow(len(margins))

    @property
    def margins(self) -> dict[Hashable, Any]:
        """Each target's model, in the order of the forecasts."""
        return dict(self._margins)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {}

    def _learned(self) -> Any:
        with self._lock:
            return {"margins": dict(self._margins), "dependence": self._dependence._learned()}

    def _restore(self, learned: Any) -> None:
        dependence = self.dependence.clone()
        dependence._restore(learned["dependence"])
        if dependence._size != len(learned["margins"]):
            raise ValueError("The saved state is damaged: its dependence does not fit its targets.")
        if isinstance(self.model, dict):
            self.model = dict(learned["margins"])
        self._adopt(learned["margins"], dependence)

    def _undo(self) -> Callable[[], None]:
        learned, steps = self._learned(), [undo_for(model) for model in self._margins.values()]

        def undo() -> None:
            for step in steps:
                step()
            self._restore(learned)

        return undo

    def predict_one(self, x: Mapping[Any, Any]) -> JointForecast:
        """A dict with each target's `Forecast`, whose `dist` is their joint distribution."""
        with self._lock:
            forecasts = self._members.forecast(x)
            dist = self._joint([forecast.dist for forecast in forecasts], x)
            return JointForecast(dict(zip(self._margins, forecasts, strict=True)), dist)

    def predict_dist_one(self, x: Mapping[Any, Any]) -> Joint:
        """The joint distribution."""
        return self.predict_one(x).dist

    def _joint(self, margins: Sequence[Predictive], x: Mapping[Any, Any]) -> Joint:
        dependence = self._dependence
        return Joint(self._margins, margins, dependence._copula(dependence._read(x)))

    def predict_many(self, X: Any) -> Any:
        """The point forecasts: with a column for each target and the kind and index of `X`."""
        from river.utils import dataframe

        with self._lock:
            points = dict(zip(self._margins, self._members.points_of(X), strict=True))
        if inputs.is_matrix(X):
            return np.array(list(points.values())).reshape(-1, len(X)).T
        return dataframe.to_native_frame(points, like=inputs.frame_of(X))

    def predict_dist_many(self, X: Any) -> list[Joint]:
        """The joint distribution of each row."""
        with self._lock:
            each = self._members.distributions_of(X)
            rows = enumerate(self._rows_for_dependence(X))
            return [self._joint([dist[row] for dist in each], x) for row, x in rows]

    def _rows_for_dependence(self, X: Any) -> list[dict[Any, Any]]:
        named = self._dependence._feature_names
        columns = (
            {n: frames.objects_of(c) for n, c in frames.columns_of(X).items() if n in named}
            if named
            else {}
        )
        rows = range(frames.length_of(X))
        return [{name: cells[row] for name, cells in columns.items()} for row in rows]

    def learn_one(
        self, x: Mapping[Any, Any], y: Mapping[Any, Any], w: float = 1.0, **kwargs: Any
    ) -> None:
        """Learn one row with the weight `w`. A row that is refused changes nothing.

        `y` is a dict by target. One that is absent, None or NaN is missing, and the others learn.
        """
        if kwargs:
            raise TypeError(f"learn_one takes x, y and w, not {', '.join(kwargs)}.")
        if not hasattr(y, "items"):
            raise TypeError(f"y must be a dict with a value for each target, not {y!r}.")
        values, w = _outcomes(y), inputs.weight_value(w)
        with self._lock:
            if values.keys() <= self._margins.keys() and not self._members._may_refuse(x):
                with HeldInterrupts():
                    self._learn_row(x, values, w)
            else:
                self._atomically(lambda: self._learn_row(x, values, w))

    def _atomically(self, change: Callable[[], None]) -> None:
        undo = self._undo()
        try:
            change()
        except BaseException:
            undo()
            raise

    def _new_margins(self, names: Iterable[Hashable]) -> dict[Hashable, Any]:
        new = [name for name in names if name not in self._margins]
        if new and isinstance(self.model, dict):
            shown = ", ".join(map(repr, list(self.model)[:10])) + ", ..." * (len(self.model) > 10)
            raise ValueError(f"There is no model for the target {new[0]!r}, only for {shown}.")
        return {name: self.model.clone() for name in new}

    def _learn_row(self, x: Mapping[Any, Any], values: dict[Hashable, float], w: float) -> None:
        if (new := self._new_margins(values)) and w:
            self._adopt(self._margins | new, self._dependence)
        forecasts, features = self._members.to_judge(x), self._dependence._read(x)
        levels = [
            _levels(forecast, values.get(name, math.nan), name)
            for name, forecast in zip(self._margins, forecasts, strict=True)
        ]
        if not w:
            return
        weight = {} if w == 1.0 else {"w": w}
        for name, value in values.items():
            if value == value:
                self._margins[name].learn_one(x, value, **weight)
        self._dependence._learn(*_scores(np.array(levels).T), w, features)
        self._members.have_learned = True

    def learn_many(self, X: Any, y: Any, w: Any = None) -> None:
        """Learn the rows of a frame as a `learn_one` loop does, or refuse them all.

        `y` is a frame with a column for each target, and nulls or NaN where one is missing.
        """
        count = frames.length_of(X)
        columns, weights = _target_columns(y, count), inputs.weights_of(w, count).astype(float)
        with self._lock:
            self._atomically(lambda: self._learn_batch(X, columns, weights))

    def _learn_batch(self, X: Any, columns: dict[Hashable, np.ndarray], w: np.ndarray) -> None:
        """The margins do not depend on each other, so each can run through all rows in turn."""
        features = list(map(self._dependence._read, self._rows_for_dependence(X)))
        margins = self._margins | self._new_margins(columns)
        if not w.any():
            return
        rows = {name: np.flatnonzero(~np.isnan(y) & (w > 0)) for name, y in columns.items()}
        levels = np.full((2, len(w), len(margins)), math.nan)
        for k, (name, model) in enumerate(margins.items()):
            if name in rows and len(at := rows[name]):
                try:
                    dist = _forecast_and_learn(model, X, at, columns[name][at], w[at])
                except (TypeError, ValueError) as error:
                    error.add_note(f"The target was {name!r}.")
                    raise
                levels[:, at, k] = dist._cdf_below(columns[name][at]), dist.cdf(columns[name][at])
        low, high = _scores(levels)
        self._adopt(margins, self._dependence)
        for row in np.flatnonzero(w).tolist():
            self._dependence._learn(low[row].copy(), high[row].copy(), float(w[row]), features[row])


def _forecast_and_learn(
    model: Any, X: Any, rows: np.ndarray, y: np.ndarray, w: np.ndarray
) -> Predictive:
    """Teach a margin some rows of a frame. Returns its forecasts from just before each."""
    if len(rows) < frames.length_of(X):
        X = X[rows] if inputs.is_matrix(X) else inputs.frame_of(X)[rows].to_native()
    if hasattr(type(model), "_predict_then_learn"):
        return model._predict_then_learn(X, y, 0, w)[1]
    dists = []
    for x, value, weight in zip(frames.rows_of(X), y.tolist(), w.tolist(), strict=True):
        dists.append(distribution_of(model.predict_one(x)))
        model.learn_one(x, value, **({} if weight == 1.0 else {"w": weight}))
    return stack(dists)


def _levels(forecast: Any, y: float, name: Hashable) -> tuple[float, float]:
    """The probabilities of less than `y` and of `y` or less, if the margin can learn it."""
    if y != y:
        return y, y
    dist = forecast.dist
    if type(dist) is Parametric:
        support = dist._family._support
        if support.low < y < support.high and not support.integer:
            level = dist.cdf(y)
            return level, level
    target(y, [forecast], _of(name))
    return dist._cdf_below(y), dist.cdf(y)


def _scores(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper normal scores. Where the levels are NaN, they span the whole line."""
    low, high = scores_at(levels)
    return np.fmax(low, -math.inf), np.fmin(high, math.inf)


def _outcomes(y: Mapping[Any, Any]) -> dict[Hashable, float]:
    return {
        name: value if type(value) is float else inputs.target_value(value, _of(name))
        for name, value in y.items()
    }


def _of(name: Hashable) -> str:
    return f" for {name!r}"


def _target_columns(y: Any, count: int) -> dict[Hashable, np.ndarray]:
    try:
        frame = inputs.frame_of(y)
    except TypeError:
        kind = type(y).__name__
        raise TypeError(f"y must be a frame with a column for each target, not a {kind}.") from None
    if len(frame) != count:
        raise ValueError(f"X has {count} rows, but y has {len(frame)}.")

    def column(series: Any) -> np.ndarray:
        def convert(value: Any, place: str) -> float:
            return inputs.target_value(value, _of(series.name) + place)

        return inputs.column_of(series, convert).astype(float)

    return {series.name: column(series) for series in frame.iter_columns()}
