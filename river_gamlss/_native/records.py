"""Records that Python and compiled code both read by field name.

Compiled code reaches a whole model from one address, so a call passes no arrays and counts no
references. Every field is one 8-byte word: a number, or the address of an array or a record.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from typing import Any, ClassVar, Self

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

from .lanes import LANES

BLOCK_ROWS = 16

_RECORDS: dict[str, type[Record]] = {}


class RecordType(types.Type):
    def __init__(self, record: str) -> None:
        super().__init__(name=record)

    @property
    def fields(self) -> dict[str, Field]:
        return _RECORDS[self.name].fields


@dataclasses.dataclass
class Field:
    type: types.Type
    saved: bool = False
    axes: tuple[str, ...] = ()
    slot: int = 0

    def __get__(self, record: Record, owner: Any) -> Any:
        if self.axes:
            return record._array(self)
        if self.type is types.float64:
            return record._reals[self.slot]
        if self.type is types.int64:
            return record._words[self.slot]
        return record._members[self.slot]

    def __set__(self, record: Record, value: Any) -> None:
        if self.type is types.float64:
            record._reals[self.slot] = float(value)
        elif self.type is types.int64:
            record._words[self.slot] = int(value)
        elif self.axes:
            record._array(self)[...] = value
        elif isinstance(value, Record):
            record._point(self.slot, value, value.address)
        else:
            addresses = np.array([member.address for member in value], dtype=np.int64)
            record._point(self.slot, _Members(value, addresses), addresses.ctypes.data)


class _Members(list["Record"]):
    def __init__(self, members: list[Record], addresses: np.ndarray) -> None:
        super().__init__(members)
        self.addresses = addresses


def real(*axes: str, saved: bool = False) -> Any:
    """A float, or an array of them along the axes "width", "height" and "block"."""
    return Field(types.CPointer(types.float64) if axes else types.float64, saved, axes)


def whole(*axes: str, saved: bool = False) -> Any:
    """An integer, or an array of them."""
    return Field(types.CPointer(types.int64) if axes else types.int64, saved, axes)


def one(record: type[Record], *, saved: bool = False) -> Any:
    return Field(RecordType(record.__name__), saved)


def several(record: type[Record], *, saved: bool = False) -> Any:
    return Field(types.CPointer(RecordType(record.__name__)), saved)


class Record:
    """Named numbers and arrays. Rows of arrays are `stride` apart, and zero beyond `width`."""

    fields: ClassVar[dict[str, Field]]
    _arrays: ClassVar[list[Field]]

    width: int = whole()
    height: int = whole()
    stride: int = whole()

    def __init_subclass__(cls) -> None:
        declared = vars(Record) | vars(cls)
        cls.fields = {name: f for name, f in declared.items() if isinstance(f, Field)}
        for slot, field in enumerate(cls.fields.values()):
            field.slot = slot
        cls._arrays = [field for field in cls.fields.values() if field.axes]
        _RECORDS[cls.__name__] = cls

    def __init__(self, width: int = 0, height: int = 0) -> None:
        words = np.zeros(len(self.fields), dtype=np.int64)
        self.address: int = words.ctypes.data
        self._words = words.data
        self._reals = self._words.cast("B").cast("d")
        self._members: dict[int, Any] = {}
        # All arrays share one allocation, which keeps a model cheap to make and small to hold.
        self._memory: np.ndarray = words[:0]
        self._memory_address = 0
        self.resize(width, height)

    def __reduce__(self) -> Any:
        raise TypeError("A record holds addresses: copy what `dump` returns instead.")

    def resize(self, width: int, height: int | None = None) -> Self:
        """Widen the arrays with zeros, or change their height, keeping what fits."""
        height = self.height if height is None else height
        stride = self.stride
        if width > stride:
            stride = _padded(max(width, stride + stride // 4))
        if (stride, height) != (self.stride, self.height):
            old = [self._array(field) for field in self._arrays] if self._memory.size else []
            starts, size = _layout(type(self).__name__, stride, height)
            self._memory = np.zeros(size + LANES)
            self._memory_address = self._memory.ctypes.data
            aligned = self._memory_address + -self._memory_address % (8 * LANES)
            for field, start in zip(self._arrays, starts, strict=True):
                self._words[field.slot] = aligned + 8 * start
            self.width, self.height, self.stride = width, height, stride
            for field, values in zip(self._arrays, old, strict=False):
                new = self._array(field)
                kept = tuple(map(slice, map(min, values.shape, new.shape)))
                new[kept] = values[kept]
        self.width = width
        return self

    def _array(self, field: Field) -> np.ndarray:
        width, height, stride = self._words[:3]
        shape = _shape(field, width, height)
        return np.ndarray(
            shape,
            float if field.type.dtype is types.float64 else np.int64,
            self._memory,
            self._words[field.slot] - self._memory_address,
            (8 * stride, 8)[-len(shape) :],
        )

    def dump(self) -> dict[str, Any]:
        """A copy of the saved fields, free of addresses and padding."""
        return {name: _dump(getattr(self, name)) for name, f in self.fields.items() if f.saved}

    def fill(self, state: dict[str, Any]) -> None:
        """Take over what a record of the same size dumped."""
        for name, field in self.fields.items():
            if not field.saved:
                continue
            current, value = getattr(self, name), state[name]
            if isinstance(current, Record):
                current.fill(value)
            elif isinstance(current, list):
                for member, member_state in zip(current, value, strict=True):
                    member.fill(member_state)
            elif getattr(current, "shape", ()) != getattr(value, "shape", ()):
                raise ValueError(f"The saved state is damaged: {name} has the wrong size.")
            else:
                setattr(self, name, value)

    def clear(self) -> None:
        """Set the saved numbers and arrays to zero."""
        for field in self.fields.values():
            if field.saved:
                field.__set__(self, 0)

    def _point(self, slot: int, target: Any, address: int) -> None:
        self._members[slot] = target
        self._words[slot] = address


def _dump(value: Any) -> Any:
    if isinstance(value, Record):
        return value.dump()
    if isinstance(value, list):
        return [member.dump() for member in value]
    return value.copy() if isinstance(value, np.ndarray) else value


@functools.lru_cache(maxsize=512)
def _layout(record: str, stride: int, height: int) -> tuple[list[int], int]:
    """Where each array starts in a record's memory, and the size of that."""
    sizes = (math.prod(_shape(field, stride, height)) for field in _RECORDS[record]._arrays)
    *starts, size = itertools.accumulate(map(_padded, sizes), initial=0)
    return starts, size


def _shape(field: Field, width: int, height: int) -> list[int]:
    extents = {"width": width, "height": height, "block": min(height, BLOCK_ROWS)}
    return [extents[axis] for axis in field.axes]


def _padded(size: int) -> int:
    return -(-size // LANES) * LANES


register_model(RecordType)(models.OpaqueModel)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> types.Type | None:
        field = record.fields.get(name)
        return field.type if field else None


def _locate(context: Any, builder: Any, record: Any, field: Field) -> Any:
    pointer = context.get_value_type(field.type).as_pointer()
    return builder.bitcast(cgutils.gep(builder, record, 8 * field.slot), pointer)


@lower_getattr_generic(RecordType)
def _read(context: Any, builder: Any, kind: RecordType, record: Any, name: str) -> Any:
    return builder.load(_locate(context, builder, record, kind.fields[name]))


@lower_setattr_generic(RecordType)
def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    field = signature.args[0].fields[name]
    value = context.cast(builder, arguments[1], signature.args[1], field.type)
    builder.store(value, _locate(context, builder, arguments[0], field))
