"""River's protocol for a model whose forecast is made from other models' forecasts."""

from __future__ import annotations

import abc
import contextlib
import math
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from river import base

from .. import _arguments
from .._base import Component, new_lock
from .._features import inputs
from .._forecasts.forecast import Forecast
from .._forecasts.predictive import Predictive
from .._models.streaming import _weight
from ._members import Members, rows_of, target

__all__ = ["MetaRegressor"]

# Its multiples fill the unit interval most evenly.
GOLDEN_RATIO = (math.sqrt(5.0) - 1.0) / 2.0


class MetaRegressor(Component, base.MiniBatchRegressor):
    """A row is forecast, checked, learned by the members, and only then judged."""

    # Whether the members' arguments are this model's choice rather than the user's.
    _chooses_members = False

    def _build(self, models: Sequence[Any], delay: int) -> None:
        _arguments.integer("delay", delay, 0)
        self._members = Members(models, delay)
        self._members.enrol(type(self).__name__, self._chooses_members)
        self._lock = new_lock()

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"forget"} & vars(self).keys()

    @abc.abstractmethod
    def _combine(self, dists: Sequence[Predictive]) -> Predictive: ...

    @abc.abstractmethod
    def _points(self, X: Any) -> np.ndarray: ...

    @abc.abstractmethod
    def _judge(self, forecasts: list[Forecast], y: float, w: float) -> None: ...

    @abc.abstractmethod
    def _dump(self) -> dict[str, Any]:
        """A copy of what this model has learned itself."""

    @abc.abstractmethod
    def _fill(self, dumped: dict[str, Any]) -> None: ...

    def _target(self, y: Any, forecasts: list[Forecast]) -> float:
        return target(y, forecasts)

    def _learned(self) -> Any:
        with self._lock:
            return {**self._dump(), **self._members.dump()}

    def _restore(self, learned: Any) -> None:
        self._fill(learned)
        self._members.fill(learned)

    def _undo(self) -> Callable[[], None]:
        own, undo_members = self._dump(), self._members.undo()

        def undo() -> None:
            undo_members()
            self._fill(own)

        return undo

    def learn_one(self, x: Mapping[Any, Any], y: Any, w: float = 1.0) -> None:
        """Learn one row with the weight `w`. A row that is refused changes nothing."""
        with self._lock:
            members = self._members
            forecasts = members.to_judge(x)
            y = self._target(y, forecasts)
            if type(w) is not float or w != 1.0:
                w = _weight(w)
                if w == 0.0:
                    return
            is_informed = members.have_learned
            members.learn(x, y, w)
            if is_informed:
                self._judge(forecasts, y, w)

    def learn_many(self, X: Any, y: Any, w: Any = None, *, joint: bool = False) -> None:
        """Learn the rows of a frame as a `learn_one` loop does, or refuse them all.

        `joint=True` says that rows come in blocks, each forecast as a whole before any of it is
        known. The members are then judged on forecasts made before the block, and so not trusted
        for following the last few rows. A first block is judged in parts that double in length.
        """
        frame = inputs.frame_of(X)
        w = 1.0 if w is None else w
        targets = _column("y", y, len(frame))
        is_number = isinstance(w, numbers.Number)
        weights = [w] * len(frame) if is_number else _column("w", w, len(frame))
        with self._lock:
            undo, rows = self._undo(), zip(rows_of(X), targets, weights, strict=True)
            try:
                if joint:
                    self._learn_blocks(list(rows))
                for position, row in enumerate(rows):
                    with _in_row(position):
                        self.learn_one(*row)
            except BaseException:
                undo()
                raise

    def _learn_blocks(self, rows: list[tuple[Any, Any, Any]]) -> None:
        members, start = self._members, 0
        halvings = 0 if members.have_learned else len(rows).bit_length()
        for stop in (len(rows) >> shift for shift in range(halvings, -1, -1)):
            block, is_informed = [], members.have_learned
            for position, (x, y, w) in enumerate(rows[start:stop], start):
                with _in_row(position):
                    forecasts = members.to_judge(x)
                    y, w = self._target(y, forecasts), _weight(w)
                block += [(position, x, forecasts, y, w)] if w else []
            for position, x, _, y, w in block:
                with _in_row(position):
                    members.learn(x, y, w)
            # In an order that spreads any stretch over the block, so that its end counts no more.
            for i in np.argsort(np.arange(len(block)) * GOLDEN_RATIO % 1.0) if is_informed else ():
                self._judge(*block[i][2:])
            start = stop

    def predict_dist_one(self, x: Mapping[Any, Any]) -> Predictive:
        """The predictive distribution."""
        with self._lock:
            return self._combine([forecast.dist for forecast in self._members.forecast(x)])

    def predict_many(self, X: Any) -> Any:
        """The point forecasts, as a series of the frame's kind and with its index."""
        from river.utils import dataframe

        with self._lock:
            values = self._points(X)
        return dataframe.to_native_series(values, name=None, like=inputs.frame_of(X))

    def predict_dist_many(self, X: Any) -> Predictive:
        """One object for the distributions of all rows."""
        with self._lock:
            return self._combine(self._members.distributions_of(X))


@contextlib.contextmanager
def _in_row(position: int) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        if type(error) not in (TypeError, ValueError):
            raise
        raise type(error)(f"In row {position} of the batch: {error}") from error


def _column(name: str, values: Any, rows: int) -> list[Any]:
    import narwhals.stable.v2 as nw

    inputs.require_one_a_row(name, values, rows)
    series = nw.from_native(values, series_only=True, pass_through=True)
    return series.to_list() if isinstance(series, nw.Series) else list(values)
