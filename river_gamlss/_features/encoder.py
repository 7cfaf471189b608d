"""From a raw dict to the engine's row, in which a category or a date is several numbers."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from . import terms, values
from .design import Design
from .inputs import in_fixed_order
from .presence import Presence
from .readers import Reader, new_reader
from .schema import News, Schema
from .terms import EXPANDED, FIRST_ENTRY, KNOTS, LEVEL, N_COLUMNS, Term


class Encoder:
    """A category or a date keeps its own place in the row, to say 0 if known and NaN if not."""

    def __init__(self, categorical: Sequence[Hashable] | None, largest: float) -> None:
        self.schema = Schema(categorical, largest)
        self.presence = Presence()
        self._reader: tuple[Any, Reader | None] = None, None

    def read(self, x: Mapping[Any, Any], design: Design) -> tuple[dict[Hashable, float], News]:
        """The row's numbers by name, also those that the design has no place for yet."""
        row, news = self.schema.read(x, None if design.takes_new else design.index)
        for name, kind in self.expanded(design, news).items():
            value = row.get(name, math.nan)
            if value == value:
                row[name] = 0.0
                for group, number, weight in terms.shares(kind, value):
                    row[Term(name, group, None)] = slot_value(group, number)
                    if weight and (term := self.term(name, group, int(number), news)):
                        row[term] = weight
        return row, news

    def expanded(self, design: Design, news: News) -> dict[Hashable, str]:
        """The features that stand for several numbers, and their kinds."""
        kinds = {name: self.schema.kinds[name] for name in design.terms}
        for name, kind in news.kinds.items():
            if kind not in EXPANDED:
                continue
            if name in design.splines or name in design.offsets:
                role = "a spline" if name in design.splines else "an offset"
                raise TypeError(f"Feature {name!r} is a {kind}, but {role} takes a number.")
            kinds[name] = kind
        return kinds

    def term(self, name: Hashable, group: str, number: int, news: News) -> Term | None:
        """A level's column, unless it belongs in the table."""
        if not 0 <= number < N_COLUMNS[group]:
            return None
        if group != LEVEL:
            return Term(name, group, KNOTS[group][number])
        levels = itertools.chain(self.schema.levels.get(name, ()), news.levels.get(name, ()))
        return Term(name, group, next(itertools.islice(levels, number, None)))

    def reader(self, design: Design) -> Reader | None:
        """The short way for rows that bring nothing new. None if all features are numbers."""
        kinds = self.schema.kinds
        made_for = len(design.index), len(kinds)
        if self._reader[0] != made_for:
            is_plain = all(kinds.get(name) == values.NUMBER for name in design.index)
            self._reader = made_for, None if is_plain else new_reader(self.schema, design)
        return self._reader[1]

    def dump(self) -> dict[str, Any]:
        return {**self.schema.dump(), "presence": dataclasses.asdict(self.presence)}

    def fill(self, dumped: dict[str, Any]) -> None:
        self.schema.fill(dumped)
        self.presence, self._reader = Presence(**dumped["presence"]), (None, None)


def placed(row: Mapping[Hashable, float], design: Design) -> tuple[list[float], list[Hashable]]:
    """The numbers that the design has a place for, in its order, and the names of the others."""
    index, new = design.index, []
    numbers = [0.0] * len(index)
    for name, value in row.items():
        if name in index:
            numbers[index[name]] = value
        else:
            new.append(name)
    return numbers, new and in_design_order(new)


def for_forecast(row: Mapping[Hashable, float], design: Design) -> list[float]:
    """A level that has no column yet is one that was never seen."""
    numbers, new = placed(row, design)
    for name in new:
        if type(name) is Term and name.slot in design.index:
            numbers[design.index[name.slot]] += row[name]
    return numbers


def slot_value(group: str, number: Any) -> Any:
    """For a level's number, or an array of them. One that is not kept counts as never seen."""
    entry = number - N_COLUMNS[group]
    return (entry >= 0) * (FIRST_ENTRY + entry) + (number < 0)


def in_design_order(names: list[Hashable]) -> list[Hashable]:
    """A feature comes before its terms."""
    return sorted(in_fixed_order(names), key=lambda name: type(name) is Term)
