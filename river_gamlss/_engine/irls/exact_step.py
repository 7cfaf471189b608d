"""An IRLS step that solves the working regression in full: stored moments plus the new rows."""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.pointers import ahead
from ..levels.variances import random_penalty
from ..solver.active_set import copy_fit, rebuild
from ..solver.algebra import add_product, blend, dot, scale, subtract, zero
from ..solver.descent import effective_rows, measure_columns, refresh_gradient, set_penalty
from ..solver.moments import add_rows, copy_moments, fitted_value
from ..solver.selection import (
    complexity,
    criterion,
    descend_path,
    solve_fully,
    start_path,
    tune_smoothing,
)
from ..state import Array, Model, Parameter
from .likelihood import deviance, set_losses, set_thetas


@kernel
def set_predictors(parameter: Parameter, beta: Array) -> None:
    working, moments = parameter.working, parameter.regression.moments
    for i in range(working.height):
        working.eta[i] = fitted_value(moments, beta, ahead(working.design, i * working.stride))


@kernel
def past_deviance(parameter: Parameter, beta: Array, first_eta: float) -> float:
    """The stored rows' weighted RSS, less a constant: their deviance to second order.

    The intercept is given by the predictor of the first new row.
    """
    stored, problem, width = parameter.working.stored, parameter.regression, parameter.width
    subtract(problem.step, stored.mean, parameter.working.design, width)
    bias = first_eta + dot(problem.step, beta, width) - stored.mean_z
    scale(problem.step, -2.0, stored.cross, width)
    add_product(problem.step, 1.0, stored.gram, stored.stride, beta, width)
    return stored.weight * bias * bias + dot(problem.step, beta, width)


@kernel
def restraint(parameter: Parameter, beta: Array, first_eta: float) -> float:
    """What the objective adds to the new rows' deviance: the past, and the penalty."""
    problem = parameter.regression
    total = past_deviance(parameter, beta, first_eta)
    for j in range(parameter.width):
        total += 2.0 * problem.threshold[j] * abs(beta[j]) + problem.ridge[j] * beta[j] * beta[j]
    return total


@kernel
def regress(model: Model, k: int, adapts: bool, select: bool) -> None:
    """Solve at the penalty of the last call, unless it `adapts` to the moments or is selected."""
    parameter = model.parameters[k]
    problem, working = parameter.regression, parameter.working
    fit = problem.fit
    scale(working.previous_beta, 1.0, fit.beta, fit.width)
    copy_moments(problem.moments, working.stored, 1.0)
    add_rows(problem.moments, working)
    if problem.moments.weight == 0.0:
        return
    measure_columns(problem)
    if select and problem.selects:
        _search_path(model, k)
    else:
        refresh_gradient(problem, fit)
        if adapts:
            set_penalty(problem, fit)
        rebuild(problem, fit)
        working.unconverged |= not solve_fully(problem, fit)
    if select and problem.has_smooth:
        tune_smoothing(problem)
    if select:
        set_penalty(problem, fit)
    set_predictors(parameter, fit.beta)


@kernel
def _search_path(model: Model, k: int) -> None:
    parameter = model.parameters[k]
    problem, working = parameter.regression, parameter.working
    candidate = problem.candidate
    start_path(problem)
    set_penalty(problem, candidate)
    best, last_best = math.inf, problem.fit.level
    while True:
        working.unconverged |= not solve_fully(problem, candidate)
        if problem.selects_globally:
            set_predictors(parameter, candidate.beta)
            set_thetas(model, k)
            set_losses(model)
            value = deviance(model, k) + past_deviance(parameter, candidate.beta, working.eta[0])
            value += random_penalty(problem, candidate)
            value *= effective_rows(problem) / problem.row_weight
            value += complexity(problem, candidate)
        else:
            value = criterion(problem, candidate)
        if value < best or candidate.level == 0:
            best = value
            copy_fit(problem.fit, candidate)
        if value == math.inf or not descend_path(problem, last_best):
            return


@kernel
def halve(parameter: Parameter) -> None:
    """Go half-way back, and shift the working response so that the moments agree."""
    problem, working, width = parameter.regression, parameter.working, parameter.width
    moments, beta = problem.moments, problem.fit.beta
    for i in range(working.height):
        working.eta[i] = 0.5 * (working.eta[i] + working.previous_eta[i])
    subtract(problem.step, working.previous_beta, beta, width)
    scale(problem.step, 0.5, problem.step, width)
    blend(beta, 1.0, 1.0, problem.step, width)

    zero(problem.change, width)
    add_product(problem.change, 1.0, moments.gram, moments.stride, problem.step, width)
    moments.square_z += 2.0 * dot(problem.step, moments.cross, width)
    moments.square_z = max(moments.square_z + dot(problem.step, problem.change, width), 0.0)
    blend(moments.cross, 1.0, 1.0, problem.change, width)
    moments.mean_z += working.eta[0] - fitted_value(moments, beta, working.design)
