"""The forecaster: River's protocol and long frames, on a panel and its shared models."""

from __future__ import annotations

import dataclasses
import numbers
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from river import time_series

from .. import _arguments
from .._base import Component, HeldInterrupts, new_lock
from .._engine.health import HealthWarning
from .._features import inputs
from .._native.rows import LARGEST
from ..distributions import Family
from .clock import Clock
from .fleet import Fleet
from .long import LongFrame, frame_from, key_columns
from .steps import Steps

# The steps' correlation has the horizon's square of entries, and a value takes a season's time.
MOST_STEPS, LONGEST_SEASON = 2000, 100_000


class Forecaster(Component, time_series.base.Forecaster):
    """Forecast distributions for many steps ahead, for one series or thousands.

    It learns each value once, and is never refitted. Every series has its own level, trend, seasons
    and scale. How far to trust those, and the shape of the errors, is learned from all series
    together. Covariates must be known ahead, and may be numbers, text or dates.

    Parameters
    ----------
    horizon
        The most steps ahead that will be asked for.
    season
        The length of a season in steps, or several, such as (24, 168) for hourly values.
    distribution
        A family for all series. By default each gets what suits its values: the negative binomial
        for small counts, the zero-adjusted gamma for amounts that are often 0, and otherwise
        Student's t, rounded if all values have been whole. With any family, a series that has
        never been negative gets no negative quantile.
    categorical
        The covariates that are categories although they look like numbers.

    Examples
    --------
    >>> from river import datasets
    >>> import river_gamlss as rg
    >>> forecaster = rg.Forecaster(horizon=12, season=12)
    >>> passengers = [y for _, y in datasets.AirlinePassengers()]
    >>> for y in passengers[:-12]:
    ...     forecaster.learn_one(y)
    >>> steps = forecaster.forecast(12)
    >>> low, high = steps[-1].dist.interval(0.95)
    >>> low < passengers[-1] < high
    True
    >>> low, high = steps.dist.sum().interval(0.95)
    >>> low < sum(passengers[-12:]) < high
    True
    """

    def __init__(
        self,
        horizon: int,
        season: int | Sequence[int] | None = None,
        distribution: Family | None = None,
        *,
        categorical: Sequence[Hashable] | None = None,
    ) -> None:
        _arguments.integer("horizon", horizon, 1, MOST_STEPS)
        is_many = isinstance(season, Iterable) and not isinstance(season, str)
        given: Any = tuple(season) if is_many else season  # type: ignore[arg-type]
        seasons: Any = given if is_many else () if season is None else (season,)
        for length in seasons:
            _arguments.integer("Each season", length, 1, LONGEST_SEASON)
        if distribution is not None:
            _arguments.instance("distribution", distribution, Family, "distributions.Normal()")
        if isinstance(categorical, str):
            raise TypeError(f"categorical must be a list of covariate names, not {categorical!r}.")
        self.horizon = horizon
        self.season = given
        self.distribution = distribution
        self.categorical = None if categorical is None else list(categorical)
        lengths = sorted({int(length) for length in seasons} - {1})
        self._fleet = Fleet(int(horizon), lengths, distribution, self.categorical)
        # What the latest frame was like, so that forecasts come back the same way.
        self._by: Any = None
        self._backend: str | None = None
        self._clock: Clock | None = None
        self._lock = new_lock()

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"horizon": 4, "season": 4}

    def learn_one(
        self, y: Any, x: Mapping[Any, Any] | None = None, series: Hashable = None
    ) -> None:
        """Learn a series' next value, with the covariates `x` of its time.

        None or NaN is a missing value: the series moves on by a step. A refused value changes
        nothing.
        """
        value = inputs.target_value(y)
        if not self._takes(value):
            raise self._refusal(value, "")
        with self._lock, HeldInterrupts():
            messages = self._fleet.learn_value(self._number(series), series, value, x)
        _warn(messages)

    def forecast(
        self,
        horizon: int | None = None,
        xs: Iterable[Mapping[Any, Any]] | None = None,
        series: Hashable = None,
    ) -> Steps:
        """A list with a `Forecast` for each of a series' next steps. Its `dist` joins them.

        `xs` has the covariates of each step. A series without any value yet is taken to be like
        one of the others, with a warning if its name is new.
        """
        horizon = self._steps(horizon)
        with self._lock:
            number, known = self._number(series), self._fleet.panel.numbers
            if number < 0 and series is None and known:
                raise ValueError(f"Name the series, as in series={next(iter(known))!r}.")
            if number < 0:
                self._point_out([series])
            if xs is None:
                self._require_no_covariates("xs, a dict of them for each step")
                x = np.empty((horizon, 0))
            else:
                if hasattr(xs, "items") or hasattr(xs, "columns"):
                    raise TypeError(f"xs must be a list of dicts, not a {type(xs).__name__}.")
                xs = list(xs)
                if len(xs) != horizon:
                    raise ValueError(f"xs has {len(xs)} rows, but the horizon is {horizon}.")
                x = self._fleet.columns.of_dicts(xs)
                if xs[0] is not None:
                    _warn(self._fleet.columns.lacking(xs[0]))
            return self._fleet.steps(number, horizon, x)

    def learn_many(
        self, frame: Any, target: Hashable = "y", by: Any = None, time: Hashable | None = None
    ) -> None:
        """Learn a frame that has a row for each series and time, or refuse all of it.

        Parameters
        ----------
        frame
            A pandas, polars or pyarrow frame, in which each series' rows are in order. Columns
            that are not named here are covariates.
        target
            The column to forecast.
        by
            The column that names the series, or a list of them. None is a single series.
        time
            A column of dates or whole numbers. Times that a series skips are missing values, and
            doubled or unordered ones are refused. The series are learned side by side: in the
            order of their times, or without times as if they all ended together.
        """
        long = LongFrame(frame, by, {"target": target, "time": time})
        y = self._targets(long, target)
        if not len(y):
            return
        with self._lock:
            self._clock, messages = self._fleet.learn_frame(long, y, time, self._clock)
            self._by, self._backend = by, long.frame.implementation.value
        _warn(messages)

    def forecast_many(
        self,
        horizon: int | None = None,
        future: Any = None,
        quantiles: Iterable[float] = (0.1, 0.5, 0.9),
    ) -> Any:
        """A frame with a row for each series and step.

        Its columns are the series' keys, the time if the series have one, the "step" from 1, the
        "point" forecast, and a quantile such as "q0.1" for each level.

        Parameters
        ----------
        horizon
            The number of steps. By default all.
        future
            A frame with the keys, the times if any, and the covariates of each series' next steps,
            in order. Only its series are forecast. Without it, all are.
        quantiles
            The levels of the quantiles.
        """
        horizon, levels = self._steps(horizon), _arguments.quantile_levels(quantiles)
        with self._lock:
            fleet, by, clock = self._fleet, self._by, self._clock
            keys, backend = list(fleet.panel.numbers), self._backend or "pandas"
            if by is None and any(key is not None for key in keys):
                by = "series"
            long, values = None, None
            if future is None:
                self._require_no_covariates("future, a frame of them for each series and step")
            else:
                long = LongFrame(future, by, {})
                keys, backend = long.keys, long.frame.implementation.value
                values = long.covariates_ahead(fleet.columns, horizon)
            numbers = fleet.numbers_of(keys)
            self._point_out([keys[k] for k in np.flatnonzero(numbers < 0)])
            stamps = fleet.stamps_ahead(clock, numbers, horizon, long)
            table = np.empty((len(keys), horizon, 1 + len(levels)))
            for series, points, margins in fleet.forecasts(numbers, horizon, values):
                shape = len(series), horizon, len(levels)
                table[series, :, 0] = points.reshape(shape[:2])
                table[series, :, 1:] = margins.quantile(levels).reshape(shape)
        columns = key_columns(by, keys, np.repeat(np.arange(len(keys)), horizon), backend)
        if clock is not None and stamps is not None:
            columns.append((clock.name, clock.column(stamps.ravel(), backend)))
        columns.append(("step", np.tile(np.arange(1, horizon + 1), len(keys))))
        names = ["point", *(f"q{level}" for level in levels)]
        columns += zip(names, table.reshape(-1, len(names)).T.copy(), strict=True)
        return frame_from(columns, backend)

    def _steps(self, horizon: int | None) -> int:
        if horizon is None:
            return int(self.horizon)
        if type(horizon) is not int or horizon < 1:
            _arguments.integer("horizon", horizon, 1)
        if horizon > self.horizon:
            raise ValueError(
                f"This forecaster has learned {self.horizon} steps ahead, so it cannot forecast "
                f"{horizon}. Make one with horizon={horizon}, and give it the history."
            )
        return int(horizon)

    def _number(self, series: Hashable) -> int:
        """The series' row in the panel, or -1."""
        try:
            number = self._fleet.panel.numbers.get(series, -1)
        except TypeError:
            raise TypeError(f"{series!r} cannot name a series. Use text or a number.") from None
        if number < 0 and isinstance(series, numbers.Real) and series != series:
            raise ValueError("NaN cannot name a series.")
        return number

    def _point_out(self, unknown: list[Hashable]) -> None:
        """A new series and a misspelled one look the same."""
        if unknown and self._fleet.panel.numbers:
            more = f" and {len(unknown) - 1} more" * (len(unknown) > 1)
            message = (
                f"Nothing has been learned of the series {unknown[0]!r}{more}, so the forecast is "
                "that of any of the others. Learning None for a series announces it."
            )
            warnings.warn(message, HealthWarning, stacklevel=3)

    def _require_no_covariates(self, argument: str) -> None:
        if self._fleet.columns.count:
            names = ", ".join(map(repr, list(self._fleet.columns.places)[:10]))
            raise ValueError(
                f"This forecaster has learned the covariates {names}. Pass {argument}, with None "
                "for what is unknown."
            )

    def _targets(self, long: LongFrame, target: Hashable) -> np.ndarray:
        y = long.targets(target)
        wrong = np.flatnonzero(~self._takes(y))
        if len(wrong):
            raise self._refusal(y[wrong[0]], f" in {long.name_row(wrong[0])}")
        return y

    def _takes(self, y: Any) -> Any:
        is_taken = abs(y) <= LARGEST
        if self.distribution is not None:
            support = self.distribution._support
            is_taken &= (y >= support.low) & (y <= support.high)
            is_taken &= (y == np.floor(y)) | (not support.integer)
        return is_taken | (y != y)

    def _refusal(self, y: float, place: str) -> ValueError:
        reason = "it is too large to compute with. Pass None for a missing value."
        if self.distribution is not None and abs(y) <= LARGEST:
            reason = self.distribution._refusal(y)
        return ValueError(f"Cannot learn the target {y}{place}: {reason}")

    def _learned(self) -> Any:
        with self._lock:
            return {
                **self._fleet.dump(),
                "clock": self._clock and dataclasses.asdict(self._clock),
                "by": self._by,
                "backend": self._backend,
            }

    def _restore(self, learned: Any) -> None:
        self._fleet.fill(learned)
        self._clock = learned["clock"] and Clock(**learned["clock"])
        self._by, self._backend = learned["by"], learned["backend"]


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, HealthWarning, stacklevel=3)
