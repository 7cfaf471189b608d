"""The short way from a dict to the engine's row, for rows that bring nothing new."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

from . import calendar, terms, values
from .design import Design
from .inputs import LEVEL_TYPES
from .schema import Schema
from .terms import FIRST_ENTRY, KNOTS, LEVEL, LEVEL_COLUMNS, Term

Reader = Callable[[Mapping[Any, Any]], Sequence[Any]]
# Writes one feature of a dict into a row, or raises KeyError.
Writer = Callable[[Mapping[Any, Any], list[Any]], None]
# By group, where in the row each numbered level is, and under None the group's slot.
Places = dict[str, dict[Any, int]]


def places_of(name: Hashable, schema: Schema, design: Design) -> Places:
    places: Places = {}
    for term in design.terms.get(name, ()):
        if term.level is None:
            number = None
        elif term.group == LEVEL:
            number = schema.levels[name][term.level]
        else:
            number = KNOTS[term.group].index(term.level)
        places.setdefault(term.group, {})[number] = design.index[term]
    return places


def new_reader(schema: Schema, design: Design) -> Reader:
    """It raises KeyError for a row that has to be examined."""
    blank = [0.0] * len(design.index)
    features = [name for name in design.index if type(name) is not Term]
    most_keys = len(features) if design.takes_new else math.inf
    numbers = [(n, design.index[n]) for n in features if schema.kinds.get(n) == values.NUMBER]
    writers = [
        _WRITERS.get(schema.kinds.get(name, ""), _plain_writer)(name, schema, design)
        for name in features
        if schema.kinds.get(name) != values.NUMBER
    ]

    def read(x: Mapping[Any, Any]) -> list[Any]:
        if len(x) > most_keys:
            raise KeyError
        row = blank.copy()
        for name, j in numbers:
            row[j] = x[name]
        for write in writers:
            write(x, row)
        return row

    return read


def _content(name: Hashable, schema: Schema) -> Callable[[Any], Any]:
    """From a value of the feature's kind to its float or its level, and NaN if it is unknown."""
    kind = schema.kinds.get(name)

    def content_of(value: Any) -> Any:
        found, content = values.classify(value, kind, name in schema.declared)
        if content is None or found not in (None, kind):
            raise KeyError
        return content

    return content_of


def _plain_writer(name: Hashable, schema: Schema, design: Design) -> Writer:
    """For a duration, and a feature that has never been known."""
    content_of, own = _content(name, schema), design.index[name]

    def write(x: Mapping[Any, Any], row: list[Any]) -> None:
        row[own] = content_of(x[name])

    return write


def _level_writer(name: Hashable, schema: Schema, design: Design) -> Writer:
    content_of, own = _content(name, schema), design.index[name]
    codes, places = schema.levels[name], places_of(name, schema, design)[LEVEL]

    def write(x: Mapping[Any, Any], row: list[Any]) -> None:
        level = x[name]
        code = codes.get(level) if type(level) in LEVEL_TYPES else None
        if code is None:
            level = content_of(level)
            if level != level:
                row[own] = level
                return
            code = codes[level]
        if code < LEVEL_COLUMNS:
            row[places[code]] = 1.0
        else:
            row[places[None]] = FIRST_ENTRY + code - LEVEL_COLUMNS

    return write


def _time_writer(name: Hashable, schema: Schema, design: Design) -> Writer:
    """This is `terms.shares` written out, since a row would spend most of its time there."""
    content_of, own = _content(name, schema), design.index[name]
    places, is_date = places_of(name, schema, design), schema.kinds[name] == values.TIME
    hour_column = calendar.hour_column(design.index) if is_date else None
    hours, weekdays, months, weekend_hours = (places.get(group, {}) for group in KNOTS)
    quarter_slot, week_slot = (places.get(group, {}).get(None, 0) for group in terms.ENTRIES)

    def write(x: Mapping[Any, Any], row: list[Any]) -> None:
        value = x[name]
        is_usual = is_date and isinstance(value, datetime.date)
        seconds = calendar.seconds_of(value) if is_usual and value == value else content_of(value)
        if seconds != seconds:
            row[own] = seconds
            return
        if hour_column is not None:
            seconds = calendar.at_hour(seconds, values.hour_of(x[hour_column]))
        time = calendar.hour(seconds)
        _share(row, hours, time, 24)
        if is_date:
            day = calendar.weekday(seconds)
            row[weekdays[day]] = 1.0
            _share(row, months, calendar.month(seconds), 12)
            if day >= 5.0:
                _share(row, weekend_hours, time, 24)
            row[quarter_slot] = FIRST_ENTRY + 96.0 * (day // 5.0) + time // 0.25
            row[week_slot] = FIRST_ENTRY + 24.0 * day + time // 1.0

    return write


def _share(row: list[Any], places: dict[Any, int], position: float, n_knots: int) -> None:
    before, rest = divmod(position, 1.0)
    row[places[before]] = 1.0 - rest
    if rest:
        row[places[(before + 1.0) % n_knots]] = rest


_WRITERS = {
    values.CATEGORY: _level_writer,
    values.TIME: _time_writer,
    values.TIME_OF_DAY: _time_writer,
}
