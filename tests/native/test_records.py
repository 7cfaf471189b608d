"""Records as Python sees them: their copies, their snapshots and their growth."""

import ctypes

import numpy as np

from river_gamlss._native.records import PackedRecord, Record, one, real, several, whole


class Leaf(Record):
    total = real(saved=True)
    table = real("height", "width", saved=True)
    counts = whole("width", saved=True)


class Trunk(Record):
    first = one(Leaf, saved=True)
    rest = several(Leaf, saved=True)


def trunk():
    record = Trunk()
    record.first, record.rest = Leaf(3, 2), [Leaf(), Leaf(9, 1)]
    record.first.total, record.first.table = 1.5, [[1, 2, 3], [4, 5, 6]]
    record.rest[1].counts = range(9)
    return record


def as_compiled_code_reads(record):
    """`first.table[1, 0]` and `rest[1].counts[8]`, by their addresses alone."""

    def word(address, position):
        return ctypes.c_int64.from_address(address + 8 * position).value

    first = word(record.address, Trunk.fields["first"].slot)
    table, stride = word(first, Leaf.fields["table"].slot), word(first, Leaf.fields["stride"].slot)
    last = word(word(record.address, Trunk.fields["rest"].slot), 1)
    assert table % 64 == 0
    cell = ctypes.c_double.from_address(table + 8 * stride).value
    return cell, word(word(last, Leaf.fields["counts"].slot), 8)


def disturb(record):
    record.first.resize(20, 3)
    assert record.first.table[:, :4].tolist() == [[1, 2, 3, 0], [4, 5, 6, 0], [0, 0, 0, 0]]
    record.first.total, record.first.table = 0, 7
    record.rest[1].clear()
    record.rest = [Leaf(), Leaf(9, 1)]
    assert as_compiled_code_reads(record) == (7, 0)


def test_a_snapshot_undoes_values_growth_and_new_members():
    record = trunk()
    revert = record.snapshot()
    for _ in range(2):
        disturb(record)
        revert()
        np.testing.assert_equal(record.dump(), trunk().dump())
        assert as_compiled_code_reads(record) == (4, 8)


def test_a_packed_copy_shares_no_memory():
    record = trunk()
    packed = PackedRecord(record)
    disturb(record)
    disturb(packed.unpacked())
    other = packed.unpacked()
    np.testing.assert_equal(other.dump(), trunk().dump())
    assert as_compiled_code_reads(other) == (4, 8)
