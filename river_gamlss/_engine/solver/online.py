"""One more row for a regression, in time quadratic in its width."""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.pointers import ahead
from ..state import Array, Regression
from .active_set import apply_inverse, copy_fit, follow_row, rebuild
from .algebra import dot, subtract, zero
from .descent import (
    UNDERFLOW,
    effective_rows,
    measure_columns,
    refresh_gradient,
    set_penalty,
    solve,
)
from .moments import add_row
from .selection import complexity, descend_path, misfit, solve_fully, start_path, tune_smoothing

TIDY_EVERY = 64
# The scout's matrix operations a row, and its longest rest between walks, in rows.
SCOUT_WORK = 6
LONGEST_REST = 512


@kernel
def count_row(problem: Regression, row_weight: float) -> None:
    problem.row_weight = problem.retention * problem.row_weight + row_weight
    problem.row_square = problem.retention * problem.row_square + row_weight * row_weight


@kernel
def leverage(problem: Regression, x: Array) -> float:
    """The variance of the fitted value at x, at the active columns and the current weights."""
    fit, centred = problem.fit, problem.centred
    subtract(centred, x, problem.moments.mean, fit.width)
    apply_inverse(fit.gain, fit, centred)
    return 1.0 / problem.moments.weight + max(dot(centred, fit.gain, fit.width), 0.0)


@kernel
def novelty(problem: Regression, x: Array, limit: float) -> float:
    """The leverage that inactive columns would add, of which this row is most of the evidence."""
    moments, fit = problem.moments, problem.fit
    typical = effective_rows(problem) / moments.weight
    added = 0.0
    if fit.n_active < fit.width:
        for j in range(fit.width):
            distance = (x[j] - moments.mean[j]) ** 2
            square = moments.gram[j * moments.stride + j]
            varies = distance > 1e-20 * x[j] * x[j]
            if distance > typical * square and varies and not fit.is_active[j]:
                added += distance / square
    return min(added, limit * typical) if added > 0.0 else 0.0


@kernel
def learn_row(problem: Regression, x: Array, z: float, weight: float) -> bool:
    """Add a row and return to the optimum. False if the solver did not get there."""
    fit = problem.fit
    centred_z = add_row(problem, x, z, weight)
    measure_columns(problem)
    set_penalty(problem, fit)
    if not follow_row(problem, fit, centred_z):
        rebuild(problem, fit)
    problem.updates += 1
    if problem.updates % TIDY_EVERY == 0:
        _tidy(problem)
    converged = solve_fully(problem, fit)
    if problem.selects or problem.has_smooth:
        _scout(problem, centred_z)
    return converged


@kernel
def _tidy(problem: Regression) -> None:
    """Clear accumulated rounding, and moments that are decaying into slow subnormal numbers."""
    moments = problem.moments
    for j in range(problem.width):
        if 0.0 < moments.gram[j * moments.stride + j] < 1e-20 * UNDERFLOW * moments.weight:
            zero(ahead(moments.gram, j * moments.stride), problem.width)
            for i in range(problem.width):
                moments.gram[i * moments.stride + j] = 0.0
            moments.cross[j] = moments.peak[j] = 0.0
        if abs(moments.mean[j]) < 1e-150:
            moments.mean[j] = 0.0
    refresh_gradient(problem, problem.fit)


@kernel
def rest_scout(problem: Regression) -> None:
    """The best strength moves only as fast as new rows outweigh the old."""
    problem.scouting = 0
    rest = int(min(effective_rows(problem) / 8.0, LONGEST_REST))
    problem.scout_rest = 0 if problem.searches_fully else rest


@kernel
def _scout(problem: Regression, centred_z: float) -> None:
    """Walk a little further down the path, so that no single row pays for all of it."""
    fit, scout = problem.fit, problem.scout
    if not problem.scouting:
        problem.scout_rest -= 1
        if problem.scout_rest >= 0:
            return
        if problem.has_smooth:
            tune_smoothing(problem)
        if not problem.selects:
            rest_scout(problem)
            return
    # The best strength lies just above the one at which the next column enters, so that column
    # often creeps in. Charging the fit for it would let every later point of the walk look better.
    price = complexity(problem, fit)
    best = misfit(problem, fit) + (min(price, problem.adopted_price) if problem.scouting else price)
    if problem.scouting:
        set_penalty(problem, scout)
        if not follow_row(problem, scout, centred_z):
            rebuild(problem, scout)
    else:
        problem.scouting, problem.adopted_price = 1, price
        start_path(problem)
        set_penalty(problem, scout)

    rows = effective_rows(problem)
    problem.work = SCOUT_WORK + int(256.0 / max(rows, 1.0))
    if problem.searches_fully:
        problem.work = 1 << 40
    while problem.work > 0 and solve(problem, scout):
        price = complexity(problem, scout)
        value = misfit(problem, scout) + price
        # At the fit's own level, only rounding could tell the two apart.
        if (value < best and scout.level != fit.level) or (best == math.inf and scout.level == 0):
            best, problem.adopted_price = value, price
            copy_fit(fit, scout)
        if value == math.inf or not descend_path(problem):
            rest_scout(problem)
            return
        problem.work -= 1
