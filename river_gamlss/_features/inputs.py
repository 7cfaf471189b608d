"""What counts as a number: the rules for features, targets and weights, in dicts and frames."""

from __future__ import annotations

import decimal
import math
import numbers
import sys
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

_NUMBERS = (numbers.Real, decimal.Decimal, np.bool_)
PLAIN_TYPES = frozenset({float, int, bool, *(np.dtype(code).type for code in "?bBhHiIlLqQefd")})


def in_fixed_order(names: Iterable[Hashable]) -> list[Hashable]:
    """The same order whatever that of the dict, also for names of mixed types."""
    return sorted(names, key=lambda name: (not isinstance(name, str), str(name)))


def to_float(value: Any) -> float | None:
    """NaN for an unknown value, and None for what is no number."""
    if type(value) is float:
        return value
    if isinstance(value, _NUMBERS) and not isinstance(value, np.timedelta64):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    if value is None or value is getattr(sys.modules.get("pandas"), "NA", None):
        return math.nan
    return None


def feature_value(name: Hashable, value: Any, largest: float, place: str = "") -> float:
    number = to_float(value)
    if number is None:
        raise TypeError(
            f"Feature {name!r} is {value!r}{place}, which is not a number. Encode categories with "
            "preprocessing.OneHotEncoder, parse text with converters= in stream.iter_csv, or drop "
            "the feature with compose.Discard."
        )
    if abs(number) > largest:
        raise ValueError(
            f"Feature {name!r} is {number!r}{place}, which is too large to compute with. Pass None "
            "for an unknown value, or clip the feature."
        )
    return number


def target_value(y: Any, place: str = "") -> float:
    number = to_float(y)
    if number is None:
        raise TypeError(
            f"The target is {y!r}{place}, which is not a number. Parse text with converters= in "
            "stream.iter_csv."
        )
    return number


def frame_of(X: Any) -> Any:
    import narwhals.stable.v2 as nw

    frame = nw.from_native(X, eager_only=True, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(
            f"X must be a pandas, polars or pyarrow data frame, not a {type(X).__name__}."
        )
    return frame


def require_one_a_row(name: str, values: Any, count: int) -> None:
    if not hasattr(values, "__len__") or len(getattr(values, "shape", "1")) != 1:
        raise TypeError(f"{name} must be a series or a sequence, with one value for each row.")
    if len(values) != count:
        raise ValueError(f"X has {count} rows, but {name} has {len(values)}.")


def column_of(values: Any, convert: Callable[[Any, str], float]) -> np.ndarray:
    """A series or sequence as a numeric array, with NaN for nulls and without a needless copy.

    What is not plainly numeric goes through `convert(value, place)`, which may refuse it.
    """
    import narwhals.stable.v2 as nw

    series = nw.from_native(values, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        dtype = series.dtype
        is_plain = dtype.is_integer() or dtype.is_float() or dtype == nw.Boolean
        values = series.to_numpy() if is_plain else series.to_list()
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf" and values.ndim == 1:
        return values
    return np.array([convert(value, in_row(i)) for i, value in enumerate(values)], dtype=float)


def feature_column(name: Hashable, series: Any, largest: float) -> np.ndarray:
    column = column_of(series, lambda value, place: feature_value(name, value, largest, place))
    if column.dtype.kind == "f" and len(column):
        extremes = float(np.fmin.reduce(column)), float(np.fmax.reduce(column))
        if max(-extremes[0], extremes[1]) > largest:
            row = int(np.argmax(np.abs(column.astype(float)) > largest))
            feature_value(name, column[row], largest, in_row(row))
    return column


def in_row(position: int) -> str:
    return f" in row {position} of the batch"
