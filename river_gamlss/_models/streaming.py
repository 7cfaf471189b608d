"""River's protocol on top of the engine, shared by the linear and the distributional model."""

from __future__ import annotations

import struct
import sys
import threading
import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Self

import numpy as np
from river import base

from .._base import Component
from .._engine import calls, health, warmup
from .._engine.core import Blueprint, Core
from .._engine.state import ALARM, OFTEN_ABSURD, REFIT, REFUSED, UNWELL
from .._features import inputs
from .._features.batches import Batch
from .._native.rows import FEATURES, LARGEST, WEIGHT

# `struct` alone would also take NumPy's strings and dates for numbers.
_all_plain = inputs.PLAIN_TYPES.issuperset
_REFUSED_POINT = -np.inf
# The arguments under which learned state keeps its meaning.
_CHANGEABLE = {"forget", "irls", "max_features", "point"}


class StreamingRegressor(Component, base.MiniBatchRegressor):
    """Rows go to the engine by a short way when they are plain, and are examined when not."""

    def _build(self, blueprint: Blueprint) -> None:
        self._core = Core(blueprint)
        # The engine runs without the interpreter lock, on memory that learning may replace.
        self._lock = threading.RLock()

    def __setattr__(self, name: str, value: Any) -> None:
        # The engine would carry on with the old value, and a saved copy with the new one.
        is_argument = "_core" in vars(self) and name in vars(self) and name in self._arguments()
        if is_argument and value != vars(self)[name]:
            raise AttributeError(
                f"{name} cannot be changed in place. model.clone({{{name!r}: ...}}) gives a new "
                "model, and with include_attributes=True a new forget keeps what has been learned."
            )
        super().__setattr__(name, value)

    def _learned(self) -> Any:
        with self._lock:
            return self._core.dump()

    def _restore(self, learned: Any) -> None:
        self._core = Core.restored(self._core.blueprint, learned)

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """A new model with the same arguments, and what this one has learned if asked for."""
        clone = super().clone(new_params)
        if include_attributes:
            for name in (new_params or {}).keys() - _CHANGEABLE:
                if repr(getattr(clone, name)) != repr(getattr(self, name)):
                    raise ValueError(
                        f"What has been learned does not carry over to another {name}. Clone "
                        "without include_attributes."
                    )
            clone._restore(self._learned())
        return clone

    def learn_one(self, x: Mapping[Any, Any], y: Any, w: float = 1.0) -> None:
        """Learn one row with the weight `w`. A row that is refused changes nothing."""
        with self._lock:
            core = self._core
            try:
                is_plain = type(x) is dict and len(x) <= core.keys_to_learn
                if is_plain:
                    row = (y, w, *core.read(x))
                    is_plain = _all_plain(map(type, row))
                if is_plain:
                    core.pack_row(*row)
            except (KeyError, struct.error):
                is_plain = False
            if is_plain and not core.learn_row():
                return
            if is_plain and core.model.signal != REFUSED:
                messages = self._attend()
            else:
                messages = self._learn_examined(x, y, w)
        _warn(messages)

    def _learn_examined(self, x: Mapping[Any, Any], y: Any, w: Any) -> list[str]:
        core = self._core
        values, new = self._examine(x)
        target, weight = self._target(y), _weight(w)
        if weight == 0.0:
            return []

        def learn() -> list[str]:
            core.add_features(list(new))
            core.meet(x)
            core.prepare_to_learn()
            core.pack_row(target, weight, *values, *new.values())
            needs_attention = core.learn_row()
            core.raise_callback_error()
            return (self._attend() if needs_attention else []) + health.never_met(core)

        calls.compiled(calls.learn)
        core.bind()
        return self._atomically(learn) if core.fallible else learn()

    def _atomically(self, change: Callable[[], list[str]]) -> list[str]:
        before = self._learned()
        try:
            return change()
        except BaseException:
            self._restore(before)
            raise

    def _attend(self) -> list[str]:
        """Do what the engine stopped for. Returns the warnings to give once all is in order."""
        core, messages = self._core, []
        signal, restarts = core.model.signal, core.model.n_restarts
        if signal & REFUSED:
            raise ValueError("The data changed while the model was learning it.")
        if signal & UNWELL:
            messages += health.lasting_trouble(core)
        if signal & OFTEN_ABSURD:
            messages.append(health.often_absurd(core))
        if signal & REFIT:
            warmup.refit(core)
        if signal & ALARM:
            warmup.answer_alarm(core)
        if core.model.n_restarts > restarts:
            messages += health.repeated_restarts(core)
        return messages

    @property
    def _largest(self) -> float:
        """A distributional model sets absurd rows aside. A linear one has to refuse them."""
        return LARGEST if self._core.family is None else sys.float_info.max

    def _examine(self, x: Mapping[Any, Any]) -> tuple[list[float], dict[Hashable, float]]:
        """The known features' values in order, and the new features in theirs."""
        if not hasattr(x, "items"):
            raise TypeError(f"x must be a dict of features, not a {type(x).__name__}.")
        design, largest = self._core.design, self._largest
        values, new = [0.0] * len(design.index), {}
        for name, value in x.items():
            if name in design.index:
                values[design.index[name]] = inputs.feature_value(name, value, largest)
            elif design.takes_new:
                new[name] = inputs.feature_value(name, value, largest)
        return values, {name: new[name] for name in inputs.in_fixed_order(new)}

    def _target(self, y: Any, place: str = "") -> float:
        model, family, number = self._core.model, self._core.family, inputs.target_value(y, place)
        if self._takes(np.float64(number)):
            return number
        if family is None:
            reason = f"it must be a number between {model.target_low:g} and {model.target_high:g}."
        else:
            reason = family._refusal(number)
        raise ValueError(f"Cannot learn the target {y}{place}: {reason}")

    def _takes(self, targets: Any) -> Any:
        model = self._core.model
        is_inside = (targets >= np.float64(model.target_low)) & (
            targets <= np.float64(model.target_high)
        )
        return is_inside & (targets == np.floor(targets)) if model.target_whole else is_inside

    def _predict_row(self, x: Mapping[Any, Any]) -> tuple[float, ...]:
        """The parameters, and in last place the point, which is NaN if the engine has none."""
        with self._lock:
            core = self._core
            if type(x) is dict and len(x) <= core.keys_to_predict:
                try:
                    plain = core.read(x)
                    if _all_plain(map(type, plain)):
                        result = core.predict_row(core.pack_features(*plain))
                        if result[4] != _REFUSED_POINT:
                            return result
                except (KeyError, struct.error):
                    pass
            values, _ = self._examine(x)
            core.prepare_to_predict()
            result = core.predict_row(core.pack_features(*values))
            core.raise_callback_error()
            return result

    def _labelled(self, X: Any, y: Any, w: Any) -> Batch:
        batch = Batch(X, self._core.design, self._largest)
        targets = batch.column("y", y, self._target, self._takes)
        weights = batch.column("w", 1.0 if w is None else w, _weight, _is_weight)
        batch.label(targets, weights)
        return batch

    def _learn_frame(self, X: Any, y: Any, w: Any, joint: bool) -> None:
        with self._lock:
            batch = self._labelled(X, y, w)
            messages = self._atomically(lambda: self._learn_batch(batch, joint))
        _warn(messages)

    def _learn_batch(self, batch: Batch, joint: bool) -> list[str]:
        core, messages = self._core, []
        if not batch.has_weight:
            return []
        core.add_features(batch.new)
        core.meet(batch.frame.columns)
        if joint:
            rows = batch.pack(core.design, 0, len(batch))
            has_weight = rows[:, WEIGHT] > 0
            messages = warmup.learn_jointly(core, rows if has_weight.all() else rows[has_weight])
        else:
            for start, stop in batch.chunks(FEATURES + len(core.design.index)):
                messages += self._learn_packed(batch.pack(core.design, start, stop), stop - start)
        return messages + health.never_met(core)

    def _learn_packed(
        self, rows: np.ndarray, count: int, forecasts: np.ndarray | None = None, lead: int = 0
    ) -> list[str]:
        core, learn, messages = self._core, calls.compiled(calls.learn), []
        core.bind()
        done = 0
        while done < count:
            out = 0 if forecasts is None else forecasts[done:].ctypes.data
            left = learn(core.model.address, rows[done:].ctypes.data, count - done, out, lead)
            core.raise_callback_error()
            if not left:
                break
            messages += self._attend()
            done = count - left + 1
        return messages

    def _forecast_batch(self, batch: Batch, start: int, stop: int) -> np.ndarray:
        core = self._core
        out = np.empty((stop - start, calls.FORECAST_SIZE))
        for first, last in batch.chunks(FEATURES + len(core.design.index), start, stop):
            out[first - start : last - start] = core.forecast(batch.pack(core.design, first, last))
        return out

    def _forecast_frame(self, X: Any) -> tuple[Batch, np.ndarray]:
        with self._lock:
            batch = Batch(X, self._core.design, self._largest)
            return batch, self._forecast_batch(batch, 0, len(batch))


def _is_weight(weights: Any) -> Any:
    return (weights >= 0) & (weights <= np.float64(LARGEST))


def _weight(w: Any, place: str = "") -> float:
    number = inputs.to_float(w)
    if number is None or not _is_weight(number):
        raise ValueError(f"The weight is {w}{place}, but must be finite and not negative.")
    return number


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, health.HealthWarning, stacklevel=3)
