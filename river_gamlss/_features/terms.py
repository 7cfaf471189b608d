"""The random effects that a category or a date stands for.

A category has one for each level. A date has one for each hour of the day and each month, with
straight lines between them, and one for each weekday. On top of those, each hour has one for the
weekend and one for the other days, and then one for each single day of the week.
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
DAY_TYPE_HOUR, WEEK_HOUR = "hour by weekend", "hour of the week"
_WEEKDAYS = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday"
_MONTHS = "January February March April May June July August September October November December"
KNOTS = {
    HOUR: [f"{hour:02}:00" for hour in range(24)],
    WEEKDAY: _WEEKDAYS.split(),
    MONTH: _MONTHS.split(),
}
ENTRIES = {
    DAY_TYPE_HOUR: [f"{days} {hour}" for days in ("Mon-Fri", "Sat-Sun") for hour in KNOTS[HOUR]],
    WEEK_HOUR: [f"{day} {hour}" for day in KNOTS[WEEKDAY] for hour in KNOTS[HOUR]],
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


def positions(kind: str, value: Any) -> list[tuple[str, Any]]:
    """Where a value, or an array of them, lies among the levels of each of its groups."""
    if kind == CATEGORY:
        return [(LEVEL, value)]
    hour = calendar.hour(value)
    if kind == TIME_OF_DAY:
        return [(HOUR, hour)]
    day, whole_hour = calendar.weekday(value), hour // 1.0
    return [
        (HOUR, hour),
        (WEEKDAY, day),
        (MONTH, calendar.month(value)),
        (DAY_TYPE_HOUR, 24.0 * (day // 5.0) + whole_hour),
        (WEEK_HOUR, 24.0 * day + whole_hour),
    ]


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
