"""What the engine watches from row to row: the range of features and predictors, and its health."""

from __future__ import annotations

import math
import sys

from .._native.compile import kernel
from .._native.lanes import LANES, fused, greatest, if_above, load, splat, store, with_sign
from .._native.rows import FEATURES, LARGEST, TARGET, WEIGHT
from .irls.likelihood import confine, set_working_response
from .solver.descent import effective_rows
from .state import ALARM, OFTEN_ABSURD, STARVED, UNSEEN, UNWELL, Array, Model

FLOAT_MAX = sys.float_info.max
# A feature that is out of reach this often, with no ordinary movement between, has really moved.
PATIENCE = 5.0
FEWEST_TO_SCREEN = 10
# Trouble is the share of about the last 200 rows that needed a safeguard.
TROUBLE_RATE = 1.0 / 200.0
LASTING_TROUBLE = 0.5
STARVATION = 0.05
# A row adds at most half a unit of evidence.
LEAST_EVIDENCE, MOST_EVIDENCE = 16.0, 100.0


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
    limit = splat(LARGEST if model.logpdf == 0 else FLOAT_MAX)
    nothing = faults = splat(0.0)
    for j in range(0, model.inputs.width, LANES):
        faults = if_above(with_sign(load(model.inputs.current, j), nothing), limit, limit, faults)
    return valid and greatest(faults) == 0.0


@kernel
def is_absurd(model: Model, target: float) -> bool:
    """Whether a value lies so far beyond all earlier ones that it is no measurement."""
    inputs = model.inputs
    reach = splat(model.feature_reach if model.n_rows > FEWEST_TO_SCREEN else math.inf)
    nothing, one, faults = splat(0.0), splat(1.0), splat(0.0)
    for j in range(0, inputs.width, LANES):
        value, low, high = load(inputs.current, j), load(inputs.low, j), load(inputs.high, j)
        last, strikes = load(inputs.last, j), load(inputs.strikes, j)
        allowance = if_above(high, low, reach * (high - low), splat(math.inf))
        is_out = if_above(
            value, high + allowance, one, if_above(low - allowance, value, one, nothing)
        )
        # No comparison holds for an unknown value, which so leaves everything as it is.
        has_moved = if_above(with_sign(value - last, one), nothing, one, nothing)
        strikes = if_above(has_moved, is_out, nothing, strikes + is_out)
        store(inputs.strikes, j, strikes)
        store(inputs.last, j, if_above(has_moved, is_out, value, last))
        faults = if_above(strikes, splat(PATIENCE), faults, faults + is_out)
        faults = if_above(with_sign(value, one), splat(LARGEST), one, faults)
    return abs(target) > LARGEST or greatest(faults) > 0.0


@kernel
def set_aside(model: Model) -> None:
    model.n_set_aside += 1
    if model.n_set_aside > 50 + model.n_rows // 100 and not model.warned_of_set_aside:
        model.warned_of_set_aside = 1
        model.signal |= OFTEN_ABSURD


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


@kernel
def _set_margin(model: Model, k: int) -> None:
    """How far a predictor may go beyond those that rows have supported."""
    parameter = model.parameters[k]
    problem = parameter.regression
    parameter.margin = math.inf
    is_limited = parameter.highest - parameter.lowest < math.inf
    if is_limited and parameter.seen_low <= parameter.seen_high:
        standard_error = math.sqrt(problem.row_weight / problem.moments.weight)
        if k == 0:
            standard_error += parameter.seen_high - parameter.seen_low
        parameter.margin = model.predictor_margin * standard_error


@kernel
def watch_batch(model: Model, k: int) -> None:
    """Take stock after a joint fit. A row supports a predictor if it asks for a wilder one."""
    parameter = model.parameters[k]
    working = parameter.working
    low, high = parameter.seen_low, parameter.seen_high
    set_working_response(model, k, math.inf)
    for i in range(working.height):
        if working.weight[i] > 0.0:
            eta = confine(parameter, working.eta[i], working.offset[i])
            low = min(low, eta) if working.response[i] <= eta else low
            high = max(high, eta) if working.response[i] >= eta else high
    if abs(low) == abs(high) == UNSEEN:
        return
    low, high = high if low == UNSEEN else low, low if high == -UNSEEN else high
    parameter.seen_low, parameter.seen_high = min(low, high), max(low, high)
    _set_margin(model, k)


@kernel
def watch(model: Model, k: int) -> None:
    """Take stock after one row."""
    parameter = model.parameters[k]
    working, surprise = parameter.working, parameter.working.surprise
    eta = confine(parameter, working.eta[0], working.offset[0])
    if parameter.seen_low > parameter.seen_high:
        if working.weight[0] > 0.0:
            parameter.seen_low = parameter.seen_high = eta
    elif eta > parameter.seen_high and surprise > 0.0:
        parameter.seen_high = eta
    elif eta < parameter.seen_low and surprise < 0.0:
        parameter.seen_low = eta
    _set_margin(model, k)

    parameter.n_bounded += working.bounded
    parameter.n_halved += working.halved
    parameter.n_unconverged += working.unconverged
    troubled = working.bounded | working.halved | working.unconverged
    parameter.trouble = max(parameter.trouble + TROUBLE_RATE * (troubled - parameter.trouble), 1e-9)
    if parameter.trouble > LASTING_TROUBLE and not parameter.warned:
        model.signal |= UNWELL

    if k < 2 and model.restarts:
        surprise = min(max(surprise, -1.0), 1.0)
        _add_evidence(model, 2 * k, surprise - 0.5)
        _add_evidence(model, 2 * k + 1, -surprise - 0.5)
    if k == 0 and model.restarts:
        # Once the scale has grown to cover a shift, new rows weigh too little to move the location.
        problem = parameter.regression
        fair_weight = model.batch.weight[0] * problem.moments.weight / problem.row_weight
        if working.weight[0] > 0.0:
            is_starved = working.weight[0] < STARVATION * fair_weight
            _add_evidence(model, STARVED, 0.5 if is_starved else -0.5)


@kernel
def _add_evidence(model: Model, sign: int, amount: float) -> None:
    """The sum grows only while nearly every row shows the sign."""
    evidence = model.evidence[sign]
    evidence = evidence + 1.0 if evidence < 0.0 else max(evidence + amount, 0.0)
    model.evidence[sign] = evidence
    if evidence > LEAST_EVIDENCE:
        # The more there is to lose, the longer the sign must last.
        rows = effective_rows(model.parameters[0].regression)
        if evidence > min(LEAST_EVIDENCE + rows / 50.0, MOST_EVIDENCE):
            model.signal |= ALARM
