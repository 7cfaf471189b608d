"""Several targets at once: a model for each, and the dependence between them."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from river import base

from .. import _arguments
from .._base import Component, HeldInterrupts, new_lock
from .._features import frames, inputs
from .._forecasts.copula import Copula
from .._forecasts.joint import Joint, JointForecast
from .._models import pipelines
from .._models.gamlss import GAMLSSRegressor
from .._models.linear import LinearRegressor
from .._models.telling import Membership
from .._models.undo import roll_back, undo_for
from ..dependence import StudentCopula
from ..dependence._base import Dependence
from ._margins import Frame, in_teaching_order, is_foreign, levels_of, of, scores_between
from ._members import Members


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
        given = list(model.values()) if is_by_target else [self.model]
        if any(isinstance(pipelines.last_step(one), LinearRegressor) for one in given):
            raise TypeError("LinearRegressor has no distribution. Use rg.GAMLSSRegressor().")
        Members(given, 0)
        self._lock = new_lock()
        self._adopt(model if is_by_target else {}, self.dependence.clone())

    def _adopt(self, margins: Mapping[Hashable, Any], dependence: Dependence) -> None:
        self._margins, self._dependence = dict(margins), dependence
        self._members = Members(list(margins.values()), 0)
        self._members.have_learned = dependence._weight > 0
        dependence._grow(len(margins))
        self._in_order = in_teaching_order(margins)
        self._foreign = list(filter(is_foreign, margins.values()))
        told: set[str] = set()
        for name, model in margins.items():
            if isinstance(last := pipelines.last_step(model), GAMLSSRegressor):
                last._membership = Membership(f"the margin of {name!r}", False, told)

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
        return functools.partial(roll_back, *steps, lambda: self._restore(learned))

    def predict_one(self, x: Mapping[Any, Any]) -> JointForecast:
        """A dict with each target's `Forecast`, whose `dist` is their joint distribution."""
        with self._lock:
            return JointForecast(self._margins, self._members.forecast(x), self._copula(x))

    def predict_dist_one(self, x: Mapping[Any, Any]) -> Joint:
        """The joint distribution."""
        return self.predict_one(x).dist

    def _copula(self, x: Mapping[Any, Any]) -> Copula:
        return self._dependence._copula(self._dependence._read(x))

    def predict_many(self, X: Any) -> Any:
        """The point forecasts: with a column for each target and the kind and index of `X`."""
        with self._lock:
            points = dict(zip(self._margins, self._members.points_of(X), strict=True))
        if inputs.is_matrix(X):
            return np.array(list(points.values())).reshape(len(points), len(X)).T
        return frames.frame_like(X, points)

    def predict_dist_many(self, X: Any) -> list[Joint]:
        """The joint distribution of each row."""
        with self._lock:
            each = self._members.distributions_of(X)
            return [
                Joint(self._margins, [dist[row] for dist in each], self._copula(x))
                for row, x in enumerate(self._rows_for_dependence(X))
            ]

    def _rows_for_dependence(self, X: Any) -> list[dict[Any, Any]]:
        named = frames.columns_of(X, self._dependence._feature_names)
        columns = {name: frames.objects_of(column) for name, column in named.items()}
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
            if not values.keys() <= self._margins.keys() or self._members._may_refuse(x):
                undos = [self._undo()]
            else:
                undos = list(map(undo_for, self._foreign))
            with HeldInterrupts():
                try:
                    self._learn_row(x, values, w)
                except BaseException:
                    roll_back(*undos)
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
            levels_of(forecast, values.get(name, math.nan), name)
            for name, forecast in zip(self._margins, forecasts, strict=True)
        ]
        if not w:
            return
        for name, model in self._in_order:
            if (value := values.get(name, math.nan)) == value:
                pipelines.learn_row(model, x, value, w)
        self._dependence._learn(*scores_between(np.array(levels).T), w, features)
        self._members.have_learned = True

    def learn_many(self, X: Any, y: Any, w: Any = None) -> None:
        """Learn the rows of a frame as a `learn_one` loop does, or refuse them all.

        `y` is a frame with a column for each target, and nulls or NaN where one is missing.
        """
        count = frames.length_of(X)
        columns, weights = _target_columns(y, count), inputs.weights_of(w, count).astype(float)
        with self._lock:
            undo = self._undo()
            try:
                self._learn_batch(X, columns, weights)
            except BaseException:
                undo()
                raise

    def _learn_batch(self, X: Any, columns: dict[Hashable, np.ndarray], w: np.ndarray) -> None:
        """The margins do not depend on each other, so each can run through all rows in turn."""
        features = list(map(self._dependence._read, self._rows_for_dependence(X)))
        new, frame = self._new_margins(columns), Frame(X)
        if not w.any():
            return
        if new:
            self._adopt(self._margins | new, self._dependence)
        self._members._latest = None
        levels = np.full((2, len(w), len(self._margins)), math.nan)
        for k, (name, model) in enumerate(self._margins.items()):
            if name in columns and len(at := np.flatnonzero(~np.isnan(columns[name]) & (w > 0))):
                y = columns[name][at]
                try:
                    dist = frame.teach(model, at, y, w[at])
                except (TypeError, ValueError) as error:
                    error.add_note(f"The target was {name!r}.")
                    raise
                levels[:, at, k] = dist._cdf_below(y), dist.cdf(y)
        low, high = scores_between(levels)
        for row in np.flatnonzero(w).tolist():
            self._dependence._learn(low[row].copy(), high[row].copy(), float(w[row]), features[row])
        self._members.have_learned = True


def _outcomes(y: Mapping[Any, Any]) -> dict[Hashable, float]:
    return {
        name: value if type(value) is float else inputs.target_value(value, of(name))
        for name, value in y.items()
    }


def _target_columns(y: Any, count: int) -> dict[Hashable, np.ndarray]:
    try:
        length = frames.length_of(y)
    except TypeError:
        kind = type(y).__name__
        raise TypeError(f"y must be a frame with a column for each target, not a {kind}.") from None
    if length != count:
        raise ValueError(f"X has {count} rows, but y has {length}.")

    def numbers(name: Hashable, column: Any) -> np.ndarray:
        def convert(value: Any, place: str) -> float:
            return inputs.target_value(value, of(name) + place)

        return inputs.column_of(column, convert).astype(float)

    return {name: numbers(name, column) for name, column in frames.columns_of(y).items()}
