"""Standard errors and intervals, by name and in the user's units."""

from __future__ import annotations

import math
import statistics
from collections.abc import Hashable
from typing import Any

import numpy as np

from .. import effects, reports
from ..core import Core
from .sandwich import Estimate, estimate


def _reach(level: float) -> float:
    return statistics.NormalDist().inv_cdf(0.5 + 0.5 * level)


def _about_the_average_level(core: Core, k: int) -> Estimate:
    """Where each row has one of a group's levels, only their differences can be known.

    A shift of all of them belongs to the intercept. Left in their errors, it would hide real
    differences behind the width of the prior.
    """
    values, covariance, is_estimable = estimate(core, k)
    mean, columns = core.model.parameters[k].regression.moments.mean, core.design.columns[k]
    for slot in core.design.groups[k]:
        is_level = [False, *(c.term is not None and c.term.slot == slot for c in columns)]
        is_mark = [False, *(c.marks_unknown and c.feature == slot.feature for c in columns)]
        own, shifted = is_estimable & is_level, is_estimable & np.logical_or(is_level, is_mark)
        if own.any() and abs(mean @ shifted[1:] - 1.0) < 1e-6:
            values[shifted] -= values[own].mean()
            covariance[shifted] -= covariance[own].mean(axis=0)
            covariance[:, shifted] -= covariance[:, own].mean(axis=1, keepdims=True)
    return Estimate(values, covariance, is_estimable)


def standard_errors(core: Core, k: int, levels: effects.Levels) -> dict[Hashable, float]:
    errors = _about_the_average_level(core, k).errors[1:]
    found = {column.name: float(errors[j]) for j, column in reports.columns_in_use(core, k).items()}
    return effects.in_order(core, k, levels, found | effects.entries(core, k, levels, "deviations"))


def coefficient_table(
    core: Core, k: int, levels: effects.Levels, level: float
) -> list[dict[str, Any]]:
    """The intercept, then the terms in the order of `reports.coefficients`."""
    found, problem = _about_the_average_level(core, k), core.model.parameters[k].regression
    value, error = found.of(np.append(1.0, -problem.moments.mean)[None])
    lines: list[tuple[Hashable, Any, Any, Any]]
    lines = [("intercept", reports.intercept(core, k), value[0], error[0])]
    values, errors, beta = found.values[1:], found.errors[1:], problem.fit.beta
    for j, column in reports.columns_in_use(core, k).items():
        lines.append((column.name, beta[j], values[j], errors[j]))
    deviations = effects.entries(core, k, levels, "deviations")
    for name, effect in effects.entries(core, k, levels).items():
        lines.append((name, effect, effect, deviations[name]))
    lines[1:] = effects.in_order(core, k, levels, {line[0]: line for line in lines[1:]}).values()
    return [
        {
            "term": term,
            "coefficient": float(used) + 0.0,
            "error": float(error),
            "low": float(value - _reach(level) * error),
            "high": float(value + _reach(level) * error),
            "p": math.erfc(abs(value) / error / math.sqrt(2.0)) if error > 0.0 else math.nan,
        }
        for term, used, value, error in lines
    ]


def effect_band(
    core: Core, k: int, feature: Hashable, features: np.ndarray, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """For rows of features. It is stretched where the penalised effect would lie outside."""
    problem = core.model.parameters[k].regression
    is_own = np.array([column.feature == feature for column in core.design.columns[k]])
    centred = (reports.design_of(core, k, features) - problem.moments.mean) * is_own
    values, errors = estimate(core, k).of(np.insert(centred, 0, 0.0, axis=1))
    used = reports.effect(core, k, feature, features)
    values += used - centred @ problem.fit.beta
    for slot, deviations in effects.table_effects(core, k, features, "deviations").items():
        errors = np.hypot(errors, deviations) if slot.feature == feature else errors
    reach = _reach(level) * errors
    return np.minimum(values - reach, used), np.maximum(values + reach, used)
