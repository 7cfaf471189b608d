"""The columns of a backtest, and the frames that are made of them."""

from __future__ import annotations

import math
import threading
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._features import frames
from .._models import groups as _groups
from ._plan import ROW_SCORES, Columns, Plan

__all__ = ["ResultColumns", "keyed"]


class ResultColumns:
    """The columns for all of a frame's rows, filled in any order."""

    def __init__(self, plan: Plan, count: int) -> None:
        self._plan = plan
        # One large block goes back to the system when it is dropped, and a column that is never
        # touched takes no memory. Separate ones would leave holes among the groups' models.
        names = plan.column_names()
        self._room = dict(zip(names, np.empty((len(names), count)), strict=True))
        self._lock = threading.Lock()
        self.columns: Columns = {}

    def write(self, rows: Any, columns: Columns) -> None:
        for name, values in columns.items():
            self._column(name)[rows] = values

    def _column(self, name: str) -> np.ndarray:
        with self._lock:
            if name not in self.columns:
                self.columns[name] = self._room[name]
                self.columns[name][:] = math.nan
            return self.columns[name]

    def beside(self, frame: Any) -> Any:
        """A native frame of the keys and these columns, with the index of `frame`."""
        columns = {name: self._column(name) for name in self._plan.column_names(self.columns)}
        native = keyed(self._plan, frame, columns, nullable=("observed", *ROW_SCORES))
        return frames.with_index_of(frame, native)


def keyed(plan: Plan, frame: Any, columns: Columns, nullable: tuple[str, ...] = ()) -> Any:
    """A native frame of the keys in `frame` and these columns, numbered from 0."""
    if frame.implementation.is_pandas():
        # A copy of the forecasts would take as much memory as the groups' models do.
        result = nw.from_native(nw.get_native_namespace(frame).DataFrame(columns, copy=False))
    else:
        result = nw.from_dict(columns, backend=frame.implementation)
    if nullable and not frame.implementation.is_pandas_like():
        result = result.with_columns(nw.col(*nullable).fill_nan(None))
    if plan.by:
        keys = nw.maybe_reset_index(_groups.only_columns(frame, plan.by))
        result = nw.concat([keys, result], how="horizontal")
    return result.to_native()
