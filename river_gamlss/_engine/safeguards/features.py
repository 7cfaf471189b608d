"""The features' spans, and what a row counts for when it lies far outside them."""

from __future__ import annotations

import math
import sys

from ..._native.compile import kernel
from ..._native.lanes import LANES, fused, greatest, if_above, load, splat, store, with_sign
from ..._native.rows import FEATURES, LARGEST, TARGET, WEIGHT
from ..columns import place
from ..irls.likelihood import set_case_weights, set_theta, set_working_response
from ..solver.descent import dispersion, typical_weight
from ..solver.moments import fitted_value
from ..solver.online import leverage
from ..state import ALWAYS_UNKNOWN, NEVER_UNKNOWN, Array, Model

FLOAT_MAX = sys.float_info.max
# The span of fewer rows than this says little.
FEWEST_FOR_A_SPAN = 10
# In standard errors: a target agrees with a forecast up to here.
AGREEMENT = 4.0


@kernel
def read_features(model: Model, row: Array) -> None:
    """Copy them to where whole vectors can be read."""
    current = model.inputs.current
    for j in range(model.inputs.width):
        current[j] = row[FEATURES + j]


@kernel
def is_valid(model: Model, row: Array) -> bool:
    target = row[TARGET]
    valid = (model.target_low <= target <= model.target_high) & (0.0 <= row[WEIGHT] <= LARGEST)
    if model.target_whole:
        valid &= target == target // 1.0
    return valid and _largest(model) <= (LARGEST if model.logpdf == 0 else FLOAT_MAX)


@kernel
def _largest(model: Model) -> float:
    nothing = largest = splat(0.0)
    for j in range(0, model.inputs.width, LANES):
        size = with_sign(load(model.inputs.current, j), nothing)
        largest = if_above(size, largest, size, largest)
    return greatest(largest)


@kernel
def is_computable(model: Model, target: float) -> bool:
    return abs(target) <= LARGEST and _largest(model) <= LARGEST


@kernel
def changes_the_design(model: Model) -> bool:
    """Whether a feature is unknown for the first time, or known for the first time after that."""
    inputs, floor = model.inputs, splat(-math.inf)
    nothing, one, found = splat(0.0), splat(1.0), splat(0.0)
    for j in range(0, inputs.width, LANES):
        # No comparison holds for an unknown value.
        value, history = load(inputs.current, j), load(inputs.history, j)
        only_unknown = if_above(history, splat(ALWAYS_UNKNOWN), nothing, history)
        never_unknown = if_above(history, splat(NEVER_UNKNOWN), nothing, one)
        found = found + if_above(value, floor, only_unknown, never_unknown)
    return greatest(found) > 0.0


@kernel
def overreach(model: Model) -> float:
    """The farthest feature's distance from the middle of its span, over the most that is usual."""
    inputs = model.inputs
    if model.n_rows <= FEWEST_FOR_A_SPAN:
        return 1.0
    reach, half, most = splat(model.feature_reach + 0.5), splat(0.5), splat(1.0)
    for j in range(0, inputs.width, LANES):
        low, high = load(inputs.low, j), load(inputs.high, j)
        distance = with_sign(load(inputs.current, j) - half * (low + high), half)
        ratio = if_above(high, low, distance / (reach * (high - low)), most)
        ratio = if_above(load(inputs.is_term, j), half, most, ratio)
        most = if_above(ratio, most, ratio, most)
    return greatest(most)


@kernel
def _within_reach(model: Model, j: int, value: float) -> float:
    low, high = model.inputs.low[j], model.inputs.high[j]
    has_span = high > low and not model.inputs.is_term[j]
    allowance = model.feature_reach * (high - low) if has_span else math.inf
    return min(max(value, low - allowance), high + allowance) if value == value else value


@kernel
def is_contradicted(model: Model, row: Array) -> bool:
    """Whether the target agrees with a row without the far values, and not with the row itself."""
    inputs, parameter = model.inputs, model.parameters[0]
    problem, working = parameter.regression, parameter.working
    ordinary = model.ordinary
    for j in range(inputs.width):
        value = inputs.current[j]
        is_far = value == value and _within_reach(model, j, value) != value
        ordinary[j] = inputs.mean[j] if is_far else value
    place(model, ordinary, row[TARGET], 1.0, 0)
    for k in range(model.n_parameters):
        other = model.parameters[k]
        fit = other.regression.fit
        other.working.eta[0] = fitted_value(
            other.regression.moments, fit.beta, other.working.design
        )
        set_theta(model, k, 0, other.working.eta[0])
    working.discount[0] = 1.0
    set_case_weights(model, 0)
    allowed = AGREEMENT * math.sqrt(dispersion(problem))
    # Without the feature, the error may be as large as the target's whole spread.
    spread = math.sqrt(max(problem.moments.square_z / problem.row_weight, 1.0))
    score = set_working_response(model, 0, math.inf)
    if abs(score) > AGREEMENT * spread or working.information[0] == 0.0:
        return False
    place(model, inputs.current, row[TARGET], 1.0, 0)
    error = working.response[0] - fitted_value(problem.moments, problem.fit.beta, working.design)
    # The leverage is in terms of the rows' own weights, which the row's information is not.
    variance = leverage(problem, working.design) * typical_weight(problem)
    return abs(error) > allowed * math.sqrt(1.0 / working.information[0] + variance)


@kernel
def widen_spans(model: Model, is_set_aside: bool) -> None:
    """Towards the far values, so that a feature that has really moved is soon within reach.

    A code for a missing value is always the same number, and does not widen the span again.
    """
    inputs = model.inputs
    for j in range(inputs.width):
        value = inputs.current[j]
        nearest = _within_reach(model, j, value)
        if value == value and nearest != value:
            inputs.current[j] = nearest
            if not (is_set_aside and value == inputs.last_far[j]):
                inputs.low[j] = min(inputs.low[j], nearest)
                inputs.high[j] = max(inputs.high[j], nearest)
            inputs.last_far[j] = value
            model.farthest_feature = j


@kernel
def observe_features(model: Model, weight: float) -> None:
    inputs, retention, nothing = model.inputs, model.parameters[0].regression.retention, splat(0.0)
    inputs.weight = retention * inputs.weight + weight
    for j in range(0, inputs.width, LANES):
        value, mean, known = load(inputs.current, j), load(inputs.mean, j), load(inputs.known, j)
        # Above this is every value but an unknown one.
        floor = splat(-math.inf)
        low = if_above(known, nothing, load(inputs.low, j), splat(math.inf))
        high = if_above(known, nothing, load(inputs.high, j), floor)
        store(inputs.low, j, if_above(low, value, value, load(inputs.low, j)))
        store(inputs.high, j, if_above(value, high, value, load(inputs.high, j)))
        now_known = fused(splat(retention), known, splat(weight))
        moved = fused(splat(weight) / now_known, value - mean, mean)
        store(inputs.known, j, if_above(value, floor, now_known, known))
        store(inputs.mean, j, if_above(value, floor, moved, mean))
    for s in range(model.n_splines):
        spline = model.splines[s]
        value = inputs.current[spline.feature]
        spline.n_outside += (value < spline.low) | (value > spline.high)
