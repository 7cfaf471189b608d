"""Long frames, which have a row for each series and time: reading them, and writing forecasts."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._features import inputs
from .._models.groups import Keys, only_columns
from .clock import Clock
from .columns import Columns
from .panel import SINCE, STAMP

# More missing steps than this in one frame are a mistyped time rather than a gap.
MOST_FILLED = 10_000_000


class LongFrame:
    """Its rows by series: `order` lists them series after series, and `counts` says how many."""

    def __init__(self, native: Any, by: Any, needed: Mapping[str, Hashable | None]) -> None:
        self.frame = frame = nw.from_native(native, eager_only=True, pass_through=True)
        if not isinstance(frame, nw.DataFrame):
            raise TypeError(
                f"Expected a pandas, polars or pyarrow data frame, not a {type(native).__name__}. "
                'Plain values go in as pandas.DataFrame({"y": values}).'
            )
        self._keys = None if by is None else Keys(by)
        self.by = [] if self._keys is None else self._keys.columns
        self._taken = [*self.by, *(name for name in needed.values() if name is not None)]
        for role, name in needed.items():
            if name is not None and name not in frame.columns:
                shown = ", ".join(map(repr, frame.columns[:20]))
                is_index = name in getattr(nw.maybe_get_index(frame), "names", ())
                raise ValueError(
                    f"The {role} {name!r} is not among the frame's columns: {shown}."
                    + " It is in the index: pass frame.reset_index()." * is_index
                )
        if len(set(self._taken)) < len(self._taken):
            raise ValueError("The target, the time and the series' keys must be different columns.")
        if self._keys is not None:
            groups = self._keys.split(frame)
        else:
            groups = {None: np.arange(len(frame))} if len(frame) else {}
        self.keys = list(groups)
        self.counts = np.array([len(rows) for rows in groups.values()], dtype=np.int64)
        self.order = np.concatenate([*groups.values(), np.empty(0, dtype=np.int64)])
        self.starts = np.cumsum(self.counts) - self.counts
        self.ends = self.starts + self.counts - 1
        self.series = np.empty(len(frame), dtype=np.int64)
        self.series[self.order] = np.repeat(np.arange(len(groups)), self.counts)

    def name_row(self, row: int) -> str:
        series = f" (series {self.keys[self.series[row]]!r})" if self.by else ""
        return f"row {row}{series}"

    def others(self) -> Any:
        """The frame of covariates, or None."""
        names = [name for name in self.frame.columns if name not in self._taken]
        return only_columns(self.frame, names).to_native() if names else None

    def targets(self, name: Hashable) -> np.ndarray:
        column = self.frame.get_column(name).to_native()
        return np.asarray(inputs.column_of(column, inputs.target_value), dtype=float)

    def places(self) -> np.ndarray:
        """Each row's place in its series, from 0."""
        places = np.empty(len(self.order), dtype=np.int64)
        places[self.order] = np.arange(len(self.order)) - np.repeat(self.starts, self.counts)
        return places

    def rows_ahead(self, horizon: int) -> np.ndarray:
        """Of a frame of the future: its rows by series and step."""
        if np.any(self.counts < horizon):
            short = int(np.argmin(self.counts))
            whose = f" for series {self.keys[short]!r}" if self.by else ""
            raise ValueError(
                f"future has {self.counts[short]} rows{whose}, but the horizon is {horizon}."
            )
        return self.order[self.starts[:, None] + np.arange(horizon)]

    def covariates_ahead(self, columns: Columns, horizon: int) -> dict[Hashable, np.ndarray]:
        for name in columns.places:
            if name not in self.frame.columns:
                raise ValueError(f"future lacks the covariate {name!r}. Nulls stand for unknown.")
        rows = self.rows_ahead(horizon)
        values = columns.schema.read_frame(self.frame.to_native(), columns.places)[0]
        return {name: column[rows] for name, column in values.items()}

    def gaps(
        self, clock: Clock, stamps: np.ndarray, latest: np.ndarray, seasons: Sequence[int]
    ) -> tuple[Clock, np.ndarray]:
        """The steps that are missing before each row, given the series' rows of `Panel.stamps`."""
        before, since = np.empty_like(stamps), np.zeros_like(stamps)
        before[self.order[1:]] = stamps[self.order[:-1]]
        firsts = self.order[self.starts]
        before[firsts], since[firsts] = latest[:, STAMP], latest[:, SINCE]
        rows = np.flatnonzero(since >= 0)

        def refuse(is_wrong: np.ndarray, problem: str) -> None:
            if is_wrong.any():
                row = rows[np.argmax(is_wrong)]
                problem = problem.format(clock.show(before[row]))
                time = clock.show(stamps[row])
                raise ValueError(f"The time {time} in {self.name_row(row)} {problem}")

        first, second = before[rows], stamps[rows]
        refuse(second == first, "is doubled. A series takes one value for each time.")
        refuse(second < first, "is out of order: it comes after {}. Sort the rows by time.")
        clock = clock.fitted(first, second, seasons)
        steps = clock.steps(first, second)
        refuse(
            steps < 0,
            f"is no whole number of steps of {clock.describe_step()} after {{}}. Round the times "
            "to a regular step.",
        )
        refuse(steps <= since[rows], "has been learned already, by rows without a time after {}.")
        gaps = np.zeros_like(stamps)
        gaps[rows] = steps - since[rows] - 1
        if gaps.sum(dtype=float) > MOST_FILLED:
            refuse(gaps[rows] == gaps.max(), f"leaves {gaps.max():,} steps missing after {{}}.")
        return clock, gaps


def key_columns(by: Any, keys: Sequence[Any], rows: np.ndarray, backend: Any) -> list[Any]:
    """Names and series, for a frame whose row i belongs to `keys[rows[i]]`."""
    if by is None:
        return []
    reader = Keys(by)
    parts = [reader.parts(key) for key in keys]
    if any(type(part) is not tuple or len(part) != len(reader.columns) for part in parts):
        raise ValueError(f"The series are named by {by!r}, but not all of their keys fit that.")
    return [
        (name, nw.new_series("key", [part[j] for part in parts], backend=backend)[rows])
        for j, name in enumerate(reader.columns)
    ]


def frame_from(columns: Sequence[tuple[Any, Any]], backend: Any) -> Any:
    names = [name for name, _ in columns]
    if len(set(names)) < len(names):
        name = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"{name!r} is the name of a column of the result. Rename that column.")
    # Native series, since narwhals' own would lose their time zone here.
    series = {
        name: nw.maybe_reset_index(values).to_native() if isinstance(values, nw.Series) else values
        for name, values in columns
    }
    return nw.from_dict(series, backend=backend).to_native()
