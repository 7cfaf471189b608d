"""What the tables add to a row's predictors, and how a row updates them.

This is assumed-density filtering with independent entries. A row's levels shift the predictors by
their posterior means, and what is still unknown of the location's levels widens the scale, in
learning as in forecasting.

A category's entries put the location's columns through the same filter as its response, and the
regression sees what is left of both. For one category that is generalised least squares, so a slope
is not confounded with the levels, and an entry's effect is always that at the latest slopes.

It is compiled on its own, so a model without levels never waits for it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

from numba import types

from ..._features.terms import FIRST_ENTRY
from ..._native.compile import c_function, entry_point, kernel
from ..._native.lanes import LANES, fused, if_above, load, splat, store, with_sign
from ..._native.pointers import ahead, call_center, floats_at, model_at, on_stack
from ..._native.rows import FEATURES, SIDE, TARGET, WEIGHT
from ..columns import consult_levels, place
from ..irls.likelihood import differentiate, set_theta
from ..solver.algebra import blend, dot, subtract, zero
from ..solver.descent import dispersion, smoothing_unit, typical_weight
from ..solver.moments import fitted_value
from ..state import MAX_PARAMETERS, NEVER_UNKNOWN, Array, Group, Model, Regression
from .variances import entry_weight

MOST_STEPS = 12
# The step on the scale's predictor by which a derivative is taken, and the longest one to take.
NUDGE, LONGEST_STEP = 1e-3, 2.0
# A variance that is within this share of its goal is near enough.
NEAR = 1e-3


@kernel
def _entry(group: Group, features: Array) -> int:
    """The row's entry, or -1."""
    i = features[group.slot] - FIRST_ENTRY
    return int(i) if 0.0 <= i < group.width else -1


@kernel
def _posterior(
    model: Model, problem: Regression, group: Group, features: Array
) -> tuple[float, float]:
    """The share of its entry's mean that the row's level keeps, and the variance of its effect
    as the inverse of a working weight.
    """
    ridge, i = smoothing_unit(problem) * group.smoothing, _entry(group, features)
    if not ridge > 0.0:
        return 0.0, 0.0
    if i < 0:
        unseen = min(features[group.slot], 1.0)
        # Being unknown is a level too, and unseen until it has been learned.
        if math.isnan(features[group.feature]) and model.marks_unknowns:
            unseen = 1.0 if model.inputs.history[group.feature] == NEVER_UNKNOWN else 0.0
        return 0.0, unseen * unseen / ridge
    weight = entry_weight(problem, group, i)
    variance = 1.0 / (weight + ridge)
    return weight * variance, variance


@kernel
def _score(model: Model, k: int, y: float, side: int) -> tuple[float, float, float]:
    """The score and the information of predictor k, and the latter for a target seen in full."""
    pair, slope = model.pair, model.parameters[k].working.slope[0]
    full = differentiate(model, side, k, y, model.batch.theta, pair)
    return pair[0] * slope, pair[1] * slope * slope, full * slope * slope


@kernel
def _move(model: Model, k: int, offset: float) -> None:
    working = model.parameters[k].working
    working.offset[0] = offset
    set_theta(model, k, 0, working.eta[0])


@kernel
def _widen(model: Model, variance: float) -> bool:
    """Shift sigma until the location's error has this much more variance, if sigma can do that."""
    scale, theta = model.parameters[1], model.batch.theta
    y = call_center(model.center, (0, theta))
    y = y if math.isfinite(y) else theta[0]
    y = math.ceil(y) if model.target_whole else y
    start, shift, goal = scale.working.offset[0], 0.0, 0.0
    for step in range(MOST_STEPS):
        information = _score(model, 0, y, 0)[2]
        goal = goal if step else information / (1.0 + variance * information)
        gap = math.log(information / goal)
        if abs(gap) < NEAR:
            scale.working.shift[0] += shift
            return True
        _move(model, 1, start + shift + NUDGE)
        elasticity = math.log(information / _score(model, 0, y, 0)[2]) / NUDGE
        # The probability of a point mass also lowers the information, but only ever less steeply.
        is_scale = model.sigma_is_unbounded or abs(elasticity) > 0.9
        if not (is_scale and math.isfinite(gap / elasticity)):
            break
        shift += min(max(gap / elasticity, -LONGEST_STEP), LONGEST_STEP)
        _move(model, 1, start + shift)
    _move(model, 1, start)
    return False


@kernel
def _innovation(model: Model, k: int, variance: float) -> tuple[float, float]:
    """The row's working residual and weight, at the posterior mode of the sum of its levels."""
    parameter, y, row_weight = model.parameters[k], model.batch.target[0], model.batch.weight[0]
    working = parameter.working
    start = working.offset[0]
    if model.logpdf == 0:
        return y - working.eta[0] - start, row_weight
    bound = model.cycles.response_bound * math.sqrt(dispersion(parameter.regression))
    longest = 1.0 if parameter.is_dimensionless or k > 0 else math.inf
    shift = change = pull = weight = 0.0
    for step in range(MOST_STEPS):
        score, information, full = _score(model, k, y, model.batch.side[0])
        if not (0.0 < information < 1e150 and math.isfinite(score)):
            break
        weight = information * row_weight
        pull = weight * variance / (1.0 + weight * variance)
        # Under heavy tails, the score of a far level would hardly lead to it.
        is_first_guess = step == 0 and parameter.is_direct and pull > 0.25 and information == full
        residual = y - model.batch.theta[0] if is_first_guess else shift + score / information
        limit = bound * math.sqrt((1.0 + weight * variance) / information)
        wanted = pull * min(max(residual, -limit), limit) - shift
        longest = min(longest, 0.5 * abs(change)) if wanted * change < 0.0 and k > 0 else longest
        change = min(max(wanted, -longest), longest)
        shift += change
        if change == wanted and change * change * information < 0.01:
            break
        _move(model, k, start + shift)
    if working.offset[0] != start:
        _move(model, k, start)
    return (shift / pull, weight) if pull > 0.0 else (0.0, 0.0)


