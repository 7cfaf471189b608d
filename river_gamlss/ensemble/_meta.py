"""River's protocol for a model whose forecast is made from other models' forecasts."""

from __future__ import annotations

import abc
import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from river import base

from .. import _arguments
from .._base import Component, HeldInterrupts, new_lock
from .._features import frames, inputs
from .._forecasts.forecast import Forecast
from .._forecasts.predictive import Predictive
from .._models.undo import roll_back
from ._members import Members, end_block, in_row, refuse_censored, target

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
        self._has_judged = False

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

    def learn_one(
        self, x: Mapping[Any, Any], y: Any, w: float = 1.0, *, censored: None = None
    ) -> None:
        """Learn one row with the weight `w`. A row that is refused changes nothing.

        A censored row is refused, since a forecast cannot be judged by it.
        """
        if censored is not None:
            refuse_censored(self, censored, 1)
        with self._lock:
            forecasts = self._members.to_judge(x)
            y = self._target(y, forecasts)
            if type(w) is not float or w != 1.0:
                w = inputs.weight_value(w)
                if w == 0.0:
                    return
            # A snapshot costs many rows' time. The first rows need one, as they may compile code,
            # and Ctrl-C should not wait for that.
            members = self._members
            is_compiled = self._has_judged or (members.pending and not members.have_learned)
            if is_compiled and not members._may_refuse(x):
                with HeldInterrupts():
                    self._learn_checked(x, y, w, forecasts)
                return
            undo = self._undo()
            try:
                self._learn_checked(x, y, w, forecasts)
            except BaseException:
                roll_back(undo)
                raise

    def _learn_checked(
        self, x: Mapping[Any, Any], y: float, w: float, forecasts: list[Forecast]
    ) -> None:
        is_informed = self._members.have_learned
        self._members.learn(x, y, w)
        if is_informed:
            self._judge(forecasts, y, w)
            if not self._has_judged:
                self._has_judged = True

    def learn_many(
        self, X: Any, y: Any, w: Any = None, *, joint: bool = False, censored: None = None
    ) -> None:
        """Learn the rows of a frame as a `learn_one` loop does, or refuse them all.

        `joint=True` says that rows come in blocks, each forecast as a whole before any of it is
        known. The members are then judged on forecasts made before the block, and so not trusted
        for following the last few rows. A first block is judged in parts that double in length.
        """
        count = frames.length_of(X)
        refuse_censored(self, censored, count)
        targets, weights = inputs.targets_of(y, count), inputs.weights_of(w, count)
        with self._all_or_nothing():
            if joint:
                self._learn_blocks(list(_labelled(X, targets, weights)))
            else:
                self._learn_in_order(X, targets, weights)

    @contextlib.contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        with self._lock:
            undo = self._undo()
            try:
                yield
            except BaseException:
                roll_back(undo)
                raise

    def _learn_in_order(self, X: Any, targets: np.ndarray, weights: np.ndarray) -> None:
        for position, row in enumerate(_labelled(X, targets, weights)):
            with in_row(position):
                self.learn_one(*row)

    def _learn_blocks(self, rows: list[tuple[Any, Any, Any]]) -> None:
        members, start = self._members, 0
        halvings = 0 if members.have_learned else len(rows).bit_length()
        for stop in (len(rows) >> shift for shift in range(halvings, -1, -1)):
            block, is_informed = [], members.have_learned
            for position, (x, y, w) in enumerate(rows[start:stop], start):
                with in_row(position):
                    forecasts = members.to_judge(x)
                    y = self._target(y, forecasts)
                block += [(position, x, forecasts, y, w)] if w else []
            with contextlib.ExitStack() as entered:
                for model in (model for model in members.models if hasattr(model, "_block")):
                    entered.enter_context(model._block([row[:2] for row in block]))
                for position, x, _, y, w in block:
                    with in_row(position):
                        members.learn(x, y, w)
            end_block(members.models)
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
        with self._lock:
            values = self._points(X)
        return frames.series_like(X, values)

    def predict_dist_many(self, X: Any) -> Predictive:
        """One object for the distributions of all rows."""
        with self._lock:
            return self._combine(self._members.distributions_of(X))


def _labelled(X: Any, targets: np.ndarray, weights: np.ndarray) -> Iterator[tuple[Any, Any, Any]]:
    return zip(frames.rows_of(X), targets.tolist(), weights.tolist(), strict=True)
