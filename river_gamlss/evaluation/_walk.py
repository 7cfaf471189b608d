"""Predict, then learn: through one series, and through all the series of a frame."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._features import inputs
from .._forecasts.predictive import Predictive
from .._forecasts.stacked import distribution_of, stack
from .._models import groups as _groups
from .._models.gamlss import GAMLSSRegressor
from ._plan import VERDICTS, Columns, Plan

__all__ = ["Sheet", "Walk", "keyed", "walk_groups"]

# The rows between two steps of the progress bar.
_COMPILED_WINDOW = 1 << 14
_ROW_WINDOW = 1 << 9


class Walk:
    """One series on its way through a backtest. It may come in several frames."""

    def __init__(self, plan: Plan, key: Any, model: Any) -> None:
        self.plan, self.key, self.model = plan, key, model
        self.count = 0
        self.totals = np.zeros(len(plan.score_names))
        # The native frame and the places of the rows that are forecast but not yet learned.
        self._waiting: tuple[Any, np.ndarray] | None = None

    def through(
        self, frame: Any, places: np.ndarray, *, is_last: bool = True
    ) -> Iterator[tuple[slice, Columns]]:
        """The columns for one run of the frame's rows after another."""
        lead, carried = self.plan.lead, 0
        if self._waiting is not None:
            earlier, carried = nw.from_native(self._waiting[0]), len(self._waiting[1])
            frame = nw.concat([earlier, frame]) if len(frame) else earlier
            places = np.concatenate([self._waiting[1], places])
        names, count = self.plan.features(frame.columns), len(frame)
        last, used = _groups.peeled(self.model, names)
        is_compiled = type(last) is GAMLSSRegressor
        size = max(_COMPILED_WINDOW if is_compiled else _ROW_WINDOW, 4 * lead)
        learned = 0
        for start in range(carried, count, size):
            stop = min(start + size, count)
            goal = stop if is_last and stop == count else max(stop - lead, 0)
            window = frame if stop - learned == count else frame[learned:stop]
            job = window, places[learned:stop], start - learned, goal - learned
            points, dist = self._compiled(last, used, *job) if is_compiled else self._by_row(*job)
            y = inputs.column_of(window.get_column(self.plan.target), _number)[start - learned :]
            columns = self.plan.judge(y.astype(float), points, dist, self.key, self.count)
            self.totals = self.plan.add_losses(self.totals, columns, self.count)
            self.count, learned = self.count + stop - start, goal
            yield slice(start - carried, stop - carried), columns
        if is_last and learned < count:
            self._by_row(frame, places, count, count)
            learned = count
        self._waiting = (frame[learned:].to_native(), places[learned:]) if learned < count else None

    def _by_row(
        self, window: Any, places: np.ndarray, first: int, goal: int
    ) -> tuple[np.ndarray, Predictive]:
        """Forecast the rows from `first` on, and learn those before `goal`."""
        rows = _groups.records(window, self.plan.features(window.columns))
        targets = window.get_column(self.plan.target).to_list()
        points, dists, lead = [], [], self.plan.lead
        row = 0
        try:
            for step in range(first, len(rows)):
                row = step
                points.append(self.model.predict_one(dict(rows[row])))
                dists.append(distribution_of(points[-1]))
                row = step - lead
                if row >= 0:
                    self.model.learn_one(rows[row], targets[row])
            for row in range(max(len(rows) - lead, 0), goal):
                self.model.learn_one(rows[row], targets[row])
        except Exception as error:
            _groups.blame(error, self.plan.name_group(self.key), self.plan.name_row(places[row]))
        return np.array(points, dtype=float), stack(dists)

    def _compiled(
        self,
        model: GAMLSSRegressor,
        names: list[Hashable],
        window: Any,
        places: np.ndarray,
        first: int,
        goal: int,
    ) -> tuple[np.ndarray, Predictive]:
        # Some kinds of frame have no rows once they have no columns.
        if not names:
            return self._by_row(window, places, first, goal)
        X, y = _groups.only_columns(window, names), window.get_column(self.plan.target)
        try:
            points, dist = _predict_then_learn(model, X, y, self.plan.lead, goal)
        except (TypeError, ValueError):
            # The model is as it was, and going through the rows finds the one at fault.
            self._by_row(window, places, first, len(window))
            raise
        return points[first:], dist[first:]


def _predict_then_learn(
    model: GAMLSSRegressor, X: Any, y: Any, lead: int, goal: int
) -> tuple[np.ndarray, Predictive]:
    if goal == len(X):
        return model._predict_then_learn(X, y, lead)
    # The rows whose targets are not yet due pass with no weight, and come again.
    return model._predict_then_learn(X, y, lead, np.arange(len(X)) < goal)


def _number(value: Any, place: str) -> float:
    """Whether a target will do is for the model to say."""
    number = inputs.to_float(value)
    return math.nan if number is None else number


class Sheet:
    """The columns for all of a frame's rows, filled in any order."""

    def __init__(self, plan: Plan, count: int) -> None:
        self._plan, self._count = plan, count
        self.columns: Columns = {}

    def write(self, rows: Any, columns: Columns) -> None:
        for name, values in columns.items():
            self._column(name)[rows] = values

    def _column(self, name: str) -> np.ndarray:
        if name not in self.columns:
            # Of two threads that get here, setdefault lets one win.
            self.columns.setdefault(name, np.full(self._count, math.nan))
        return self.columns[name]

    def beside(self, frame: Any) -> Any:
        """A native frame of the keys and these columns, with the index of `frame`."""
        columns = {name: self._column(name) for name in self._plan.column_names(self.columns)}
        native = keyed(self._plan, frame, columns, nullable=VERDICTS)
        if (index := nw.maybe_get_index(frame)) is not None:
            native.index = index
        return native


def keyed(plan: Plan, frame: Any, columns: Columns, nullable: tuple[str, ...] = ()) -> Any:
    """A native frame of the keys in `frame` and these columns, numbered from 0."""
    result = nw.from_dict(columns, backend=frame.implementation)
    if nullable and not frame.implementation.is_pandas_like():
        result = result.with_columns(nw.col(*nullable).fill_nan(None))
    if plan.by:
        keys = nw.maybe_reset_index(_groups.only_columns(frame, plan.by))
        result = nw.concat([keys, result], how="horizontal")
    return result.to_native()


def walk_groups(
    plan: Plan,
    frame: Any,
    places: np.ndarray,
    groups: dict[Any, np.ndarray],
    model_of: Callable[[Any], Any],
    *,
    n_threads: int | None = 1,
    advance: Callable[[int], Any] = lambda rows: None,
) -> tuple[Sheet, list[Walk]]:
    sheet = Sheet(plan, len(frame))

    def walk(key: Any) -> Walk:
        series, positions = Walk(plan, key, model_of(key)), groups[key]
        is_whole = len(positions) == len(frame)
        own = frame if is_whole else frame[positions]
        for rows, columns in series.through(own, places[positions]):
            sheet.write(rows if is_whole else positions[rows], columns)
            advance(rows.stop - rows.start)
        return series

    def is_for_a_thread(key: Any) -> bool:
        return is_compiled and _groups.is_long(len(groups[key]), width)

    width = len(frame.columns)
    is_compiled = len(groups) > 1 and (
        type(_groups.peeled(model_of(next(iter(groups))), ())[0]) is GAMLSSRegressor
    )
    walks = {key: walk(key) for key in groups if not is_for_a_thread(key)}
    long = [key for key in groups if key not in walks]
    walks.update(zip(long, _groups.on_threads(walk, long, n_threads), strict=True))
    return sheet, [walks[key] for key in groups]
