"""The predictors that rows have supported, and forecasts beyond them."""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.pointers import ahead, call_center, call_inverse_link
from ..irls.likelihood import (
    LEVELLING_MARGINS,
    LINEAR_MARGINS,
    LONGEST_STEP,
    confine,
    differentiate,
    set_thetas,
    set_working_response,
)
from ..solver.descent import effective_rows, residual_squares, row_information, usual_weight
from ..solver.online import leverage_in, novelty
from ..state import MAX_PARAMETERS, UNSEEN, Array, Model, Parameter

# The step on a dimensionless predictor by which a derivative is taken.
NUDGE = 1e-3
LARGEST_ERROR = 10.0
LONGEST_MEMORY = 500.0
# The square of three standard errors.
CHANCE = 9.0


@kernel
def _set_margin(model: Model, k: int) -> None:
    """How far a predictor with limits may go beyond those that rows have supported."""
    parameter = model.parameters[k]
    parameter.margin = math.inf
    is_limited = parameter.highest - parameter.lowest < math.inf
    if is_limited and parameter.seen_low <= parameter.seen_high:
        unit = 1.0 / math.sqrt(row_information(parameter.regression))
        if k == 0 and parameter.is_dimensionless:
            unit = 1.0 + LEVELLING_MARGINS
        elif parameter.is_dimensionless:
            unit = min(unit, LONGEST_STEP)
        elif k == 0:
            unit += parameter.seen_high - parameter.seen_low
        parameter.margin = model.predictor_margin * unit


@kernel
def extend_support(model: Model, k: int) -> None:
    """After rows are learned. A row supports a predictor as far as it asks for it."""
    parameter = model.parameters[k]
    working = parameter.working
    low, high = parameter.seen_low, parameter.seen_high
    if model.cycles.joint or not low <= working.eta[0] <= high:
        set_thetas(model, k)
        set_working_response(model, k, math.inf)
    for i in range(working.height):
        if working.weight[i] > 0.0:
            eta = confine(parameter, working.eta[i], working.offset[i])
            # Only a direct location's target says how far a row would go. Others give a direction.
            asked = working.response[i]
            if parameter.is_direct:
                asked = model.batch.target[i] - working.offset[i]
            if parameter.is_direct or asked <= eta:
                low = min(low, max(eta, asked))
            if parameter.is_direct or asked >= eta:
                high = max(high, min(eta, asked))
    if low == -high == UNSEEN:
        return
    low, high = high if low == UNSEEN else low, low if high == -UNSEEN else high
    parameter.seen_low, parameter.seen_high = min(low, high), max(low, high)
    _set_margin(model, k)


@kernel
def inflation(parameter: Parameter, design: Array, scratch: Array) -> float:
    """By what factor the row's leverage raises the variance of the location's error.

    Held-out residuals allow for ordinary leverage. At most, nothing is known but the spread
    of the target.
    """
    problem = parameter.regression
    rows = effective_rows(problem)
    if rows <= 1.0 or problem.width == 0:
        return 1.0
    variance = leverage_in(problem, design, scratch, ahead(scratch, problem.stride))
    leverage = (variance + novelty(problem, design, 1e6)) * usual_weight(problem)
    excess = leverage - max(1.0, 2.0 * (problem.fit.n_active + 1.0) / rows)
    if not excess > 0.0:
        return 1.0
    most = problem.moments.square_z / residual_squares(problem, problem.fit)
    return min(1.0 + excess, max(most, 1.0))


@kernel
def tame_point(model: Model, theta: Array) -> None:
    """For a point that a scale and shapes together have carried far beyond all targets."""
    low, high, point = model.least_target, model.greatest_target, theta[MAX_PARAMETERS]
    margin, location = model.predictor_margin * (high - low), model.parameters[0]
    if not (max(point - high, low - point) > 2.0 * margin > 0.0 and location.offset_source < 0):
        return
    # A mean that rests on tails which no target has reached gives way to the median.
    median = call_center(model.center, (1, theta))
    if abs(point - median) > 2.0 * margin:
        point = median
    if location.is_direct and location.highest == math.inf:
        reach = (LINEAR_MARGINS + LEVELLING_MARGINS) * margin
        nearest = min(max(point, low - reach), high + reach)
        theta[0], point = theta[0] + (nearest - point), nearest
    theta[MAX_PARAMETERS] = point


@kernel
def note_error(model: Model) -> None:
    """After one row. Its error is bounded, so that no single one sets the autocorrelation."""
    parameter = model.parameters[0]
    error = min(max(parameter.working.error, -LARGEST_ERROR), LARGEST_ERROR)
    now, before = min(max(error, -2.0), 2.0), min(max(model.last_error, -2.0), 2.0)
    retention = min(parameter.regression.retention, 1.0 - 1.0 / LONGEST_MEMORY)
    model.error_squares = retention * model.error_squares + now * now
    model.error_products = retention * model.error_products + now * before
    model.last_error = error


@kernel
def persistence(model: Model) -> float:
    """By what factor the latest error raises the variance of the next, if errors come in runs."""
    if model.last_error * model.last_error <= 1.0:
        return 1.0
    correlation = model.error_products / (model.error_squares + 1.0)
    # Less what independent errors would show by chance.
    explained = correlation * correlation - CHANCE / (model.error_squares + 1.0)
    return 1.0 + max(explained, 0.0) * (model.last_error * model.last_error - 1.0)


@kernel
def widen(model: Model, theta: Array, eta: float, factor: float, pair: Array) -> None:
    """Move sigma from its predictor `eta`, until a row would tell `factor` times less of mu.

    That asks nothing of the family, and leaves a sigma alone that is no scale.
    """
    scale = model.parameters[1]
    before, point = theta[1], theta[MAX_PARAMETERS]
    y = math.ceil(point) if model.target_whole else point
    information = differentiate(model, 0, 0, y, theta, pair)
    _set_scale(scale, theta, eta + NUDGE, pair)
    elasticity = math.log(information / differentiate(model, 0, 0, y, theta, pair)) / NUDGE
    step = math.log(factor) / elasticity if 0.9 < abs(elasticity) < math.inf else 0.0
    # Where the mean grows with the scale, as a log-normal's does, it must stay within its margin.
    while abs(step) > NUDGE:
        _set_scale(scale, theta, eta + step, pair)
        moved = call_center(model.center, (model.reports_median, theta))
        if model.parameters[0].is_direct and not model.mu_is_central and math.isfinite(moved):
            # Under skew the scale would carry the centre off.
            theta[0] += point - moved
            moved = call_center(model.center, (model.reports_median, theta))
        is_near = not abs(math.log(moved / point)) > model.predictor_margin
        if is_near or not model.parameters[0].is_dimensionless:
            theta[MAX_PARAMETERS] = moved
            return
        step *= 0.5
    theta[1] = before


@kernel
def _set_scale(scale: Parameter, theta: Array, eta: float, pair: Array) -> None:
    eta = min(max(eta, scale.lowest), scale.highest)
    call_inverse_link(scale.link, (eta, scale.link_argument, pair))
    theta[1] = pair[0]
