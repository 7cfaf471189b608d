"""Setting up a parameter's groups, and fitting their tables to a batch of rows."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..._features.design import Design
from ..._features.terms import ENTRIES, FIRST_ENTRY, LEVEL, LEVEL_COLUMNS, Term
from ..._native.rows import FEATURES
from ..state import Group, Model, Regression
from . import tables

# Until there are levels to compare, the prior is worth this many rows: for the location, then for
# the other parameters, of which a row says less.
FIRST_SMOOTHING = (1.0, 10.0)
FIRST_REPEATS = (4.0, 20.0)
# A table grows by this many entries at a time.
GROWTH = 64


def extend(problem: Regression, k: int, design: Design, first: int) -> None:
    """Follow the design of parameter k, whose columns from `first` on are new."""
    slots = design.groups[k]
    if len(slots) > problem.n_groups:
        problem.groups = [
            *problem.groups,
            *(_new_group(k, design, slot) for slot in slots[problem.n_groups :]),
        ]
        problem.n_groups, problem.has_smooth = len(slots), 1
    for j, column in enumerate(design.columns[k][first:], first):
        if column.term is not None:
            g = slots.index(column.term.slot)
            problem.smooth_group[j], problem.penalty_weight[j] = ~g, 0.0
            problem.smoothing[j] = problem.groups[g].smoothing


def _new_group(k: int, design: Design, slot: Term) -> Group:
    group = Group(len(ENTRIES.get(slot.group, ())))
    group.slot, group.feature = design.index[slot], design.index[slot.feature]
    group.smoothing = group.first = FIRST_SMOOTHING[k > 0]
    group.first_repeats = FIRST_REPEATS[k > 0]
    return group


def reserve(model: Model, design: Design, feature: Hashable, n_levels: int) -> None:
    """Give a category's tables an entry for each level that has no column."""
    size = -((LEVEL_COLUMNS - n_levels) // GROWTH) * GROWTH
    if size > 0:
        slot = Term(feature, LEVEL, None)
        for parameter, slots in zip(model.parameters, design.groups, strict=True):
            if (
                slot in slots
                and (group := parameter.regression.groups[slots.index(slot)]).width < size
            ):
                group.resize(size)


def make_room(model: Model, dumped: dict[str, Any]) -> None:
    """For the tables of a saved model."""
    for parameter, saved in zip(model.parameters, dumped["parameters"], strict=True):
        pairs = zip(parameter.regression.groups, saved["regression"]["groups"], strict=True)
        for group, state in pairs:
            if not 0 <= state["n_entries"] <= len(state["weight"]):
                raise ValueError("The saved state is damaged: a table of levels is too short.")
            group.resize(len(state["weight"]))


def all_of(model: Model) -> Sequence[Group]:
    return [group for parameter in model.parameters for group in parameter.regression.groups]


def clear_tables(model: Model) -> None:
    for group in all_of(model):
        group.weight = group.mean = group.updated = 0.0
        group.n_entries = 0


def have_entries_for(model: Model, rows: np.ndarray) -> bool:
    return any((rows[:, FEATURES + group.slot] >= FIRST_ENTRY).any() for group in all_of(model))


def replay(model: Model, rows: np.ndarray) -> np.ndarray:
    """Teach the tables rows in order. Returns each row's weight, then its parameters' shifts."""
    rows, out = np.ascontiguousarray(rows), np.empty((len(rows), 1 + model.n_parameters))
    tables.replay()(model.address, rows.ctypes.data, len(rows), out.ctypes.data)
    for group in all_of(model):
        group.tuned = group.clock
    return out
