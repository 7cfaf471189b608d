"""The random effects that a category or a date stands for.

A category has one for each level. A date has one for each hour of the day and each month, with
straight lines between them, one for each weekday, and one for how each hour differs at the weekend.
Two tables refine those: the quarter hours of both kinds of day, and the hours of the week.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from . import calendar
from .values import CATEGORY, TIME, TIME_OF_DAY

EXPANDED = frozenset({CATEGORY, TIME, TIME_OF_DAY})
# A category's first levels are columns of the regression, whose cost grows with their square.
LEVEL_COLUMNS = 16
# One value adds no more columns than this.
MOST_NEW_TERMS = 8
# A group's slot in a row holds this plus the level's entry in the group's table. Up to 1, it holds
# the share that the row has in levels that were never seen.
FIRST_ENTRY = 2.0

LEVEL, HOUR, WEEKDAY, MONTH = "level", "time of day", "weekday", "time of year"
WEEKEND_HOUR, QUARTER_HOUR, WEEK_HOUR = "hour at the weekend", "quarter hour", "hour of the week"
_WEEKDAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday"
_MONTHS = "January February March April May June July August September October November December"
_HOURS = [f"{hour:02}:00" for hour in range(24)]
_QUARTERS = [f"{hour:02}:{minute:02}" for hour in range(24) for minute in (0, 15, 30, 45)]
KNOTS = {
    HOUR: _HOURS,
    WEEKDAY: _WEEKDAYS.split(),
    MONTH: _MONTHS.split(),
    WEEKEND_HOUR: [f"weekend {hour}" for hour in _HOURS],
}
ENTRIES = {
    QUARTER_HOUR: [f"{days} {time}" for days in ("Mon-Fri", "Sat-Sun") for time in _QUARTERS],
    WEEK_HOUR: [f"{day} {hour}" for day in KNOTS[WEEKDAY] for hour in _HOURS],
}
N_COLUMNS = {LEVEL: LEVEL_COLUMNS} | {group: len(KNOTS.get(group, ())) for group in KNOTS | ENTRIES}
# With the slots.
MOST_TERMS = {
    CATEGORY: LEVEL_COLUMNS + 1,
    TIME_OF_DAY: N_COLUMNS[HOUR] + 1,
    TIME: sum(N_COLUMNS[group] + 1 for group in KNOTS | ENTRIES),
}


class Term(NamedTuple):
    """Names a number that the engine gets in place of a raw value."""

    feature: Hashable
    # The effects of one group share a variance.
    group: str
    # None for the group's slot, which is no column.
    level: Any

    @property
    def slot(self) -> Term:
        return Term(self.feature, self.group, None)


def level_name(feature: Hashable, level: Any) -> str:
    """The quotes keep a level called "unknown" apart from the term for unknown values."""
    return f"{feature}[{level!r}]" if level == "unknown" else f"{feature}[{level}]"


def sorted_levels(levels: Iterable[Any]) -> list[Any]:
    return sorted(levels, key=lambda level: (isinstance(level, str), level))


def entry_labels(group: str, levels: Iterable[Any]) -> list[Any]:
    """The levels in a group's table, given all the levels of the feature if it is a category."""
    return ENTRIES.get(group) or list(levels)[LEVEL_COLUMNS:]


def shares(kind: str, value: Any) -> list[tuple[str, Any, Any]]:
    """The group, the number and the weight of each level that a value, or an array, lies on."""
    if kind == CATEGORY:
        return [(LEVEL, value, 1.0)]
    hour = calendar.hour(value)
    hours = _between_knots(HOUR, hour)
    if kind == TIME_OF_DAY:
        return hours
    day = calendar.weekday(value)
    is_weekend = day // 5.0
    return [
        *hours,
        (WEEKDAY, day, 1.0),
        *_between_knots(MONTH, calendar.month(value)),
        *((WEEKEND_HOUR, number, is_weekend * weight) for _, number, weight in hours),
        (QUARTER_HOUR, 96.0 * is_weekend + hour // 0.25, 1.0),
        (WEEK_HOUR, 24.0 * day + hour // 1.0, 1.0),
    ]


def _between_knots(group: str, position: Any) -> list[tuple[str, Any, Any]]:
    before, rest = divmod(position, 1.0)
    return [(group, before, 1.0 - rest), (group, (before + 1.0) % len(KNOTS[group]), rest)]
