"""The columns and rows of a data frame of any library, or of a 2-D array."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Container, Hashable, Iterable, Iterator
from typing import Any

import numpy as np

from . import calendar, inputs
from .arrays import Arrays
from .values import DURATION, NUMBER, TIME


def columns_of(X: Any, only: Container[Hashable] | None = None) -> dict[Hashable, Any]:
    """By name, as arrays or narwhals series. An array's columns are numbered."""
    names = [name for name in names_of(X) if only is None or name in only]
    if type(X) is Arrays:
        return {name: X.columns[name] for name in names}
    if inputs.is_matrix(X):
        matrix: Any = X if np.ma.isMaskedArray(X) else np.asarray(X)
        return {name: matrix[:, name] for name in names}
    if not _is_pandas(X):
        frame = inputs.frame_of(X)
        return {name: frame.get_column(name) for name in names}
    # Wrapping a column takes far longer than reading a short one.
    columns = {}
    for name in names:
        series = X[name]
        is_plain = isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf"
        columns[name] = series.to_numpy() if is_plain else inputs.series_of(series)
    return columns


def _is_pandas(X: Any) -> bool:
    """And its names are unique. Asking narwhals, which refuses the others, takes far longer."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(X, pandas.DataFrame) and X.columns.is_unique


def names_of(X: Any) -> Iterable[Hashable]:
    if type(X) is Arrays:
        return X.columns
    if _is_pandas(X):
        return X.columns.tolist()
    return range(X.shape[1]) if inputs.is_matrix(X) else inputs.frame_of(X).columns


def length_of(X: Any) -> int:
    is_sized = type(X) is Arrays or inputs.is_matrix(X) or _is_pandas(X)
    return len(X if is_sized else inputs.frame_of(X))


def rows_of(X: Any) -> Iterator[dict[Hashable, Any]]:
    """Dicts that a model reads as it would the frame: a categorical column stays one."""
    columns = {name: objects_of(series) for name, series in columns_of(X).items()}
    rows = zip(*columns.values(), strict=True) if columns else itertools.repeat((), length_of(X))
    return (dict(zip(columns, row, strict=True)) for row in rows)


def arrays_of(X: Any, names: Iterable[Hashable], *, as_given: bool) -> Arrays:
    """Some columns. Unless `as_given`, nulls become NaN, and times NumPy's, without their zone."""
    columns = columns_of(X)
    return Arrays({name: _array_of(columns[name], as_given) for name in names}, length_of(X))


def _array_of(series: Any, as_given: bool) -> np.ndarray:
    if type(series) is np.ndarray:
        return series
    array = inputs.numbers_of(series)
    if array is None and not as_given:
        array = _times_of(series)
    if array is None or (as_given and np.isnan(array).any()):
        return np.fromiter(objects_of(series), dtype=object, count=len(series))
    return array


class FirstRow:
    """Its values, which are only fetched if they are asked for."""

    def __init__(self, X: Any) -> None:
        self._X = X

    def __iter__(self) -> Iterator[Any]:
        return (cell for column in columns_of(self._X).values() for cell in objects_of(column[:1]))


def series_like(X: Any, values: np.ndarray, name: str | None = None) -> Any:
    """Of the frame's own kind and with its index, or for an array an array."""
    import narwhals.stable.v2 as nw

    values = np.ascontiguousarray(values)
    if type(X) is Arrays or inputs.is_matrix(X):
        return values
    if _is_pandas(X):
        return sys.modules["pandas"].Series(values, index=X.index, name=name)
    frame = inputs.frame_of(X)
    # Every library takes None for a name.
    series = nw.new_series(name, values, backend=frame.implementation)  # type: ignore[arg-type]
    return with_index_of(frame, series.to_native())


def frame_like(X: Any, columns: dict[Any, np.ndarray]) -> Any:
    """Of the frame's own kind and with its index. Only pandas takes names that are not text."""
    import narwhals.stable.v2 as nw

    frame = inputs.frame_of(X)
    if not frame.implementation.is_pandas_like():
        columns = {str(name): values for name, values in columns.items()}
    return with_index_of(frame, nw.from_dict(columns, backend=frame.implementation).to_native())


def with_index_of(frame: Any, native: Any) -> Any:
    import narwhals.stable.v2 as nw

    if (index := nw.maybe_get_index(frame)) is not None:
        native.index = index
    return native


def cells_in(grid: Any) -> tuple[list[Any], tuple[int, ...]]:
    """The values of a series, an array, a list or a single value, and its shape."""
    series = inputs.series_of(grid)
    if hasattr(series, "to_native"):
        return objects_of(series), (len(series),)
    array = grid if isinstance(grid, np.ndarray) else np.array(grid, dtype=object)
    return objects_of(array.ravel()), array.shape


def cells_of(series: Any) -> tuple[str | None, Any]:
    """A column's kind and its numbers where its type settles those, or None and its objects."""
    numbers = inputs.numbers_of(series)
    if numbers is not None:
        return NUMBER, numbers
    if (times := _times_of(series)) is not None:
        return TIME if times.dtype.kind == "M" else DURATION, calendar.seconds_in(times)
    return None, objects_of(series)


def _times_of(series: Any) -> np.ndarray | None:
    import narwhals.stable.v2 as nw

    if isinstance(series, nw.Series) and series.dtype in (nw.Datetime, nw.Date, nw.Duration):
        is_zoned = getattr(series.dtype, "time_zone", None)
        series = (series.dt.replace_time_zone(None) if is_zoned else series).to_numpy()
    return series if type(series) is np.ndarray and series.dtype.kind in "Mm" else None


def objects_of(series: Any) -> list[Any]:
    import narwhals.stable.v2 as nw

    if not isinstance(series, nw.Series):
        # NumPy's `tolist` would make integers of times in nanoseconds.
        return list(series) if series.dtype.kind in "Mm" else series.tolist()
    cells = series.to_list()
    if series.dtype not in (nw.Categorical, nw.Enum):
        return cells
    labels = {cell: inputs.labelled(cell) for cell in set(cells)}
    return [labels[cell] for cell in cells]
