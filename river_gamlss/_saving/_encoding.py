"""Turning a model into a JSON document and a list of array buffers.

A node is a JSON scalar or a list `[tag, *parts]`. Mutable things are numbered in the order of
their first visit, and later visits are `["ref", number]`, so what was shared stays shared.
"""

from __future__ import annotations

import collections
import copyreg
import datetime
import enum
import functools
import math
import random
import sys
import types
from collections.abc import Iterable
from typing import Any

import numpy as np
from river.utils import VectorDict

from .._base import Component
from .._base.read_only import ReadOnlyDict, ReadOnlyList
from .._names import reduce_by_name
from . import _names, _values

__all__ = ["ARRAY_KINDS", "encode"]

# Numbers, times and fixed-width text: never pointers to objects.
ARRAY_KINDS = "biufcmMSU"

_SEQUENCES: dict[type, str] = {list: "list", ReadOnlyList: "list", set: "set"}
_MAPPINGS: dict[type, str] = {
    dict: "dict",
    ReadOnlyDict: "dict",
    collections.OrderedDict: "ordereddict",
    collections.Counter: "counter",
}


def encode(model: Any) -> tuple[Any, list[bytes]]:
    encoder = _Encoder()
    try:
        return encoder.node(model), encoder.buffers
    except _UnsavableError as error:
        where = f" (in {' > '.join(encoder.trail)})" if encoder.trail else ""
        raise TypeError(
            f"Cannot save {error}{where}: a saved file holds no code, and only the classes of "
            "river_gamlss, your subclasses of those, River's pipeline steps and plain data. "
            "Nothing was written. Keep that part outside the saved model, or use pickle."
        ) from None
    except RecursionError:
        raise TypeError("Cannot save this model: it is nested too deeply.") from None


class _UnsavableError(Exception):
    """Its message describes the thing that cannot be saved."""


