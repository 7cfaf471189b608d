"""The way into the engine for a dict that brings nothing new, with no Python on it if it can."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any

from .._features.design import Design
from .._features.encoder import Reader
from .._features.inputs import PLAIN_TYPES
from . import calls
from .state import Entrance

NO_FORECAST = (-math.inf,) * calls.FORECAST_SIZE


def cannot_learn(x: Any, y: Any, w: Any) -> int:
    return calls.UNREAD


def cannot_predict(x: Any) -> tuple[float, ...]:
    return NO_FORECAST


def for_lists(entry: Any, model: int, row: int, design: Design) -> Callable[..., Any]:
    """`calls.learn_one` or `calls.predict_one`, for a list of all features' numbers."""
    return _bound(entry, model, row, list(design.index), -1)


def for_dicts(entry: Any, model: int, row: int, design: Design, reader: Reader | None) -> Any:
    """The same for a user's row."""
    keys = list(design.index)
    most_keys = len(keys) if design.takes_new else sys.maxsize
    if reader is None and all(type(key) in (str, int) for key in keys):
        return _bound(entry, model, row, keys, most_keys)
    call, read = for_lists(entry, model, row, design), reader or (lambda x: [x[k] for k in keys])
    refusal = calls.UNREAD if entry is calls.learn_one else NO_FORECAST

    def through_reader(x: Any, *others: Any) -> Any:
        if type(x) is not dict or len(x) > most_keys:
            return refusal
        try:
            numbers = read(x)
        except KeyError:
            return refusal
        return call(numbers, *others)

    return through_reader


def _bound(entry: Any, model: int, row: int, keys: list[Any], most_keys: int) -> Any:
    entrance = Entrance()
    entrance.model, entrance.row, entrance.kinds = model, row, id(PLAIN_TYPES)
    entrance.keys, entrance.n_features, entrance.most_keys = id(keys), len(keys), most_keys
    if entry is calls.learn_one:
        entrance.learn = calls.engine().address
    call, address = calls.compiled(entry), entrance.address

    # Compiled code is held through functions, where River's count of a model's memory stops.
    def learn(x: Any, y: Any, w: Any, _kept_alive: Any = (entrance, keys)) -> Any:
        return call(address, x, y, w)

    def predict(x: Any, _kept_alive: Any = (entrance, keys)) -> Any:
        return call(address, x)

    return learn if entry is calls.learn_one else predict
