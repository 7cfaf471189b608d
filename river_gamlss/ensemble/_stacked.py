"""A distribution around any River regressors."""

from __future__ import annotations

import collections
import contextlib
import copy
import inspect
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from river import base

from .. import _arguments
from .._base import Component, HeldInterrupts, new_lock
from .._features import frames, inputs
from .._forecasts.forecast import Forecast
from .._forecasts.predictive import Predictive
from .._forecasts.stacked import stack
from .._learners.learner import Learner, is_same_row
from .._models.gamlss import GAMLSSRegressor
from .._models.linear import LinearRegressor
from .._models.pipelines import last_step, learn_row, outside_learn_during_predict, share_warnings
from .._models.summary import Summary
from .._models.undo import roll_back, undo_for
from ..distributions import Family, JohnsonSUMeanStd
from ..links import Identity, Log
from . import _dependence
from ._blend import OFFSET, Blend, link_of, terms
from ._members import end_block, in_row, refuse_censored

__all__ = ["Stacked", "default_model"]

# Effects are averaged over this many of the rows learned, at most every so many apart.
_SAMPLE, _SAMPLE_SPACING = 64, 64
# A first block is cut into parts, each this share of the rows before it.
_FIRST_PARTS = 0.25
# The first forecast knows nothing of the target's unit, and the second nothing of its errors.
_BLIND_ROWS = 2

Row = Mapping[Any, Any]


