"""River's protocol on top of the engine, shared by the linear and the distributional model."""

from __future__ import annotations

import contextlib
import itertools
import sys
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from river import base

from .._base import Component, HeldInterrupts, new_lock
from .._engine import calls, driver, health, migration, warmup
from .._engine.blueprint import Blueprint
from .._engine.core import Core
from .._features import censoring, frames, inputs, values
from .._features.batches import Batch
from .._features.encoder import Encoder, for_forecast, placed
from .._features.schema import News
from .._features.terms import MOST_NEW_TERMS, Term
from .._native.rows import LARGEST, SIDES, WEIGHT
from . import telling

_REFUSED_POINT = -np.inf
_NOT_HELD = contextlib.nullcontext()


class StreamingRegressor(Component, base.MiniBatchRegressor):
    """Rows go to the engine by a short way when they are plain, and are examined when not."""

    _CARRIES_OVER = ("forget", "irls", "max_features", "point")

    def _build(self, blueprint: Blueprint, categorical: Sequence[Hashable] | None) -> None:
        if categorical is not None and not isinstance(categorical, list):
            raise TypeError(f"categorical must be a list of feature names, not {categorical!r}.")
        self._core = core = Core(blueprint)
        for name in categorical or ():
            if name in blueprint.splines or name in blueprint.offsets:
                raise ValueError(f"{name!r} is categorical, so it can be no spline and no offset.")
        if core.design.takes_new:
            core.unseen = inputs.in_fixed_order({*core.unseen, *(categorical or ())})
        # A distributional model skips absurd rows. A linear one has to refuse them.
        self._encoder = Encoder(categorical, LARGEST if core.family is None else sys.float_info.max)
        # The warnings about input that have been given. Models that see the same rows share it.
        self._told: set[Any] = set()
        # Set by an ensemble, which then words this model's warnings.
        self._membership: telling.Membership | None = None
        # The engine runs without the interpreter lock, on memory that learning may replace.
        self._lock = new_lock()

    def _learned(self) -> Any:
        with self._lock:
            learned = self._core.dump()
            # No key of a dict is a list.
            names = [list(name) if type(name) is Term else name for name in learned["features"]]
            return {**learned, "features": names, "encoder": self._encoder.dump()}

    def _restore(self, learned: Any) -> None:
        names = [Term(*name) if type(name) is list else name for name in learned["features"]]
        self._core = Core.restored(self._core.blueprint, {**learned, "features": names})
        self._encoder.fill(learned["encoder"])

    @classmethod
    def _from_format_1(cls, state: dict[str, Any]) -> dict[str, Any]:
        learned = migration.from_format_1(state["learned"], hasattr(cls, "predict_dist_one"))
        encoder = Encoder(None, LARGEST)
        met = (name for name in learned["features"] if name not in learned["unmet"])
        encoder.schema.kinds = dict.fromkeys(met, values.NUMBER)
        return {**state, "learned": {**learned, "encoder": encoder.dump()}}

    def learn_one(
        self, x: Mapping[Any, Any], y: Any, w: float = 1.0, censored: str | None = None
    ) -> None:
        """Learn one row with the weight `w`. A row that is refused changes nothing.

        With `censored="right"` the true value is at least `y`, as demand is on a day that sold out.
        With "left" it is at most `y`. That takes a model with a distribution.
        """
        with self._lock:
            core = self._core
            try:
                outcome = core.learn(x, y, w) if censored is None else calls.UNREAD
                if not outcome:
                    return
                if outcome != calls.UNREAD and not driver.was_refused(core):
                    messages = driver.attend(core, core.row)
                else:
                    messages = self._learn_examined(x, y, w, censored)
            except BaseException:
                driver.finish(self._core)
                raise
        telling.warn(messages, self._membership)

    def _learn_examined(
        self, x: Mapping[Any, Any], y: Any, w: Any, censored: Any = None
    ) -> list[str]:
        core, x = self._core, inputs.as_mapping(x)
        row, news = self._encoder.read(x, core.design)
        target, weight = self._target(y), inputs.weight_value(w)
        side = SIDES.get(censoring.side_of(censored) or "", 0.0)
        if side and core.family is None:
            raise TypeError(
                f"{type(self).__name__} has no distribution to learn a censored row by."
            )
        if weight == 0.0:
            return []

        def learn() -> list[str]:
            numbers, new = placed(row, core.design)
            # Ctrl-C must not come between a new column or level and the row that brings it.
            with HeldInterrupts() if new or news.kinds or news.levels else _NOT_HELD:
                messages = self._admit(new, x, news)
                core.prepare_to_learn(self._encoder.reader(core.design))
                needs_attention = core.learn_row(
                    target, weight, side, *numbers, *(row[n] for n in new)
                )
            core.raise_callback_error()
            if needs_attention:
                messages += driver.attend(core, core.row)
            return messages + health.never_seen(core)

        calls.engine(), calls.compiled(calls.learn_one)
        core.bind_side(side)
        return self._atomically(learn) if core.fallible else learn()

    def _admit(self, new: list[Hashable], keys: Collection[Hashable], news: News) -> list[str]:
        """Take note of rows that are about to be learned. Returns warnings."""
        core, encoder = self._core, self._encoder
        core.add_features(new)
        if core.unseen:
            core.note_seen(keys)
        messages = self._lost_columns(keys, new)
        messages += telling.untold(encoder.schema.adopt(news), self._told)
        self._reserve(news.levels)
        encoder.presence.learn(keys, core.design.index, core.n_rows)
        return messages

    @property
    def _levels(self) -> dict[Hashable, dict[Any, int]]:
        return self._encoder.schema.levels

    def _reserve(self, features: Collection[Hashable]) -> None:
        for name in features:
            self._core.reserve_levels(name, len(self._levels[name]))

    def _has_room_for(self, x: Mapping[Any, Any]) -> bool:
        """Whether learning this row is sure to stay within `max_features`."""
        design = self._core.design
        room = design.max_columns - max(map(len, design.columns))
        if room >= MOST_NEW_TERMS * len(x):
            return True
        return len(placed(self._encoder.read(x, design)[0], design)[1]) <= room

    def _atomically(self, change: Callable[[], list[str]]) -> list[str]:
        before = self._learned()
        try:
            return change()
        except BaseException:
            self._restore(before)
            raise

    def _examine(self, x: Mapping[Any, Any]) -> list[float]:
        """The numbers that the engine gets for a row that is not being learned."""
        design = self._core.design
        return for_forecast(self._encoder.read(x, design)[0], design)

    def _doubts(self, keys: Collection[Hashable], news: News) -> list[str]:
        """Warnings about rows that are only forecast."""
        misspellings = self._encoder.schema.misspellings(news)
        return self._lost_columns(keys) + (
            misspellings and telling.untold(misspellings, self._told)
        )

    def _lost_columns(
        self, keys: Collection[Hashable], new: Collection[Hashable] = ()
    ) -> list[str]:
        return telling.lost_columns(self._core, self._encoder.presence, keys, new, self._told)

    def _target(self, y: Any, place: str = "") -> float:
        core, number = self._core, inputs.target_value(y, place)
        if core.takes(np.float64(number)):
            return number
        if core.family is None:
            reason = "it must be a number between {:g} and {:g}.".format(*core.target_range)
        else:
            reason = core.family._refusal(number)
        raise ValueError(f"Cannot learn the target {y}{place}: {reason}")

    def _predict_row(self, x: Mapping[Any, Any]) -> tuple[float, ...]:
        """The parameters, and in last place the point, which is NaN if the engine has none."""
        with self._lock:
            core = self._core
            result = core.predict(x)
            if result[4] != _REFUSED_POINT:
                return result
            x = inputs.as_mapping(x)
            row, news = self._encoder.read(x, core.design)
            core.prepare_to_predict(self._encoder.reader(core.design))
            result = core.predict_list(for_forecast(row, core.design))
            core.raise_callback_error()
            messages = self._doubts(x, news)
        telling.warn(messages, self._membership)
        return result

    def _labelled(self, X: Any, y: Any, w: Any, censored: Any = None) -> Batch:
        count = frames.length_of(X)
        targets, weights = inputs.targets_of(y, count), inputs.weights_of(w, count)
        inputs.require_all(self._core.takes(targets), targets, self._target)
        sides = None if censored is None else censoring.sides_of(censored, count)
        if sides is not None:
            sides = np.select([sides == name for name in SIDES], list(SIDES.values()))
        return Batch(X, self._encoder, self._core.design, targets, weights, sides)

    def _learn_frame(self, X: Any, y: Any, w: Any, joint: bool, censored: Any = None) -> None:
        with self._lock:
            batch = self._labelled(X, y, w, censored)
            messages = self._atomically(lambda: self._learn_batch(batch, joint))
        telling.warn(messages, self._membership)

    def _learn_batch(self, batch: Batch, joint: bool) -> list[str]:
        if not joint:
            return self._learn_in_order(batch)
        if not batch.has_weight:
            return []
        core = self._core
        arrivals = batch.arrivals(core.design)
        new = [name for names in arrivals.values() for name in names]
        messages = self._admit(new, batch.keys, batch.news)
        rows = batch.pack(core.design, 0, len(batch))
        has_weight = rows[:, WEIGHT] > 0
        messages += warmup.learn_jointly(core, rows if has_weight.all() else rows[has_weight])
        return messages + health.never_seen(core)

    def _learn_in_order(
        self, batch: Batch, forecasts: np.ndarray | None = None, lead: int = 0
    ) -> list[str]:
        """With room for `forecasts`, row i + lead is forecast just before row i is learned."""
        core, count, messages = self._core, len(batch), []
        design = core.design
        # A column is added at the row that brings it, as it would be in a loop.
        arrivals = batch.arrivals(design) if batch.has_weight else {}
        edges = [*arrivals, count]
        if forecasts is not None:
            unseen = min(edges[0] + lead + 1, count)
            forecasts[:unseen] = self._forecast_batch(batch, 0, unseen)
        for first, last in itertools.pairwise(edges):
            if forecasts is not None and first + lead < count:
                forecasts[first + lead] = self._forecast_batch(
                    batch, first + lead, first + lead + 1
                )
            if first == edges[0]:
                messages += self._admit(arrivals[first], batch.keys, batch.news)
            else:
                core.add_features(arrivals[first])
                self._reserve(batch.news.levels)
            # The first row's forecast has been made, and the last rows have none to make.
            ahead = first + 1
            behind = ahead if forecasts is None else min(max(count - lead, ahead), last)
            messages += self._learn_packed(batch.pack(design, first, ahead), 1)
            for start, stop in batch.chunks(design, ahead, behind):
                assert forecasts is not None
                rows = batch.pack(design, start, stop + lead)
                messages += self._learn_packed(rows, stop - start, forecasts[start + lead :], lead)
            for start, stop in batch.chunks(design, behind, last):
                messages += self._learn_packed(batch.pack(design, start, stop), stop - start)
        return messages + health.never_seen(core) if arrivals else []

    def _learn_packed(
        self, rows: np.ndarray, count: int, forecasts: np.ndarray | None = None, lead: int = 0
    ) -> list[str]:
        return driver.learn_packed(self._core, rows, count, forecasts, lead)

    def _forecast_batch(self, batch: Batch, start: int, stop: int) -> np.ndarray:
        core = self._core
        out = np.empty((stop - start, calls.FORECAST_SIZE))
        for first, last in batch.chunks(core.design, start, stop):
            out[first - start : last - start] = core.forecast(batch.pack(core.design, first, last))
        return out

    def _forecast_frame(self, X: Any) -> tuple[Batch, np.ndarray]:
        with self._lock:
            batch = Batch(X, self._encoder, self._core.design)
            forecasts = self._forecast_batch(batch, 0, len(batch))
            messages = self._doubts(batch.keys, batch.news)
        telling.warn(messages, self._membership)
        return batch, forecasts
