"""Each feature's kind and each category's levels, which turn raw rows into floats."""

from __future__ import annotations

import math
import sys
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from . import calendar, frames, text, values
from .inputs import LEVEL_TYPES, Labelled, as_mapping, column_of, in_fixed_order, in_row
from .values import CATEGORY, NUMBER, TIME

# A category keeps this many levels, so that a column of identifiers cannot fill the memory.
MOST_LEVELS = 100_000
# The code of a level that is not kept.
NO_LEVEL = -1
# Text of more different whole numbers than this, and no word, is a number that was not parsed.
MOST_CODES = 12


class News:
    """What reading came across that the schema does not have yet."""

    __slots__ = ("declared", "kinds", "levels", "messages", "row", "waiting")

    def __init__(self, row: Iterable[Any] = ()) -> None:
        # The values among which this was read.
        self.row = row
        self.waiting: dict[Hashable, list[str]] = {}
        self.kinds: dict[Hashable, str] = {}
        self.levels: dict[Hashable, dict[Any, int]] = {}
        self.declared: list[Hashable] = []
        self.messages: list[str] = []


class Schema:
    """Reads a feature as one float, and NaN if it is unknown.

    A number is itself, a duration its seconds, a date its seconds on the local clock (see
    `calendar`), and a level its code: 0, 1, 2... in the order of first appearance. Reading changes
    nothing. What is new comes back as `News`, to `adopt` once the row is sure to be learned.

    Examples
    --------
    >>> schema = Schema(categorical=["store"])
    >>> row, news = schema.read({"store": 17, "sky": "rain", "temp": 3, "wind": ""})
    >>> row
    {'store': 0.0, 'sky': 0.0, 'temp': 3.0, 'wind': nan}
    >>> warnings = schema.adopt(news)
    >>> schema.kinds
    {'store': 'category', 'sky': 'category', 'temp': 'number'}
    """

    def __init__(
        self, categorical: Iterable[Hashable] | None = None, largest: float = sys.float_info.max
    ) -> None:
        self.largest = largest
        # The categories whose levels may look like anything.
        self.declared = dict.fromkeys(categorical or ())
        self.kinds: dict[Hashable, str] = {}
        self.levels: dict[Hashable, dict[Any, int]] = {}
        # The whole numbers that a feature of no kind yet has had as text.
        self.waiting: dict[Hashable, list[str]] = {}
        self._spellings: dict[Hashable, dict[str, Any]] = {}

    def read(self, x: Mapping[Any, Any], only: Any = None) -> tuple[dict[Hashable, float], News]:
        """A dict's features, or those of them that are in `only`."""
        x = as_mapping(x)
        row, news, kinds, largest = {}, News(x.values()), self.kinds, self.largest
        for name, value in x.items():
            if only is not None and name not in only:
                continue
            is_plain = type(value) is float and kinds.get(name) == NUMBER and abs(value) <= largest
            row[name] = value if is_plain else self._float(name, value, news)
        if (hour := calendar.hour_column(row)) is not None:
            self._add_hours(row, values.hour_of(x[hour]), news)
        return row, news

    def read_frame(
        self, X: Any, only: Any = None, counts: np.ndarray | None = None
    ) -> tuple[dict[Hashable, np.ndarray], News]:
        """A frame's columns as numeric arrays, which may be the frame's own.

        Rows where `counts` is False, such as those without weight, bring no news.
        """
        columns, news, given = {}, News(frames.FirstRow(X)), frames.columns_of(X, only)
        for name, series in given.items():
            columns[name] = self._column(name, series, news, counts)
            if name in news.waiting and name not in news.kinds:
                raise values.refusal(name, news.waiting[name][0], " in the batch", None)
        if (hour := calendar.hour_column(columns)) is not None:
            self._add_hours(columns, column_of(given[hour], values.hour_of), news)
        return columns, news

    def _add_hours(self, features: dict[Hashable, Any], hours: Any, news: News) -> None:
        for name, seconds in features.items():
            if (self.kinds.get(name) or news.kinds.get(name)) == TIME:
                features[name] = calendar.at_hour(seconds, hours)

    def adopt(self, news: News) -> list[str]:
        """Take over what the latest reading found. Returns warnings, which may repeat."""
        messages = news.messages
        self.kinds.update(news.kinds)
        if self.waiting or news.waiting:
            waiting = {**self.waiting, **news.waiting}
            self.waiting = {name: waiting[name] for name in waiting if name not in self.kinds}
        self.declared.update(dict.fromkeys(news.declared))
        for name, levels in news.levels.items():
            self.levels.setdefault(name, {}).update(levels)
            spellings = self._spellings.setdefault(name, {})
            for level in levels:
                twin = spellings.setdefault(text.folded(level), level)
                if twin is not level:
                    messages.append(_twins(name, twin, level))
        return messages

    def misspellings(self, news: News) -> list[str]:
        """Warnings for rows that are only forecast, of new levels that look like known ones."""
        messages = []
        for name, levels in news.levels.items():
            spellings = self._spellings.get(name, {})
            for level in levels:
                if (twin := spellings.get(text.folded(level))) is not None:
                    messages.append(_twins(name, twin, level))
        return messages

    def dump(self) -> dict[str, Any]:
        """The same whichever of a batch's rows first made each feature known."""
        return {
            "kinds": {name: self.kinds[name] for name in in_fixed_order(self.kinds)},
            "waiting": {name: list(texts) for name, texts in self.waiting.items()},
            "declared": in_fixed_order(self.declared),
            "levels": {name: list(self.levels[name]) for name in in_fixed_order(self.levels)},
        }

    def fill(self, dumped: dict[str, Any]) -> None:
        """Become what was dumped."""
        self.kinds, self.declared, self.levels, self._spellings = {}, {}, {}, {}
        self.waiting, news = dict(dumped["waiting"]), News()
        news.kinds, news.declared = dumped["kinds"], dumped["declared"]
        for name, levels in dumped["levels"].items():
            news.levels[name] = {level: code for code, level in enumerate(levels)}
        self.adopt(news)

    def _float(self, name: Hashable, value: Any, news: News, row: int | None = None) -> float:
        known = self.kinds.get(name) or news.kinds.get(name)
        is_declared = name in self.declared or name in news.declared
        kind, content = values.classify(value, known, is_declared)
        if kind is None and content is not None:
            return math.nan
        place = "" if row is None else in_row(row)
        if kind is None or known not in (None, kind):
            raise values.refusal(name, value, place, known if kind else None)
        if kind == CATEGORY:
            if not is_declared and type(value) not in (str, np.str_):
                is_declared = isinstance(value, Labelled) or not isinstance(value, str)
                news.declared += [name] * is_declared
            if known is None and not is_declared and self._waits(name, content, news):
                return math.nan
            content = float(self._code(name, content, is_declared, news, place))
        elif abs(content) > self.largest:
            raise values.too_large(name, content, place)
        if known is None:
            news.kinds[name] = kind
        return content

    def _waits(self, name: Hashable, level: str, news: News) -> bool:
        """Whether it is too early to tell a code, as "170" before "171a", from a number."""
        if not level.strip().isdigit() or not values.are_parsed(news.row):
            return False
        texts = news.waiting.get(name) or self.waiting.get(name, [])
        news.waiting[name] = texts = texts if level in texts else [*texts, level]
        news.messages.append(
            f"Feature {name!r} is text that reads as a whole number, and counts as unknown until a "
            f"word shows it to be a category. Parse it, as with converters={{{name!r}: float}} in "
            f"stream.iter_csv, or pass categorical=[{name!r}]."
        )
        return len(texts) <= MOST_CODES

    def _code(self, name: Hashable, level: Any, is_declared: bool, news: News, place: str) -> int:
        old = self.levels.get(name, {})
        if level in old:
            return old[level]
        new = news.levels.setdefault(name, {})
        if level in new:
            return new[level]
        if not is_declared and (reason := values.unparsed(name, level)):
            # Among words, as in "few", "4" and "many", digits are one more name.
            if not (level.strip().isdigit() and any(map(text.is_word, old or new))):
                raise TypeError(f"Feature {name!r} is {level!r}{place}, {reason}")
            news.messages.append(
                f"Feature {name!r} has both words and digits, and all are taken as levels of a "
                f"category. If it is a number, parse it. If not, pass categorical=[{name!r}]."
            )
        if len(old) + len(new) >= MOST_LEVELS:
            news.messages.append(
                f"Feature {name!r} has more than {MOST_LEVELS:,} levels. Further ones are forecast "
                "as unseen levels. If it identifies the row, drop it with compose.Discard."
            )
            return NO_LEVEL
        new[level] = len(old) + len(new)
        return new[level]

    def _column(self, name: Hashable, series: Any, news: News, counts: Any) -> np.ndarray:
        kind, cells = frames.cells_of(series)
        if kind is not None and name not in self.declared:
            is_known = cells == cells
            if self.kinds.get(name, kind) == kind or not is_known.any():
                self._require_computable(name, cells)
                if (
                    name not in self.kinds
                    and (is_known if counts is None else is_known & counts).any()
                ):
                    news.kinds[name] = kind
                return cells
        if kind is not None:
            cells = frames.objects_of(series)
        column = np.empty(len(cells))
        if counts is None:
            self._fill(column, name, cells, range(len(cells)), news)
        else:
            self._fill(column, name, cells, np.flatnonzero(counts).tolist(), news)
            aside = News(news.row)
            aside.kinds, aside.declared = dict(news.kinds), list(news.declared)
            aside.levels = {name: dict(news.levels.get(name, {}))}
            self._fill(column, name, cells, np.flatnonzero(~counts).tolist(), aside)
            if aside.levels[name]:
                kept = len(self.levels.get(name, ())) + len(news.levels.get(name, ()))
                column[column >= kept] = NO_LEVEL
        return column

    def _fill(
        self, column: np.ndarray, name: Hashable, cells: list[Any], rows: Any, news: News
    ) -> None:
        floats: list[float] = []
        seen: dict[Any, float] = {}
        known = self.levels.get(name, {})
        for row in rows:
            cell = cells[row]
            # Equal times may be on different clocks, and other things may have no hash.
            if type(cell) not in LEVEL_TYPES:
                number = self._float(name, cell, news, row)
            elif (number := known.get(cell, seen.get(cell, math.nan))) != number:
                number = seen[cell] = self._float(name, cell, news, row)
            floats.append(number)
        column[slice(None) if isinstance(rows, range) else rows] = floats

    def _require_computable(self, name: Hashable, column: np.ndarray) -> None:
        if column.dtype.kind == "f" and len(column):
            extremes = float(np.fmin.reduce(column)), float(np.fmax.reduce(column))
            if max(-extremes[0], extremes[1]) > self.largest:
                row = int(np.argmax(np.abs(column.astype(float)) > self.largest))
                raise values.too_large(name, float(column[row]), in_row(row))


def _twins(name: Hashable, known: Any, level: Any) -> str:
    return (
        f"Feature {name!r} has the levels {known!r} and {level!r}, which count as two. If they "
        "mean the same, spell them the same."
    )
