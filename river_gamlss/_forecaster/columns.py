"""Raw covariates as columns of numbers: a level is a dummy, and a time its calendar's cycles."""

from __future__ import annotations

import math
from collections.abc import Collection, Container, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from .._features import calendar, inputs
from .._features.schema import News, Schema
from .._features.values import CATEGORY, DURATION, NUMBER, TIME, TIME_OF_DAY
from .._native.rows import LARGEST

# Each series keeps a matrix of the columns' products.
MOST_LEVELS, MOST_COLUMNS = 64, 512
# Two harmonics of the day, then the weekdays and two harmonics of the year.
_PARTS = {TIME_OF_DAY: 4, TIME: 15}
_AMOUNTS = (NUMBER, DURATION)

Values = Mapping[Hashable, Any]


class Columns:
    """A column is a covariate's name and a part of it. Reading changes nothing until `adopt`."""

    def __init__(self, categorical: Sequence[Hashable] | None) -> None:
        self.schema = Schema(categorical, LARGEST)
        self.places: dict[Hashable, list[int]] = {}
        self.count = 0
        # The covariates that every row has had, or None before the first row.
        self._always: list[Hashable] | None = None

    def extended(self, news: News) -> dict[Hashable, list[int]]:
        """The places of all columns once the news is adopted."""
        if not (news.kinds or news.levels):
            return self.places
        places, count = {name: list(old) for name, old in self.places.items()}, self.count
        for name in inputs.in_fixed_order({*news.kinds, *news.levels}):
            kind = self.schema.kinds.get(name) or news.kinds[name]
            levels = len(self.schema.levels.get(name, ())) + len(news.levels.get(name, ()))
            parts = min(levels, MOST_LEVELS) if kind == CATEGORY else _PARTS.get(kind, 1)
            more = parts - len(places.setdefault(name, []))
            places[name] += range(count, count + more)
            count += more
        if count > MOST_COLUMNS:
            raise ValueError(
                f"The covariates make {count} columns, but a Forecaster takes {MOST_COLUMNS}: each "
                "series' memory grows with their square. Drop some of them."
            )
        return places

    def adopt(self, news: News, places: dict[Hashable, list[int]]) -> list[str]:
        """Returns warnings."""
        before = {name: len(self.schema.levels.get(name, ())) for name in news.levels}
        messages = self.schema.adopt(news)
        self.places, self.count = places, sum(map(len, places.values()))
        return messages + [
            f"Covariate {name!r} has more than {MOST_LEVELS} levels, and further ones get no "
            "effect of their own. If it names the series, pass it as series= or by= instead."
            for name, count in before.items()
            if count <= MOST_LEVELS < len(self.schema.levels[name])
        ]

    def lacking(self, names: Container[Hashable]) -> list[str]:
        """Warnings. A sparse dict may leave a covariate out, but a misspelling looks the same."""
        return [
            f"The covariate {name!r} has been in every row, but is now absent. An absent number is "
            "0: pass None if it is unknown."
            for name in self._always or ()
            if name not in names
        ]

    def meet(self, names: Collection[Hashable]) -> list[str]:
        """Take note of the covariates of rows that are learned. Returns warnings."""
        messages = self.lacking(names)
        if messages or self._always is None:
            self._always = [name for name in self._always or names if name in names]
        return messages

    def matrix(self, values: Values | None, count: int) -> np.ndarray:
        """From a float or an array a covariate. An absent number is 0. None is all unknown."""
        x = np.empty((count, self.count))
        for name, places in self.places.items():
            kind = self.schema.kinds[name]
            absent = 0.0 if kind in _AMOUNTS else math.nan
            column = math.nan if values is None else values.get(name, absent)
            if kind in _AMOUNTS:
                x[:, places[0]] = column
                continue
            column = np.asarray(column, dtype=float).reshape(-1, 1)
            if kind == CATEGORY:
                parts = column == np.arange(len(places))
                # A level without a column is as good as unknown.
                column = np.where(parts.any(axis=1, keepdims=True), column, math.nan)
            else:
                parts = _harmonics(calendar.hour(column) / 24)
                if kind == TIME:
                    weekdays = calendar.weekday(column) == np.arange(7)
                    parts = np.hstack([parts, weekdays, _harmonics(calendar.month(column) / 12)])
            x[:, places] = np.where(np.isnan(column), math.nan, parts)
        return x

    def of_dicts(self, xs: Sequence[Mapping[Any, Any] | None]) -> np.ndarray:
        unknown = dict.fromkeys(self.places, math.nan)
        rows = [unknown if x is None else self.schema.read(x, self.places)[0] for x in xs]
        kinds = self.schema.kinds
        absent = {name: 0.0 if kinds[name] in _AMOUNTS else math.nan for name in self.places}
        values = {name: [row.get(name, fill) for row in rows] for name, fill in absent.items()}
        return self.matrix(values, len(rows))

    def dump(self) -> dict[str, Any]:
        places = {name: list(places) for name, places in self.places.items()}
        return {"schema": self.schema.dump(), "places": places, "always": self._always}

    def fill(self, dumped: dict[str, Any]) -> None:
        self.schema.fill(dumped["schema"])
        self.places = {name: list(places) for name, places in dumped["places"].items()}
        self.count, self._always = sum(map(len, self.places.values())), dumped["always"]


def _harmonics(turns: np.ndarray) -> np.ndarray:
    angles = 2 * math.pi * turns * np.array([1, 2])
    return np.hstack([np.sin(angles), np.cos(angles)])
