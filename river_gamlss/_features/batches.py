"""A data frame, checked once and then packed for the engine a chunk at a time."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from .._native.rows import FEATURES, SIDE, TARGET, WEIGHT
from . import frames, readers, terms
from .design import Design
from .encoder import Encoder, in_design_order, slot_value
from .values import CATEGORY

# Small enough to stay in the processor's cache, and to let Ctrl-C in between chunks.
CHUNK_CELLS = 1 << 16


class Batch:
    """With targets and weights it is to be learned, and without them to be forecast."""

    def __init__(
        self,
        X: Any,
        encoder: Encoder,
        design: Design,
        targets: np.ndarray | None = None,
        weights: np.ndarray | None = None,
        sides: np.ndarray | None = None,
    ) -> None:
        self._X, self._encoder, self._length = X, encoder, frames.length_of(X)
        self.keys = dict.fromkeys(frames.names_of(X))
        self._labels: dict[int, Any] = {} if weights is None else {TARGET: targets, WEIGHT: weights}
        self._labels |= {} if sides is None else {SIDE: sides}
        self._counts = None if weights is None or weights.all() else weights > 0
        self.has_weight = weights is not None and bool(weights.any())
        only = None if design.takes_new else design.index
        self._features, self.news = encoder.schema.read_frame(X, only, self._counts)
        kinds = encoder.expanded(design, self.news)
        self._kinds = {name: kind for name, kind in kinds.items() if name in self._features}

    @property
    def has_whole_weights(self) -> bool:
        """Whether the weights are whole numbers, not all 0 or 1."""
        weights = np.asarray(self._labels[WEIGHT])
        return bool((weights > 1).any() and (weights % 1 == 0).all())

    def __len__(self) -> int:
        return self._length

    def arrivals(self, design: Design) -> dict[int, list[Hashable]]:
        """In order, the rows that bring names the design does not have, and those names."""
        counted = np.arange(len(self)) if self._counts is None else np.flatnonzero(self._counts)
        first_rows = dict.fromkeys(self._features, int(counted[0]))
        for name, kind in self._kinds.items():
            if self._has_all_terms(name, kind, design):
                continue
            rows = counted[~np.isnan(self._features[name][counted])]
            for group, numbers, weights in terms.shares(kind, self._features[name][rows]):
                if len(rows):
                    first_rows[terms.Term(name, group, None)] = int(rows[0])
                has_share = np.broadcast_to(weights, rows.shape) > 0
                has_share = has_share & (numbers < terms.N_COLUMNS[group])
                found, firsts = np.unique(numbers[has_share], return_index=True)
                for number, row in zip(found, rows[has_share][firsts].tolist(), strict=True):
                    if term := self._encoder.term(name, group, int(number), self.news):
                        first_rows[term] = min(row, first_rows.get(term, row))
        by_row: dict[int, list[Hashable]] = {int(counted[0]): []}
        for name, row in first_rows.items():
            if name not in design.index:
                by_row.setdefault(row, []).append(name)
        return {row: in_design_order(by_row[row]) for row in sorted(by_row)}

    def _has_all_terms(self, name: Hashable, kind: str, design: Design) -> bool:
        count = len(design.terms.get(name, ()))
        if kind == CATEGORY and count and not self.news.levels.get(name):
            return True
        return count == terms.MOST_TERMS[kind]

    def chunks(self, design: Design, start: int, stop: int) -> Iterator[tuple[int, int]]:
        size = max(min(CHUNK_CELLS // (FEATURES + len(design.index)), len(self) // 4), 64)
        return ((first, min(first + size, stop)) for first in range(start, stop, size))

    def pack(self, design: Design, start: int, stop: int) -> np.ndarray:
        rows = np.zeros((stop - start, FEATURES + len(design.index)))
        for position, labels in self._labels.items():
            rows[:, position] = labels[start:stop]
        for name, values in self._features.items():
            if name in self._kinds and name in design.index:
                self._spread(rows[:, FEATURES:], design, name, values[start:stop])
            elif name in design.index:
                rows[:, FEATURES + design.index[name]] = values[start:stop]
        return rows

    def _spread(self, out: np.ndarray, design: Design, name: Hashable, values: np.ndarray) -> None:
        out[:, design.index[name]] = 0.0 * values + 0.0
        places = readers.places_of(name, self._encoder.schema, design)
        rows = np.flatnonzero(values == values)
        for group, numbers, weights in terms.shares(self._kinds[name], values[rows]):
            if group not in places:
                continue
            slot, count = places[group][None], terms.N_COLUMNS[group]
            # A level's share goes to the slot if it has no column yet, or is to have none.
            columns = np.array([*(places[group].get(n, slot) for n in range(count)), slot])
            has_column = (numbers >= 0) & (numbers < count)
            chosen = columns[np.where(has_column, numbers, count).astype(np.intp)]
            out[rows, chosen] += np.where(has_column, weights, slot_value(group, numbers))

    def series(self, values: np.ndarray) -> Any:
        return frames.series_like(self._X, values)
