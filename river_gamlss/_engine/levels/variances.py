"""Estimating each group's variance by restricted maximum likelihood.

Each call is one step of the fixed point of Schall (Biometrika, 1991): the variance is the sum of
the squared effects over their degrees of freedom. Only rows that repeat a level can tell that
variance from the noise, so it may exceed its start only in step with the number of those.
"""

from __future__ import annotations

from ..._native.compile import kernel
from ..._native.pointers import ahead
from ..solver.algebra import dot
from ..solver.descent import effective_rows, residual_squares, smoothing_unit, usual_weight
from ..state import Fit, Group, Regression

MOST_RISE, MOST_FALL = 4.0, 100.0
# A table is read through no more often than this many entries a row.
ENTRIES_A_ROW = 16
# Below this share of a usual row's weight, an entry counts as part of a level.
MOSTLY_FORGOTTEN = 0.25


@kernel
def entry_weight(problem: Regression, group: Group, i: int) -> float:
    """Entries are discounted when they are read, since no row can visit them all."""
    if problem.retention == 1.0:
        return group.weight[i]
    return group.weight[i] * problem.retention ** (group.clock - group.updated[i])


@kernel
def random_penalty(problem: Regression, fit: Fit) -> float:
    """Added to the residual squares, this gives those of the likelihood without random effects.

    Features are selected by that likelihood, in which levels take no degrees of freedom.
    """
    total = 0.0
    for j in range(fit.width if problem.n_groups else 0):
        if problem.smooth_group[j] < 0:
            total += problem.ridge[j] * fit.beta[j] * fit.beta[j]
    return total


@kernel
def random_freedom(problem: Regression, fit: Fit) -> float:
    total = 0.0
    for j in range(fit.width if problem.n_groups else 0):
        if problem.smooth_group[j] < 0 and fit.is_active[j]:
            total += 1.0 - problem.ridge[j] * fit.inverse[j * fit.stride + j]
    return total


@kernel
def _sums(problem: Regression, g: int, unit: float) -> tuple[float, float, float]:
    """A group's squared effects, their degrees of freedom, and the number of its levels."""
    fit, group = problem.fit, problem.groups[g]
    squares = terms = n_levels = 0.0
    for j in range(fit.width):
        if problem.smooth_group[j] == ~g and fit.is_active[j]:
            squares += fit.beta[j] * fit.beta[j]
            terms += 1.0 - problem.ridge[j] * fit.inverse[j * fit.stride + j]
            n_levels += 1.0
    design = group.design
    for i in range(group.n_entries):
        weight = entry_weight(problem, group, i)
        share = weight / (weight + unit * group.smoothing)
        explained = dot(ahead(design.rows, i * design.stride), fit.beta, design.width)
        squares += (share * (group.mean[i] - explained)) ** 2
        terms += share
        n_levels += min(weight / (MOSTLY_FORGOTTEN * unit), 1.0)
    return squares, terms, n_levels


@kernel
def tune_variances(problem: Regression, freedom: float) -> None:
    """For a fit at its optimum, which has `freedom` degrees of freedom."""
    rows, usual = effective_rows(problem), usual_weight(problem)
    if problem.n_groups == 0 or not usual > 0.0:
        return
    unit, problem.smoothing_unit = smoothing_unit(problem), usual
    spare = max(rows - freedom - 1.0, 1.0)
    dispersion = residual_squares(problem, problem.fit) / spare
    n_tables = 0
    for g in range(problem.n_groups):
        n_tables += problem.groups[g].n_entries > 0
    for g in range(problem.n_groups):
        group = problem.groups[g]
        if 0.0 < ENTRIES_A_ROW * (group.clock - group.tuned) < group.n_entries:
            continue
        squares, terms, n_levels = _sums(problem, g, unit)
        repeats = min(max(rows - n_levels, 0.0), spare)
        smoothing = group.smoothing
        if terms > 1e-9 and repeats > 0.0:
            estimate = dispersion * terms / (usual * max(squares, 1e-300))
            smoothing = min(max(estimate, smoothing / MOST_FALL), MOST_RISE * smoothing)
        # A usual row's variance includes that of its entries, so these must share it.
        first = group.first * (1 + n_tables if group.n_entries else 1)
        least = first * group.first_repeats / (repeats + group.first_repeats)
        group.smoothing = max(min(smoothing, max(rows, first)), least) if terms > 1e-9 else first
        group.tuned, group.dispersion = group.clock, dispersion if repeats > 0.0 else 0.0
        for j in range(problem.width):
            if problem.smooth_group[j] == ~g:
                problem.smoothing[j] = group.smoothing


@kernel
def restart_variances(problem: Regression) -> None:
    """Where a table has entries, they stay, and so does the variance that goes with them."""
    problem.smoothing_unit = 0.0
    for g in range(problem.n_groups):
        group = problem.groups[g]
        if not group.n_entries:
            group.smoothing, group.dispersion = group.first, 0.0
        for j in range(problem.width):
            if problem.smooth_group[j] == ~g:
                problem.smoothing[j] = group.smoothing
