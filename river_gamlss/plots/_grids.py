"""The values of a feature at which its effect is drawn."""

from __future__ import annotations

import collections
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from .._features import calendar, frames, terms, values
from ._drawing import MOST_DOTS

MOST_LEVELS_DRAWN = 24
_UNITS = {"days": calendar.DAY, "hours": calendar.HOUR, "minutes": 60.0, "seconds": 1.0}


class Grid(NamedTuple):
    # As the model takes them, and as the axis does.
    cells: Any
    positions: np.ndarray
    label: str
    # For a category, whose positions are 0, 1, 2...
    levels: list[str] | None = None


def grid_of(model: Any, feature: Hashable, given: Any) -> Grid:
    schema = getattr(getattr(model, "_encoder", None), "schema", None)
    kind = schema.kinds.get(feature, values.NUMBER) if schema else values.NUMBER
    if kind == values.NUMBER:
        return _of_numbers(feature, given)
    assert schema is not None
    cells, contents = frames.cells_in(given)[0], []
    for cell in cells:
        found, content = values.classify(cell, kind, feature in schema.declared)
        if content is None or found not in (None, kind):
            raise values.refusal(feature, cell, " in the grid", kind)
        contents += [(content, cell)] if found else []
    if kind == values.CATEGORY:
        return _of_levels(feature, [level for level, _ in contents])
    by_seconds = dict(sorted(contents, key=lambda pair: pair[0]))
    seconds, cells = _at_least_two(np.array(list(by_seconds))), list(by_seconds.values())
    if kind == values.TIME:
        return Grid(cells, (1e6 * seconds).astype("datetime64[us]"), str(feature))
    unit = next((u for u in _UNITS if np.abs(seconds).max() >= 2 * _UNITS[u]), "seconds")
    return Grid(cells, seconds / _UNITS[unit], f"{feature} ({unit})")


def _of_numbers(feature: Hashable, given: Any) -> Grid:
    numbers = np.asarray(given, dtype=float)
    numbers = _at_least_two(np.unique(numbers[np.isfinite(numbers)]))
    if len(numbers) > MOST_DOTS:
        numbers = np.linspace(numbers[0], numbers[-1], MOST_DOTS)
    return Grid(numbers, numbers, str(feature))


def _of_levels(feature: Hashable, given: list[Any]) -> Grid:
    counts = collections.Counter(given)
    if not counts:
        raise ValueError("grid must have at least one level of the feature.")
    levels = terms.sorted_levels(level for level, _ in counts.most_common(MOST_LEVELS_DRAWN))
    some = f" (the {len(levels)} commonest of {len(counts):,})" * (len(levels) < len(counts))
    return Grid(levels, np.arange(len(levels)), f"{feature}{some}", list(map(str, levels)))


def _at_least_two(numbers: np.ndarray) -> np.ndarray:
    if len(numbers) < 2:
        raise ValueError("grid must have at least two different values of the feature.")
    return numbers
