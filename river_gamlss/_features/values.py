"""What kind of thing a feature's value is, and what to tell a user whose value will not do."""

from __future__ import annotations

import datetime
import enum
import math
import numbers
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from . import calendar, text
from .inputs import Labelled, to_float

# The kinds, worded as messages have them.
NUMBER, CATEGORY, DURATION = "number", "category", "duration"
TIME, TIME_OF_DAY = "date", "time of day"

_UNKNOWN = None, math.nan


def classify(value: Any, kind: str | None, is_declared: bool) -> tuple[str | None, Any]:
    """The kind of a value, for a feature that has been of `kind`, and its float or its level.

    An unknown value gives (None, NaN), and one that is of no kind (None, None).
    """
    if isinstance(value, str):
        return (CATEGORY, _level(value)) if str.strip(value) else _UNKNOWN
    number = to_float(value)
    if number != number or _is_no_time(value):
        return _UNKNOWN
    if is_declared or isinstance(value, enum.Enum | Labelled):
        if number is not None and kind == NUMBER:
            return NUMBER, number
        is_level = isinstance(value, Hashable) and not (number and math.isinf(number))
        return (CATEGORY, _level(value)) if is_level else (None, None)
    if number is not None:
        return NUMBER, number
    if isinstance(value, datetime.date | datetime.time):
        return TIME_OF_DAY if isinstance(value, datetime.time) else TIME, calendar.seconds_of(value)
    if isinstance(value, datetime.timedelta):
        return DURATION, float(value // datetime.timedelta(microseconds=1)) / 1e6
    if isinstance(value, np.datetime64 | np.timedelta64):
        return TIME if value.dtype.kind == "M" else DURATION, float(calendar.seconds_in(value))
    if type(value).__name__ == "Period":
        return TIME, calendar.seconds_of(value.start_time)
    return None, None


def hour_of(value: Any, place: str = "") -> float:
    """NaN for what is no number."""
    number = to_float(value)
    return math.nan if number is None else number


def _is_no_time(value: Any) -> bool:
    """NaT, of pandas or of NumPy."""
    return isinstance(value, datetime.date | np.datetime64 | np.timedelta64) and value != value


def _level(value: Any) -> str | int | float:
    """Plain text or a plain number, which can be saved whatever class it came from."""
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, np.timedelta64):
        return int(value)
    number = to_float(value)
    if number is not None:
        # pandas turns whole numbers into floats when one of them is missing.
        return int(number) if number.is_integer() else number
    return value.name if isinstance(value, enum.Enum) else str(value)


def are_parsed(row: Iterable[Any]) -> bool:
    """Whether whatever read this row told its numbers from its words."""
    cells = list(row)
    has_word = any(isinstance(cell, str) and text.is_word(cell) for cell in cells)
    return has_word and any(isinstance(cell, numbers.Real) and cell == cell for cell in cells)


def unparsed(name: Hashable, value: str) -> str | None:
    """Why this text is no level, if it is none."""
    declare = f"If it names a category, pass categorical=[{name!r}]."
    if text.reads_as_number(value):
        return (
            f"text that reads as a number. Parse it, as with converters={{{name!r}: float}} in "
            f"stream.iter_csv or pandas.to_numeric. {declare}"
        )
    if text.reads_as_time(value):
        return (
            f"text that reads as a date or a time. Parse it, as with parse_dates= in "
            f"stream.iter_csv or pandas.read_csv, or try_parse_dates= in polars. {declare}"
        )
    return None


def refusal(name: Hashable, value: Any, place: str, kind: str | None) -> TypeError:
    """For a value that is of no kind, or not of the feature's."""
    reason = unparsed(name, value) if isinstance(value, str) else None
    if reason is None and kind is None:
        reason = (
            "which is not a number, text, a date or a duration. Convert it, name it in "
            "categorical=, or drop the feature with compose.Discard."
        )
    elif reason is None or kind == CATEGORY:
        reason = (
            f"but it has been a {kind} so far, and a feature keeps its kind. Pass None for an "
            f"unknown value. For a category that may look like a number, start a model with "
            f"categorical=[{name!r}]."
        )
    return TypeError(f"Feature {name!r} is {value!r}{place}, {reason}")


def too_large(name: Hashable, number: float, place: str) -> ValueError:
    return ValueError(
        f"Feature {name!r} is {number!r}{place}, which is too large to compute with. Pass None "
        "for an unknown value, or clip the feature."
    )
