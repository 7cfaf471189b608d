"""What a parameter has learned of categories and dates, by the user's own names."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._features import terms
from .._features.terms import FIRST_ENTRY
from .core import Core

Levels = Mapping[Hashable, Mapping[Any, int]]
T = TypeVar("T")


class Table(NamedTuple):
    """A group's entries, and last a level that has not been seen."""

    slot: terms.Term
    weights: np.ndarray
    effects: np.ndarray
    deviations: np.ndarray


def range_of(core: Core, feature: Hashable) -> tuple[float, float]:
    inputs, j = core.model.inputs, core.design.index[feature]
    return float(inputs.low[j]), float(inputs.high[j])


def tables(core: Core, k: int) -> Iterator[Table]:
    problem = core.model.parameters[k].regression
    if not problem.moments.weight > 0.0:
        return
    row_weight = problem.row_square / problem.row_weight
    unit = problem.smoothing_unit or row_weight * problem.moments.weight / problem.level_weight
    for slot, group in zip(core.design.groups[k], problem.groups, strict=True):
        weights = np.append(group.weight * problem.retention ** (group.clock - group.updated), 0.0)
        ridge = unit * group.smoothing
        means = group.mean - group.design.rows @ problem.fit.beta[: group.design.width]
        effects = weights * np.append(means, 0.0) / (weights + ridge)
        yield Table(
            slot, weights, effects, np.sqrt((group.dispersion or row_weight) / (weights + ridge))
        )


def entries(core: Core, k: int, levels: Levels, what: str = "effects") -> dict[Hashable, float]:
    """The effects, or the deviations, of the levels that have no column, named as columns are."""
    found: dict[Hashable, float] = {}
    for table in tables(core, k):
        feature, values = table.slot.feature, getattr(table, what).tolist()
        labels = terms.entry_labels(table.slot.group, levels.get(feature, ()))
        for i, label in enumerate(labels):
            if table.slot.group == terms.LEVEL or table.weights[i] > 0.0:
                found[terms.level_name(feature, label)] = values[min(i, len(values) - 1)]
    return found


def level_names(core: Core, k: int, levels: Levels) -> dict[Hashable, list[str]]:
    """By category or date, the names that its terms may have, in the order of a report."""
    found: dict[Hashable, list[str]] = {}
    for feature in dict.fromkeys(slot.feature for slot in core.design.groups[k]):
        cycles = itertools.chain(*terms.KNOTS.values(), *terms.ENTRIES.values())
        labels = terms.sorted_levels(levels[feature]) if feature in levels else cycles
        found[feature] = [terms.level_name(feature, label) for label in labels]
    return found


def in_order(core: Core, k: int, levels: Levels, by_name: dict[Hashable, T]) -> dict[Hashable, T]:
    """Levels come last, and not in the order in which they happened to arrive."""
    last = dict.fromkeys(itertools.chain(*level_names(core, k, levels).values()))
    names = [name for name in by_name if name not in last] + [n for n in last if n in by_name]
    return {name: by_name[name] for name in names}


def entry_name(slot: terms.Term, code: float, levels: Levels) -> str:
    labels, i = terms.entry_labels(slot.group, levels.get(slot.feature, ())), code - FIRST_ENTRY
    return terms.level_name(slot.feature, labels[int(i)] if 0 <= i < len(labels) else "unseen")


def table_effects(
    core: Core, k: int, features: np.ndarray, what: str = "effects"
) -> dict[terms.Term, np.ndarray]:
    """What each table adds to the predictor, or the deviation of that, for rows of features."""
    found = {}
    for table in tables(core, k):
        code = features[:, core.design.index[table.slot]]
        is_entry = (code >= FIRST_ENTRY) & (code - FIRST_ENTRY < len(table.effects))
        positions = np.where(is_entry, code - FIRST_ENTRY, -1).astype(int)
        found[table.slot] = np.minimum(code, 1.0) * getattr(table, what)[positions]
    return found


def mean_table_effect(core: Core, k: int, feature: Hashable) -> float:
    """Over the rows learned."""
    total = sum(t.weights @ t.effects for t in tables(core, k) if t.slot.feature == feature)
    return float(total and total / core.model.parameters[k].regression.moments.weight)
