"""The way into the engine for a dict that brings nothing new, with no Python on it if it can."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

from .._features.design import Design
from .._features.encoder import Reader
from .._features.inputs import PLAIN_TYPES
from . import calls

# For a row that has to be examined, `load` returns False and `predict` this.
NO_FORECAST = (-math.inf,) * calls.FORECAST_SIZE


def cannot_load(x: Any, y: Any, w: Any) -> bool:
    return False


def cannot_predict(x: Any) -> tuple[float, ...]:
    return NO_FORECAST


def loader(row: int, design: Design, reader: Reader | None) -> Callable[..., bool]:
    """`load(x, y, w)`, which packs a row at that address."""
    return _way(calls.load_one, row, design, reader, False)


def predictor(model: int, design: Design, reader: Reader | None) -> Callable[..., Any]:
    """`predict(x)` for the model at that address."""
    return _way(calls.predict_one, model, design, reader, NO_FORECAST)


def from_list(entry: Any, address: int, design: Design) -> Callable[..., Any]:
    """The entry point for a list of all features' numbers."""
    return functools.partial(
        calls.compiled(entry), address, PLAIN_TYPES, None, len(design.index), -1
    )


def _way(entry: Any, address: int, design: Design, reader: Reader | None, refusal: Any) -> Any:
    keys = list(design.index)
    # A dict that has all the features and no more keys than this has nothing new.
    most = len(keys) if design.takes_new else 1 << 62
    if reader is None and all(type(key) in (str, int) for key in keys):
        return functools.partial(calls.compiled(entry), address, PLAIN_TYPES, keys, len(keys), most)
    call, read = from_list(entry, address, design), reader or (lambda x: [x[key] for key in keys])

    def through_reader(x: Any, *others: Any) -> Any:
        if type(x) is not dict or len(x) > most:
            return refusal
        try:
            numbers = read(x)
        except KeyError:
            return refusal
        return call(numbers, *others)

    return through_reader
