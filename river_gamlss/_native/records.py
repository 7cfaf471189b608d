"""Records that Python and compiled code both read by field name.

Compiled code reaches a whole model from one address, so a call passes no arrays and counts no
references. Every field is one 8-byte word: a number, or the address of an array or a record.
"""

from __future__ import annotations

import array
import ctypes
import dataclasses
import functools
import math
import struct
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import models, register_model

from .lanes import LANES

BLOCK_ROWS = 16

_RECORDS: dict[str, type[Record]] = {}
_NO_MEMORY = np.zeros(0)
_NO_MEMBERS: dict[int, Any] = {}
_read_real, _write_real = struct.Struct("d").unpack_from, struct.Struct("d").pack_into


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


class _Real(Field):
    def __get__(self, record: Record, owner: Any) -> float:
        return _read_real(record._words, 8 * self.slot)[0]

    def __set__(self, record: Record, value: Any) -> None:
        _write_real(record._words, 8 * self.slot, float(value))


class _Whole(Field):
    def __get__(self, record: Record, owner: Any) -> int:
        return record._words[self.slot]

    def __set__(self, record: Record, value: Any) -> None:
        record._words[self.slot] = int(value)


class _Array(Field):
    def __get__(self, record: Record, owner: Any) -> np.ndarray:
        shape, dtype, start, strides = record._layout.views[self.slot]
        return np.ndarray(shape, dtype, record._memory, record._skip + start, strides)

    def __set__(self, record: Record, value: Any) -> None:
        self.__get__(record, None)[...] = value


class _Pointer(Field):
    def __get__(self, record: Record, owner: Any) -> Any:
        return record._members[self.slot]

    def __set__(self, record: Record, value: Any) -> None:
        target = value if isinstance(value, Record) else _Members(value)
        # A new dict, so that snapshots can share the old one.
        record._members = {**record._members, self.slot: target}
        record._words[self.slot] = target.address


class _Members(list["Record"]):
    __slots__ = ("_addresses", "address")

    def __init__(self, members: list[Record]) -> None:
        super().__init__(members)
        self._addresses = array.array("q", [member.address for member in members])
        self.address = self._addresses.buffer_info()[0]


def real(*axes: str, saved: bool = False) -> Any:
    """A float, or an array of them along the axes "width", "height" and "block"."""
    return (
        _Array(types.CPointer(types.float64), saved, axes) if axes else _Real(types.float64, saved)
    )


def whole(*axes: str, saved: bool = False) -> Any:
    """An integer, or an array of them."""
    return _Array(types.CPointer(types.int64), saved, axes) if axes else _Whole(types.int64, saved)


def one(record: type[Record], *, saved: bool = False) -> Any:
    return _Pointer(RecordType(record.__name__), saved)


def several(record: type[Record], *, saved: bool = False) -> Any:
    return _Pointer(types.CPointer(RecordType(record.__name__)), saved)


