"""The family and links on the rows being learned: parameters, deviance, working response."""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.pointers import ahead, call_derivatives, call_inverse_link, call_logpdf
from ..solver.descent import row_information
from ..state import Array, Model, Parameter

# Few standard errors are a small score where information is low: one rare event is no outlier.
LEAST_ROOT_INFORMATION = 0.3
# On a log or logit scale. Where information vanishes, a scoring step would be endless.
LONGEST_STEP = 10.0
# In margins: a location in the target's unit is linear up to here, and any location then levels
# off within this much more.
LINEAR_MARGINS, LEVELLING_MARGINS = 4.0, 1.5


@kernel
def confine(parameter: Parameter, eta: float, offset: float) -> float:
    """The nearest predictor, without its offset, that is safe to use."""
    eta = min(
        max(eta, parameter.seen_low - parameter.margin), parameter.seen_high + parameter.margin
    )
    return min(max(eta, parameter.lowest - offset), parameter.highest - offset)


@kernel
def level_off(model: Model, eta: float) -> float:
    """The location's predictor, bounded softly where no row has been."""
    parameter = model.parameters[0]
    low, high = parameter.seen_low, parameter.seen_high
    if low <= eta <= high or low > high:
        return eta
    # On a log scale the margin is absolute, since a multiple of the range would be a power of it.
    margin = linear = model.predictor_margin
    if not parameter.is_dimensionless:
        spread = high - low + 2.0 / math.sqrt(row_information(parameter.regression))
        if parameter.is_direct and model.greatest_target > model.least_target:
            spread = min(spread, model.greatest_target - model.least_target)
        margin *= spread
        linear = LINEAR_MARGINS * margin
    edge = high if eta > high else low
    beyond, room = abs(eta - edge) - linear, LEVELLING_MARGINS * margin
    if not beyond > 0.0:
        return eta
    return edge + math.copysign(linear + room / (1.0 + room / beyond), eta - edge)


@kernel
def linked(parameter: Parameter, eta: float, offset: float) -> float:
    """What the inverse link is given. Clipped again, since a huge offset rounds the limits away."""
    return min(max(confine(parameter, eta, offset) + offset, parameter.lowest), parameter.highest)


@kernel
def set_theta(model: Model, k: int, i: int, eta: float) -> None:
    parameter, batch, pair = model.parameters[k], model.batch, model.pair
    eta = linked(parameter, eta, parameter.working.offset[i])
    call_inverse_link(parameter.link, (eta, parameter.link_argument, pair))
    batch.theta[i * batch.stride + k] = pair[0]
    parameter.working.slope[i] = pair[1]


@kernel
def set_thetas(model: Model, k: int) -> None:
    eta = model.parameters[k].working.eta
    for i in range(model.batch.height):
        set_theta(model, k, i, eta[i])


@kernel
def set_losses(model: Model) -> None:
    batch = model.batch
    for i in range(batch.height):
        theta = ahead(batch.theta, i * batch.stride)
        logpdf = model.logpdfs[batch.side[i]]
        loss = -2.0 * call_logpdf(logpdf, (batch.target[i], theta)) - model.loss_origin
        batch.loss[i] = loss if abs(loss) < 1e250 else 1e250


@kernel
def deviance(model: Model, k: int) -> float:
    """Of the rows being learned, as parameter k weighs them."""
    loss, working = model.batch.loss, model.parameters[k].working
    total = 0.0
    for i in range(model.batch.height):
        total += working.case_weight[i] * working.trust[i] * loss[i]
    return total


@kernel
def set_case_weights(model: Model, k: int) -> None:
    working = model.parameters[k].working
    for i in range(working.height):
        working.case_weight[i] = model.batch.weight[i] * working.discount[i]


@kernel
def _power(value: float, exponent: float) -> float:
    return math.sqrt(value) if exponent == 0.5 else value**exponent


