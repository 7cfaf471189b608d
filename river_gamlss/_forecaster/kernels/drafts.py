"""A series' own forecast of a step, and the features by which the shared models correct it.

A draft is made at the origin, and finished once the covariates of its step are known. Learning and
forecasting use the same two functions, so a row can hold nothing that its origin did not know.
"""

from __future__ import annotations

import math
from typing import Any

from ..._native.compile import kernel
from ..._native.pointers import ahead
from . import layout as at
from .experts import LAST, PHASE_MEAN, SUITED, consult, seasonal_amount
from .layout import N_EXPERTS, Series

# How sharply the experts' weights follow their losses.
LEARNING_RATE = 0.35
# The growth of the errors from band to band has a prior worth this many independent errors.
GROWTH_PRIOR = 4.0
# No feature goes further, and those of the location level off at the softer limit.
LIMIT, SOFT_LIMIT = 8.0, 3.0
# From this share of zeros on, a series is intermittent.
MANY_ZEROS = 0.2
SMALL_COUNT = 10.0


@kernel
def clip(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


@kernel
def _logit(share: float) -> float:
    return math.log(share / (1.0 - share))


@kernel
def weigh(s: Series) -> float:
    """Fill in each band's weights and growth of the errors. Returns the persistence."""
    bands, suited = len(s.edges) - 1, 0.0
    for b in range(bands):
        weights, least, total = ahead(s.weights, b * N_EXPERTS), math.inf, 0.0
        # Errors that overlap say less. A young series has few but those of the first step.
        overlap, youth = math.exp(-0.25 * s.middles[b]), 10.0 * (b > 0) / (s.stats[at.AGE] + 10.0)
        for k in range(N_EXPERTS):
            weights[k] = overlap * s.losses[b * N_EXPERTS + k] + youth * s.losses[k]
            least = min(least, weights[k])
        for k in range(N_EXPERTS):
            weights[k] = math.exp(LEARNING_RATE * (least - weights[k]))
            total += weights[k]
        for k in range(N_EXPERTS):
            weights[k] /= total
            suited += weights[k] * SUITED[k] * (b == 0)
        s.log_growth[b] = 0.0
        if b > 0:
            prior = math.exp(s.log_growth[b - 1] + suited * (s.middles[b] - s.middles[b - 1]))
            rows = GROWTH_PRIOR * math.exp(s.middles[b])
            growth = (s.growths[2 * b] + rows * prior) / (s.growths[2 * b + 1] + rows)
            s.log_growth[b] = math.log(growth)
    return max(s.log_growth[bands - 1] / s.middles[bands - 1], 0.0) if bands > 1 else suited


@kernel
def _log_growth_at(s: Series, log_step: float, persistence: float) -> float:
    for b in range(1, len(s.edges) - 1):
        if log_step <= s.middles[b]:
            share = (s.middles[b] - log_step) / (s.middles[b] - s.middles[b - 1])
            return s.log_growth[b] + share * (s.log_growth[b - 1] - s.log_growth[b])
    last = len(s.edges) - 2
    return s.log_growth[last] + min(persistence, 1.0) * (log_step - s.middles[last])


@kernel
def kind_of(s: Series) -> int:
    stats = s.stats
    if stats[at.WAS_NEGATIVE]:
        return at.STANDARDISED
    if stats[at.WAS_FRACTION]:
        return at.RATIO if stats[at.ZEROS] > MANY_ZEROS else at.STANDARDISED
    # The family for counts cannot be narrower than the Poisson, whose mean error is 0.8 roots.
    is_noisy = stats[at.AGE] < 8.0 or stats[at.ERROR] > 0.5 * math.sqrt(stats[at.MEAN])
    is_count = stats[at.ZEROS] > MANY_ZEROS or (stats[at.MEAN] < SMALL_COUNT and is_noisy)
    return at.COUNT if is_count else at.STANDARDISED


@kernel
def _one_step_error(s: Series) -> float:
    """Before the first error, a guess from the size of the values."""
    size = s.stats[at.SIZE]
    if s.stats[at.ERROR] > 0.0:
        return max(s.stats[at.ERROR], 1e-13 * size, 1e-150)
    return max(0.1 * size if size > 0.0 else 1.0, 1e-150) / s.stats[at.AGE]


@kernel
def make_draft(
    s: Series, step: int, band: int, kind: int, persistence: float, past_effect: float
) -> None:
    stats, draft, centre, spread = s.stats, s.draft, 0.0, 0.0
    time, error = int(stats[at.AGE]) + step - 1, _one_step_error(s)
    consult(s, step)
    for k in range(N_EXPERTS):
        centre += s.weights[band * N_EXPERTS + k] * s.experts[k]
    # After missing values, a step is that much further from the latest known one.
    log_step = math.log(step + stats[at.GAP])
    growth, level = _log_growth_at(s, log_step, persistence), 0.0
    if not stats[at.WAS_NEGATIVE] and stats[at.N_ERRORS] > 0.0:
        level = math.log((abs(centre + past_effect) + error) / (stats[at.ERROR_SIZE] + error))
        level = clip(level, 2.0)
    scale = error * math.exp(growth + 0.5 * level)
    for k in range(N_EXPERTS):
        draft[k] = (s.experts[k] - centre) / scale
        spread += abs(draft[k]) / N_EXPERTS

    draft[at.POSITION] = math.log(step) - s.middles[band]
    if kind == at.STANDARDISED:
        draft[at.SEASONAL] = seasonal_amount(s, time) / scale
        draft[at.LATEST_BIAS] = stats[at.BIAS] * error / scale
        draft[at.USUAL_SKEW] = 3.0 * stats[at.SKEW] * error / scale
        draft[at.FADING] = draft[LAST] * draft[at.POSITION]
    else:
        # Here the same places tell of zeros.
        zeros = _logit((stats[at.ZEROS] * stats[at.AGE] + 0.5) / (stats[at.AGE] + 1.0))
        phase_zeros = min(max(stats[at.ZEROS] + s.phase_zeros[time % s.short], 0.01), 0.99)
        draft[at.LATEST_BIAS] = math.log(1.0 + stats[at.ZERO_RUN])
        draft[at.USUAL_SKEW], draft[at.FADING] = clip(zeros, 4.6), _logit(phase_zeros)
    draft[at.RECENT] = math.log(0.1 + 0.9 * stats[at.RECENT_ERROR] / error)
    draft[at.USUAL] = math.log(0.1 + 0.9 * stats[at.USUAL_ERROR] / error)
    draft[at.GROWTH], draft[at.LEVEL] = growth - 0.3 * log_step, level
    draft[at.DISAGREEMENT] = math.log(0.2 + 2.0 * spread)
    draft[at.YOUTH] = 1.0 / math.sqrt(stats[at.N_ERRORS] + 1.0)
    draft[at.PHASE_ERROR] = s.phase_errors[time % s.short]
    far_error = s.phase_errors[s.short + time % s.short] - s.stats[at.FAR_ERROR]
    draft[at.FAR_PHASE_ERROR] = math.log(max(1.0 + 0.9 * far_error, 0.1))
    draft[at.VARIATION] = math.log(10.0 * scale / (stats[at.SIZE] + scale) + 0.03)
    draft[at.YOUNG_VARIATION] = draft[at.VARIATION] * draft[at.YOUTH]
    draft[at.MOVE] = math.log(0.5 + 1.5 * abs(draft[LAST]))
    draft[at.ODDNESS] = math.log(0.5 + 1.5 * abs(draft[PHASE_MEAN]))
    for k in range(at.N_FEATURES):
        draft[k] = clip(draft[k], LIMIT)

    floor = 0.1 * stats[at.MEAN]
    if kind == at.COUNT or not floor > 0.0:
        floor += 0.1 / stats[at.AGE]
    draft[at.KIND], draft[at.STEP], draft[at.UNIT] = kind, step, math.exp(s.log_growth[band])
    draft[at.FLOOR] = min(max(floor / scale, 1e-30), 0.5)
    draft[at.PAST_EFFECT] = clip(past_effect / scale, 1e30)
    draft[at.CENTRE], draft[at.SCALE] = centre, scale


@kernel
def finish(draft: Any, effect: float, features: Any) -> tuple[float, float]:
    """Fill in a row's features and its offset. The engine's target is (y - a) / b: returns both."""
    kind, centre, scale = draft[at.KIND], draft[at.CENTRE] + effect, draft[at.SCALE]
    for k in range(at.N_FEATURES):
        features[k] = draft[k]
    features[at.EFFECT] = clip(effect / scale - draft[at.PAST_EFFECT], LIMIT)
    features[at.EFFECT_SIZE] = math.log(1.0 + abs(features[at.EFFECT]))
    features[at.N_FEATURES] = 0.0
    if kind == at.STANDARDISED:
        for k in range(at.N_LOCATION):
            features[k] /= math.sqrt(1.0 + features[k] * features[k] / SOFT_LIMIT**2)
        return centre, scale

    middle, floor = centre / scale, draft[at.FLOOR]
    level = max(middle, 0.0) + floor
    for k in range(N_EXPERTS):
        features[k] = clip(math.log((max(middle + draft[k], 0.0) + floor) / level), SOFT_LIMIT)
    features[at.EFFECT] = clip(features[at.EFFECT] / max(level, 1.0), SOFT_LIMIT)
    features[at.VARIATION] = clip(-math.log(level), LIMIT)
    features[at.SEASONAL] = clip(math.log(level * scale if kind == at.COUNT else level), LIMIT)
    if kind == at.RATIO:
        return 0.0, level * scale
    if kind == at.COUNT:
        features[at.N_FEATURES] = math.log(level * scale)
    else:
        features[at.N_FEATURES] = _logit(min(max(centre, 1e-3), 1.0 - 1e-3))
    return 0.0, 1.0