@kernel
def _learn(model: Model, k: int, features: Array, variance: float) -> None:
    problem, design = model.parameters[k].regression, model.parameters[k].working.design
    residual, row_weight = _innovation(model, k, variance)
    centred = problem.centred
    subtract(centred, design, problem.moments.mean, problem.between.width)
    for g in range(problem.n_groups):
        group = problem.groups[g]
        i = _entry(group, features)
        if i >= 0 and row_weight > 0.0:
            share, own = _posterior(model, problem, group, features)
            # To one level, what is unknown of the row's others is noise.
            weight = row_weight / (1.0 + row_weight * max(variance - own, 0.0))
            group.weight[i] = entry_weight(problem, group, i) + weight
            gain = weight / group.weight[i]
            keep = 1.0 - gain * (1.0 - share)
            width = group.design.width
            response = residual + dot(centred, problem.fit.beta, width)
            group.mean[i] = keep * group.mean[i] + gain * response
            _update(ahead(group.design.rows, i * group.design.stride), keep, gain, centred, width)
            group.updated[i], group.n_entries = group.clock, max(group.n_entries, i + 1)


@kernel
def _update(means: Array, keep: float, gain: float, values: Array, width: int) -> None:
    """Means that decay are cleared before they become slow subnormal numbers."""
    nothing = splat(0.0)
    for j in range(0, width, LANES):
        mean = fused(splat(gain), load(values, j), splat(keep) * load(means, j))
        store(means, j, if_above(with_sign(mean, nothing), splat(1e-150), mean, nothing))


def _consult(address: int, features: Array) -> float:
    """Set each `working.shift` and `between`, and learn the row in `model.batch` if it has weight.

    Returns the weight with which the regressions are to learn it.
    """
    model, variances = model_at(address), on_stack(MAX_PARAMETERS)
    weight, total, unexplained = model.batch.weight[0], 0.0, 0.0
    for k in range(model.n_parameters):
        parameter = model.parameters[k]
        problem = parameter.regression
        parameter.working.shift[0] = variances[k] = 0.0
        if problem.n_groups > 0:
            zero(problem.between.rows, problem.between.width)
        for g in range(problem.n_groups):
            group = problem.groups[g]
            group.clock += weight > 0.0
            share, variance = _posterior(model, problem, group, features)
            if share > 0.0:
                i, design = _entry(group, features), group.design
                parameter.working.shift[0] += share * group.mean[i]
                means = ahead(design.rows, i * design.stride)
                blend(problem.between.rows, 1.0, share, means, design.width)
            variances[k] += variance
            if k == 0:
                unexplained += variance * (group.dispersion or typical_weight(problem))
        total += variances[k]
    if total == 0.0:
        return weight

    place(model, features, model.batch.target[0], weight, 0)
    for k in range(model.n_parameters):
        problem, working = model.parameters[k].regression, model.parameters[k].working
        working.eta[0] = fitted_value(problem.moments, problem.fit.beta, working.design)
        if model.logpdf != 0:
            set_theta(model, k, 0, working.eta[0])
    is_widened = False
    for k in range(model.n_parameters):
        if weight > 0.0 and variances[k] > 0.0:
            _learn(model, k, features, variances[k])
        if k == 0 and model.n_parameters > 1 and variances[0] > 0.0:
            is_widened = _widen(model, unexplained)
    if is_widened or weight == 0.0:
        return weight
    information = _score(model, 0, model.batch.target[0], 0)[2] if model.logpdf != 0 else 1.0
    return weight / (1.0 + weight * information * variances[0]) if information < 1e150 else weight


def _replay(address: int, rows_address: int, count: int, out_address: int) -> None:
    """Teach the tables packed rows. For each, write what `groups.replay` returns."""
    model = model_at(address)
    location, first = model.parameters[0].regression, 1 + model.n_parameters
    for i in range(count):
        row = ahead(floats_at(rows_address), i * (FEATURES + model.inputs.width))
        out = ahead(floats_at(out_address), i * (first + location.width))
        model.batch.side[0] = int(row[SIDE])
        out[0] = consult_levels(model, ahead(row, FEATURES), row[TARGET], row[WEIGHT])
        for k in range(model.n_parameters):
            out[1 + k] = model.parameters[k].working.shift[0]
        for j in range(location.width if location.n_groups else 0):
            out[first + j] = location.between.rows[j]


@functools.cache
def consult() -> Any:
    return c_function(_consult, types.float64(types.int64, types.CPointer(types.float64)))


@functools.cache
def replay() -> Callable[..., Any]:
    return entry_point(_replay, (types.int64,) * 4, nogil=True)
