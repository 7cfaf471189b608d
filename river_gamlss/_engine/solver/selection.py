"""Choosing the strength along the path, and the smoothness of P-splines, by a criterion."""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.pointers import ahead
from ..levels.variances import random_freedom, random_penalty, tune_variances
from ..state import Array, Fit, Regression
from .active_set import apply_inverse, rebuild, release_all
from .algebra import dot, zero
from .descent import (
    effective_rows,
    has_rough_ridge,
    refresh_gradient,
    residual_squares,
    set_penalty,
    solve,
)

LEAST_SMOOTHING, MOST_SMOOTHING = 1e-4, 1e9
COARSE_LEVELS, NEIGHBOURS = 10, 2


@kernel
def solve_fully(problem: Regression, fit: Fit) -> bool:
    problem.work = 200 + 30 * problem.width
    return solve(problem, fit)


@kernel
def _taken_by(precision: Array, fit: Fit) -> float:
    """The part of the hat matrix's trace that a ridge of this precision takes from the rows."""
    total = 0.0
    for r in range(fit.n_active):
        j = fit.active[r]
        total += precision[j] * fit.inverse[j * fit.stride + j]
    return total


@kernel
def degrees_of_freedom(problem: Regression, fit: Fit) -> float:
    """The trace of the hat matrix without the intercept: for the LASSO, its active columns."""
    return max(fit.n_active - _taken_by(problem.ridge, fit), 0.0)


@kernel
def _spent_freedom(problem: Regression, fit: Fit) -> float:
    """A coefficient that the prior holds costs the rows nothing."""
    return max(degrees_of_freedom(problem, fit) - _taken_by(problem.prior, fit), 0.0)


@kernel
def _cost_per_term(problem: Regression, rows: float) -> float:
    log_rows = math.log(max(rows, 1.0))
    cost = problem.cost_fixed + problem.cost_log * log_rows
    if problem.cost_loglog != 0.0:
        cost += problem.cost_loglog * math.log(max(log_rows, 1.0))
    return cost


@kernel
def complexity(problem: Regression, fit: Fit) -> float:
    """The criterion's price for a fit, corrected for small samples as AICc is."""
    rows = effective_rows(problem)
    freedom = max(_spent_freedom(problem, fit) - random_freedom(problem, fit), 0.0)
    spare = rows - freedom - 1.0
    if spare <= 0.0 or (freedom > 0.0 and (freedom + 1.0) * problem.rows_per_term > rows):
        return math.inf
    return _cost_per_term(problem, rows) * freedom * rows / spare


@kernel
def misfit(problem: Regression, fit: Fit) -> float:
    """From the moments alone, whose weighted RSS is the deviance to second order."""
    rows, squares = effective_rows(problem), residual_squares(problem, fit)
    squares += random_penalty(problem, fit)
    if problem.selects_globally:
        return squares * rows / problem.row_weight
    return rows * math.log(squares / max(problem.moments.square_z, squares))


@kernel
def criterion(problem: Regression, fit: Fit) -> float:
    return misfit(problem, fit) + complexity(problem, fit)


@kernel
def start_path(problem: Regression) -> None:
    """Put the candidate at the largest strength."""
    candidate = problem.candidate
    release_all(candidate)
    for j in range(candidate.width):
        candidate.beta[j] = min(max(0.0, problem.lower[j]), problem.upper[j])
    refresh_gradient(problem, candidate)
    candidate.level, candidate.fraction = 0, problem.top_fraction


@kernel
def descend_path(problem: Regression, near: int) -> bool:
    """Give the candidate a smaller strength. False at the end of the path.

    With an L2 penalty each strength costs an inversion, so a wide path is searched coarsely, but
    for the levels around `near`. That is the best one so far, or -1 for all levels.
    """
    candidate = problem.candidate
    if candidate.level + 1 >= problem.n_levels:
        return False
    spacing = problem.n_levels // COARSE_LEVELS if near >= 0 and has_rough_ridge(problem) else 0
    while True:
        candidate.level += 1
        candidate.fraction *= problem.level_ratio
        is_last = candidate.level + 1 == problem.n_levels
        if spacing < 2 or is_last or candidate.level % spacing == 0:
            break
        if abs(candidate.level - near) <= NEIGHBOURS:
            break
    set_penalty(problem, candidate)
    if problem.l1_ratio < 1.0:
        rebuild(problem, candidate)
    return True


@kernel
def tune_smoothing(problem: Regression) -> None:
    """Move each P-spline's smoothing towards the point where the criterion is flat in it."""
    fit, width, ridge, groups = problem.fit, problem.width, problem.ridge, problem.smooth_group
    set_penalty(problem, fit)
    rebuild(problem, fit)
    rows = effective_rows(problem)
    cost = _cost_per_term(problem, rows) * residual_squares(problem, fit) / max(rows, 1.0)
    cost *= (rows / max(rows - _spent_freedom(problem, fit) - 1.0, 1.0)) ** 2
    first = 0
    while first < width:
        end = first + 1
        while end < width and groups[end] == groups[first]:
            end += 1
        if groups[first] > 0:
            # Both slopes are with respect to the logarithm of the smoothing.
            freedom_slope = 0.0
            zero(problem.residual, width)
            for j in range(first, end):
                problem.residual[j] = ridge[j] * fit.beta[j]
                row = ahead(fit.inverse, j * fit.stride)
                freedom_slope += ridge[j] * row[j]
                for i in range(width):
                    freedom_slope -= ridge[j] * ridge[i] * row[i] * row[i]
            apply_inverse(problem.step, fit, problem.residual)
            squares_slope = 2.0 * dot(problem.step, fit.gradient, width)
            ratio = cost * freedom_slope / max(squares_slope, 1e-300)
            factor = min(max(math.sqrt(ratio), 0.25), 4.0) if ratio > 0.0 else 1.0
            smoothing = min(max(problem.smoothing[first] * factor, LEAST_SMOOTHING), MOST_SMOOTHING)
            for j in range(first, end):
                problem.smoothing[j] = smoothing
        first = end
    tune_variances(problem, degrees_of_freedom(problem, fit))
    set_penalty(problem, fit)
    rebuild(problem, fit)
    solve_fully(problem, fit)