class Stacked(Component, base.MiniBatchRegressor):
    """A calibrated distribution around regressors that only give a point.

    Each row is forecast by the learners before they see it. The weighted mean of those forecasts
    with the least recent error, corrected by its latest errors as far as those persist, is the
    offset of mu in `model`, which learns what the errors are like. Beside its own features, every
    parameter gets that mean, and sigma the learners' disagreement and the size of recent errors.

    Parameters
    ----------
    learners
        River regressors, or pipelines that end in one. They learn in place. One whose `learn_one`
        has no `w` counts all rows alike.
    model
        A `GAMLSSRegressor`, which is cloned. By default it is a Johnson SU that remembers 2,000
        rows, with the row's features in sigma only. If its mu has an offset, the learners forecast
        what that leaves, such as the claims for each unit of exposure.
    delay
        How many rows late the labels arrive, as in `progressive_val_score`. The distribution is
        then that of the errors of forecasts made so far ahead, which takes a second copy of the
        learners.

    Examples
    --------
    >>> from river import datasets, evaluate, tree
    >>> import river_gamlss as rg
    >>> model = rg.ensemble.Stacked([tree.HoeffdingTreeRegressor(leaf_prediction="mean")])
    >>> stream = datasets.synth.Friedman(seed=1).take(1500)
    >>> round(evaluate.progressive_val_score(stream, model, rg.metrics.Coverage(0.8)).get(), 1)
    0.8

    References
    ----------
    Breiman, Stacked Regressions, Machine Learning 24, 1996.
    """

    def __init__(
        self, learners: Iterable[Any], model: GAMLSSRegressor | None = None, *, delay: int = 0
    ) -> None:
        _arguments.integer("delay", delay, 0)
        self.learners = _checked(learners)
        self.model = model
        self.delay = delay
        if model is None:
            model = default_model(features={"mu": []})
        _arguments.instance("model", model, GAMLSSRegressor, "rg.GAMLSSRegressor()")
        self._link, self._offset = link_of(model.distribution), (model.offset or {}).get("mu")
        self._support = model.distribution._support
        self._is_log = type(self._link) is Log and not self._link.shift
        if self._offset is not None and not (self._is_log or type(self._link) is Identity):
            raise ValueError(
                f"An offset of mu can only be taken off the target under the identity or the log "
                f"link, not under {self._link!r}."
            )
        self._head = _with_terms(model, self.learners)
        share_warnings([*self.learners, self._head], set())
        design = self._head._core.design
        own = {OFFSET}.union(*terms(len(self.learners)))
        self._wanted = None if design.takes_new else [n for n in design.index if n not in own]
        self._lag = max(delay - 1, 0)
        # With a delay, copies of the learners and of the blend trail, to give what was issued.
        self._trailing = copy.deepcopy(list(self.learners)) if self._lag else None
        self._pending: collections.deque[Any] = collections.deque()
        self._blends = collections.deque([Blend.of(len(self.learners))], maxlen=self._lag + 1)
        self._sample: collections.deque[Row] = collections.deque(maxlen=_SAMPLE)
        self._mean_weight = self._mean_offset = 0.0
        self._weighs = [_takes_weights(learner) for learner in self.learners]
        # Only saves work: the latest row forecast, the learners' forecasts, and the model's row.
        self._latest: tuple[Row, list[Any], Row] | None = None
        # Within a block, what was forecast before it for the rows that are still to come.
        self._before: collections.deque[tuple[list[Any], Blend]] = collections.deque()
        self._block_size = 0
        self._lock = new_lock()

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"learners": [LinearRegressor()]}

    def _split(self, x: Row) -> tuple[Row, float]:
        """What the learners see, and the offset, whose mean stands in when it is unknown."""
        if type(x) is not dict:
            x = inputs.as_mapping(x)
        if self._offset is None:
            return x, 0.0
        rest = dict(x)
        given = rest.pop(self._offset, 0.0)
        offset, limit = inputs.to_float(given), 300.0 if self._is_log else 1e100
        if offset is None or abs(offset) > limit:
            raise ValueError(
                f"The offset {self._offset!r} is {given!r}, but must be a number between "
                f"{-limit:g} and {limit:g}, on the scale of the link."
            )
        return rest, offset if offset == offset else self._mean_offset

    def _row(self, x: Row, forecasts: list[Any], blend: Blend, offset: float) -> Row:
        row: dict[Any, Any] = blend.features(forecasts, self._link, offset)
        if self._wanted is None:
            return {**x, **row}
        # The engine reads a row fastest if it has no other keys.
        row.update({name: x[name] for name in self._wanted if name in x})
        return row

    def predict_one(self, x: Row) -> Forecast:
        """The point forecast, as a float whose `dist` is the predictive distribution."""
        with self._lock:
            seen, offset = self._split(x)
            forecasts = _points(self.learners, seen)
            row = self._row(x, forecasts, self._blends[-1], offset)
            forecast = self._head.predict_one(row)
            self._latest = (x.copy(), forecasts, row) if type(x) is dict else None
            is_early = 0 < self._blends[-1].rows <= _BLIND_ROWS and self._offset is None
            return self._early_forecast() if is_early else forecast

    def _early_forecast(self) -> Forecast:
        """The model has learned no error yet, so only the targets can tell of the unit."""
        family, blend = self._family, self._blends[-1]
        theta = family._start(np.array([blend.least, blend.most]), np.ones(2))
        forecast = Forecast(blend.mean)
        forecast._family, forecast._theta = family, (*(*theta, 0.0, 0.0, 0.0)[:4], blend.mean)
        return forecast

    def predict_dist_one(self, x: Row) -> Predictive:
        """The predictive distribution."""
        return self.predict_one(x).dist

    def _forecasts(self, X: Any) -> list[Forecast]:
        with self._lock:
            return [self.predict_one(x) for x in frames.rows_of(X)]

    def predict_many(self, X: Any) -> Any:
        """The point forecasts, as a series of the frame's kind and with its index."""
        return frames.series_like(X, np.array(self._forecasts(X), dtype=float))

    def predict_dist_many(self, X: Any) -> Predictive:
        """One object for the distributions of all rows."""
        dists = [forecast.dist for forecast in self._forecasts(X)]
        return stack(dists) if dists else self._head.predict_dist_many(np.empty((0, 0)))

    def _issued(self, x: Row, seen: Row, offset: float) -> tuple[Blend, list[Any], Row]:
        """As they were when this row was forecast: the blend, the learners, and the model's row."""
        blend = self._blends[0]
        if self._before:
            forecasts, blend = self._before[0]
        elif self._trailing and blend.rows:
            forecasts = _points(self._trailing, seen)
        elif self._latest is not None and is_same_row(self._latest[0], x):
            return blend, *self._latest[1:]
        else:
            forecasts = outside_learn_during_predict(_points, self.learners, seen)
        row = self._row(x, forecasts, blend if blend.rows else self._blends[-1], offset)
        self._head.predict_one(row)  # refuses bad features before anything has moved
        return blend, forecasts, row

    def learn_one(self, x: Row, y: Any, w: float = 1.0, *, censored: None = None) -> None:
        """Learn one row with the weight `w`. A row that is refused changes nothing.

        A censored row is refused, since the learners would take its limit for the outcome.
        """
        if censored is not None:
            refuse_censored(self, censored, 1)
        with self._lock, HeldInterrupts():
            (seen, offset), now = self._split(x), self._blends[-1]
            blend, forecasts, row = self._issued(x, seen, offset)
            is_plain = type(y) is float and self._support.holds(y)
            target = y if is_plain else self._head._target(y)
            weight = w if type(w) is float and w == 1.0 else inputs.weight_value(w)
            if weight == 0.0:
                return
            undo = None if self._head._has_room_for(row) else self._undo()
            try:
                self._learn(seen, row, (blend, forecasts), target, weight, offset)
            except BaseException:
                if undo is not None:
                    roll_back(undo)
                raise
            if self._before:
                self._before.popleft()
            if now.rows % min(now.rows // _SAMPLE + 1, _SAMPLE_SPACING) == 0:
                self._sample.append(_dependence.plain_row(x))

    def _learn(
        self,
        seen: Row,
        row: Row,
        issued: tuple[Blend, list[Any]],
        target: float,
        weight: float,
        offset: float,
    ) -> None:
        now = self._blends[-1]
        exposure = math.exp(offset) if self._is_log else 1.0
        left = target / exposure if self._is_log else target - offset
        # A count's rate is known the better, the greater its exposure.
        worth = weight * exposure if self._support.integer else weight
        self._latest = None
        points = now.tamed(issued[1])
        point = now.mixed(points)
        self._teach(self.learners, seen, left, worth, point)
        if now.rows >= _BLIND_ROWS:
            self._head.learn_one(row, target, weight)
        if self._trailing:
            self._pending.append((copy.deepcopy(dict(seen)), left, worth, point))
            if len(self._pending) > self._lag:
                self._teach(self._trailing, *self._pending.popleft())
        rate = max(1.0 / (now.rows + 1), 0.001)
        self._mean_weight += (worth - self._mean_weight) * rate
        self._mean_offset += (offset - self._mean_offset) * rate
        share = worth / self._mean_weight if self._mean_weight else 1.0
        self._blends.append(now.after(issued[0], points, left, share, self._link))

    def _teach(self, learners: Iterable[Any], x: Row, y: float, w: float, point: float) -> None:
        gap = self._lag + self._block_size // 2
        for learner, weighs in zip(learners, self._weighs, strict=True):
            if isinstance(learner, Learner):
                if learner._gap != gap:
                    learner._gap = gap
                learner._learn(x, y, w, point)
            elif weighs and w != 1.0:
                learn_row(learner, x, y, w)
            else:
                learner.learn_one(x, y)

    def learn_many(
        self, X: Any, y: Any, w: Any = None, *, joint: bool = False, censored: None = None
    ) -> None:
        """Learn the rows of a frame, or refuse them all.

        By default this gives what a `learn_one` loop gives. `joint=True` says that rows come in
        blocks, each forecast as a whole before any of it is known. The errors are then those of
        forecasts made before the block. A first block is taken in parts that grow.
        """
        count = frames.length_of(X)
        refuse_censored(self, censored, count)
        targets, weights = (
            inputs.targets_of(y, count).tolist(),
            inputs.weights_of(w, count).tolist(),
        )
        with self._lock:
            undo, rows, done = self._undo(), frames.rows_of(X), 0
            is_first = joint and not self._blends[-1].rows
            try:
                while done < count:
                    size = int(done * _FIRST_PARTS) + 1 if is_first else count if joint else 1
                    part = list(enumerate(itertools.islice(rows, size), done))
                    weighty = [(i, x) for i, x in part if weights[i]]
                    with self._block(weighty) if joint else contextlib.nullcontext():
                        for position, x in part:
                            with in_row(position):
                                self.learn_one(x, targets[position], weights[position])
                    done += len(part)
            except BaseException:
                roll_back(undo)
                raise

    @contextlib.contextmanager
    def _block(self, rows: Iterable[tuple[int, Row]]) -> Iterator[None]:
        """Within this, these numbered rows are to be learned in order, as forecast at present."""
        try:
            # A block's rows do not follow on the last row learned, so its error tells nothing.
            blend = self._blends[-1]._replace(last=0.0, recent=0.0)
            for position, x in rows:
                with in_row(position):
                    seen = self._split(x)[0]
                    forecasts = outside_learn_during_predict(_points, self.learners, seen)
                    self._before.append((forecasts, blend))
            self._block_size = len(self._before)
            yield
            self._blends[-1] = self._blends[-1]._replace(last=0.0, recent=0.0)
            end_block([self._head])
        finally:
            self._before.clear()
            self._block_size = 0

    @property
    def _family(self) -> Family:
        return self._head.distribution

    @property
    def _encoder(self) -> Any:
        """It tells a plot each feature's kind."""
        return self._head._encoder

    @property
    def weights(self) -> list[float]:
        """The learners' weights in the mean of their forecasts. They add up to 1."""
        return list(self._blends[-1].learners.weights)

    def summary(self) -> Summary:
        """The learners' weights, and the features and pairs that move the forecast most."""
        with self._lock:
            rows = [
                {"learner": type(last_step(learner)).__name__, "weight": weight}
                for learner, weight in zip(self.learners, self.weights, strict=True)
            ]
            title = f"{type(self).__name__}: {self._blends[-1].rows:,} rows"
            return _dependence.Ranked(title, rows, [], self._ranking(self.predict_one))

    def _ranking(self, predict: Callable[[Row], Forecast]) -> list[dict[str, Any]]:
        return _dependence.ranking(lambda x: predict(x).dist.median, list(self._sample))

    def effect(self, parameter: str, feature: Hashable, grid: Any) -> np.ndarray:
        """How a parameter's predictor moves with a feature, at each value of `grid`.

        This is the partial dependence: the mean over a sample of the rows learned, with the feature
        set to that value, less the mean over those rows as they were.
        """
        with self._lock:
            k, sample = self._head._position(parameter), list(self._sample)
            if not any(feature in x for x in sample):
                raise ValueError(f"{feature!r} is not among the features of {parameter}.")
            link = self._head.distribution._links[k]
            return _dependence.effect(
                lambda x: link.link(self.predict_one(x)._theta[k]), sample, feature, grid
            )

    def _dump(self) -> dict[str, Any]:
        return {
            "blends": [blend.dump() for blend in self._blends],
            "pending": list(self._pending),
            "sample": list(self._sample),
            "means": [self._mean_weight, self._mean_offset],
        }

    def _fill(self, dumped: dict[str, Any]) -> None:
        blends = [Blend.restored(values) for values in dumped["blends"]]
        if not blends or any(
            (len(blend.learners.weights), len(blend.corrections.weights)) != (len(self.learners), 3)
            for blend in blends
        ):
            raise ValueError("The saved state is damaged: it does not fit the learners.")
        self._blends = collections.deque(blends, maxlen=self._lag + 1)
        self._pending = collections.deque(dumped["pending"])
        self._sample = collections.deque(dumped["sample"], maxlen=_SAMPLE)
        (self._mean_weight, self._mean_offset), self._latest = dumped["means"], None

    def _learned(self) -> Any:
        with self._lock:
            return {**self._dump(), "model": self._head, "trailing": self._trailing}

    def _restore(self, learned: Any) -> None:
        self._fill(learned)
        self._head, self._trailing = learned["model"], learned["trailing"]
        share_warnings([*self.learners, self._head], set())

    def _undo(self) -> Callable[[], None]:
        own, parts = self._dump(), (self._head, *self.learners, *(self._trailing or ()))
        steps = [undo_for(part) for part in parts]

        def undo() -> None:
            for step in steps:
                step()
            self._fill(own)

        return undo


def default_model(distribution: Family | None = None, **arguments: Any) -> GAMLSSRegressor:
    """With mu as the mean and sigma as the standard deviation, the shapes move neither."""
    return GAMLSSRegressor(distribution or JohnsonSUMeanStd(), forget=1 / 2000, **arguments)


def _points(learners: Iterable[Any], x: Row) -> list[Any]:
    return [learner.predict_one(x) for learner in learners]


def _checked(learners: Any) -> list[Any]:
    if not isinstance(learners, Iterable) or isinstance(learners, Mapping | str):
        raise TypeError(f"learners must be a list of regressors, not {learners!r}.")
    learners = list(learners)
    for learner in learners:
        if not isinstance(last_step(learner), base.Regressor):
            raise TypeError(f"Expected a regressor such as forest.ARFRegressor(), not {learner!r}.")
    if not learners:
        raise ValueError("learners must hold at least one regressor.")
    if len({id(last_step(learner)) for learner in learners}) < len(learners):
        raise ValueError("A learner is given twice, so it would learn each row twice. Clone it.")
    return learners


def _takes_weights(learner: Any) -> bool:
    return "w" in inspect.signature(last_step(learner).learn_one).parameters


def _with_terms(model: GAMLSSRegressor, learners: Sequence[Any]) -> GAMLSSRegressor:
    """A clone that has the blend as its offset, and the blend's features beside its own."""
    own, features = terms(len(learners)), {}
    # These forecast the mean and shrink as far as pays, so a slope would only fit runs of errors.
    is_mean = type(model.distribution) is JohnsonSUMeanStd
    if is_mean and all(isinstance(learner, Learner) for learner in learners):
        own[0] = []
    for k, name in enumerate(model.distribution._names):
        chosen = model._core.blueprint.selections[k]
        features[name] = "all" if chosen is None else [*chosen, *own[min(k, 2)]]
    return model.clone({"features": features, "offset": {**(model.offset or {}), "mu": OFFSET}})
