"""Rows by key: finding a frame's groups, and saying which one failed."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from .._features import frames, inputs

__all__ = ["Groups", "Keys", "each_of", "only_columns", "raise_at"]

_SIMPLE = frozenset({str, int, datetime.date})


class Keys:
    """How a row's key is read: one column gives its value, and a list of them a tuple."""

    def __init__(self, by: Any) -> None:
        self.is_tuple = isinstance(by, list | tuple)
        self.columns: list[Hashable] = list(by) if self.is_tuple else [by]
        are_names = all(isinstance(name, Hashable) and name is not None for name in self.columns)
        if not (self.columns and are_names and len(set(self.columns)) == len(self.columns)):
            raise ValueError(f"by must be a column's name or a list of different ones, not {by!r}.")

    def parts(self, key: Any) -> tuple[Any, ...]:
        return key if self.is_tuple else (key,)

    def label(self, key: Any) -> str:
        pairs = zip(self.columns, self.parts(key), strict=True)
        return "group " + ", ".join(f"{name}={value!r}" for name, value in pairs)

    def of_row(self, x: Mapping[Any, Any]) -> tuple[Any, dict[Any, Any]]:
        """The key, and the other features."""
        if type(x) is not dict:
            x = inputs.as_mapping(x)
        features = dict(x)
        try:
            key = tuple([features.pop(name) for name in self.columns])
            hash(key)
        except (KeyError, TypeError):
            self.require(list(x), "row")
            self.checked(key if self.is_tuple else key[0])
        if not _SIMPLE.issuperset(map(type, key)):
            key = tuple(map(_unambiguous, key))
        return key if self.is_tuple else key[0], features

    def label_at(self, frame: Any, row: int) -> str:
        return self.label(self.of_row(next(frames.rows_of(frame[[row]])))[0])

    def require(self, names: Sequence[Hashable], holder: str) -> None:
        for name in self.columns:
            if name not in names:
                raise ValueError(f"The groups are by {name!r}, which the {holder} does not have.")

    def checked(self, key: Any, place: str = "") -> Any:
        """The key in plain Python values, if it is fit to name a group."""
        if _SIMPLE.issuperset(map(type, self.parts(key))):
            return key
        for name, value in zip(self.columns, self.parts(key), strict=True):
            try:
                hash(value)
            except TypeError:
                raise TypeError(
                    f"The key {name!r} is {value!r}{place}, which cannot name a group. Use text, "
                    "a number or a date."
                ) from None
            number = inputs.to_float(value)
            if number != number or value != value:
                raise ValueError(
                    f"The key {name!r} is missing{place}. Drop such rows, or give them a key of "
                    'their own, such as "unknown".'
                )
        plain = [_unambiguous(_plain(value)) for value in self.parts(key)]
        return tuple(plain) if self.is_tuple else plain[0]

    def split(
        self, frame: Any, name_row: Callable[[int], str] = "row {}".format
    ) -> dict[Any, np.ndarray]:
        """The positions of each group's rows, with the groups in the order of their first rows."""
        self.require(frame.columns, "frame")
        columns = [_cells(frame.get_column(name)) for name in self.columns]
        keys = list(zip(*columns, strict=True)) if self.is_tuple else columns[0]
        try:
            numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        except TypeError:
            for row, key in enumerate(keys):
                self.checked(key, f" in {name_row(row)}")
            raise
        codes = np.fromiter(map(numbers.__getitem__, keys), np.intp, len(keys))
        order, ends = np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)).tolist()
        return {
            self.checked(key, f" in {name_row(order[start])}"): order[start:stop]
            for key, start, stop in zip(numbers, [0, *ends], ends, strict=False)
        }


class Groups(Mapping[Any, Any]):
    """A view of the models by key, in which a time finds its group however it is written."""

    def __init__(self, models: dict[Any, Any]) -> None:
        self._models = models

    def __getitem__(self, key: Any) -> Any:
        is_tuple = isinstance(key, tuple)
        return self._models[tuple(map(_unambiguous, key)) if is_tuple else _unambiguous(key)]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._models)

    def __reversed__(self) -> Iterator[Any]:
        return reversed(self._models)

    def __len__(self) -> int:
        return len(self._models)

    def __repr__(self) -> str:
        return repr(self._models)

    def copy(self) -> dict[Any, Any]:
        """As a dict."""
        return self._models.copy()


def _plain(value: Any) -> Any:
    if isinstance(value, np.number | np.str_):
        return value.item()
    if isinstance(value, inputs.Labelled):
        return type(value).__bases__[-1](value)
    return value


def _unambiguous(value: Any) -> Any:
    """A time of the hour that the autumn repeats gets its fixed offset in place of its zone.

    Python takes the two for equal within a zone, and neither for equal to any time of another.
    """
    if not isinstance(value, datetime.datetime) or value.tzinfo is None:
        return value
    offset = value.utcoffset()
    if offset is None or value.replace(fold=1 - value.fold).utcoffset() == offset:
        return value
    return value.astimezone(datetime.timezone(offset))


def _cells(series: Any) -> list[Any]:
    cells = series.to_list()
    if _SIMPLE.issuperset(map(type, cells)):
        return cells
    return [_unambiguous(cell) if getattr(cell, "fold", 0) else cell for cell in cells]


def raise_at(error: BaseException, *places: str) -> NoReturn:
    """Raise the error again, saying where it arose."""
    if not isinstance(error, Exception):
        raise error
    place = "In " + ", ".join(filter(None, places))
    if type(error) in (TypeError, ValueError):
        raise type(error)(f"{place}: {error}").with_traceback(error.__traceback__) from None
    error.add_note(f"{place}.")
    raise error


def each_of(values: Any, convert: Callable[[Any], Any], place: Callable[[int], str]) -> list[Any]:
    """The values converted. An error says where the row at fault is."""
    converted: list[Any] = []
    try:
        converted.extend(map(convert, frames.cells_in(values)[0]))
    except (TypeError, ValueError) as error:
        raise_at(error, place(len(converted)))
    return converted


def only_columns(frame: Any, names: Sequence[Hashable]) -> Any:
    # By position, since `select` takes only text for a name and pandas allows anything.
    position = {name: j for j, name in enumerate(frame.columns)}
    return frame if list(names) == list(position) else frame[:, [position[n] for n in names]]
