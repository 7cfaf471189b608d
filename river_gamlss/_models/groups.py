"""Rows by key: finding a frame's groups, running them on threads, and saying which one failed."""

from __future__ import annotations

import concurrent.futures
import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NoReturn, TypeVar

import numpy as np
from river import compose

from .._features import inputs

__all__ = [
    "Keys",
    "blame",
    "is_long",
    "is_picker",
    "on_threads",
    "only_columns",
    "peeled",
    "records",
]

Job = TypeVar("Job")
Result = TypeVar("Result")

# With fewer numbers than this, a group spends its time in Python, where threads only queue.
_CELLS_FOR_A_THREAD = 10_000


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
        if not hasattr(x, "items"):
            raise TypeError(f"x must be a dict of features, not a {type(x).__name__}.")
        features = dict(x)
        try:
            key = tuple([features.pop(name) for name in self.columns])
            hash(key)
        except (KeyError, TypeError):
            self.require(list(x), "row")
            self.checked(key if self.is_tuple else key[0])
        return key if self.is_tuple else key[0], features

    def require(self, names: Sequence[Hashable], holder: str) -> None:
        for name in self.columns:
            if name not in names:
                raise ValueError(f"The groups are by {name!r}, which the {holder} does not have.")

    def checked(self, key: Any, place: str = "") -> Any:
        """The key in plain Python values, if it is fit to name a group."""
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
        plain = [v.item() if isinstance(v, np.number | np.str_) else v for v in self.parts(key)]
        return tuple(plain) if self.is_tuple else plain[0]

    def split(
        self, frame: Any, name_row: Callable[[int], str] = "row {}".format
    ) -> dict[Any, np.ndarray]:
        """The positions of each group's rows, with the groups in the order of their first rows."""
        self.require(frame.columns, "frame")
        columns = [frame.get_column(name).to_list() for name in self.columns]
        keys = list(zip(*columns, strict=True)) if self.is_tuple else columns[0]
        try:
            numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        except TypeError:
            for row, key in enumerate(keys):
                self.checked(key, f" in {name_row(row)}")
            raise
        codes = np.fromiter(map(numbers.__getitem__, keys), np.intp, len(keys))
        rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
        return {
            self.checked(key, f" in {name_row(rows[number][0])}"): rows[number]
            for key, number in numbers.items()
        }


def blame(error: Exception, *places: str) -> NoReturn:
    """Raise the error again, saying where it arose."""
    place = "In " + ", ".join(filter(None, places))
    if type(error) in (TypeError, ValueError):
        raise type(error)(f"{place}: {error}").with_traceback(error.__traceback__) from None
    error.add_note(f"{place}.")
    raise error


def is_picker(step: Any) -> bool:
    return type(step) in (compose.Discard, compose.Select)


def peeled(model: Any, names: Iterable[Hashable]) -> tuple[Any, list[Hashable]]:
    """The end of a pipeline that only picks columns, and its columns. Other models stay whole."""
    if type(model) is not compose.Pipeline:
        return model, list(names)
    *steps, last = model.steps.values()
    if not all(map(is_picker, steps)):
        return model, list(names)
    row = dict.fromkeys(names)
    for step in steps:
        row = step.transform_one(row)
    return last, list(row)


def only_columns(frame: Any, names: Sequence[Hashable]) -> Any:
    # By position, since `select` takes only text for a name and pandas allows anything.
    position = {name: j for j, name in enumerate(frame.columns)}
    return frame if list(names) == list(position) else frame[:, [position[n] for n in names]]


def records(frame: Any, names: Sequence[Hashable]) -> list[dict[Hashable, Any]]:
    columns = [frame.get_column(name).to_list() for name in names]
    rows = zip(*columns, strict=True) if columns else [()] * len(frame)
    return [dict(zip(names, row, strict=True)) for row in rows]


def is_long(rows: int, columns: int) -> bool:
    return rows * columns >= _CELLS_FOR_A_THREAD


def on_threads(
    work: Callable[[Job], Result], jobs: Sequence[Job], n_threads: int | None
) -> list[Result]:
    """Results in order, or the first job's error once no thread is at work any more."""
    if n_threads is None:
        usable = getattr(os, "sched_getaffinity", None)
        n_threads = len(usable(0)) if usable else os.cpu_count() or 1
    if min(n_threads, len(jobs)) < 2:
        return [work(job) for job in jobs]
    pool = concurrent.futures.ThreadPoolExecutor(n_threads)
    try:
        return list(pool.map(work, jobs))
    finally:
        pool.shutdown(cancel_futures=True)
