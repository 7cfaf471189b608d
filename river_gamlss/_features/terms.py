"""The random effects that a category or a date stands for.

A category has one for each level. A date has one for each hour of the day, weekday and month, with
straight lines between them, and one for each hour of the week.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

from . import calendar
from .values import CATEGORY, TIME, TIME_OF_DAY

EXPANDED = frozenset({CATEGORY, TIME, TIME_OF_DAY})
# A category's first levels are columns of the regression, whose cost grows with their square.
LEVEL_COLUMNS = 32
# One value adds no more columns than this.
MOST_NEW_TERMS = 8

LEVEL, HOUR, WEEKDAY, MONTH = "level", "time of day", "weekday", "time of year"
_WEEKDAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday"
_MONTHS = "January February March April May June July August September October November December"
KNOTS = {
    HOUR: [f"{hour:02}:00" for hour in range(24)],
    WEEKDAY: _WEEKDAYS.split(),
    MONTH: _MONTHS.split(),
}


class Term(NamedTuple):
    """Names a number that the engine gets in place of a raw value."""

    feature: Hashable
    # The effects of one group share a variance.
    group: str
    level: Any


def positions(kind: str, value: Any) -> list[tuple[str, Any]]:
    """Where a value, or an array of them, lies among the levels of each of its groups."""
    if kind == CATEGORY:
        return [(LEVEL, value)]
    hour = calendar.hour(value)
    if kind == TIME_OF_DAY:
        return [(HOUR, hour)]
    return [(HOUR, hour), (WEEKDAY, calendar.weekday(value)), (MONTH, calendar.month(value))]


def shares(kind: str, value: Any) -> list[tuple[str, Any, Any]]:
    """The group, the number and the weight of each level that a value has a share in."""
    found = []
    for group, position in positions(kind, value):
        if group in (HOUR, MONTH):
            before, rest = divmod(position, 1.0)
            found.append((group, before, 1.0 - rest))
            found.append((group, (before + 1.0) % len(KNOTS[group]), rest))
        else:
            found.append((group, position, 1.0))
    return found
