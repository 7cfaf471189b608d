"""What counts as a number, a frame, a target and a weight."""

from __future__ import annotations

import decimal
import math
import numbers
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from .._native.rows import LARGEST

_NUMBERS = (numbers.Real, decimal.Decimal, np.bool_)
PLAIN_TYPES = frozenset({float, int, bool, *(np.dtype(code).type for code in "?bBhHiIlLqQefd")})


class Labelled:
    """Marks a value from a frame's categorical column, which otherwise acts as it did."""

    __slots__ = ()


class TextLabel(Labelled, str):
    __slots__ = ()


class WholeLabel(Labelled, int):
    __slots__ = ()


class RealLabel(Labelled, float):
    __slots__ = ()


# A value of these types is a level as it stands, if it is equal to one.
LEVEL_TYPES = frozenset({str, int, TextLabel, WholeLabel})


def labelled(value: Any) -> Any:
    number = to_float(value)
    if number != number or value is getattr(sys.modules.get("pandas"), "NaT", None):
        return None
    if number is None:
        return TextLabel(value)
    if isinstance(value, bool | np.bool_):
        return value
    return WholeLabel(value) if isinstance(value, numbers.Integral) else RealLabel(number)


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
    return math.nan if value is np.ma.masked else None


def target_value(y: Any, place: str = "") -> float:
    number = to_float(y)
    if number is None:
        raise TypeError(
            f"The target is {y!r}{place}, which is not a number. Parse text with converters= in "
            "stream.iter_csv."
        )
    return number


def is_weight(weights: Any) -> Any:
    return (weights >= 0) & (weights <= np.float64(LARGEST))


def weight_value(w: Any, place: str = "") -> float:
    number = to_float(w)
    if number is None or not is_weight(number):
        raise ValueError(f"The weight is {w}{place}, but must be finite and not negative.")
    return number


def targets_of(y: Any, count: int) -> np.ndarray:
    """One number for each of `count` rows, and NaN for a missing one, which is not refused here."""
    require_one_a_row("y", y, count)
    return column_of(y, target_value)


def weights_of(w: Any, count: int) -> np.ndarray:
    """One valid weight for each of `count` rows, from None, one number or one for each."""
    if w is None or isinstance(w, numbers.Number):
        return np.broadcast_to(weight_value(1.0 if w is None else w), count)
    require_one_a_row("w", w, count)
    weights = column_of(w, weight_value)
    require_all(is_weight(weights), weights, weight_value)
    return weights


def require_all(is_valid: np.ndarray, column: np.ndarray, refuse: Callable[..., Any]) -> None:
    """Have `refuse(value, place)` raise its error for the first value that is not valid."""
    if not is_valid.all():
        row = int(np.argmin(is_valid))
        refuse(column[row], in_row(row))


def is_matrix(X: Any) -> bool:
    return isinstance(X, np.ndarray) and X.ndim == 2


def frame_of(X: Any) -> Any:
    """As a narwhals frame. For a 2-D array, that takes pandas."""
    import narwhals.stable.v2 as nw

    if is_matrix(X):
        import pandas as pd

        X = pd.DataFrame(X)
    frame = nw.from_native(X, eager_only=True, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        found = f"{X.ndim}-D array" if isinstance(X, np.ndarray) else type(X).__name__
        raise TypeError(
            f"X must be a pandas, polars or pyarrow data frame or a 2-D array, not a {found}."
        )
    return frame


def require_one_a_row(name: str, values: Any, count: int) -> None:
    # These have a length, but iterating gives keys, no order, or characters.
    is_sequence = not isinstance(values, Mapping | Set | str | bytes | bytearray)
    if not is_sequence or not hasattr(values, "__len__") or len(getattr(values, "shape", "1")) != 1:
        raise TypeError(
            f"{name} must be a series or a sequence, with one value for each row, not a "
            f"{type(values).__name__}."
        )
    if len(values) != count:
        raise ValueError(f"X has {count} rows, but {name} has {len(values)}.")


def series_of(values: Any) -> Any:
    import narwhals.stable.v2 as nw

    if isinstance(values, np.ndarray):
        return values
    arrow = sys.modules.get("pyarrow")
    if arrow is not None and isinstance(values, arrow.Array):
        values = arrow.chunked_array([values])
    return nw.from_native(values, series_only=True, pass_through=True)


def numbers_of(values: Any) -> np.ndarray | None:
    """A series or array of a numeric type as an array, with NaN for nulls. Otherwise None."""
    if type(values) is np.ndarray:
        return values if values.dtype.kind in "biuf" and values.ndim == 1 else None
    import narwhals.stable.v2 as nw

    values = series_of(values)
    if isinstance(values, nw.Series):
        dtype = values.dtype
        if dtype == nw.Unknown:  # as pandas' sparse columns are
            values = np.asarray(values.to_native())
        elif dtype.is_integer() or dtype.is_float() or dtype == nw.Boolean:
            values = values.to_numpy()
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biuf" or values.ndim != 1:
        return None
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values


def column_of(values: Any, convert: Callable[[Any, str], float]) -> np.ndarray:
    """A series or sequence as a numeric array, with NaN for nulls and without a needless copy.

    What is not plainly numeric goes through `convert(value, place)`, which may refuse it.
    """
    column = numbers_of(values)
    if column is not None:
        return column
    values = series_of(values)
    cells = values.to_list() if hasattr(values, "to_list") else values
    return np.array([convert(value, in_row(i)) for i, value in enumerate(cells)], dtype=float)


def in_row(position: int) -> str:
    return f" in row {position} of the batch"


def as_mapping(x: Any) -> Mapping[Any, Any]:
    """A row of features. One from `DataFrame.iterrows` has items, but is no mapping."""
    if type(x) is dict or isinstance(x, Mapping):
        return x
    if not hasattr(x, "items"):
        raise TypeError(f"x must be a dict of features, not a {type(x).__name__}.")
    return dict(x.items())
