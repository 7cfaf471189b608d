"""The models inside an ensemble or a wrapper: asked before they learn, and taught all or none."""

from __future__ import annotations

import collections
import contextlib
import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._features import censoring, frames, inputs
from .._features.frames import rows_of
from .._forecasts.forecast import Forecast
from .._forecasts.predictive import Predictive
from .._forecasts.stacked import stack
from .._models import pipelines
from .._models.gamlss import GAMLSSRegressor
from .._models.pipelines import last_step
from .._models.telling import Membership
from .._models.undo import undo_for
from .._names import is_ours
from ._derived import families
from ._empirical import Interpolated

__all__ = [
    "Members",
    "end_block",
    "forecast_and_learn",
    "in_row",
    "last_step",
    "refuse_censored",
    "rows_of",
    "target",
]


class Members:
    """With a delay, copies of the models trail them, to give the forecasts that were issued."""

    def __init__(self, models: Sequence[Any], delay: int) -> None:
        for model in models:
            if isinstance(model, type) or not all(
                hasattr(model, method) for method in ("learn_one", "predict_one", "clone")
            ):
                raise TypeError(f"Expected a model such as rg.GAMLSSRegressor(), not {model!r}.")
        if len({id(last_step(model)) for model in models}) < len(models):
            raise ValueError("A model is given twice, so it would learn each row twice. Clone it.")
        self.models = list(models)
        self.lag = max(delay - 1, 0)
        self.judged = copy.deepcopy(self.models) if self.lag else self.models
        self.pending: collections.deque[tuple[Any, float, float]] = collections.deque()
        # Until then they know nothing of the target's unit, and their forecasts say nothing.
        self.have_learned = False
        self._engines = list(pipelines.engines(self.models))
        self._runs_user_code = any(_runs_user_code(e.distribution) for e, _ in self._engines)
        pipelines.share_warnings([*self.models, *self.judged], set())
        # What cannot be checked beforehand goes first, to refuse a row before the rest learn it.
        self._in_order = sorted(self.models, key=lambda model: isinstance(model, GAMLSSRegressor))
        self._latest: tuple[Any, list[Forecast]] | None = None

    def enrol(self, owner: str, is_chosen: bool) -> None:
        """Let the members' warnings name them, and give each kind once."""
        self._enrolment, told = (owner, is_chosen), set[str]()
        for k, models in enumerate(zip(self.models, self.judged, strict=True)):
            name = f"models[{k}] of {owner}" if len(self.models) > 1 else f"the model of {owner}"
            for engine, _ in pipelines.engines(models):
                engine._membership = Membership(name, is_chosen, told)

    def forecast(self, x: Mapping[Any, Any]) -> list[Forecast]:
        forecasts = _forecasts(self.models, x)
        if not self.lag and type(x) is dict:
            # Only saves work: `judge` would get the same from the models.
            self._latest = x.copy(), forecasts
        return forecasts

    def points_of(self, X: Any) -> list[np.ndarray]:
        return list(self.forecasts_of(X)[0].T)

    def distributions_of(self, X: Any) -> list[Predictive]:
        return self.forecasts_of(X)[1]

    def forecasts_of(self, X: Any) -> tuple[np.ndarray, list[Predictive]]:
        """The points, with a column for each member, and the distributions."""
        points, dists = zip(*(_forecasts_of(model, X) for model in self.models), strict=True)
        return np.column_stack(points), list(dists)

    def forecast_and_learn(
        self, X: Any, y: np.ndarray, w: np.ndarray
    ) -> tuple[np.ndarray, list[Predictive]]:
        """The same from just before each row is learned. Only without a lag, and undo errors."""
        found = []
        for model in self.models:
            last, names = pipelines.without_selectors(model, frames.names_of(X))
            # A user's subclass may have its own `learn_one`.
            if is_ours(type(last)) and hasattr(last, "_predict_then_learn"):
                own = X if last is model else frames.arrays_of(X, names, as_given=True)
                found.append(last._predict_then_learn(own, y, 0, w))
            else:
                found.append(forecast_and_learn(model, X, y, w, 0))
        self.have_learned, self._latest = self.have_learned or bool(w.any()), None
        return np.column_stack([points for points, _ in found]), [dist for _, dist in found]

    def to_judge(self, x: Mapping[Any, Any]) -> list[Forecast]:
        """The forecasts for a row that is about to be learned. Bad features are refused here."""
        latest, self._latest = self._latest, None
        try:
            if latest is not None and latest[0] == x:
                return latest[1]
        except (TypeError, ValueError):  # as from an array or pandas' NA among the values
            pass
        # For the trailing copies this is the row's one forecast, and for the models its second.
        if self.lag:
            return _forecasts(self.judged, x)
        return pipelines.outside_learn_during_predict(_forecasts, self.models, x)

    def learn(self, x: Mapping[Any, Any], y: float, w: float) -> None:
        """Learn a row that has passed `to_judge` and `target`. If it `_may_refuse`, undo errors."""
        _teach(self._in_order, x, y, w)
        if self.lag:
            self.pending.append((copy.deepcopy(dict(x)), y, w))
            if len(self.pending) <= self.lag:
                return
            _teach(self.judged, *self.pending.popleft())
        self.have_learned = True

    def _may_refuse(self, x: Mapping[Any, Any]) -> bool:
        """Whether a user's Python code or a limit on the features could still object."""
        for engine, sees_x in self._engines:
            # A pipeline's steps may make anything of the row: take it for as many new features.
            if not engine._has_room_for(x if sees_x else dict.fromkeys(range(len(x)), 1.0)):
                return True
        return self._runs_user_code or not (self.have_learned or self.pending)

    def undo(self) -> Callable[[], None]:
        """A function that puts everything back as it is now, in the same objects."""
        steps = [undo_for(model) for model in (*self.models, *self.judged * bool(self.lag))]
        pending, have_learned = self.pending.copy(), self.have_learned

        def undo() -> None:
            for step in steps:
                step()
            self.pending, self.have_learned, self._latest = pending, have_learned, None

        return undo

    def dump(self) -> dict[str, Any]:
        return {
            "have_learned": self.have_learned,
            "trailing": self.judged if self.lag else None,
            "pending": list(self.pending),
        }

    def fill(self, dumped: dict[str, Any]) -> None:
        if self.lag:
            if len(dumped["trailing"]) != len(self.models) or len(dumped["pending"]) > self.lag:
                raise ValueError("The saved state is damaged: it does not fit the arguments.")
            self.judged = list(dumped["trailing"])
            self.enrol(*self._enrolment)
            self.pending = collections.deque(dumped["pending"])
            pipelines.share_warnings([*self.models, *self.judged], set())
        self.have_learned, self._latest = bool(dumped["have_learned"]), None


