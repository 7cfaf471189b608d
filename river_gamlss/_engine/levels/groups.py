"""Setting up a parameter's groups, and fitting their tables to a batch of rows."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..._features.design import Design
from ..._features.terms import ENTRIES, FIRST_ENTRY, LEVEL, LEVEL_COLUMNS, Term
from ..._native.rows import FEATURES
from ..state import Group, Model, Regression, Rows
from . import tables

# Until there are levels to compare, the prior is worth this many rows: for the location, then for
# the other parameters, of which a row says less.
FIRST_SMOOTHING = (1.0, 10.0)
FIRST_REPEATS = (4.0, 200.0)
# A table grows by an eighth or so, and by at least this many entries.
LEAST_GROWTH = 64


def extend(problem: Regression, k: int, design: Design, first: int) -> None:
    """Follow the design of parameter k, whose columns from `first` on are new."""
    slots = design.groups[k]
    if len(slots) > problem.n_groups:
        problem.groups = [
            *problem.groups,
            *(_new_group(k, design, slot) for slot in slots[problem.n_groups :]),
        ]
        problem.n_groups, problem.has_smooth = len(slots), 1
        problem.between = Rows(0, 1)
    if k == 0 and slots:
        problem.between.resize(problem.width)
        for slot, group in zip(slots, problem.groups, strict=True):
            # A calendar's entries only refine its hours' columns, which slopes already allow for.
            if slot.group == LEVEL:
                group.design.resize(problem.width)
    for j, column in enumerate(design.columns[k][first:], first):
        if column.term is not None:
            g = slots.index(column.term.slot)
            problem.smooth_group[j], problem.penalty_weight[j] = ~g, 0.0
            problem.smoothing[j] = problem.groups[g].smoothing


def _new_group(k: int, design: Design, slot: Term) -> Group:
    group = Group(len(ENTRIES.get(slot.group, ())))
    group.design = Rows(0, group.width)
    group.slot, group.feature = design.index[slot], design.index[slot.feature]
    group.smoothing = group.first = FIRST_SMOOTHING[k > 0]
    group.first_repeats = FIRST_REPEATS[k > 0]
    return group


def reserve(model: Model, design: Design, feature: Hashable, n_levels: int) -> None:
    """Give a category's tables an entry for each level that has no column."""
    step = max(LEAST_GROWTH, 1 << n_levels.bit_length() >> 4)
    size = -((LEVEL_COLUMNS - n_levels) // step) * step
    if size > 0:
        slot = Term(feature, LEVEL, None)
        for parameter, slots in zip(model.parameters, design.groups, strict=True):
            if (
                slot in slots
                and (group := parameter.regression.groups[slots.index(slot)]).width < size
            ):
                _resize(group, size)


def _resize(group: Group, size: int) -> None:
    group.resize(size)
    group.design.resize(group.design.width, size)


def make_room(model: Model, dumped: dict[str, Any]) -> None:
    """For the tables of a saved model."""
    for parameter, saved in zip(model.parameters, dumped["parameters"], strict=True):
        pairs = zip(parameter.regression.groups, saved["regression"]["groups"], strict=True)
        for group, state in pairs:
            if not 0 <= state["n_entries"] <= len(state["weight"]):
                raise ValueError("The saved state is damaged: a table of levels is too short.")
            _resize(group, len(state["weight"]))


def all_of(model: Model) -> Sequence[Group]:
    return [group for parameter in model.parameters for group in parameter.regression.groups]


def clear_tables(model: Model) -> None:
    for group in all_of(model):
        group.weight[:] = group.mean[:] = group.updated[:] = group.design.rows[:] = 0.0
        group.n_entries = 0


def have_entries_for(model: Model, rows: np.ndarray) -> bool:
    return any((rows[:, FEATURES + group.slot] >= FIRST_ENTRY).any() for group in all_of(model))


def replay(model: Model, rows: np.ndarray) -> np.ndarray:
    """Teach the tables rows in order.

    Returns each row's weight, its parameters' shifts, and the location's `between`.
    """
    size = 1 + model.n_parameters + model.parameters[0].width
    rows, out = np.ascontiguousarray(rows), np.zeros((len(rows), size))
    tables.replay()(model.address, rows.ctypes.data, len(rows), out.ctypes.data)
    for group in all_of(model):
        group.tuned = group.clock
    return out


def hold(model: Model, levels: np.ndarray | None) -> None:
    """For a joint fit, what `replay` returned of its rows. None is for rows that have no entry."""
    problem = model.parameters[0].regression
    if problem.n_groups:
        problem.between = Rows(problem.width, 1 if levels is None else len(levels))
        if levels is not None:
            problem.between.rows = levels[:, 1 + model.n_parameters :]
