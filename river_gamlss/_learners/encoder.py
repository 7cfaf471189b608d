"""Raw features as the lines of a window: numbers, calendars, categories and unknown values."""

from __future__ import annotations

import math
import struct
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._features import calendar
from .._features.inputs import in_fixed_order
from .._features.schema import Schema
from .._features.values import CATEGORY, NUMBER, TIME, TIME_OF_DAY
from .window import FIRST

__all__ = ["Encoder"]

# Later lines are left out, which bounds the memory and the work for a row.
MOST_LINES = 256
# A category's first levels have a line each. All levels share one more, for their mean target.
_OWN_LINES = 12
_LEVEL_MEMORY = 200.0

_is_plain = frozenset({float, int, bool, np.float64}).issuperset

Key = tuple[Hashable, Any]


class Encoder:
    """A line is named by its feature and a part. What is absent from a row is 0."""

    def __init__(self, categorical: Iterable[Hashable] | None) -> None:
        self.schema = Schema(categorical)
        self.lines: dict[Key, int] = {}
        # For each category and level, its mean target and the rows behind that.
        self.means: dict[Hashable, dict[int, tuple[float, float]]] = {}
        # The short way for the features that are plain numbers.
        self._plain: dict[Hashable, int] = {}
        self._layout: struct.Struct | None = None

    def __len__(self) -> int:
        return FIRST + len(self.lines)

    def numbers(self, x: Any) -> tuple[float, ...] | None:
        """The values of a row of just the known numbers, all finite, which needs no schema."""
        if type(x) is not dict or len(x) != len(self._plain) or self._layout is None:
            return None
        try:
            values = tuple(map(x.__getitem__, self._plain))
            return values if _is_plain(map(type, values)) and math.isfinite(sum(values)) else None
        except (KeyError, OverflowError):
            return None

    def row_of_numbers(self, values: tuple[float, ...]) -> np.ndarray:
        assert self._layout is not None
        row = np.empty(FIRST + len(self.lines))
        self._layout.pack_into(row.data, 0, *values)
        return row

    def row(self, values: Mapping[Hashable, float]) -> tuple[np.ndarray, list[Key]]:
        """From what the schema read. Also returns the lines that it would need and has not."""
        row, plain, missing = [0.0] * len(self), self._plain, []
        for name, value in values.items():
            if value == value and name in plain:
                row[plain[name]] = value
                continue
            for part, number in self._parts(name, value):
                if (name, part) in self.lines:
                    row[self.lines[name, part]] = number
                elif len(self.lines) < MOST_LINES:
                    missing.append((name, part))
        return np.array(row), missing

    def _parts(self, name: Hashable, value: float) -> Iterator[tuple[Any, float]]:
        kind = self.schema.kinds.get(name)
        if value != value:
            yield "unknown", 1.0
        if kind == CATEGORY:
            code = int(value) if value == value else -1
            yield "mean", self.means.get(name, {}).get(code, (math.nan,))[0]
            if 0 <= code < _OWN_LINES:
                yield code, 1.0
        elif kind in (TIME, TIME_OF_DAY):
            hour = calendar.hour(value)
            yield "hour", hour
            yield from _circle("day", hour / 24.0)
            if kind == TIME:
                yield "weekday", calendar.weekday(value)
                yield from _circle("year", calendar.month(value) / 12.0)
        elif kind is not None:
            yield "value", value

    def extend(self, keys: Iterable[Key]) -> None:
        for name, part in keys:
            if len(self.lines) < MOST_LINES and (name, part) not in self.lines:
                if part == "value":
                    self._plain[name] = len(self)
                self.lines[name, part] = len(self)
        layout = "".join("d" if part == "value" else "8x" for _, part in self.lines)
        are_numbers = all(self.schema.kinds.get(name) == NUMBER for name in self._plain)
        self._layout = struct.Struct(f"{8 * FIRST}x{layout}") if are_numbers else None

    def add(self, missing: list[Key]) -> None:
        """In an order that does not depend on the dict's."""
        self.extend(in_fixed_order(missing))  # type: ignore[arg-type]

    def learn(self, values: Mapping[Hashable, float], target: float, overall: float) -> None:
        """A level's mean starts from the overall one, and is only ever used on later rows."""
        for name in self.schema.levels:
            code = values.get(name, math.nan)
            if code >= 0 and (name, "mean") in self.lines:
                means = self.means.setdefault(name, {})
                mean, rows = means.get(int(code), (overall, 1.0))
                rows = min(rows + 1.0, _LEVEL_MEMORY)
                means[int(code)] = mean + (target - mean) / rows, rows

    def dump(self) -> dict[str, Any]:
        means = {
            name: np.array([(code, *pair) for code, pair in levels.items()])
            for name, levels in self.means.items()
        }
        return {"schema": self.schema.dump(), "lines": list(self.lines), "means": means}

    def fill(self, dumped: dict[str, Any]) -> None:
        self.schema.fill(dumped["schema"])
        self.extend(dumped["lines"])
        self.means = {
            name: {int(code): (mean, rows) for code, mean, rows in table.tolist()}
            for name, table in dumped["means"].items()
        }


def _circle(cycle: str, turn: float) -> Iterator[tuple[str, float]]:
    yield f"sine of {cycle}", math.sin(math.tau * turn)
    yield f"cosine of {cycle}", math.cos(math.tau * turn)
