"""Iteratively reweighted least squares over a distribution's parameters, for a row or a batch.

Every iteration starts from the moments of the earlier rows, so that a new row counts once. For a
single row at a fixed active set, that regression has a closed form in the row's leverage: the
iterations are then scalar arithmetic, and the moments are updated once, at the end.
"""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.pointers import ahead
from ..solver.algebra import blend, zero
from ..solver.descent import effective_rows, residual_squares
from ..solver.moments import copy_moments
from ..solver.online import count_row, learn_row, leverage, novelty, rest_scout
from ..state import Model, Parameter
from .exact_step import halve, regress, restraint, set_predictors
from .likelihood import (
    deviance,
    set_emphasis,
    set_losses,
    set_theta,
    set_thetas,
    set_working_response,
    temper,
)

# Later cycles keep the penalty as it is, since an objective that keeps moving never converges.
SELECTING_CYCLES = 12
# Leaving out a row of more leverage than this says more about the design than about the noise.
MAX_HELD_OUT = 0.75
MAX_NOVELTY = 1e6


@kernel
def _is_exact(model: Model, parameter: Parameter) -> bool:
    return (model.cycles.joint | parameter.regression.searches_fully) != 0


@kernel
def fit_rows(model: Model) -> None:
    """Learn the rows in `model.batch`, whose designs are in place."""
    cycles, first = model.cycles, model.parameters[0]
    for k in range(model.n_parameters):
        _begin(model, k)
    set_losses(model)
    weight = square = 0.0
    for i in range(model.batch.height):
        weight += first.working.emphasis[i]
        square += first.working.emphasis[i] * model.batch.weight[i]
    model.batch.typical_weight = square / weight
    if cycles.is_new:
        model.loss_origin = deviance(model, 0) / weight
        set_losses(model)
    model.deviance *= first.regression.retention * first.working.discount[0]
    holds_out = cycles.holds_out != 0 and model.n_parameters > 1

    settled = cycles.max_outer == 1
    for cycle in range(cycles.max_outer):
        gain = 0.0
        for position in range(model.n_parameters):
            k = model.order[position]
            if k == 0 and holds_out and cycle > 0:
                set_thetas(model, 0)
                set_losses(model)
            gain += _inner_cycle(model, k, cycle)
            # A location that was never shown its update is held out already.
            if k == 0 and holds_out and first.working.is_shown:
                _hold_out(model)
        if _is_negligible(model, gain, deviance(model, 0)):
            settled = True
            break
    first.working.unconverged |= not settled
    set_emphasis(model, 0)
    model.deviance += deviance(model, 0)

    for k in range(model.n_parameters):
        parameter = model.parameters[k]
        problem, working = parameter.regression, parameter.working
        if _is_exact(model, parameter):
            rest_scout(problem)
        elif not learn_row(problem, working.design, working.response[0], working.weight[0]):
            working.unconverged = 1


@kernel
def _begin(model: Model, k: int) -> None:
    parameter, batch = model.parameters[k], model.batch
    problem, working, rows = parameter.regression, parameter.working, batch.height
    working.bounded = working.halved = working.unconverged = working.is_shown = 0
    discount = 1.0
    for i in range(rows):
        working.discount[rows - 1 - i] = discount
        discount *= problem.retention
    if model.cycles.is_new:
        mean = problem.moments.mean
        zero(mean, parameter.width)
        for i in range(rows):
            x = ahead(working.design, i * working.stride)
            blend(mean, 1.0, 1.0 / rows, x, parameter.width)
    set_emphasis(model, k)
    set_predictors(parameter, problem.fit.beta)
    set_thetas(model, k)

    if _is_exact(model, parameter):
        copy_moments(working.stored, problem.moments, discount)
    else:
        variance = leverage(problem, working.design)
        # A scale fitted to one row alone is too small on average, so only the location may be.
        if k == 0:
            variance += novelty(problem, working.design, MAX_NOVELTY)
        working.prior_eta = working.eta[0]
        working.prior_variance = variance / discount if variance < 1e200 else 1e200


@kernel
def _count_rows(model: Model, k: int) -> None:
    """Those that say something about parameter k: a zero says nothing of a zero-adjusted mean."""
    parameter = model.parameters[k]
    for i in range(model.batch.height):
        is_informative = parameter.working.weight[i] > 0.0
        count_row(parameter.regression, model.batch.weight[i] if is_informative else 0.0)


@kernel
def _add_prior(model: Model, k: int) -> None:
    """Tie the intercept of a scale or shape loosely to its start, which few rows cannot improve."""
    parameter = model.parameters[k]
    problem, working = parameter.regression, parameter.working
    information = 0.0
    for i in range(working.height):
        if working.weight[i] > 0.0:
            information += working.weight[i] / problem.row_weight
    if k == 1:
        # The start is the scale without features, and may be far too large: let it fade quickly.
        precision = information * 8.0 / max(effective_rows(problem), 4.0)
    else:
        # A standard deviation of 1 on the link's scale, but worth between 5 and 100 rows.
        precision = min(max(1.0, 5.0 * information), 100.0 * information)
    working.stored.weight = precision * model.batch.typical_weight