def _forecasts(models: Sequence[Any], x: Mapping[Any, Any]) -> list[Forecast]:
    forecasts = [model.predict_one(x) for model in models]
    for forecast in forecasts:
        # River's averages make a `Forecast` that has no distribution.
        if type(forecast) is not Forecast or not hasattr(forecast, "_family"):
            model = next(m for m, f in zip(models, forecasts, strict=True) if f is forecast)
            raise TypeError(
                f"{model} forecasts {forecast!r}, without a distribution. Use a model such as "
                "rg.GAMLSSRegressor(), or a pipeline that ends in one, and no target scaler or "
                "averaging ensemble of River's."
            )
    return forecasts


def _forecasts_of(model: Any, X: Any) -> tuple[np.ndarray, Predictive]:
    """Pipelines have no predict_dist_many, and `Stacked` would go through the rows twice."""
    if hasattr(model, "predict_dist_many") and not hasattr(model, "_head"):
        points = inputs.column_of(model.predict_many(X), lambda value, _: float(value))
        return points, model.predict_dist_many(X)
    return _together([_forecasts([model], x)[0] for x in rows_of(X)])


def _together(forecasts: list[Forecast]) -> tuple[np.ndarray, Predictive]:
    dists = [forecast.dist for forecast in forecasts]
    join = Interpolated._stacked if set(map(type, dists)) == {Interpolated} else stack
    return np.array(forecasts, dtype=float), join(dists)


def forecast_and_learn(
    model: Any, X: Any, y: np.ndarray, w: np.ndarray, lead: int
) -> tuple[np.ndarray, Predictive]:
    """Row by row, forecasting row i + lead just before learning row i."""
    rows, targets, weights, forecasts = list(rows_of(X)), y.tolist(), w.tolist(), []
    for step in range(len(rows) + min(lead, len(rows))):
        if step < len(rows):
            with in_row(step):
                forecasts += _forecasts([model], rows[step])
        if (i := step - min(lead, len(rows))) >= 0 and weights[i]:
            with in_row(i):
                _teach([model], rows[i], targets[i], weights[i])
    return _together(forecasts)


def refuse_censored(model: Any, censored: Any, count: int) -> None:
    if censored is not None and censoring.sides_of(censored, count) is not None:
        raise ValueError(
            f"{type(model).__name__} cannot learn censored targets: it judges forecasts by the "
            "outcome, which such a row does not show. A GAMLSSRegressor can, also in a pipeline "
            "or a PerGroup."
        )


def end_block(models: Sequence[Any]) -> None:
    """The next block does not follow on the last row, so that row's error should not widen it."""
    for engine, _ in pipelines.engines(models):
        engine._core.end_block()


class in_row(contextlib.AbstractContextManager[None]):
    """Within this, a refusal says which row it is about."""

    def __init__(self, position: int) -> None:
        self._position = position

    def __exit__(self, kind: Any, error: Any, _: Any) -> None:
        if kind in (TypeError, ValueError):
            raise kind(f"In row {self._position} of the batch: {error}") from error


def _teach(models: Sequence[Any], x: Mapping[Any, Any], y: float, w: float) -> None:
    if w == 1.0:
        for model in models:
            model.learn_one(x, y)
    else:
        for model in models:
            pipelines.learn_row(model, x, y, w)


def _runs_user_code(family: Any) -> bool:
    return family._formulas.fallible or any(link.inverse.declared for link in family._links)


def target(y: Any, forecasts: Sequence[Forecast], place: str = "") -> float:
    """`y` as a float, if every model takes it."""
    number = inputs.target_value(y, place)
    for forecast in forecasts:
        for family in families(forecast.dist):
            if family is not None and not family._support.holds(number):
                raise ValueError(f"Cannot learn the target {y}{place}: {family._refusal(number)}")
    if not math.isfinite(number):
        raise ValueError(f"Cannot learn the target {y}{place}: it must be finite.")
    return number
