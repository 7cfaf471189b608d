"""What a parameter has learned, by name and in the user's units."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from river.utils import pretty

from .._features.design import Column
from .._native.lanes import LANES
from . import calls, effects
from .core import Core
from .solver.descent import effective_rows


def columns_in_use(core: Core, k: int) -> dict[int, Column]:
    """By position, without the columns that a spline with tied knots has no use for.

    Nor has a category or a date any use for its own column, which is always 0.
    """
    tables = dict(zip(core.design.spline_start, core.model.splines, strict=True))
    return {
        j: column
        for j, column in enumerate(core.design.columns[k])
        if (column.part is None or tables[column.feature].table[:, column.part].any())
        and (column.term or column.marks_unknown or column.feature not in core.design.terms)
    }


def coefficients(core: Core, k: int, levels: effects.Levels) -> dict[Hashable, float]:
    beta = core.model.parameters[k].regression.fit.beta
    found = {column.name: float(beta[j]) + 0.0 for j, column in columns_in_use(core, k).items()}
    return effects.in_order(core, k, levels, found | effects.entries(core, k, levels))


def intercept(core: Core, k: int) -> float:
    problem = core.model.parameters[k].regression
    return float(problem.moments.mean_z - problem.moments.mean @ problem.fit.beta)


def path(core: Core, k: int) -> dict[str, Any]:
    copy = Core.restored(core.blueprint, core.dump())
    problem = copy.model.parameters[k].regression
    problem.candidate.resize(problem.width)
    table = np.zeros((problem.n_levels, calls.PATH_HEADER + problem.width + LANES))
    calls.compiled(calls.trace_path)(copy.model.address, k, table.ctypes.data, table.shape[1])
    columns = columns_in_use(core, k).items()
    return {
        "strengths": table[:, 0],
        "degrees_of_freedom": table[:, 1],
        "criterion": table[:, 2],
        "coefficients": {column.name: table[:, calls.PATH_HEADER + j] for j, column in columns},
        "chosen": problem.fit.level,
    }


def design_of(core: Core, k: int, features: np.ndarray) -> np.ndarray:
    # Counting from the end, as a mark's negative source does, finds the features reversed.
    columns = np.hstack([core.expanded(features), np.isnan(features)[:, ::-1]])
    return columns[:, core.model.parameters[k].source]


def effect(core: Core, k: int, feature: Hashable, features: np.ndarray) -> np.ndarray:
    """What one feature adds to the predictor, for rows of features."""
    problem = core.model.parameters[k].regression
    own = [j for j, column in enumerate(core.design.columns[k]) if column.feature == feature]
    design = design_of(core, k, features)[:, own]
    in_tables = effects.table_effects(core, k, features)
    total: Any = sum(values for slot, values in in_tables.items() if slot.feature == feature)
    total -= effects.mean_table_effect(core, k, feature)
    return (design - problem.moments.mean[own]) @ problem.fit.beta[own] + total


def contributions(
    core: Core, k: int, values: Sequence[float], levels: effects.Levels, decimals: int
) -> str:
    parameter = core.model.parameters[k]
    features, beta = np.array([values]), parameter.regression.fit.beta
    row, design = core.expanded(features)[0], design_of(core, k, features)[0]
    terms = [("Intercept", 1.0, intercept(core, k))]
    columns = columns_in_use(core, k).items()
    terms += [(str(c.name), design[j], beta[j]) for j, c in columns if design[j] or not c.term]
    for slot, (value,) in effects.table_effects(core, k, features).items():
        if code := features[0, core.design.index[slot]]:
            terms.append((effects.entry_name(slot, code, levels), 1.0, value))
    if parameter.offset_source >= 0:
        terms.append((f"{core.design.offsets[k]} (offset)", row[parameter.offset_source], 1.0))
    terms.sort(key=lambda term: -abs(term[1] * term[2]))
    numbers = [(value, weight, value * weight) for _, value, weight in terms]
    cells = [[f"{n + 0.0:.{decimals}f}" for n in column] for column in zip(*numbers, strict=True)]
    return pretty.print_table(
        ["Name", "Value", "Coefficient", "Contribution"], [[term[0] for term in terms], *cells]
    )


def slopes(core: Core, k: int) -> np.ndarray:
    return core.model.parameters[k].regression.fit.beta.copy()


def n_effective_rows(core: Core, k: int) -> float:
    return effective_rows(core.model.parameters[k].regression)