class Record:
    """Named numbers and arrays. Rows of arrays are `stride` apart, and zero beyond `width`."""

    # A model has dozens of records, and there may be thousands of models.
    __slots__ = ("_layout", "_members", "_memory", "_skip", "_words", "address")

    fields: ClassVar[dict[str, Field]]
    _saved: ClassVar[list[tuple[str, Any]]]

    width: int = whole()
    height: int = whole()
    stride: int = whole()

    def __init_subclass__(cls) -> None:
        declared = vars(Record) | vars(cls)
        cls.fields = {name: f for name, f in declared.items() if isinstance(f, Field)}
        for slot, field in enumerate(cls.fields.values()):
            field.slot = slot
        cls._saved = [(name, field) for name, field in cls.fields.items() if field.saved]
        _RECORDS[cls.__name__] = cls

    def __init__(self, width: int = 0, height: int = 0) -> None:
        self._words = array.array("q", bytes(8 * len(self.fields)))
        self.address: int = self._words.buffer_info()[0]
        self._members: dict[int, Any] = _NO_MEMBERS
        # All arrays share one allocation, and start `_skip` bytes into it, where it is aligned.
        self._memory, self._skip = _NO_MEMORY, 0
        self._layout = _layout(type(self).__name__, 0, 0, 0)
        if width or height:
            self.resize(width, height)

    def __reduce__(self) -> Any:
        raise TypeError("A record holds addresses: copy what `dump` returns instead.")

    def resize(self, width: int, height: int | None = None) -> Self:
        """Widen the arrays with zeros, or change their height, keeping what fits."""
        _, old_height, old_stride = self._words[:3]
        height = old_height if height is None else height
        stride = old_stride
        if width > stride:
            stride = _padded(max(width, stride + stride // 4))
        layout = _layout(type(self).__name__, int(width), int(height), stride)
        if (stride, height) != (old_stride, old_height):
            old = self._arrays() if self._memory.view(np.int64).any() else {}
            self._allocate(layout)
            for slot, new in self._arrays().items() if old else ():
                kept = tuple(map(slice, map(min, old[slot].shape, new.shape)))
                new[kept] = old[slot][kept]
        self._layout, self._words[0], self._words[1], self._words[2] = layout, width, height, stride
        return self

    def _allocate(self, layout: _Layout) -> None:
        if not layout.views:
            return
        memory = np.zeros(layout.size + LANES)
        address = ctypes.addressof(ctypes.c_char.from_buffer(memory.data))
        self._memory, self._skip, self._layout = memory, -address % (8 * LANES), layout
        words, address = self._words, address + self._skip
        for slot, view in layout.views.items():
            words[slot] = address + view[2]

    def _arrays(self) -> dict[int, np.ndarray]:
        return {
            slot: np.ndarray(shape, dtype, self._memory, self._skip + start, strides)
            for slot, (shape, dtype, start, strides) in self._layout.views.items()
        }

    def _tree(self) -> list[Record]:
        """This record and all that it points to."""
        records = [self]
        for record in records:
            for member in record._members.values():
                records += member if type(member) is _Members else (member,)
        return records

    def snapshot(self) -> Callable[[], None]:
        """A function that puts this record and all below it back as they are, at their addresses.

        It copies raw memory, at a small part of the cost of `dump`.
        """
        kept: list[Any] = [
            (r, r._words[:], r._memory.copy(), r._memory, r._skip, r._layout, r._members)
            for r in self._tree()
        ]

        def revert() -> None:
            for record, words, values, *rest in kept:
                record._memory, record._skip, record._layout, record._members = rest
                record._words[:], record._memory[:] = words, values

        return revert

    def dump(self) -> dict[str, Any]:
        """A copy of the saved fields, free of addresses and padding."""
        state = {}
        for name, field in self._saved:
            value, kind = field.__get__(self, None), type(field)
            if kind is _Pointer:
                value = [m.dump() for m in value] if type(value) is _Members else value.dump()
            state[name] = value.copy() if kind is _Array else value
        return state

    def fill(self, state: dict[str, Any]) -> None:
        """Take over what a record of the same size dumped."""
        for name, _ in self._saved:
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
        for _, field in self._saved:
            field.__set__(self, 0)


class PackedRecord:
    """A copy of a record and of all below it, without the zeros that pad their arrays."""

    __slots__ = ("_is_set", "_outline", "_words")

    def __init__(self, record: Record) -> None:
        parts: list[Any] = []
        outline = []
        for each in record._tree():
            start = each._skip // 8
            parts += each._words, each._memory[start : start + each._layout.size]
            members = each._members.items()
            counts = [(slot, len(m) if type(m) is _Members else None) for slot, m in members]
            outline.append((type(each), *counts))
        words = np.frombuffer(b"".join(parts), np.int64)
        is_set = words != 0
        self._words, self._is_set = words[is_set].tobytes(), np.packbits(is_set).tobytes()
        self._outline = _shared(tuple(outline))

    def unpacked(self) -> Any:
        """New records, which point to each other."""
        is_set = np.unpackbits(np.frombuffer(self._is_set, np.uint8)).view(bool)
        words, records, start = np.zeros(len(is_set), np.int64), [], 0
        words[is_set] = np.frombuffer(self._words, np.int64)
        for kind, *_ in self._outline:
            record, middle = kind(), start + len(kind.fields)
            record._words[:] = array.array("q", words[start:middle].tobytes())
            record._allocate(_layout(kind.__name__, *record._words[:3]))
            start, skip, size = middle + record._layout.size, record._skip // 8, record._layout.size
            record._memory[skip : skip + size] = words[middle:start].view(float)
            records.append(record)
        below = iter(records[1:])
        for record, (_, *counts) in zip(records, self._outline, strict=True):
            record._members = {
                slot: next(below) if n is None else _Members([next(below) for _ in range(n)])
                for slot, n in counts
            } or _NO_MEMBERS
            for slot, member in record._members.items():
                record._words[slot] = member.address
        return records[0]


@functools.lru_cache(maxsize=64)
def _shared(value: tuple[Any, ...]) -> tuple[Any, ...]:
    """One object for all that are equal."""
    return value


class _Layout(NamedTuple):
    """The floats that a record's arrays take, and each one's shape, type, start and strides."""

    size: int
    views: dict[int, tuple[list[int], np.dtype, int, tuple[int, ...]]]


@functools.lru_cache(maxsize=4096)
def _layout(record: str, width: int, height: int, stride: int) -> _Layout:
    size, views = 0, {}
    for field in _RECORDS[record].fields.values():
        if field.axes:
            dtype = np.dtype(float if field.type.dtype is types.float64 else np.int64)
            strides = (8 * stride, 8)[-len(field.axes) :]
            views[field.slot] = _shape(field, width, height), dtype, 8 * size, strides
            size += _padded(math.prod(_shape(field, stride, height)))
    return _Layout(size, views)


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