@kernel
def temper(model: Model) -> None:
    """Draw the location's weights towards their mean, by a power of the information."""
    parameter, power = model.parameters[0], model.cycles.tempering
    problem, working = parameter.regression, parameter.working
    information, typical = working.information, working.usual_information
    if model.cycles.joint:
        typical = 0.0
        for i in range(working.height):
            typical += (
                working.case_weight[i] * working.observed[i] * _power(information[i], 1.0 - power)
            )
        typical = (typical / problem.row_weight) ** (1.0 / (1.0 - power))
    for i in range(working.height):
        if information[i] > 0.0 and typical > 0.0:
            factor = _power(typical / information[i], power)
            working.weight[i] *= factor
            working.case_weight[i] *= factor


@kernel
def differentiate(model: Model, side: int, k: int, y: float, theta: Array, pair: Array) -> float:
    """Put a score and its information in `pair`. Returns that of a target seen in full."""
    pair[2] = 0.0
    call_derivatives(model.derivatives[side], (k, y, theta, pair))
    return pair[2] if pair[2] > 0.0 else pair[1]


@kernel
def set_working_response(model: Model, k: int, bound: float) -> float:
    """One step of Fisher scoring, in which no row counts for more than `bound` standard errors.

    Returns the last row's score in standard errors, before the bound.
    """
    parameter, batch, pair = model.parameters[k], model.batch, model.pair
    working = parameter.working
    has_prior = parameter.regression.weak_precision > 0.0
    is_damped = has_prior and (model.cycles.has_priors != 0 or not model.cycles.joint)
    standardised = squares = largest = total = 0.0
    for i in range(batch.height):
        theta = ahead(batch.theta, i * batch.stride)
        full = differentiate(model, batch.side[i], k, batch.target[i], theta, pair)
        slope, working.is_censored = working.slope[i], pair[2] > 0.0
        score, information = pair[0] * slope, full * slope * slope
        step = standardised = weight = 0.0
        working.trust[i] = working.observed[i] = 1.0
        if 0.0 < information < 1e150 and score == score:
            root = math.sqrt(information)
            step, standardised, weight = score / information, score / root, information
            if pair[1] < full:
                working.observed[i] = pair[1] / full if pair[1] > 1e-100 * full else 0.0
                weight *= working.observed[i]
                step = score / weight if weight > 0.0 else 0.0
            unit = max(1.0, LEAST_ROOT_INFORMATION / root) if parameter.is_dimensionless else 1.0
            limit, error = min(bound, 1e50) * unit, batch.target[i] - theta[0]
            least_limit = model.cycles.response_bound * unit if bound < math.inf else limit
            if parameter.is_direct and abs(error) * root > limit and score * error > 0.0:
                # A lower weight on the whole error, rather than a shorter step, lets a feature
                # that few rows have explain it at once.
                step, weight = error, min(score / error, (limit / error) ** 2)
                working.trust[i] = weight * error / score
            elif abs(standardised) > limit or (k > 0 and abs(standardised) > least_limit):
                if k > 0:
                    # The CRPS grows with an error, not with its square, and so may the scale.
                    limit = min(limit, math.sqrt(least_limit * abs(standardised)))
                step = math.copysign(limit / root, score)
                working.trust[i] = limit / abs(standardised)
            if is_damped and abs(step) > LONGEST_STEP:
                # The same score at a greater weight, which moves no optimum.
                step, weight = math.copysign(LONGEST_STEP, step), weight * abs(step) / LONGEST_STEP
            working.bounded |= working.trust[i] < 0.999
            step *= 1.0 + working.extra_gain
            working.trust[i] *= 1.0 + working.extra_gain
            square = working.case_weight[i] * weight * step * step
            squares, largest = squares + square, max(largest, square)
            total += working.case_weight[i]
        else:
            working.unconverged |= information != 0.0
            information = 0.0
        working.response[i] = confine(parameter, working.eta[i], working.offset[i]) + step
        working.information[i], working.weight[i] = information, weight * working.case_weight[i]
    # Only what recurs may raise the bound.
    working.dispersion = (squares - largest) / total if total > 0.0 else 0.0
    return standardised
