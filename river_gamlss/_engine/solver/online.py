"""One more row for a regression, in time quadratic in its width."""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.lanes import LANES, greatest, if_above, load, splat
from ..._native.pointers import ahead
from ..state import Array, Regression
from .active_set import apply_inverse, copy_fit, follow_row, rebuild, stays_sound
from .algebra import dot, subtract, zero
from .descent import (
    UNDERFLOW,
    effective_rows,
    has_rough_ridge,
    measure_columns,
    refresh_gradient,
    residual_squares,
    set_penalty,
    solve,
    usual_weight,
)
from .moments import add_row
from .prior import renew_prior
from .selection import complexity, descend_path, misfit, solve_fully, start_path, tune_smoothing

TIDY_EVERY = 64
# The candidate's matrix operations a row, and its longest rest between walks, in rows.
SEARCH_WORK = 6
LONGEST_WAIT = 512
# In units of deviance: news that could change which columns are chosen ends the wait.
MOST_NEWS = 4.0


@kernel
def count_row(problem: Regression, row_weight: float, level_retention: float) -> None:
    square = row_weight if problem.counts_frequencies else row_weight * row_weight
    problem.row_weight = problem.retention * problem.row_weight + row_weight
    problem.row_square = problem.retention * problem.row_square + square
    problem.level_weight = level_retention * problem.level_weight + row_weight


@kernel
def leverage_in(problem: Regression, x: Array, centred: Array, gain: Array) -> float:
    """The variance of the fitted value at x, at the active columns and the current weights."""
    fit = problem.fit
    subtract(centred, x, problem.moments.mean, fit.width)
    apply_inverse(gain, fit, centred)
    return 1.0 / problem.moments.weight + max(dot(centred, gain, fit.width), 0.0)


@kernel
def leverage(problem: Regression, x: Array) -> float:
    return leverage_in(problem, x, problem.centred, problem.fit.gain)


@kernel
def novelty(problem: Regression, x: Array, limit: float) -> float:
    """The leverage that inactive columns would add, of which this row is most of the evidence."""
    moments, fit = problem.moments, problem.fit
    typical = 1.0 / usual_weight(problem)
    added = 0.0
    if fit.n_active < fit.width:
        for j in range(fit.width):
            distance = (x[j] - moments.mean[j]) ** 2
            square = moments.gram[j * moments.stride + j]
            varies = distance > 1e-20 * x[j] * x[j]
            if distance > typical * square and varies and not fit.is_active[j]:
                prior = problem.smoothing[j] / typical if problem.smooth_group[j] < 0 else 0.0
                added += distance / (square + prior)
    return min(added, limit * typical) if added > 0.0 else 0.0


@kernel
def learn_row(problem: Regression, x: Array, z: float, weight: float) -> bool:
    """Add a row and return to the optimum. False if the solver did not get there."""
    fit = problem.fit
    centred_z = add_row(problem, x, z, weight)
    error = centred_z - dot(problem.centred, fit.beta, fit.width)
    is_sound = follow_row(problem, fit, centred_z)
    candidate_is_sound = not problem.searching or follow_row(problem, problem.candidate, centred_z)
    if is_sound and candidate_is_sound:
        renew_prior(problem, 1 + int(4.0 * problem.width * (1.0 - problem.retention)))
    measure_columns(problem)
    set_penalty(problem, fit)
    if problem.selects:
        _add_news(problem, error)
    if not is_sound or not stays_sound(problem, fit):
        rebuild(problem, fit)
    problem.updates += 1
    if problem.updates % TIDY_EVERY == 0:
        _tidy(problem)
    converged = solve_fully(problem, fit)
    if problem.selects or problem.has_smooth:
        _continue_search(problem, candidate_is_sound)
    return converged


@kernel
def _add_news(problem: Regression, error: float) -> None:
    """The row's squared error, times its largest share in what is known of a column."""
    nothing = most = splat(0.0)
    for j in range(0, problem.width, LANES):
        distance, square = load(problem.centred, j), load(problem.square, j)
        share = if_above(square, nothing, distance * distance / square, nothing)
        most = if_above(share, most, share, most)
    if greatest(most) > 0.0:
        variance = residual_squares(problem, problem.fit) / effective_rows(problem)
        problem.news += greatest(most) * error * error / variance


@kernel
def _tidy(problem: Regression) -> None:
    """Clear accumulated rounding, and moments that are decaying into slow subnormal numbers."""
    moments = problem.moments
    for j in range(problem.width):
        if 0.0 < moments.gram[j * moments.stride + j] < 1e-20 * UNDERFLOW * moments.weight:
            zero(ahead(moments.gram, j * moments.stride), problem.width)
            for i in range(problem.width):
                moments.gram[i * moments.stride + j] = 0.0
            moments.cross[j] = moments.peak[j] = problem.prior[j] = 0.0
        if abs(moments.mean[j]) < 1e-150:
            moments.mean[j] = 0.0
    refresh_gradient(problem, problem.fit)


@kernel
def pause_search(problem: Regression) -> None:
    """The best strength moves only as fast as new rows outweigh the old."""
    problem.searching, problem.news = 0, 0.0
    rest = int(min(effective_rows(problem) / 8.0, LONGEST_WAIT))
    problem.search_wait = 0 if problem.searches_fully else rest


@kernel
def _continue_search(problem: Regression, is_sound: bool) -> None:
    """Walk a little further down the path, so that no single row pays for all of it."""
    fit, candidate = problem.fit, problem.candidate
    if not problem.searching:
        problem.search_wait -= 1
        if problem.search_wait >= 0 and not problem.news > MOST_NEWS:
            return
        if problem.has_smooth:
            tune_smoothing(problem)
        if not problem.selects:
            pause_search(problem)
            return
        if has_rough_ridge(problem):
            # The fit's degrees of freedom are read from its inverse, which has lagged.
            rebuild(problem, fit)
    # The best strength lies just above the one at which the next column enters, so that column
    # often creeps in. Charging the fit for it would let every later point of the walk look better.
    price = complexity(problem, fit)
    charged = min(price, problem.adopted_price) if problem.searching else price
    best = misfit(problem, fit) + charged
    if problem.searching:
        set_penalty(problem, candidate)
        if not is_sound or not stays_sound(problem, candidate):
            rebuild(problem, candidate)
    else:
        problem.searching, problem.adopted_price = 1, price
        start_path(problem)
        set_penalty(problem, candidate)

    rows = effective_rows(problem)
    problem.work = SEARCH_WORK + int(256.0 / max(rows, 1.0))
    if problem.searches_fully:
        problem.work = 1 << 40
    while problem.work > 0 and solve(problem, candidate):
        price = complexity(problem, candidate)
        value = misfit(problem, candidate) + price
        # At the fit's own level, only rounding could tell the two apart.
        is_better = value < best and candidate.level != fit.level
        if is_better or (best == math.inf and candidate.level == 0):
            best, problem.adopted_price = value, price
            copy_fit(fit, candidate)
        if value == math.inf or not descend_path(problem, fit.level):
            pause_search(problem)
            return
        problem.work -= 1
