"""The family and links on the rows being learned: parameters, deviance, working response."""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.pointers import ahead, call_derivatives, call_inverse_link, call_logpdf
from ..state import Model, Parameter


@kernel
def confine(parameter: Parameter, eta: float, offset: float) -> float:
    """The nearest predictor, without its offset, that is safe to use."""
    eta = min(
        max(eta, parameter.seen_low - parameter.margin), parameter.seen_high + parameter.margin
    )
    return min(max(eta, parameter.lowest - offset), parameter.highest - offset)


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
        loss = -2.0 * call_logpdf(model.logpdf, (batch.target[i], theta)) - model.loss_origin
        batch.loss[i] = loss if abs(loss) < 1e250 else 1e250


@kernel
def deviance(model: Model, k: int) -> float:
    """Of the rows being learned, as parameter k weighs them."""
    loss, emphasis = model.batch.loss, model.parameters[k].working.emphasis
    total = 0.0
    for i in range(model.batch.height):
        total += emphasis[i] * loss[i]
    return total


@kernel
def set_emphasis(model: Model, k: int) -> None:
    working = model.parameters[k].working
    for i in range(working.height):
        working.emphasis[i] = model.batch.weight[i] * working.discount[i]


@kernel
def _power(value: float, exponent: float) -> float:
    return math.sqrt(value) if exponent == 0.5 else value**exponent


@kernel
def temper(model: Model) -> None:
    """Draw the location's weights towards their mean, by a power of the information."""
    parameter, power = model.parameters[0], model.cycles.tempering
    problem, working = parameter.regression, parameter.working
    weight, emphasis = working.weight, working.emphasis
    typical = problem.moments.weight / problem.row_weight
    if model.cycles.joint:
        typical = 0.0
        for i in range(working.height):
            if weight[i] > 0.0:
                typical += emphasis[i] * _power(weight[i] / emphasis[i], 1.0 - power)
        typical = (typical / problem.row_weight) ** (1.0 / (1.0 - power))
    for i in range(working.height):
        if weight[i] > 0.0 and typical > 0.0:
            factor = _power(typical * emphasis[i] / weight[i], power)
            weight[i] *= factor
            emphasis[i] *= factor


@kernel
def set_working_response(model: Model, k: int, bound: float) -> float:
    """One step of Fisher scoring, of at most `bound` standard errors.

    Returns the last row's score in standard errors, before the bound.
    """
    parameter, batch, pair = model.parameters[k], model.batch, model.pair
    working = parameter.working
    standardised = 0.0
    for i in range(batch.height):
        theta = ahead(batch.theta, i * batch.stride)
        call_derivatives(model.derivatives, (k, batch.target[i], theta, pair))
        slope = working.slope[i]
        score, information = pair[0] * slope, pair[1] * slope * slope
        step = standardised = 0.0
        if 0.0 < information < 1e150 and score == score:
            step = score / information
            standardised = score / math.sqrt(information)
            limit = min(bound, 1e50)
            if abs(standardised) > limit:
                step = math.copysign(limit / math.sqrt(information), score)
                working.bounded = 1
        else:
            working.unconverged |= information != 0.0
            information = 0.0
        working.response[i] = confine(parameter, working.eta[i], working.offset[i]) + step
        working.weight[i] = information * working.emphasis[i]
    return standardised
