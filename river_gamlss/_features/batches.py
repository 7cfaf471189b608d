"""A data frame, checked once and then packed for the engine a chunk at a time."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._native.rows import FEATURES, TARGET, WEIGHT
from . import inputs
from .design import Design

# Small enough to stay in the processor's cache, and to let Ctrl-C in between chunks.
CHUNK_CELLS = 1 << 16


class Batch:
    def __init__(self, X: Any, design: Design, largest: float) -> None:
        self.frame = inputs.frame_of(X)
        self.new = design.new_among(self.frame.columns)
        self._features = {
            series.name: inputs.feature_column(series.name, series, largest)
            for series in self.frame.iter_columns()
            if design.takes_new or series.name in design.index
        }
        self._labels: dict[int, np.ndarray] = {}
        self.has_weight = False

    def __len__(self) -> int:
        return len(self.frame)

    def column(
        self,
        name: str,
        values: Any,
        convert: Callable[[Any, str], float],
        is_valid: Callable[[np.ndarray], np.ndarray],
    ) -> np.ndarray:
        """Targets or weights, one a row. `convert` raises the error for what is not valid."""
        if name == "w" and isinstance(values, numbers.Number):
            return np.broadcast_to(convert(values, ""), len(self))
        inputs.require_one_a_row(name, values, len(self))
        column = inputs.column_of(values, convert)
        valid = is_valid(column)
        if not valid.all():
            row = int(np.argmin(valid))
            convert(column[row], inputs.in_row(row))
        return column

    def label(self, targets: np.ndarray, weights: np.ndarray) -> None:
        self._labels = {TARGET: targets, WEIGHT: weights}
        self.has_weight = bool(weights.any())

    def chunks(self, width: int, start: int = 0, stop: int = -1) -> Iterator[tuple[int, int]]:
        stop = len(self) if stop < 0 else stop
        size = max(min(CHUNK_CELLS // width, len(self) // 4), 64)
        return ((first, min(first + size, stop)) for first in range(start, stop, size))

    def pack(self, design: Design, start: int, stop: int) -> np.ndarray:
        rows = np.zeros((stop - start, FEATURES + len(design.index)))
        for position, values in self._labels.items():
            rows[:, position] = values[start:stop]
        for name, values in self._features.items():
            if name in design.index:
                rows[:, FEATURES + design.index[name]] = values[start:stop]
        return rows

    def series(self, values: np.ndarray) -> Any:
        """Of the frame's own kind, and with its index."""
        from river.utils import dataframe

        return dataframe.to_native_series(np.ascontiguousarray(values), name=None, like=self.frame)
