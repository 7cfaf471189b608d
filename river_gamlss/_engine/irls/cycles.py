"""Iteratively reweighted least squares over a distribution's parameters, for a row or a batch.

Every iteration starts from the moments of the earlier rows, so that a new row counts once. For a
single row at a fixed active set, that regression has a closed form in the row's leverage: the
iterations are then scalar arithmetic, and the moments are updated once, at the end.
"""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.pointers import ahead, call_center
from ..inference.sums import add_to_sums
from ..solver.algebra import blend, scale, zero
from ..solver.descent import (
    dispersion,
    effective_rows,
    row_information,
    typical_weight,
)
from ..solver.moments import copy_moments
from ..solver.online import count_row, learn_row, leverage, novelty, pause_search
from ..solver.prior import note_extent, renew_prior
from ..state import Model, Moments, Parameter, Regression
from .exact_step import halve, regress, restraint, set_predictors
from .likelihood import (
    confine,
    deviance,
    level_off,
    set_case_weights,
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
# The most that a row's deviance may exceed the least by, where the origin of deviances is set.
MOST_EXCESS_LOSS = 1e3


@kernel
def _is_exact(model: Model, parameter: Parameter) -> bool:
    return (model.cycles.joint | parameter.regression.searches_fully) != 0


@kernel
def _is_unsupported(parameter: Parameter) -> bool:
    return not parameter.seen_low <= parameter.working.prior_eta <= parameter.seen_high


@kernel
def fit_rows(model: Model) -> None:
    """Learn the rows in `model.batch`, whose designs are in place."""
    cycles, first = model.cycles, model.parameters[0]
    for k in range(model.n_parameters):
        _begin(model, k)
    if model.set_gains and not cycles.joint:
        call_center(model.set_gains, (model.itself, model.batch.weight))
    set_losses(model)
    weight = square = 0.0
    for i in range(model.batch.height):
        weight += first.working.case_weight[i]
        square += first.working.case_weight[i] * model.batch.weight[i]
    model.batch.typical_weight = 1.0 if first.regression.counts_frequencies else square / weight
    if cycles.is_new:
        least = math.inf
        for i in range(model.batch.height):
            least = min(least, model.batch.loss[i])
        for i in range(model.batch.height):
            loss = min(model.batch.loss[i], least + MOST_EXCESS_LOSS)
            model.loss_origin += first.working.case_weight[i] * loss / weight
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
            if k == 0 and holds_out and (first.working.is_shown or _is_unsupported(first)):
                _hold_out(model)
        if _is_negligible(model, gain, deviance(model, 0)) or model.is_cancelled:
            settled = True
            break
    first.working.unconverged |= not settled
    add_to_sums(model)
    set_case_weights(model, 0)
    model.deviance += deviance(model, 0)

    for k in range(model.n_parameters):
        parameter = model.parameters[k]
        problem, working = parameter.regression, parameter.working
        if _is_exact(model, parameter):
            pause_search(problem)
            if problem.held_rows > 0.0 or not cycles.joint:
                renew_prior(problem, problem.width)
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
    for i in range(rows):
        working.trust[i] = 1.0
    working.dispersion, working.usual_information = 1.0, row_information(problem)
    if model.cycles.is_new:
        mean, total = problem.moments.mean, 0.0
        zero(mean, parameter.width)
        for i in range(rows):
            total += batch.weight[i]
            share, x = batch.weight[i] / total, ahead(working.design, i * working.stride)
            blend(mean, 1.0 - share, share, x, parameter.width)
    if not model.cycles.joint:
        problem.moments.weight *= problem.level_retention / problem.retention
        # However little the rows have told of it, the intercept is known as well as by the prior.
        least = problem.weak_precision * typical_weight(problem)
        problem.moments.weight = max(problem.moments.weight, least)
    set_case_weights(model, k)
    set_predictors(parameter, problem.fit.beta)
    set_thetas(model, k)

    if _is_exact(model, parameter):
        copy_moments(working.stored, problem.moments, discount)
        scale(problem.prior, discount, problem.prior, parameter.width)
    else:
        variance = leverage(problem, working.design)
        # A scale fitted to one row alone is too small on average, so only the location may be.
        if k == 0:
            added = novelty(problem, working.design, MAX_NOVELTY)
            weak = problem.weak_precision * typical_weight(problem)
            variance += added / (1.0 + added * weak)
        working.prior_eta = working.eta[0]
        working.prior_variance = variance / discount if variance < 1e200 else 1e200


@kernel
def _count_rows(model: Model, k: int) -> None:
    """Those that say something about parameter k: a zero says nothing of a zero-adjusted mean."""
    problem, working = model.parameters[k].regression, model.parameters[k].working
    retention = problem.retention if model.cycles.joint else problem.level_retention
    # A column has no extent before it has a mean.
    has_mean = model.cycles.is_new or problem.moments.weight > 0.0
    for i in range(model.batch.height):
        weight = model.batch.weight[i] if working.information[i] > 0.0 else 0.0
        count_row(problem, weight, retention)
    if has_mean and problem.weak_precision + problem.held_rows > 0.0 and problem.row_weight > 0.0:
        for i in range(model.batch.height):
            if working.information[i] > 0.0:
                share = min(model.batch.weight[i] / typical_weight(problem), 1.0)
                note_extent(problem, ahead(working.design, i * working.stride), share)


@kernel
def _add_weak_prior(problem: Regression, stored: Moments) -> None:
    for j in range(problem.width):
        extent, mean = problem.extent[j], problem.moments.mean[j]
        if extent > 1e-20 * mean * mean:
            precision = problem.weak_precision * typical_weight(problem) * extent
            problem.prior[j] = problem.weak_prior[j] = precision
            stored.gram[j * stored.stride + j] = precision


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
    if bound == math.inf:
        return bound
    # Scores that keep coming out large are the stream's nature, and widen the bound.
    if model.cycles.joint:
        return bound * math.sqrt(max(parameter.working.dispersion, 1.0))
    return bound * math.sqrt(dispersion(parameter.regression))


@kernel
def _inner_cycle(model: Model, k: int, cycle: int) -> float:
    """Score parameter k until it settles. Returns by how much the objective changed."""
    parameter, cycles = model.parameters[k], model.cycles
    working, exact = parameter.working, _is_exact(model, parameter)
    tempers = k == 0 and cycles.tempering > 0.0 and model.n_parameters > 1
    if tempers:
        set_case_weights(model, 0)
    gain = 0.0
    for iteration in range(cycles.max_inner):
        if model.is_cancelled:
            break
        score = set_working_response(model, k, _response_bound(model, k))
        if iteration == 0 and cycle == 0:
            working.score = working.error = score
            if parameter.is_direct and model.mu_is_central and not working.is_censored:
                error = model.batch.target[0] - model.batch.theta[0]
                working.error = error * math.sqrt(working.information[0])
            _count_rows(model, k)
            if cycles.has_priors:
                _add_weak_prior(parameter.regression, working.stored)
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
            if k == 0:
                _follow_outward(parameter)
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
def _follow_outward(parameter: Parameter) -> None:
    """A row that asks for more at the margin moves the margin, so that a launch takes one row."""
    working = parameter.working
    if parameter.margin < math.inf:
        eta = confine(parameter, working.eta[0], working.offset[0])
        if working.response[0] > eta > parameter.seen_high:
            parameter.seen_high = eta
        elif working.response[0] < eta < parameter.seen_low:
            parameter.seen_low = eta


@kernel
def _keep_what_improves(model: Model, k: int, exact: bool, before: float) -> float:
    """Halve the step while it makes the objective worse. Returns the size of its change."""
    parameter = model.parameters[k]
    working, beta = parameter.working, parameter.regression.fit.beta
    if exact:
        before += restraint(parameter, working.previous_beta, working.previous_eta[0])
    else:
        before += (working.previous_eta[0] - working.prior_eta) ** 2 / working.prior_variance
    # Beyond its margin, a predictor's likelihood is flat, and could not justify any step back.
    previous = working.previous_eta[0]
    is_confined = not exact and confine(parameter, previous, working.offset[0]) != previous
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
        if tolerable or is_confined or halvings == model.cycles.max_halvings:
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
        set_theta(model, 0, 0, level_off(model, working.prior_eta))
    elif effective_rows(problem) > 1.0:
        for i in range(working.height):
            share = working.weight[i] * leverage(problem, ahead(working.design, i * working.stride))
            share = share if share < MAX_HELD_OUT else MAX_HELD_OUT
            eta = working.eta[i]
            set_theta(model, 0, i, eta - (working.response[i] - eta) * share / (1.0 - share))
    set_losses(model)
