"""Coordinate descent on the moments, with exact steps on the active set.

With G, h and S the centred moments of x with x, x with z and z with z, it minimises

    b'Gb / 2 - h'b + strength * sum_j v_j (a sqrt(G_jj S) |b_j| + (1 - a) G_jj b_j^2 / 2)

within the bounds, for the L1 ratio a and penalty weights v. That is the elastic net of
standardised z on standardised x, in their own units. Coordinate steps decide which columns are
active. The active ones then move together, which collinearity does not slow down.
"""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.lanes import (
    LANES,
    fused,
    greatest,
    if_above,
    load,
    root,
    splat,
    store,
    total,
    with_sign,
)
from ..._native.pointers import ahead
from ..state import Fit, Regression
from .active_set import ALIASED, admit, apply_inverse, mend, rebuild, release
from .algebra import add_product, blend, combine_rows, dot, scale

# Optimality tolerances, as correlations. An inactive twin of an active column inherits its
# error, so its tolerance is the wider one.
ACTIVE_TOLERANCE = 1e-11
ENTRY_TOLERANCE = 1e-9
# Variances below these, relative to the squared mean and absolute, are rounding and underflow.
ROUNDING = 1e-23
UNDERFLOW = 1e-120
# Refinement steps after which the inverse counts as stale, and after which rounding has won.
STALE_STEPS = 6
MAX_STEPS = 24
# Beyond this many active columns a rebuild stalls a row, so mending is tried first.
WIDE = 96
# Beyond this many columns, a ridge that the engine chose is not followed to its last digit, but
# to within this share of a standard error.
FINE_UP_TO, NEAR_ENOUGH = 32, 0.01


@kernel
def effective_rows(problem: Regression) -> float:
    """Kish's effective sample size of the rows' own weights, discounted."""
    if problem.row_square <= 0.0:
        return 0.0
    return problem.row_weight * (problem.row_weight / problem.row_square)


@kernel
def typical_weight(problem: Regression) -> float:
    """The own weight that counts as one row."""
    return problem.row_square / problem.row_weight if problem.row_weight > 0.0 else 0.0


@kernel
def row_information(problem: Regression) -> float:
    """The mean working weight for each unit of the rows' own weights."""
    return problem.moments.weight / problem.level_weight if problem.level_weight > 0.0 else 0.0


@kernel
def usual_weight(problem: Regression) -> float:
    """The working weight of one usual row."""
    return row_information(problem) * typical_weight(problem)


@kernel
def smoothing_unit(problem: Regression) -> float:
    """The weight that `smoothing` is a multiple of. While it is held, the inverse stays exact."""
    return problem.smoothing_unit or usual_weight(problem)


@kernel
def measure_columns(problem: Regression) -> None:
    """Refresh what the penalty takes from the moments. Constant columns get a spread of 0."""
    moments, width, square = problem.moments, problem.width, problem.square
    gram, diagonal = moments.gram, moments.stride + 1
    for j in range(width):
        square[j] = gram[j * diagonal]
    # A scale would explain away each large residual by a column that only that row has.
    least_rows = 1.2 if problem.shuns_single_rows and problem.rows_per_term > 0.0 else 0.0
    nothing = largest = splat(0.0)
    for j in range(0, width, LANES):
        value, mean = load(square, j), load(moments.mean, j)
        floor = splat(moments.weight) * fused(splat(ROUNDING) * mean, mean, splat(UNDERFLOW))
        value = if_above(value, floor, value, nothing)
        if least_rows > 0.0:
            lone = fused(splat(least_rows), load(moments.peak, j), load(problem.prior, j))
            value = if_above(value, lone, value, nothing)
        store(square, j, value)
        store(problem.spread, j, root(value))
        if problem.selects:
            unit = root(value) * load(problem.penalty_weight, j)
            pull = if_above(unit, nothing, with_sign(load(moments.cross, j), unit) / unit, nothing)
            largest = if_above(pull, largest, pull, largest)
    if problem.selects:
        unit_z = math.sqrt(moments.square_z)
        problem.largest_correlation = greatest(largest) / unit_z if unit_z > 0.0 else 0.0

    # With no selection to limit the terms, a ridge does until there are enough rows.
    problem.shrinkage = 0.0
    if not problem.selects and problem.rows_per_term * width > effective_rows(problem):
        varying = 0
        for j in range(width):
            varying += (square[j] > 0.0) & (problem.smooth_group[j] == 0)
        shortage = problem.rows_per_term * varying / max(effective_rows(problem), 1.0)
        problem.shrinkage = max(shortage - 1.0, 0.0) ** 2


