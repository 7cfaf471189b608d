"""One forecaster's way through the windows of a backtest."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .clock import clock_of
from .forecaster import Forecaster
from .long import LongFrame


class Outcome(NamedTuple):
    """Row i of the columns belongs to `keys[series[i]]`."""

    model: Forecaster
    keys: list[Any]
    series: np.ndarray
    columns: dict[str, np.ndarray]


@dataclasses.dataclass(frozen=True)
class Windows:
    target: Hashable
    by: Any
    time: Hashable | None
    count: int
    stride: int
    levels: tuple[float, ...]
    # The latest time of all series, in this pool or another.
    end: int = 0

    def read(self, frame: Any) -> LongFrame:
        return LongFrame(frame, self.by, {"target": self.target, "time": self.time})

    def end_of(self, long: LongFrame) -> int:
        if self.time is None:
            return 0
        column = long.frame.get_column(self.time)
        return int(clock_of(self.time, column).stamps(column, long.name_row).max())

    def run(self, forecaster: Forecaster, frame: Any) -> Outcome:
        """It changes the forecaster."""
        long, fleet, horizon = self.read(frame), forecaster._fleet, forecaster.horizon
        y = forecaster._targets(long, self.target)
        # How many steps before the end each row is, from 1.
        distance, gaps = long.counts[long.series] - long.places(), np.zeros(len(y), dtype=np.int64)
        if self.time is not None:
            clock, stamps, gaps = fleet.read_times(long, self.time, forecaster._clock)
            forecaster._clock, distance = clock, clock.steps_until(stamps, self.end) + 1
        nearest = np.argsort(distance, kind="stable")
        ordered = distance[nearest]

        def between(low: float, high: float) -> np.ndarray:
            first, last = np.searchsorted(ordered, [low, high], side="right")
            return np.sort(nearest[first:last])

        def learn(rows: np.ndarray) -> None:
            forecaster.learn_many(long.frame[rows].to_native(), self.target, self.by, self.time)

        learned, parts = np.inf, []
        for window in range(self.count):
            origin = horizon + (self.count - 1 - window) * self.stride
            learn(between(origin, learned))
            learned, rows = origin, between(origin - horizon, origin)
            for chosen, part in self._judge(forecaster, long, rows, origin + 1 - distance, y, gaps):
                when = {} if self.time is None else {"time": stamps[chosen]}
                part = {"window": np.full(len(chosen), window), **part, **when}
                parts.append({"series": long.series[chosen], **part})
        learn(between(0, learned))
        names = parts[0] if parts else ()
        columns = {name: np.concatenate([part[name] for part in parts]) for name in names}
        return Outcome(forecaster, long.keys, columns.pop("series", np.empty(0, int)), columns)

    def _judge(
        self,
        forecaster: Forecaster,
        long: LongFrame,
        rows: np.ndarray,
        steps: np.ndarray,
        y: np.ndarray,
        gaps: np.ndarray,
    ) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
        """A window's rows, some at a time, with their forecasts and scores."""
        fleet, horizon = forecaster._fleet, forecaster.horizon
        numbers = fleet.numbers_of(long.keys)
        rows = rows[numbers[long.series[rows]] >= 0]
        if not len(rows):
            return
        series, firsts, places = np.unique(
            long.series[rows], return_index=True, return_inverse=True
        )
        # A series that is in a gap at the origin is brought up to it.
        behind = gaps[rows[firsts]] - (steps[rows[firsts]] - 1)
        fleet.skip(numbers[series], behind)
        gaps[rows[firsts]] -= behind

        table = np.full((len(series), horizon), -1)
        table[places, steps[rows] - 1] = np.arange(len(rows))
        values = None
        if fleet.columns.count:
            ahead = long.frame[rows].to_native()
            read = fleet.columns.schema.read_frame(ahead, fleet.columns.places)[0]
            values = {name: np.append(column, np.nan)[table] for name, column in read.items()}
        for some, points, margins in fleet.forecasts(numbers[series], horizon, values):
            found = table[some].ravel()
            is_scored = (found >= 0) & ~np.isnan(y[rows[found]])
            chosen, dist = rows[found[is_scored]], margins[np.flatnonzero(is_scored)]
            if not len(chosen):
                continue
            observed = y[chosen]
            part = {"step": steps[chosen], "observed": observed, "point": points[is_scored]}
            quantiles = dist.quantile(self.levels).T if self.levels else ()
            part.update(zip((f"q{level}" for level in self.levels), quantiles, strict=True))
            # Where the CDF jumps at the outcome, a uniform draw from within the jump.
            below = dist._cdf_below(observed)
            draws = np.random.default_rng(chosen[0]).random(len(chosen))
            part["pit"] = below + draws * (dist.cdf(observed) - below)
            yield chosen, {**part, "crps": dist.crps(observed), "log_score": -dist.logpdf(observed)}
