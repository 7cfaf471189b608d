"""A frame as plain arrays, from which the rows of many small groups are cheap to take."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np


class Arrays:
    """Columns by name. This package's models take it wherever they take a frame."""

    __slots__ = ("columns", "length")

    def __init__(self, columns: dict[Hashable, np.ndarray], length: int) -> None:
        self.columns, self.length = columns, length

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, rows: slice | np.ndarray) -> Arrays:
        length = len(range(self.length)[rows] if isinstance(rows, slice) else rows)
        return Arrays({name: values[rows] for name, values in self.columns.items()}, length)

    def followed_by(self, other: Arrays) -> Arrays:
        joined = {n: np.concatenate([v, other.columns[n]]) for n, v in self.columns.items()}
        return Arrays(joined, self.length + other.length)

    def only(self, names: Iterable[Hashable]) -> Arrays:
        return Arrays({name: self.columns[name] for name in names}, self.length)

    def rows(self) -> Iterator[dict[Hashable, Any]]:
        # NumPy's `tolist` would make integers of times in nanoseconds.
        cells = [list(v) if v.dtype.kind in "Mm" else v.tolist() for v in self.columns.values()]
        rows = zip(*cells, strict=True) if cells else itertools.repeat((), self.length)
        return (dict(zip(self.columns, row, strict=True)) for row in rows)