@kernel
def strength_of(problem: Regression, fit: Fit) -> float:
    return fit.fraction * problem.largest_correlation if problem.selects else problem.strength


@kernel
def set_penalty(problem: Regression, fit: Fit) -> None:
    """Work out each column's L1 threshold and ridge at the fit's strength."""
    moments, strength = problem.moments, strength_of(problem, fit)
    l1 = splat(strength * problem.l1_ratio * math.sqrt(max(moments.square_z, 0.0)))
    l2, shrinkage = splat(strength * (1.0 - problem.l1_ratio)), splat(problem.shrinkage)
    for j in range(0, problem.width, LANES):
        weight = load(problem.penalty_weight, j)
        store(problem.threshold, j, l1 * weight * load(problem.spread, j))
        store(problem.ridge, j, fused(l2, weight, shrinkage) * load(problem.square, j))
    if problem.has_smooth:
        blend(problem.ridge, 1.0, smoothing_unit(problem), problem.smoothing, problem.width)


@kernel
def refresh_gradient(problem: Regression, fit: Fit) -> None:
    moments = problem.moments
    scale(fit.gradient, 1.0, moments.cross, fit.width)
    add_product(fit.gradient, -1.0, moments.gram, moments.stride, fit.beta, fit.width)


@kernel
def residual_squares(problem: Regression, fit: Fit) -> float:
    moments = problem.moments
    explained = dot(fit.beta, moments.cross, fit.width) + dot(fit.beta, fit.gradient, fit.width)
    return max(moments.square_z - explained, 1e-13 * moments.square_z, 1e-300)


@kernel
def dispersion(problem: Regression) -> float:
    """The mean square of the scores in standard errors: 1 if the family is right, and no less."""
    if problem.row_weight == 0.0:
        return 1.0
    return max(residual_squares(problem, problem.fit) / problem.row_weight, 1.0)


@kernel
def has_rough_ridge(problem: Regression) -> bool:
    is_chosen = problem.shrinkage > 0.0 or (problem.selects != 0 and problem.l1_ratio < 1.0)
    return is_chosen and problem.width > FINE_UP_TO and not problem.searches_fully


@kernel
def solve(problem: Regression, fit: Fit) -> bool:
    """Move to the optimum from where the fit is. False if `problem.work` ran out first."""
    unit = math.sqrt(max(problem.moments.square_z, 0.0))
    tolerance, entry_tolerance = ACTIVE_TOLERANCE * unit, ENTRY_TOLERANCE * unit
    # Joint fits and models without safeguards stay exact.
    if has_rough_ridge(problem) and problem.rows_per_term > 0.0:
        error = math.sqrt(residual_squares(problem, fit) / max(effective_rows(problem), 1.0))
        tolerance = entry_tolerance = max(NEAR_ENOUGH * error, entry_tolerance)
    steps = 0
    while True:
        optimal = _set_residual(problem, fit, tolerance)
        if optimal or steps >= MAX_STEPS:
            if not _coordinate_pass(problem, fit, entry_tolerance):
                return True
            steps = 0
        elif problem.work > 0:
            blocked = _active_step(problem, fit)
            steps = 0 if blocked else steps + 1
            rebuild_at = 2 * STALE_STEPS if fit.n_active > WIDE else STALE_STEPS
            if steps == rebuild_at:
                rebuild(problem, fit)
            elif STALE_STEPS <= steps < rebuild_at:
                mend(problem, fit)
            continue
        if problem.work <= 0:
            return False


