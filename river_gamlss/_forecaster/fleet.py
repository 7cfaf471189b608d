"""All that a forecaster learns, and the way of values through it: columns, panel, shared models."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._forecasts.predictive import Predictive
from .._native.rows import TARGET, WEIGHT
from ..distributions import Family
from . import dependence
from .clock import Clock, clock_of
from .columns import Columns
from .kernels import layout as at
from .kernels.walk import NOTED_AGE, NOTED_FLOOR, NOTED_KIND, NOTED_SHARES
from .long import LongFrame
from .panel import SINCE, STAMP, Panel
from .rescaled import Rescaled
from .shared import SharedModels, is_symmetric, kind_of_family
from .steps import Steps


class Fleet:
    """A series is known by its number in the panel, and an unknown one by -1."""

    def __init__(
        self,
        horizon: int,
        seasons: list[int],
        family: Family | None,
        categorical: Sequence[Hashable] | None,
    ) -> None:
        self.seasons = seasons
        self.panel = Panel(horizon, seasons, kind_of_family(family), is_symmetric(family))
        self.shared = SharedModels(family, self.panel.edges)
        self.columns = Columns(categorical)

    def numbers_of(self, keys: Sequence[Hashable]) -> np.ndarray:
        return np.array([self.panel.numbers.get(key, -1) for key in keys], dtype=np.int64)

    def learn_value(
        self, number: int, key: Hashable, y: float, x: Mapping[Any, Any] | None
    ) -> list[str]:
        """Returns warnings."""
        panel, columns, values, messages = self.panel, self.columns, None, []
        if x is not None:
            values, news = columns.schema.read(x)
            if news.kinds or news.levels or news.messages:
                messages = columns.adopt(news, columns.extended(news))
                panel.widen(columns.count)
            messages += columns.meet(values)
        if number < 0:
            number = len(panel.numbers)
            panel.admit([key.item() if isinstance(key, np.number | np.str_) else key])
        if panel.stamps[number, SINCE] >= 0:
            panel.stamps[number, SINCE] += 1
        self._learn(np.array([number]), np.array([y]), columns.matrix(values, 1))
        return messages

    def _learn(self, numbers: np.ndarray, y: np.ndarray, x: np.ndarray) -> None:
        for rows, counts in self.panel.learn(numbers, y, x):
            self.shared.learn(rows, counts)

    def skip(self, numbers: np.ndarray, counts: np.ndarray) -> None:
        """Learn so many missing values for each of these series, which have times."""
        self.panel.stamps[numbers, SINCE] += counts
        y = np.full(counts.sum(), math.nan)
        self._learn(np.repeat(numbers, counts), y, self.columns.matrix(None, len(y)))

    def read_times(
        self, long: LongFrame, time: Hashable, clock: Clock | None
    ) -> tuple[Clock, np.ndarray, np.ndarray]:
        """The clock as it is with this frame, each row's time, and the steps missing before it."""
        column = long.frame.get_column(time)
        clock = dataclasses.replace(clock, name=time) if clock else clock_of(time, column)
        stamps = clock.stamps(column, long.name_row)
        latest = self._latest(self.numbers_of(long.keys))
        clock, gaps = long.gaps(clock, stamps, latest, self.seasons)
        return clock, stamps, gaps

    def learn_frame(
        self, long: LongFrame, y: np.ndarray, time: Hashable | None, clock: Clock | None
    ) -> tuple[Clock | None, list[str]]:
        """All of it or nothing. Returns the clock as it then is, and warnings."""
        known, columns = self.numbers_of(long.keys), self.columns
        latest = self._latest(known)
        if time is None:
            gaps, turns = np.zeros(len(y), np.int64), long.places() - long.counts[long.series]
            latest[:, SINCE] += long.counts * (latest[:, SINCE] >= 0)
        else:
            clock, turns, gaps = self.read_times(long, time, clock)
            latest[:, STAMP] = turns[long.order[long.ends]]
            latest[:, SINCE] = 0
        others, values = long.others(), None
        if others is not None:
            values, news = columns.schema.read_frame(others)
            places = columns.extended(news)

        undo, before = self.panel.checkpoint(known[known >= 0]), columns.dump()
        undo_models = self.shared.checkpoint()
        try:
            messages = [] if values is None else columns.adopt(news, places)
            messages += [] if values is None else columns.meet(values)
            self.panel.widen(columns.count)
            order = np.argsort(turns, kind="stable")
            # Numbered as a loop over the rows in this order would number them.
            firsts = long.order[long.starts]
            self.panel.admit([long.keys[k] for k in np.lexsort((firsts, turns[firsts])).tolist()])
            numbers = self.numbers_of(long.keys)
            self.panel.stamps[numbers] = latest
            self._learn_rows(numbers[long.series], y, values, gaps, order)
        except BaseException:
            undo()
            undo_models()
            columns.fill(before)
            raise
        return clock, messages

    def _learn_rows(
        self, numbers: np.ndarray, y: np.ndarray, values: Any, gaps: np.ndarray, order: np.ndarray
    ) -> None:
        # A row comes after the missing steps before it, whose source is -1.
        repeats = gaps[order] + 1
        numbers, sources = np.repeat(numbers[order], repeats), np.full(repeats.sum(), -1)
        sources[np.cumsum(repeats) - 1] = order
        size = self.panel.series_at_once(max(self.columns.count // 8, 1))
        for start in range(0, len(sources), size):
            rows = sources[start : start + size]
            some = values and {name: column[rows] for name, column in values.items()}
            x, targets = self.columns.matrix(some, len(rows)), y[rows]
            x[rows < 0] = targets[rows < 0] = math.nan
            self._learn(numbers[start : start + size], targets, x)

    def steps(self, number: int, horizon: int, x: np.ndarray) -> Steps:
        rows, notes = self.panel.forecast(np.array([number]), horizon, x)
        points, margins = self._margins(rows, notes)
        moments = dependence.moments_at(self.panel.moments, notes[0, NOTED_SHARES:], horizon)
        return Steps(points, margins, moments)

    def forecasts(
        self, numbers: np.ndarray, horizon: int, values: Any
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Predictive]]:
        """For some of the series at a time: their places, points and distributions.

        `values` has a table by series and step for each covariate.
        """
        size = self.panel.series_at_once(horizon)
        for start in range(0, len(numbers), size):
            some = numbers[start : start + size]
            part = values and {name: v[start : start + size].ravel() for name, v in values.items()}
            x = self.columns.matrix(part, len(some) * horizon)
            rows, notes = self.panel.forecast(some, horizon, x)
            for kind in np.unique(notes[:, NOTED_KIND]):
                chosen = np.flatnonzero(notes[:, NOTED_KIND] == kind)
                points, margins = self._margins(rows[chosen], notes[chosen])
                yield start + chosen, points, margins

    def _margins(self, rows: np.ndarray, notes: np.ndarray) -> tuple[np.ndarray, Predictive]:
        """The points and distributions of series of one kind, in their own units."""
        kind = int(notes[0, NOTED_KIND])
        family, theta, points = self.shared.forecast(kind, rows, notes[:, NOTED_AGE])
        if kind in (at.COUNT, at.SHARE):
            return points, family._predictive(tuple(theta))
        columns = np.empty((4, *rows.shape[:2]))
        columns[0], columns[1] = rows[:, :, TARGET], rows[:, :, WEIGHT]
        columns[2:] = notes.T[NOTED_FLOOR:NOTED_SHARES, :, None]
        columns = columns.reshape(4, -1)
        points = columns[0] + columns[1] * points
        if kind == at.STANDARDISED and self.shared.is_symmetric:
            theta[0] = points
            theta[1] *= columns[1]
            columns[0], columns[1] = 0.0, 1.0
        margins = Rescaled(family._predictive(tuple(theta)), columns[:, :, None])
        return np.maximum(points, columns[2]), margins

    def _latest(self, numbers: np.ndarray) -> np.ndarray:
        latest = np.full((len(numbers), 2), -1, dtype=np.int64)
        latest[numbers >= 0] = self.panel.stamps[numbers[numbers >= 0]]
        return latest

    def stamps_ahead(
        self, clock: Clock | None, numbers: np.ndarray, horizon: int, future: LongFrame | None
    ) -> np.ndarray | None:
        """The times by series and step, if all are known. Those of `future` must be these."""
        if clock is None:
            return None
        latest = self._latest(numbers)
        is_known = (latest[:, SINCE] >= 0) & (clock.step > 0)
        steps = latest[:, SINCE, None] + np.arange(1, horizon + 1)
        last = np.repeat(latest[:, STAMP], horizon)
        if future is None or clock.name not in future.frame.columns:
            return clock.shifted(last, steps.ravel()) if is_known.all() else None
        rows = future.rows_ahead(horizon).ravel()
        stamps = clock.stamps(future.frame.get_column(clock.name), future.name_row)[rows]
        is_wrong = np.repeat(is_known, horizon) & (clock.steps(last, stamps) != steps.ravel())
        if is_wrong.any():
            k = int(np.argmax(is_wrong))
            due = clock.shifted(last[k : k + 1], steps.ravel()[k : k + 1])[0]
            raise ValueError(
                f"The time in {future.name_row(rows[k])} of future is {clock.show(stamps[k])}, "
                f"but step {k % horizon + 1} is at {clock.show(due)}. To skip steps, learn them "
                "as missing values first."
            )
        return stamps

    def dump(self) -> dict[str, Any]:
        return {name: getattr(self, name).dump() for name in ("panel", "shared", "columns")}

    def fill(self, dumped: dict[str, Any]) -> None:
        self.columns.fill(dumped["columns"])
        self.panel.fill(dumped["panel"], self.columns.count)
        self.shared.fill(dumped["shared"])
