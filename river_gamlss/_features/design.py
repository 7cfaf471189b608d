"""Which features a model has, and which columns they give each parameter."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from ..splines import Basis
from .inputs import in_fixed_order
from .terms import Term, level_name


class Column(NamedTuple):
    feature: Hashable
    # Its position in a row of all splines' columns followed by all features.
    source: int
    # Its position in the feature's basis, if that has one.
    part: int | None = None
    # The level or the point in a cycle that it stands for, if the feature is no number.
    term: Term | None = None

    @property
    def marks_unknown(self) -> bool:
        """Whether it is 1 where the feature is unknown. Its source is then ~position."""
        return self.source < 0

    @property
    def name(self) -> Hashable:
        if self.marks_unknown:
            return f"{self.feature}[unknown]"
        if self.term is not None:
            return level_name(self.feature, self.term.level)
        return self.feature if self.part is None else f"{self.feature}[{self.part}]"


@dataclasses.dataclass
class Design:
    """Features in the order of their first appearance. Those named in arguments come first."""

    # For each parameter, its features, or None for all.
    selections: Sequence[Sequence[Hashable] | None]
    splines: Mapping[Hashable, Basis]
    offsets: Sequence[Hashable | None]
    max_columns: int

    def __post_init__(self) -> None:
        self.takes_new = any(selection is None for selection in self.selections)
        self.index: dict[Hashable, int] = {}
        self.terms: dict[Hashable, list[Term]] = {}
        # For each parameter, the slots of its groups of random effects.
        self.groups: list[list[Term]] = [[] for _ in self.selections]
        self.columns: list[list[Column]] = [[] for _ in self.selections]
        self.spline_start: dict[Hashable, int] = {}
        self.n_spline_columns = 0
        for feature in in_fixed_order(self.splines):
            self.spline_start[feature] = self.n_spline_columns
            self.n_spline_columns += self.splines[feature]._n_columns()
        named = {name for selection in self.selections for name in selection or ()}
        named |= {*self.splines, *(name for name in self.offsets if name is not None)}
        self.extend(in_fixed_order(named))

    def extend(self, names: Sequence[Hashable]) -> None:
        added: list[list[Column]] = [[] for _ in self.selections]
        for position, name in enumerate(names, len(self.index)):
            feature = name.feature if type(name) is Term else name
            for columns, selection in zip(added, self.selections, strict=True):
                is_used = feature not in self.offsets if selection is None else feature in selection
                if is_used:
                    columns.extend(self._columns_of(name, position))
        widest = max(len(old) + len(new) for old, new in zip(self.columns, added, strict=True))
        if widest > self.max_columns:
            last = names[-1].feature if type(names[-1]) is Term else names[-1]
            raise ValueError(
                f"Adding {last!r} makes {widest} columns, more than max_features="
                f"{self.max_columns}, and memory and time grow with their square. If keys keep "
                "appearing, such as encoded identifiers, drop them with compose.Discard, bound "
                "them with preprocessing.FeatureHasher, or name the features to use. Otherwise "
                "raise max_features."
            )
        self.index.update((name, i) for i, name in enumerate(names, len(self.index)))
        for old, new in zip(self.columns, added, strict=True):
            old.extend(new)
        self._list_terms(names)

    def mark_unknown(self, position: int) -> None:
        """Give a feature's unknown values a column, in each parameter that uses the feature."""
        feature = list(self.index)[position]
        for columns, selection in zip(self.columns, self.selections, strict=True):
            if feature not in self.offsets if selection is None else feature in selection:
                columns.append(Column(feature, ~position))

    def truncate(self, count: int) -> None:
        """Take back the latest `extend`."""
        self.index = dict(list(self.index.items())[:count])
        for columns in self.columns:
            columns[:] = [c for c in columns if (c.term or c.feature) in self.index]
        self.terms, self.groups = {}, [[] for _ in self.selections]
        self._list_terms(self.index)

    def _list_terms(self, names: Iterable[Hashable]) -> None:
        for name in names:
            if type(name) is Term:
                self.terms.setdefault(name.feature, []).append(name)
                for slots, selection in zip(self.groups, self.selections, strict=True):
                    if name.level is None and (selection is None or name.feature in selection):
                        slots.append(name)

    def source_of(self, feature: Hashable | None) -> int:
        return -1 if feature is None else self.n_spline_columns + self.index[feature]

    def _columns_of(self, feature: Hashable, position: int) -> list[Column]:
        if type(feature) is Term:
            column = Column(feature.feature, self.n_spline_columns + position, term=feature)
            return [] if feature.level is None else [column]
        if feature not in self.splines:
            return [Column(feature, self.n_spline_columns + position)]
        parts = range(self.splines[feature]._n_columns())
        return [Column(feature, self.spline_start[feature] + part, part) for part in parts]
