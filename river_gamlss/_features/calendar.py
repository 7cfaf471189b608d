"""Dates and times as seconds on the local clock, and their place in the day, week and year."""

from __future__ import annotations

import datetime
import functools
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

HOUR, DAY = 3600.0, 86400.0
_EPOCH = datetime.date(1970, 1, 1).toordinal()
# Of that day, counting from Monday.
_EPOCH_WEEKDAY = 3
_HOUR_NAMES = frozenset({"hour", "hr", "hourofday", "hourending"})


def seconds_of(value: datetime.date | datetime.time) -> float:
    """Since 1970, or for a time of day since midnight, as the clock on the wall has it."""
    if isinstance(value, datetime.date):
        # A pandas timestamp's own method is ten times slower.
        seconds = (datetime.date.toordinal(value) - _EPOCH) * 86400
        if not isinstance(value, datetime.datetime):
            return float(seconds)
    else:
        seconds = 0
    seconds += 3600 * value.hour + 60 * value.minute + value.second
    return float(1_000_000 * seconds + value.microsecond) / 1e6


def seconds_in(values: Any) -> Any:
    """The same for NumPy's dates, and the length of its durations. NaT gives NaN."""
    unit = "datetime64[us]" if values.dtype.kind == "M" else "timedelta64[us]"
    return np.where(np.isnat(values), np.nan, values.astype(unit).astype(np.int64) / 1e6)


def hour_column(names: Iterable[Hashable]) -> Hashable | None:
    """Many tables keep the date in one column and the hour in another, known by its name."""
    return min((name for name in names if type(name) is str and _names_an_hour(name)), default=None)


@functools.lru_cache(maxsize=4096)
def _names_an_hour(name: str) -> bool:
    return "".join(filter(str.isalnum, name)).lower() in _HOUR_NAMES


def at_hour(seconds: Any, hours: Any) -> Any:
    """Dates without a time of their own, moved on by those hours that lie from 0 to 24."""
    applies = (seconds % DAY == 0.0) & (hours >= 0.0) & (hours <= 24.0)
    if isinstance(seconds, float):
        return seconds + HOUR * hours if applies else seconds
    return seconds + HOUR * np.where(applies, hours, 0.0).astype(float)


def hour(seconds: Any) -> Any:
    """From 0 up to 24, with fractions. Like the next two, it takes floats or arrays, and NaN."""
    return seconds % DAY / HOUR


def weekday(seconds: Any) -> Any:
    """Monday is 0."""
    return (seconds // DAY + _EPOCH_WEEKDAY) % 7


def month(seconds: Any) -> Any:
    """From 0 on 1 January up to 12, moving on a day at a time."""
    if isinstance(seconds, float):
        return _month_of_day(seconds // DAY) if seconds == seconds else seconds
    is_known = ~np.isnan(seconds)
    days, inverse = np.unique(seconds[is_known] // DAY, return_inverse=True)
    months = np.full(seconds.shape, np.nan)
    months[is_known] = np.array([_month_of_day(day) for day in days.tolist()])[inverse]
    return months


@functools.lru_cache(maxsize=64)
def _month_of_day(day: float) -> float:
    # The calendar repeats every 400 years, so any day has a twin that `datetime` can hold.
    date = datetime.date.fromordinal(_EPOCH + int(day) % 146_097)
    following = datetime.date(date.year + date.month // 12, date.month % 12 + 1, 1)
    return date.month - 1 + (date.day - 1) / (following - date.replace(day=1)).days
