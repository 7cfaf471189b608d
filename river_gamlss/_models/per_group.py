"""One model for each of many series."""

from __future__ import annotations

import itertools
import numbers
import types
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from river import base, compose

from .. import _arguments
from .._base import Component, new_lock
from .._features import inputs
from .._forecasts.predictive import Predictive
from .._forecasts.stacked import distribution_of, stack
from . import groups as _groups
from .streaming import StreamingRegressor
from .undo import undo_for

__all__ = ["PerGroup"]

# Taking a frame apart costs as much as this many rows do one by one.
_FEWEST_FOR_A_FRAME = 100


class _Share(NamedTuple):
    """A group's rows in a batch: dicts for its model, or a frame for the model's last step."""

    key: Any
    model: Any
    positions: np.ndarray
    rows: Any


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
        _arguments.instance("model", model, base.Regressor, "GAMLSSRegressor()")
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
        self._lock = new_lock()

    @property
    def _mutable_attributes(self) -> set[str]:
        return set(self._CARRIES_OVER)

    @property
    def groups(self) -> Mapping[Any, Any]:
        """Each key's model, in the order of the keys' first rows."""
        return types.MappingProxyType(self._models)

    def learn_one(self, x: Mapping[Any, Any], y: Any, w: float = 1.0) -> None:
        """Let the row's group learn it."""
        key, features = self._keys.of_row(x)
        with self._lock:
            model, undo = self._models.get(key), None
            if model is None:
                key = self._keys.checked(key)
                self._require_room([key])
                model = self.model.clone()
            elif not issubclass(type(model), Component):
                undo = undo_for(model, is_last_call=True)
            try:
                _learn_row(model, features, y, w)
            except Exception as error:
                if undo is not None:
                    undo()
                _groups.blame(error, self._keys.label(key))
            self._models[key] = model

    def predict_one(self, x: Mapping[Any, Any]) -> Any:
        """The forecast of the row's group."""
        key, features = self._keys.of_row(x)
        model = self._models.get(key)
        if model is None:
            key, model = self._keys.checked(key), self._blank
        try:
            return model.predict_one(features)
        except Exception as error:
            _groups.blame(error, self._keys.label(key))

    def predict_dist_one(self, x: Mapping[Any, Any]) -> Predictive:
        return distribution_of(self.predict_one(x))

    def learn_many(self, X: Any, y: Any, w: Any = None, *, joint: bool = False) -> None:
        """Let each group learn its rows of a frame in their order, or refuse them all.

        `joint` is passed on to a `GAMLSSRegressor`.
        """
        frame = inputs.frame_of(X)
        targets = _one_a_row("y", y, len(frame))
        weights = None if w is None else _one_a_row("w", w, len(frame))
        groups = self._keys.split(frame)

        def learn(share: _Share) -> None:
            self._learn_share(share, targets, weights, joint)

        with self._lock:
            self._require_room(groups)
            undos = {key: undo_for(self._models[key]) for key in groups if key in self._models}
            models = {
                key: self._models[key] if key in undos else self.model.clone() for key in groups
            }
            try:
                long = []
                for share in self._shares(frame, groups, models, "learn_many", joint):
                    is_frame = not isinstance(share.rows, list)
                    if is_frame and _groups.is_long(*share.rows.shape):
                        long.append(share)
                    else:
                        learn(share)
                _groups.on_threads(learn, long, self.n_threads)
            except BaseException:
                for undo in undos.values():
                    undo()
                raise
            self._models.update(models)

    def predict_many(self, X: Any) -> Any:
        """The point forecasts, as a series of the frame's kind and with its index."""
        from river.utils import dataframe

        frame = inputs.frame_of(X)
        points = np.empty(len(frame))
        for positions, values in self._forecasts(frame, "predict_many", lambda point: point):
            points[positions] = np.asarray(values, dtype=float)
        return dataframe.to_native_series(points, name=None, like=frame)

    def predict_dist_many(self, X: Any) -> Predictive:
        """One object for the distributions of all rows."""
        parts: list[Predictive] = []
        order = [np.empty(0, dtype=int)]
        found = self._forecasts(inputs.frame_of(X), "predict_dist_many", distribution_of)
        for positions, dists in found:
            parts += dists if isinstance(dists, list) else [dists]
            order.append(positions)
        return stack(parts)[np.argsort(np.concatenate(order))]

    def _require_room(self, keys: Collection[Any]) -> None:
        new = [key for key in keys if key not in self._models]
        room = max(self.max_groups - len(self._models), 0)
        if len(new) > room:
            raise ValueError(
                f"The {self._keys.label(new[room])} is one more than max_groups={self.max_groups} "
                f"allows: there would be {len(self._models) + len(new)}. If {self.by!r} does name "
                "the series and memory allows, use PerGroup(model, by, max_groups=...)."
            )

    def _shares(
        self,
        frame: Any,
        groups: dict[Any, np.ndarray],
        models: dict[Any, Any],
        method: str,
        joint: bool = False,
    ) -> Iterator[_Share]:
        names = [name for name in frame.columns if name not in self._keys.columns]
        last, used = _groups.peeled(self._blank, names)
        takes_frames = hasattr(last, method) and type(last) is not compose.Pipeline
        if joint and not takes_frames:
            raise ValueError(
                "joint=True needs a GAMLSSRegressor, alone or behind Discard and Select."
            )
        # Only for this package's models are rows and frames known to give the same.
        is_free = issubclass(type(last), Component) and not joint
        # Some kinds of frame have no rows once they have no columns.
        takes_frames = takes_frames and (bool(used) or joint)
        fewest = np.inf if not takes_frames else _FEWEST_FOR_A_FRAME if is_free else 0
        short = [positions for positions in groups.values() if len(positions) < fewest]
        dicts = iter(_groups.records(frame[np.concatenate(short)], names) if short else ())
        features = _groups.only_columns(frame, used) if len(short) < len(groups) else None
        for key, positions in groups.items():
            if features is None or len(positions) < fewest:
                rows = list(itertools.islice(dicts, len(positions)))
                yield _Share(key, models[key], positions, rows)
            else:
                model = _groups.peeled(models[key], names)[0]
                yield _Share(key, model, positions, features[positions].to_native())

    def _learn_share(self, share: _Share, y: np.ndarray, w: np.ndarray | None, joint: bool) -> None:
        def learn_row(x: dict[Any, Any], row: int) -> None:
            _learn_row(share.model, x, y.item(row), 1.0 if w is None else w.item(row))

        def learn_frame(X: Any) -> None:
            options: dict[str, Any] = {"joint": True} if joint else {}
            if w is not None:
                options["w"] = self._like(X, share.model, w[share.positions])
            share.model.learn_many(X, self._like(X, share.model, y[share.positions]), **options)

        self._run(share, learn_row, learn_frame)

    @staticmethod
    def _like(X: Any, model: Any, values: np.ndarray) -> Any:
        from river.utils import dataframe

        if issubclass(type(model), StreamingRegressor):
            return values
        return dataframe.to_native_series(values, name="y", like=inputs.frame_of(X))

    def _forecasts(
        self, frame: Any, method: str, convert: Callable[[Any], Any]
    ) -> Iterator[tuple[np.ndarray, Any]]:
        def forecast(share: _Share) -> Any:
            return self._run(
                share,
                lambda x, _: convert(share.model.predict_one(x)),
                lambda X: getattr(share.model, method)(X),
            )

        groups = self._keys.split(frame)
        models = {key: self._models.get(key, self._blank) for key in groups}
        for share in self._shares(frame, groups, models, method):
            yield share.positions, forecast(share)

    def _run(
        self, share: _Share, on_row: Callable[[Any, int], Any], on_frame: Callable[[Any], Any]
    ) -> Any:
        if not isinstance(share.rows, list):
            try:
                return on_frame(share.rows)
            except Exception as error:
                # Going through the rows finds the one at fault. The caller undoes what they teach.
                frame = inputs.frame_of(share.rows)
                rows = _groups.records(frame, frame.columns)
                self._run(share._replace(rows=rows), on_row, on_frame)
                _groups.blame(error, self._keys.label(share.key))
        results = []
        for x, row in zip(share.rows, share.positions.tolist(), strict=True):
            try:
                results.append(on_row(x, row))
            except Exception as error:
                _groups.blame(error, self._keys.label(share.key), f"row {row}")
        return results

    def _learned(self) -> Any:
        with self._lock:
            return dict(self._models)

    def _restore(self, learned: Any) -> None:
        self._models = dict(learned)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        from .gamlss import GAMLSSRegressor

        yield {"model": GAMLSSRegressor(), "by": "ordinal_date"}

    def _unit_test_skips(self) -> set[str]:
        # These drop columns, the key's among them, and a row without its key is refused.
        return {
            "check_disappearing_features",
            "check_emerging_features",
            "check_learn_many_matches_learn_one",
            "check_radically_disappearing_features",
        }


def _learn_row(model: Any, x: dict[Any, Any], y: Any, w: Any) -> None:
    # Not every regressor takes a weight.
    if type(w) is float and w == 1.0:
        model.learn_one(x, y)
    else:
        model.learn_one(x, y, w=w)


def _one_a_row(name: str, values: Any, count: int) -> np.ndarray:
    """Targets or weights as an array. What is no number stays, for its model to refuse."""
    if name == "w" and isinstance(values, numbers.Number):
        return np.full(count, values)
    inputs.require_one_a_row(name, values, count)
    seen = []

    def convert(value: Any, place: str) -> Any:
        seen.append(value)
        return inputs.to_float(value)

    column = inputs.column_of(values, convert)
    is_numeric = all(inputs.to_float(value) is not None for value in seen)
    return column if is_numeric else np.fromiter(seen, dtype=object)
