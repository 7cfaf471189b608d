"""One model for each of many series."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from river import base, compose

from .. import _arguments
from .._base import Component, HeldInterrupts, new_lock
from .._features import censoring, frames, inputs
from .._forecasts.predictive import Predictive
from .._forecasts.stacked import distribution_of, stack
from . import groups as _groups
from . import pipelines
from .gamlss import GAMLSSRegressor
from .group_summary import summarise_groups
from .streaming import StreamingRegressor
from .summary import Summary
from .threads import on_threads
from .undo import roll_back, undo_for

__all__ = ["PerGroup"]

# A call with a frame costs as much as this many rows do one by one.
_FEWEST_FOR_A_FRAME = 30
# With fewer numbers than this, a group spends its time in Python, where threads only queue.
_CELLS_FOR_A_THREAD = 10_000


class _GroupRows(NamedTuple):
    """A group's rows in a batch: dicts for its model, or a frame for the model's last step."""

    key: Any
    model: Any
    positions: np.ndarray
    rows: Any

    @property
    def is_long(self) -> bool:
        if isinstance(self.rows, list):
            return False
        return len(self.positions) * len(self.rows.columns) >= _CELLS_FOR_A_THREAD


class _Labels(NamedTuple):
    targets: np.ndarray
    weights: np.ndarray | None
    sides: np.ndarray | None


class PerGroup(Component, base.MiniBatchRegressor):
    """A clone of a regressor for each key: one model for each site, product or sensor.

    The key's columns are not passed on as features. A key that has not been learned gets the
    forecast of a new clone, and no group. A refused row or batch changes no group and adds none.

    Parameters
    ----------
    model
        The regressor or pipeline to clone. What it has learned is not used.
    by
        The name of the key's column, or a list of names. With a list, keys are tuples.
    max_groups
        More groups than this is an error, since each holds a model of some tens of kB.
    n_threads
        The threads that `learn_many` spreads long groups over. By default, one for each core.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> model = rg.PerGroup(rg.GAMLSSRegressor(), by="site")
    >>> for x, y in rg.datasets.Simulated(200, 2, seed=1):
    ...     model.learn_one({**x, "site": "north"}, y)
    ...     model.learn_one({**x, "site": "south"}, y + 100)
    >>> list(model.groups)
    ['north', 'south']
    >>> round(model.predict_one({"x0": 0, "x1": 0, "site": "south"}))
    100
    """

    _CARRIES_OVER = ("max_groups", "n_threads")

    def __init__(
        self,
        model: base.Regressor,
        by: Any,
        *,
        max_groups: int = 20_000,
        n_threads: int | None = None,
    ) -> None:
        pipelines.require_regressor(model)
        _arguments.integer("max_groups", max_groups, 1)
        if n_threads is not None:
            _arguments.integer("n_threads", n_threads, 1)
        self._keys = _groups.Keys(by)
        self.model = model
        self.by = list(by) if self._keys.is_tuple else by
        self.max_groups = max_groups
        self.n_threads = n_threads
        self._blank = model.clone()
        self._models: dict[Any, Any] = {}
        self._told: set[Any] = set()
        pipelines.share_warnings([self._blank], self._told)
        self._lock = new_lock()

    @property
    def _mutable_attributes(self) -> set[str]:
        return set(self._CARRIES_OVER)

    @property
    def groups(self) -> Mapping[Any, Any]:
        """Each key's model, in the order of the keys' first rows."""
        return _groups.Groups(self._models)

    def _new_model(self) -> Any:
        model = self.model.clone()
        pipelines.share_warnings([model], self._told)
        return model

    def _model_to_teach(self, key: Any) -> Any:
        return self._models[key] if key in self._models else self._new_model()

    def _model_for_forecasts(self, key: Any) -> Any:
        if key in self._models:
            return self._models[key]
        return self._new_model() if pipelines.predicting_teaches() else self._blank

    def learn_one(
        self, x: Mapping[Any, Any], y: Any, w: float = 1.0, *, censored: str | None = None
    ) -> None:
        """Let the row's group learn it. `w` and `censored` are passed on."""
        key, features = self._keys.of_row(x)
        side = None if censored is None else censoring.side_of(censored)
        with self._lock:
            model, undo = self._models.get(key), None
            if is_new := model is None:
                key = self._keys.checked(key)
                self._require_room([key])
                model = self._new_model()
            elif not issubclass(type(model), Component):
                undo = undo_for(model, is_last_call=True)
            try:
                if is_new:
                    # Its steps have not met this row: the forecast for it was another clone's.
                    row = model, features, y, w, side
                    pipelines.outside_learn_during_predict(pipelines.learn_row, *row)
                    self._models[key] = model
                elif undo is None:
                    pipelines.learn_row(model, features, y, w, side)
                else:
                    # The last step is not copied, so it must not be the only one to learn.
                    with HeldInterrupts():
                        pipelines.learn_row(model, features, y, w, side)
                        undo = None
            except BaseException as error:
                if undo is not None:
                    roll_back(undo)
                _groups.raise_at(error, self._keys.label(key))

    def predict_one(self, x: Mapping[Any, Any]) -> Any:
        """The forecast of the row's group."""
        key, features = self._keys.of_row(x)
        model = self._models.get(key)
        if model is None:
            key = self._keys.checked(key)
            model = self._model_for_forecasts(key)
        try:
            return model.predict_one(features)
        except Exception as error:
            _groups.raise_at(error, self._keys.label(key))

    def predict_dist_one(self, x: Mapping[Any, Any]) -> Predictive:
        """The predictive distribution of the row's group."""
        return distribution_of(self.predict_one(x))

    def learn_many(
        self, X: Any, y: Any, w: Any = None, *, joint: bool = False, censored: Any = None
    ) -> None:
        """Let each group learn its rows of a frame in their order, or refuse them all.

        `w`, `joint` and `censored` are passed on.
        """
        frame = inputs.frame_of(X)
        groups = self._keys.split(frame)
        labels = self._labels(frame, y, w, censored)

        def learn(group: _GroupRows) -> None:
            self._learn_group(group, labels, joint)

        with self._lock:
            self._require_room(groups)
            undos = {key: undo_for(self._models[key]) for key in groups if key in self._models}
            models = {key: self._model_to_teach(key) for key in groups}
            try:
                long = []
                for group in self._rows_by_group(frame, groups, models, "learn_many", joint):
                    if group.is_long:
                        long.append(group)
                    else:
                        learn(group)
                on_threads(learn, long, self.n_threads)
                self._models.update(models)
            except BaseException:
                roll_back(*undos.values(), lambda: self._drop(groups.keys() - undos.keys()))
                raise

    def _labels(self, frame: Any, y: Any, w: Any, censored: Any) -> _Labels:
        def read(reader: Callable[[Any, int], Any], values: Any, convert: Any) -> Any:
            try:
                return reader(values, len(frame))
            except (TypeError, ValueError) as error:
                if " in row " not in str(error):
                    raise
            return _groups.each_of(values, convert, place)

        def place(row: int) -> str:
            return f"{self._keys.label_at(frame, row)}, row {row}"

        targets = read(inputs.targets_of, y, inputs.target_value)
        weights = None if w is None else read(inputs.weights_of, w, inputs.weight_value)
        sides = None if censored is None else read(censoring.sides_of, censored, censoring.side_of)
        if sides is not None:
            pipelines.require_keyword(self.model, "censored")
        return _Labels(targets, weights, sides)

    def _drop(self, keys: Collection[Any]) -> None:
        for key in keys:
            self._models.pop(key, None)

    def predict_many(self, X: Any) -> Any:
        """The point forecasts, as a series of the frame's kind and with its index."""
        frame = inputs.frame_of(X)
        points = np.empty(len(frame))
        for positions, values in self._forecasts(frame, "predict_many", lambda point: point):
            points[positions] = np.asarray(values, dtype=float)
        return frames.series_like(X, points)

    def predict_dist_many(self, X: Any) -> Predictive:
        """One object for the distributions of all rows."""
        parts: list[Predictive] = []
        order = [np.empty(0, dtype=int)]
        found = self._forecasts(inputs.frame_of(X), "predict_dist_many", distribution_of)
        for positions, dists in found:
            parts += dists if isinstance(dists, list) else [dists]
            order.append(positions)
        return stack(parts)[np.argsort(np.concatenate(order))]

    def summary(self) -> Summary:
        """A table with a row for each group. It prints the first and last ten; `rows` has all."""
        with self._lock:
            return summarise_groups(self._keys, self._models)

    def _require_room(self, keys: Collection[Any]) -> None:
        new = [key for key in keys if key not in self._models]
        room = max(self.max_groups - len(self._models), 0)
        if len(new) > room:
            raise ValueError(
                f"The {self._keys.label(new[room])} is one more than max_groups={self.max_groups} "
                f"allows: there would be {len(self._models) + len(new)}. If {self.by!r} does name "
                "the series and memory allows, use PerGroup(model, by, max_groups=...)."
            )

    def _rows_by_group(
        self,
        frame: Any,
        groups: dict[Any, np.ndarray],
        models: dict[Any, Any],
        method: str,
        joint: bool = False,
    ) -> Iterator[_GroupRows]:
        names = [name for name in frame.columns if name not in self._keys.columns]
        last, used = pipelines.without_selectors(self._blank, names)
        takes_frames = hasattr(last, method) and type(last) is not compose.Pipeline
        if joint and not takes_frames:
            raise ValueError(
                "joint=True needs a GAMLSSRegressor, alone or behind Discard and Select."
            )
        # Only for this package's models are rows and frames known to give the same.
        is_free = issubclass(type(last), Component) and not joint
        takes_arrays = issubclass(type(last), StreamingRegressor)
        # Some kinds of frame have no rows once they have no columns.
        takes_frames = takes_frames and (bool(used) or joint or takes_arrays)
        fewest = np.inf if not takes_frames else _FEWEST_FOR_A_FRAME if is_free else 0
        short = [positions for positions in groups.values() if len(positions) < fewest]
        dicts: Iterator[dict[Any, Any]] = iter(())
        features: Any = None
        if short:
            dicts = frames.arrays_of(frame[np.concatenate(short)], names, as_given=True).rows()
        if len(short) < len(groups) and takes_arrays:
            features = frames.arrays_of(frame, used, as_given=False)
        elif len(short) < len(groups):
            features = _groups.only_columns(frame, used)
        for key, positions in groups.items():
            if len(positions) < fewest:
                rows = list(itertools.islice(dicts, len(positions)))
                yield _GroupRows(key, models[key], positions, rows)
            else:
                own, model = features[positions], pipelines.without_selectors(models[key], names)[0]
                yield _GroupRows(key, model, positions, own if takes_arrays else own.to_native())

    def _learn_group(self, group: _GroupRows, labels: _Labels, joint: bool) -> None:
        (y, w, sides), rows = labels, group.positions

        def learn_row(x: dict[Any, Any], row: int) -> None:
            weight, side = 1.0 if w is None else w.item(row), None if sides is None else sides[row]
            pipelines.learn_row(group.model, x, y.item(row), weight, side)

        def learn_frame(X: Any) -> None:
            options: dict[str, Any] = {"joint": True} if joint else {}
            if w is not None:
                options["w"] = frames.series_like(X, w[rows], "w")
            if sides is not None:
                options["censored"] = sides[rows]
            group.model.learn_many(X, frames.series_like(X, y[rows], "y"), **options)

        self._run(group, learn_row, learn_frame)

    def _forecasts(
        self, frame: Any, method: str, convert: Callable[[Any], Any]
    ) -> Iterator[tuple[np.ndarray, Any]]:
        def forecast(group: _GroupRows) -> Any:
            return self._run(
                group,
                lambda x, _: convert(group.model.predict_one(x)),
                lambda X: getattr(group.model, method)(X),
            )

        groups = self._keys.split(frame)
        models = {key: self._model_for_forecasts(key) for key in groups}
        for group in self._rows_by_group(frame, groups, models, method):
            yield group.positions, forecast(group)

    def _run(
        self, group: _GroupRows, on_row: Callable[[Any, int], Any], on_frame: Callable[[Any], Any]
    ) -> Any:
        if not isinstance(group.rows, list):
            try:
                return on_frame(group.rows)
            except Exception as error:
                # Going through the rows finds the one at fault. The caller undoes what they teach.
                rows = list(frames.rows_of(group.rows))
                self._run(group._replace(rows=rows), on_row, on_frame)
                _groups.raise_at(error, self._keys.label(group.key))
        results = []
        for x, row in zip(group.rows, group.positions.tolist(), strict=True):
            try:
                results.append(on_row(x, row))
            except Exception as error:
                _groups.raise_at(error, self._keys.label(group.key), f"row {row}")
        return results

    def _learned(self) -> Any:
        with self._lock:
            return dict(self._models)

    def _restore(self, learned: Any) -> None:
        self._models = {self._keys.checked(key): model for key, model in learned.items()}
        pipelines.share_warnings(self._models.values(), self._told)

    def _undo(self) -> Callable[[], None]:
        known = dict(self._models)
        undos = [undo_for(model) for model in known.values()]
        return lambda: roll_back(*undos, lambda: self._drop(self._models.keys() - known.keys()))

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"model": GAMLSSRegressor(), "by": "ordinal_date"}

    def _unit_test_skips(self) -> set[str]:
        # These drop columns, the key's among them, and a row without its key is refused.
        return {
            "check_disappearing_features",
            "check_emerging_features",
            "check_learn_many_matches_learn_one",
            "check_radically_disappearing_features",
        }