@kernel
def _is_negligible(model: Model, change: float, current: float) -> bool:
    cycles = model.cycles
    if change <= cycles.abs_tol * model.batch.typical_weight:
        return True
    return change <= cycles.rel_tol * abs(model.deviance + current)


@kernel
def _response_bound(model: Model, k: int) -> float:
    bound, parameter = model.cycles.response_bound, model.parameters[k]
    if k > 0 or bound == math.inf or parameter.regression.row_weight == 0.0:
        return bound
    # The location may also be off by its own uncertainty, and by what overdispersion adds.
    problem, working = parameter.regression, parameter.working
    dispersion = max(residual_squares(problem, problem.fit) / problem.row_weight, 1.0)
    uncertainty = 0.0
    if not _is_exact(model, parameter):
        uncertainty = working.prior_variance * problem.moments.weight / effective_rows(problem)
    return bound * math.sqrt(dispersion + uncertainty)


@kernel
def _inner_cycle(model: Model, k: int, cycle: int) -> float:
    """Score parameter k until it settles. Returns by how much the objective changed."""
    parameter, cycles = model.parameters[k], model.cycles
    working, exact = parameter.working, _is_exact(model, parameter)
    bound = _response_bound(model, k)
    tempers = k == 0 and cycles.tempering > 0.0 and model.n_parameters > 1
    if tempers:
        set_emphasis(model, 0)
    gain = 0.0
    for iteration in range(cycles.max_inner):
        surprise = set_working_response(model, k, bound)
        if iteration == 0 and cycle == 0:
            working.surprise = surprise
            _count_rows(model, k)
            if k > 0 and cycles.has_priors:
                _add_prior(model, k)
        if iteration == 0 and tempers:
            temper(model)
        current = deviance(model, k)
        for i in range(working.height):
            working.previous_eta[i] = working.eta[i]
        if exact:
            adapts = not cycles.joint or cycle < SELECTING_CYCLES
            regress(model, k, adapts, adapts and not (cycles.joint and iteration > 0))
        else:
            pull = working.weight[0] * working.prior_variance
            step = (working.response[0] - working.prior_eta) * (pull / (1.0 + pull))
            working.eta[0] = working.prior_eta + step
            expected = step * step * (working.weight[0] + 1.0 / working.prior_variance)
            if cycles.max_outer == 1 and iteration == 0 and _is_negligible(model, expected, 0.0):
                # Most rows of a settled model end here, without evaluating the likelihood again.
                if k > 0 or not cycles.holds_out:
                    set_theta(model, k, 0, working.eta[0])
                return expected
        working.is_shown = 1
        change = _keep_what_improves(model, k, exact, current)
        gain += change
        # A scale or shape would chase its very first row all the way to its limit.
        is_alone = k > 0 and not cycles.joint and effective_rows(parameter.regression) <= 1.001
        if is_alone or _is_negligible(model, change, current):
            return gain
    if cycles.max_outer == 1 and cycles.max_inner > 1:
        working.unconverged = 1
    return gain


@kernel
def _keep_what_improves(model: Model, k: int, exact: bool, before: float) -> float:
    """Halve the step while it makes the objective worse. Returns the size of its change."""
    parameter = model.parameters[k]
    working, beta = parameter.working, parameter.regression.fit.beta
    if exact:
        before += restraint(parameter, working.previous_beta, working.previous_eta[0])
    else:
        before += (working.previous_eta[0] - working.prior_eta) ** 2 / working.prior_variance
    halvings = 0
    while True:
        set_thetas(model, k)
        set_losses(model)
        current = deviance(model, k)
        if exact:
            after = current + restraint(parameter, beta, working.eta[0])
        else:
            after = current + (working.eta[0] - working.prior_eta) ** 2 / working.prior_variance
        tolerable = after <= before or _is_negligible(model, after - before, 0.0)
        if tolerable or halvings == model.cycles.max_halvings:
            return abs(after - before)
        halvings += 1
        working.halved = 1
        if exact:
            halve(parameter)
        else:
            working.eta[0] = 0.5 * (working.eta[0] + working.previous_eta[0])
            pull = working.weight[0] * working.prior_variance
            if pull > 0.0:
                step = (working.eta[0] - working.prior_eta) * ((1.0 + pull) / pull)
                working.response[0] = working.prior_eta + step


@kernel
def _hold_out(model: Model) -> None:
    """Show the other parameters each row's location as fitted without that row.

    A forecast's error includes the error of the coefficients, which fitted residuals hide.
    """
    parameter = model.parameters[0]
    problem, working = parameter.regression, parameter.working
    if not _is_exact(model, parameter):
        set_theta(model, 0, 0, working.prior_eta)
    elif effective_rows(problem) > 1.0:
        for i in range(working.height):
            share = working.weight[i] * leverage(problem, ahead(working.design, i * working.stride))
            share = share if share < MAX_HELD_OUT else MAX_HELD_OUT
            eta = working.eta[i]
            set_theta(model, 0, i, eta - (working.response[i] - eta) * share / (1.0 - share))
    set_losses(model)