@kernel
def _set_residual(problem: Regression, fit: Fit, tolerance: float) -> bool:
    """The objective's downhill slope along active columns, and whether all of it is negligible."""
    nothing = excess = splat(0.0)
    for j in range(0, fit.width, LANES):
        beta = load(fit.beta, j)
        slope = load(fit.gradient, j) - load(problem.ridge, j) * beta
        slope = slope - with_sign(load(problem.threshold, j), beta)
        slope = if_above(load(fit.is_active, j), nothing, slope, nothing)
        store(problem.residual, j, slope)
        allowed = splat(tolerance) * load(problem.spread, j)
        excess = if_above(with_sign(slope, nothing), allowed, splat(1.0), excess)
    return total(excess) == 0.0


@kernel
def _active_step(problem: Regression, fit: Fit) -> bool:
    """One Newton step, up to the first zero or bound. True if a column stopped there."""
    moments, width, active, beta = problem.moments, fit.width, fit.active, fit.beta
    step, change = problem.step, problem.change
    problem.work -= 1
    apply_inverse(step, fit, problem.residual)
    combine_rows(change, moments.gram, moments.stride, step, active, fit.n_active, width)
    slopes = curvatures = splat(0.0)
    for j in range(0, width, LANES):
        part = load(step, j)
        slopes = fused(part, load(problem.residual, j), slopes)
        curvatures = fused(part, fused(part, load(problem.ridge, j), load(change, j)), curvatures)
    slope, curvature = total(slopes), total(curvatures)
    if not (0.0 < slope < math.inf and abs(curvature) < math.inf):
        return False

    length = slope / max(curvature, 1e-3 * slope)
    blocker, stop = -1, 0.0
    for r in range(fit.n_active):
        j = active[r]
        target = beta[j] + length * step[j]
        if (target * beta[j] > 0.0) & (not problem.is_bounded):
            continue
        low, high = problem.lower[j], problem.upper[j]
        if problem.threshold[j] > 0.0:
            low = max(low, 0.0) if beta[j] >= 0.0 else low
            high = min(high, 0.0) if beta[j] <= 0.0 else high
        if (target < low) | (target > high):
            blocker, stop = j, min(max(target, low), high)
            length = (stop - beta[j]) / step[j]
    blend(beta, 1.0, length, step, width)
    blend(fit.gradient, 1.0, -length, change, width)
    if blocker >= 0:
        beta[blocker] = stop
        release(problem, fit, blocker)
    return blocker >= 0


@kernel
def _coordinate_pass(problem: Regression, fit: Fit, tolerance: float) -> bool:
    """Give each inactive column its coordinate update. True if any moved."""
    if fit.n_active == fit.width:
        return False
    moments, beta, gradient = problem.moments, fit.beta, fit.gradient
    if problem.shuffles:
        _shuffle(problem)
    moved = False
    for position in range(fit.width):
        j = problem.order[position] if problem.shuffles else position
        threshold, square = problem.threshold[j], problem.square[j]
        if (beta[j] == 0.0) & (abs(gradient[j]) <= threshold):
            continue
        if square == 0.0 or fit.is_active[j]:
            continue
        pull, curvature = gradient[j] + square * beta[j], square + problem.ridge[j]
        free = math.copysign(max(abs(pull) - threshold, 0.0), pull) / curvature
        value = min(max(free, problem.lower[j]), problem.upper[j])
        if not abs(value - beta[j]) * curvature > tolerance * problem.spread[j]:
            continue
        if problem.work <= 0:
            return True
        # The L1 penalty may prefer a column to those it repeats; least squares cannot.
        if value == free and value != 0.0 and not admit(problem, fit, j, threshold > 0.0):
            continue
        blend(gradient, 1.0, beta[j] - value, ahead(moments.gram, j * moments.stride), fit.width)
        beta[j] = value
        moved = True
        if fit.inverse[j * fit.stride + j] * square > 0.01 / ALIASED:
            # The next step has to drop a column before the inverse can take another.
            break
    if moved:
        problem.work -= 1
    return moved


@kernel
def _shuffle(problem: Regression) -> None:
    """Fisher and Yates's shuffle, by a congruential generator whose state is saved."""
    for j in range(problem.width):
        problem.random_state = problem.random_state * 6364136223846793005 + 1442695040888963407
        other = ((problem.random_state >> 33) & 0x7FFFFFFF) % (j + 1)
        problem.order[j] = problem.order[other]
        problem.order[other] = j
