"""A column of times as a count of steps, whether these are seconds, days, weekdays or months."""

from __future__ import annotations

import dataclasses
import datetime
import zoneinfo
from collections.abc import Callable, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

NUMBER, DATE, DATETIME = "whole numbers", "dates", "dates with times"
# What a step is counted in. Days and months are those of the local calendar.
PLAIN, DAYS, WEEKDAYS, MONTHS = "plain", "day", "weekday", "month"
_DAY = 86_400_000_000


@dataclasses.dataclass(frozen=True)
class Clock:
    """A stamp is a whole number, or microseconds since 1970. `step` is 0 until it has been seen."""

    name: Any
    form: str
    zone: str | None = None
    unit: str = PLAIN
    step: int = 0
    at_month_end: bool = False

    def stamps(self, column: Any, name_row: Callable[[int], str]) -> np.ndarray:
        column = _plain(column)
        if form_of(column) != self.form or bool(zone_of(column)) != bool(self.zone):
            zone = " in a time zone" if self.zone else ""
            raise TypeError(f"The times have been {self.form}{zone}, but are now {column.dtype}.")
        missing = np.flatnonzero(column.is_null().to_numpy())
        if len(missing):
            raise ValueError(f"The time is missing in {name_row(missing[0])}.")
        if self.form == NUMBER:
            values = column.to_numpy()
            wrong = np.flatnonzero(~(np.abs(values) < 2.0**62) | (values != np.floor(values)))
            if len(wrong):
                raise ValueError(
                    f"The time is {values[wrong[0]]} in {name_row(wrong[0])}. Times must be whole "
                    "numbers or dates."
                )
            return values.astype(np.int64)
        if self.zone:
            column = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return column.to_numpy().astype("datetime64[us]").astype(np.int64)

    def column(self, stamps: np.ndarray, backend: Any) -> Any:
        """Stamps as a series of a frame library."""
        if self.form == NUMBER:
            return nw.new_series("time", stamps, backend=backend)
        series = nw.new_series("time", stamps.astype("datetime64[us]"), backend=backend)
        if self.zone:
            return series.dt.replace_time_zone("UTC").dt.convert_time_zone(self.zone)
        is_date = self.form == DATE and not series.implementation.is_pandas_like()
        return series.cast(nw.Date) if is_date else series

    def show(self, stamp: int) -> str:
        if self.form == NUMBER:
            return str(stamp)
        local = self._local(np.array([stamp]))[0]
        return str(np.datetime_as_string(np.datetime64(int(local), "us"), unit="auto"))

    def _local(self, stamps: np.ndarray) -> np.ndarray:
        return stamps + _offsets(stamps, self.zone) if self.zone else stamps

    def _ticks(self, stamps: np.ndarray) -> np.ndarray:
        if self.unit == PLAIN:
            return stamps
        days = (self._local(stamps) // _DAY).astype("datetime64[D]")
        if self.unit == MONTHS:
            return days.astype("datetime64[M]").astype(np.int64)
        if self.unit == WEEKDAYS:
            return np.busday_count(np.datetime64("1970-01-01"), days)
        return days.astype(np.int64)

    def fitted(self, before: np.ndarray, after: np.ndarray, seasons: Sequence[int]) -> Clock:
        """With the step that leads from each time to a later one, but for gaps."""
        if self.step or not len(before):
            return self
        clock, unit = self, PLAIN
        if self.form != NUMBER:
            first, second = self._local(before), self._local(after)
            spans, days = second - first, np.union1d(first // _DAY, second // _DAY)
            dates = days.astype("datetime64[D]")
            months = dates.astype("datetime64[M]")
            is_end = bool(np.all((dates + 1).astype("datetime64[M]") > months))
            if np.mean(spans % _DAY == 0) > 0.5:
                unit = DAYS
                # Quarters can be a whole number of weeks apart.
                is_dated = is_end or len(np.unique(dates - months)) == 1
                if _usual(spans) >= 28 * _DAY and (is_dated or np.any(spans % (7 * _DAY))):
                    unit = DAYS if len(spans) > 2 and np.all(spans == spans[0]) else MONTHS
                    unit = MONTHS if is_dated else unit
                elif _usual(spans) == _DAY and _skips_weekends(dates, seasons):
                    unit = WEEKDAYS
            clock = dataclasses.replace(self, unit=unit, at_month_end=is_end)
        step = _usual(clock._ticks(after) - clock._ticks(before))
        return dataclasses.replace(clock, step=max(step, 1))

    def steps(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """From each time to a later one, and -1 where that is no whole number of steps."""
        steps, rest = np.divmod(self._ticks(after) - self._ticks(before), max(self.step, 1))
        is_off = (rest != 0) | (steps == 0)
        if self.unit == WEEKDAYS:
            is_off |= ~np.is_busday((self._local(after) // _DAY).astype("datetime64[D]"))
        return np.where(is_off, -1, steps)

    def steps_until(self, stamps: np.ndarray, end: int) -> np.ndarray:
        return (self._ticks(np.array([end])) - self._ticks(stamps)) // max(self.step, 1)

    def shifted(self, stamps: np.ndarray, steps: np.ndarray) -> np.ndarray:
        if self.unit == PLAIN:
            return stamps + steps * self.step
        number, time = np.divmod(self._local(stamps), _DAY)
        days, ticks = number.astype("datetime64[D]"), steps * self.step
        if self.unit == MONTHS:
            months = days.astype("datetime64[M]")
            end = (months + ticks + 1).astype("datetime64[D]") - 1
            same_day = (months + ticks).astype("datetime64[D]") + (days - months)
            days = end if self.at_month_end else np.minimum(same_day, end)
        elif self.unit == WEEKDAYS:
            days = np.busday_offset(days, ticks, roll="backward")
        else:
            days = days + ticks
        local = days.astype(np.int64) * _DAY + time
        if not self.zone:
            return local
        return local - _offsets(local - _offsets(local, self.zone), self.zone)

    def describe_step(self) -> str:
        if self.unit != PLAIN:
            return f"{self.step} {self.unit}{'s' * (self.step > 1)}"
        return str(self.step) if self.form == NUMBER else f"{self.step / 1e6:g} seconds"


def clock_of(name: Any, column: Any) -> Clock:
    column = _plain(column)
    form = form_of(column)
    if form is None:
        raise TypeError(
            f"The times in {name!r} are {column.dtype}, but must be dates or whole numbers. Parse "
            "text, as with parse_dates= in pandas.read_csv or try_parse_dates= in polars."
        )
    return Clock(name, form, zone_of(column))


def form_of(column: Any) -> str | None:
    if column.dtype.is_integer() or column.dtype.is_float():
        return NUMBER
    return DATE if column.dtype == nw.Date else DATETIME if column.dtype == nw.Datetime else None


def zone_of(column: Any) -> str | None:
    return getattr(column.dtype, "time_zone", None)


def _plain(column: Any) -> Any:
    """pandas' periods, and its columns of Python's dates, as timestamps."""
    if not column.implementation.is_pandas_like() or form_of(column):
        return column
    native, pandas = column.to_native(), nw.get_native_namespace(column)
    if isinstance(native.dtype, pandas.PeriodDtype):
        native = native.dt.to_timestamp()
    elif pandas.api.types.infer_dtype(native) in ("date", "datetime"):
        native = pandas.to_datetime(native)
    return nw.from_native(native, series_only=True)


def _offsets(stamps: np.ndarray, zone: str) -> np.ndarray:
    """How far the local clock is ahead of UTC."""
    try:
        info: datetime.tzinfo | None = zoneinfo.ZoneInfo(zone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError):
        info = datetime.datetime.strptime(zone.removeprefix("UTC"), "%z").tzinfo
    epoch, tick = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC), datetime.timedelta.resolution
    distinct, places = np.unique(stamps, return_inverse=True)
    offsets = [(epoch + stamp * tick).astimezone(info).utcoffset() for stamp in distinct.tolist()]
    return np.array(offsets, dtype="timedelta64[us]").astype(np.int64)[places]


def _usual(spans: np.ndarray) -> int:
    """Nearly the shortest: gaps only lengthen a span, and a stray time must not set the step."""
    return int(np.quantile(spans, 0.1, method="higher" if len(spans) > 10 else "lower"))


def _skips_weekends(dates: np.ndarray, seasons: Sequence[int]) -> bool:
    """A season of whole weeks counts the weekends, and one of 5 does not."""
    if any(season % 7 == 0 or season == 365 for season in seasons):
        return False
    return bool(np.is_busday(dates).all()) and (len(dates) > 10 or 5 in seasons)