class _Encoder:
    def __init__(self) -> None:
        self.buffers: list[bytes] = []
        self.trail: list[str] = []
        # Holding each object keeps its id from being reused by a temporary state.
        self._seen: dict[int, tuple[int, Any]] = {}
        self._name_of = functools.cache(_names.name_of)

    def node(self, value: Any) -> Any:
        cls = type(value)
        if (
            cls is str
            or cls is bool
            or value is None
            or (cls is float and math.isfinite(value))
            or (cls is int and value.bit_length() < 64)
        ):
            return value
        if cls in _values.BY_TYPE:
            tag, kind = _values.BY_TYPE[cls]
            return [tag, *self._nodes(kind.split(value))]
        if id(value) in self._seen:
            return ["ref", self._seen[id(value)][0]]
        return self._container(value) or self._object(value) or self._other(value)

    def _nodes(self, values: Iterable[Any]) -> list[Any]:
        return [self.node(value) for value in values]

    def _items(self, mapping: dict[Any, Any]) -> list[Any]:
        return [self.node(part) for item in mapping.items() for part in item]

    def _number(self, value: Any) -> None:
        self._seen[id(value)] = len(self._seen), value

    def _container(self, value: Any) -> list[Any] | None:
        cls = type(value)
        if cls in _MAPPINGS:
            self._number(value)
            return [_MAPPINGS[cls], *self._items(value)]
        if cls in _SEQUENCES:
            self._number(value)
            return [_SEQUENCES[cls], *self._nodes(value)]
        if cls is np.ndarray:
            self._number(value)
            return ["array", *self._array(value)]
        if cls is collections.defaultdict:
            self._number(value)
            return ["defaultdict", self.node(value.default_factory), *self._items(value)]
        if cls is collections.deque:
            self._number(value)
            return ["deque", value.maxlen, *self._nodes(value)]
        return None

    def _array(self, array: np.ndarray) -> list[Any]:
        if array.dtype.kind not in ARRAY_KINDS:
            raise _UnsavableError(f"an array of dtype {array.dtype}")
        fortran = array.flags.f_contiguous and not array.flags.c_contiguous
        self.buffers.append(array.tobytes("F" if fortran else "C"))
        return [array.dtype.str, array.shape, "F" if fortran else "C"]

    def _object(self, value: Any) -> list[Any] | None:
        cls = type(value)
        if cls is VectorDict:
            node = ["vectordict", *self._nodes(_vector_parts(value))]
            self._number(value)
            return node
        if not _names.is_stateful(cls) or _names.is_record(cls):
            return None
        self.trail.append(cls.__name__)
        own: Any = cls.__reduce_ex__
        reduce = object.__reduce_ex__ if own is reduce_by_name else own
        try:
            recipe: list[Any] = [*reduce(value, 2), None]
        except (TypeError, AttributeError) as error:
            raise _UnsavableError(f"an object whose state is not available: {error}") from None
        maker, arguments, state, *items = recipe
        if maker is not vars(copyreg)["__newobj__"] or any(item is not None for item in items):
            raise _UnsavableError("an object that is rebuilt by code of its own")
        if isinstance(value, Component) and isinstance(state, dict) and "attributes" in state:
            # What a subclass's constructor made, it can make again.
            own = state["attributes"].items()
            kept = {n: v for n, v in own if not value._is_as_built(n) or _is_savable(v, value)}
            state = {**state, "attributes": kept}
        node = ["object", self._name(cls), self._nodes(arguments[1:])]
        self._number(value)
        node.append(self.node(state))
        self.trail.pop()
        return node

    def _other(self, value: Any) -> list[Any] | None:
        cls = type(value)
        if isinstance(value, enum.Enum):
            return ["enum", self._name(cls), self.node(value.value)]
        if _names.is_record(cls):
            return ["namedtuple", self._name(cls), *self._nodes(value)]
        if isinstance(value, np.generic):
            return ["scalar", *self._array(np.asarray(value))]
        if isinstance(value, type | types.FunctionType | types.BuiltinFunctionType):
            return ["name", self._name(value, allowed=_names.is_factory(value))]
        if cls is functools.partial:
            return ["partial", *self._nodes([value.func, value.args, value.keywords])]
        if cls is types.MethodType and value.__qualname__ in _names.METHODS:
            return ["method", self.node(value.__self__), value.__name__]
        if cls is random.Random:
            self._number(value)
            return ["random", self.node(value.getstate())]
        if cls is np.random.Generator and type(value.bit_generator) is np.random.PCG64:
            self._number(value)
            return ["generator", self.node(value.bit_generator.state)]
        if any(value is getattr(sys.modules.get("pandas"), name, None) for name in ("NA", "NaT")):
            return None
        if (plain := _plain_time(value)) is not None:
            return self.node(plain)
        if (name := _scipy_name(value)) is not None:
            return ["scipy", name]
        raise _UnsavableError(f"an object of class {cls.__module__}.{cls.__qualname__}")

    def _name(self, thing: Any, *, allowed: bool = True) -> str:
        name = self._name_of(thing) if allowed else None
        if name is None:
            kind = "class" if isinstance(thing, type) else "function"
            raise _UnsavableError(f"the {kind} {thing.__module__}.{thing.__qualname__}")
        return name


def _is_savable(attribute: Any, owner: Any) -> bool:
    encoder = _Encoder()
    encoder._number(owner)
    try:
        encoder.node(attribute)
    except _UnsavableError:
        return False
    return True


def _plain_time(value: Any) -> datetime.datetime | datetime.timedelta | None:
    """For a pandas time, the standard library's, if that is the same key in a dict."""
    for method in ("to_pydatetime", "to_pytimedelta"):
        if isinstance(value, datetime.datetime | datetime.timedelta) and hasattr(value, method):
            plain = getattr(value, method)()
            if plain == value and hash(plain) == hash(value):
                return plain
    return None


def _scipy_name(value: Any) -> str | None:
    stats: Any = sys.modules.get("scipy.stats")
    if stats is None or not isinstance(value, stats.rv_continuous | stats.rv_discrete):
        return None
    name = str(vars(value)["name"])
    original = getattr(stats, name, None)
    # A pickled or cloned model holds a copy of scipy's own instance.
    if type(original) is type(value) and all(
        getattr(original, end) == getattr(value, end) for end in ("a", "b")
    ):
        return name
    return None


def _vector_parts(vector: Any) -> tuple[Any, ...]:
    """The data, the default's factory and the mask of River's `VectorDict`."""
    maker, arguments, *state = vector.__reduce__()
    if maker is VectorDict:
        return arguments[:3]
    # In older releases it is a Cython class, whose state is its fields in alphabetical order.
    data, factory, _, mask, *_ = state[0] if state else arguments[2]
    return data, factory, mask
