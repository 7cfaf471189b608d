"""A regression with time series errors: the covariates' effect is taken out, and the rest smoothed.

The slopes come from what a level and a season leave of the target and of each covariate, so a
shared trend or season is no evidence. A series' slopes are shrunk to those of all series, and these
to 0, by the non-negative garrote: a slope stays at its prior until it is clearly another.

Rain takes a share of the day's sales, and wind adds so many megawatts. So a series that has never
been negative is regressed in logarithms too, and follows the form with the higher likelihood.
"""

from __future__ import annotations

import math

import numpy as np

from ..._native.compile import kernel
from . import layout as at
from .layout import (
    ADDITIVE,
    AGE,
    FORM,
    RELATIVE,
    SHARED_CROSS,
    SHARED_GRAM,
    X_COUNT,
    X_CROSS,
    X_LEVEL,
    X_MEAN,
    X_PHASES,
    X_REACH,
    X_SLOPE,
    Series,
)

LEVEL_RATE, PHASE_RATE = 0.05, 0.1
# Without a season there is no cycle to keep out of the level, which may then follow closely.
PLAIN_LEVEL_RATE = 0.3
RETENTION, SHARED_RETENTION = 0.998, 0.9999
# The squared number of standard errors at which a slope leaves its prior.
EVIDENCE = 4.0
# A variance over the square of a mean absolute error.
VARIANCE = 1.5
# After so many values, a covariate goes at most so many times as far from its mean as it has been.
SETTLED, REACH = 20.0, 10.0
LEAST_LIFT = 0.05
MOST_LOG_EFFECT = 4.0
# The relative form grows without bound, so its errors have to be smaller by this factor.
MARGIN = 0.98


@kernel
def _deviation(own: np.ndarray, j: int, x: float) -> float:
    """From the mean. An unknown covariate has none, and nor has a series' first value of one."""
    if x != x or (own[X_COUNT, j] == 0.0 and x != 1.0):
        return 0.0
    is_settled = own[X_COUNT, j] > SETTLED and own[X_REACH, j] > 0.0
    limit = REACH * own[X_REACH, j] if is_settled else math.inf
    return min(max(x - own[X_MEAN, j], -limit), limit)


@kernel
def _lift(s: Series) -> float:
    """What is added before the logarithm, so that 0 has one. The more zeros, the more it is."""
    return (LEAST_LIFT + s.stats[at.ZEROS]) * s.stats[at.MEAN]


@kernel
def _slopes(s: Series) -> int:
    """The row of those in use."""
    return X_SLOPE + 2 * (s.stats[FORM] == RELATIVE)


@kernel
def predictor_of(s: Series, own: np.ndarray, x: np.ndarray, row: int) -> float:
    predictor = 0.0
    for j in range(own.shape[1]):
        predictor += own[_slopes(s), j] * _deviation(own, j, x[row, j])
    return predictor


@kernel
def effect_on(s: Series, value: float, predictor: float) -> float:
    """What covariates add to a value. The negative of their predictor takes that out again."""
    if s.stats[FORM] != RELATIVE:
        return predictor
    factor = math.exp(min(max(predictor, -MOST_LOG_EFFECT), MOST_LOG_EFFECT))
    return (max(value, 0.0) + _lift(s)) * (factor - 1.0)


@kernel
def fill_window(s: Series, own: np.ndarray) -> float:
    """Returns the mean effect over the latest cycle."""
    age, first, latest = int(s.stats[AGE]), X_PHASES + s.short, 0.0
    place, cycle, slopes = age % s.width, min(age, s.short), _slopes(s)
    for k in range(s.width):
        predictor = 0.0
        for j in range(own.shape[1]):
            predictor += own[slopes, j] * (own[first + place, j] - own[X_MEAN, j])
        removed = effect_on(s, s.ring[place], -predictor) if predictor else 0.0
        s.window[k] = s.ring[place] + removed
        if k >= s.width - cycle:
            latest -= removed
        place = place + 1 if place + 1 < s.width else 0
    return latest / cycle


@kernel
def keep_covariates(s: Series, own: np.ndarray, x: np.ndarray, row: int, rate: float) -> None:
    age, first = int(s.stats[AGE]), X_PHASES + s.short
    for j in range(own.shape[1]):
        value = x[row, j]
        # A covariate that comes late is taken to have had this value, unless it is a flag going up.
        if value == value and own[X_COUNT, j] == 0.0 and (value != 1.0 or age == 0):
            own[X_MEAN, j] = own[X_LEVEL, j] = value
            for k in range(first, first + s.width):
                own[k, j] = value
        own[X_COUNT, j] += value == value
        deviation = _deviation(own, j, value)
        own[first + age % s.width, j] = own[X_MEAN, j] + deviation
        own[X_REACH, j] = max(own[X_REACH, j], abs(deviation))
        own[X_MEAN, j] += rate * deviation


@kernel
def _shrunk(table: np.ndarray, cross: int, j: int, prior: float, variance: float) -> float:
    """One step of coordinate descent. The slopes follow the cross products in the table."""
    gram, rest = table.shape[0] - table.shape[1], table[cross, j]
    for k in range(table.shape[1]):
        rest -= table[gram + j, k] * (prior if k == j else table[cross + 1, k])
    information = table[gram + j, j]
    if information > 0.0 and rest * rest > EVIDENCE * variance * information:
        return prior + rest / information - EVIDENCE * variance / rest
    return prior


@kernel
def _rates(s: Series) -> tuple[float, float]:
    """Of the filter's level and phases."""
    age = int(s.stats[AGE])
    level_rate = max(1.0 / (age + 1), LEVEL_RATE if s.short > 1 else PLAIN_LEVEL_RATE)
    phase_rate = max(1.0 / (age // s.short + 1), PHASE_RATE) if s.short > 1 else 0.0
    return level_rate, (1.0 - level_rate) * phase_rate


@kernel
def _innovation(s: Series, own: np.ndarray, form: int, value: float) -> tuple[float, float]:
    """What the filter leaves of a form's value, and the size of what the slopes leave of that."""
    (level_rate, phase_rate), phase = _rates(s), form * s.short + int(s.stats[AGE]) % s.short
    target = residual = value - s.stats[at.FILTER_LEVEL + form] - s.phase_filter[phase]
    s.stats[at.FILTER_LEVEL + form] += level_rate * target
    s.phase_filter[phase] += phase_rate * target
    for j in range(own.shape[1]):
        residual -= own[X_SLOPE + 2 * form, j] * s.moves[j]
    return target, abs(residual)


@kernel
def _regress(
    s: Series, own: np.ndarray, shared: np.ndarray, form: int, weighted: float, unit: float
) -> None:
    """From the weighted target. A shared slope is in this unit."""
    cross, shared_cross, error = (
        X_CROSS + 2 * form,
        SHARED_CROSS + 2 * form,
        s.stats[at.RESIDUAL + form],
    )
    for j in range(own.shape[1]):
        own[cross, j] = RETENTION * own[cross, j] + s.moves[j] * weighted
        shared[shared_cross, j] *= SHARED_RETENTION
        shared[shared_cross, j] += s.moves[j] * weighted / unit
    variance = VARIANCE * error * error
    for j in range(own.shape[1]):
        common = _shrunk(shared, shared_cross, j, 0.0, variance if form == RELATIVE else VARIANCE)
        shared[shared_cross + 1, j] = common
        own[cross + 1, j] = _shrunk(own, cross, j, unit * common, variance)


@kernel
def learn_slopes(s: Series, own: np.ndarray, shared: np.ndarray, y: float) -> None:
    """From the covariates that have just been kept."""
    stats, age, count, moves = s.stats, int(s.stats[AGE]), own.shape[1], s.moves
    phase, kept = X_PHASES + age % s.short, X_PHASES + s.short + age % s.width
    level_rate, phase_rate = _rates(s)
    for j in range(count):
        moves[j] = own[kept, j] - own[X_LEVEL, j] - own[phase, j]
        own[X_LEVEL, j] += level_rate * moves[j]
        own[phase, j] += phase_rate * moves[j]
    is_positive = not stats[at.WAS_NEGATIVE] and stats[at.MEAN] > 0.0
    log_y = math.log(y + _lift(s)) if is_positive else 0.0
    target, residual = _innovation(s, own, ADDITIVE, y)
    log_target, log_residual = _innovation(s, own, RELATIVE, log_y)
    if not is_positive:
        stats[FORM], log_target, log_residual = ADDITIVE, 0.0, 0.0
    if age == 0:
        return
    # In the first cycle the season is still in the target, which gives its units and no more.
    weight = 1.0 if age >= s.short else 0.0
    error, usual = residual, 1.5 * stats[at.RESIDUAL]
    if stats[FORM] == RELATIVE:
        error, usual = log_residual, 1.5 * stats[at.RESIDUAL + RELATIVE]
    if error > usual > 0.0:
        weight *= usual / error
    stats[at.N_INNOVATIONS] = 1.0 if age == s.short else stats[at.N_INNOVATIONS] + 1.0
    rate = max(2.0 / (stats[at.N_INNOVATIONS] + 1.0), 0.01)
    stats[at.INNOVATION] += rate * (abs(target) - stats[at.INNOVATION])
    stats[at.RESIDUAL] += rate * (residual - stats[at.RESIDUAL])
    stats[at.RESIDUAL + RELATIVE] += rate * (log_residual - stats[at.RESIDUAL + RELATIVE])
    stats[at.LOG_SIZE] += rate * (log_y - stats[at.LOG_SIZE])
    if not (count and stats[at.INNOVATION] > 0.0):
        return
    gram = own.shape[0] - count
    for j in range(count):
        for k in range(count):
            product = weight * moves[j] * moves[k]
            own[gram + j, k] = RETENTION * own[gram + j, k] + product
            shared[SHARED_GRAM + j, k] = SHARED_RETENTION * shared[SHARED_GRAM + j, k] + product
    _regress(s, own, shared, ADDITIVE, weight * target, stats[at.INNOVATION])
    if is_positive:
        _regress(s, own, shared, RELATIVE, weight * log_target, 1.0)
        # The geometric mean is the Jacobian, as in Box and Cox's choice of a transformation.
        error = stats[at.RESIDUAL + RELATIVE] * math.exp(stats[at.LOG_SIZE])
        stats[FORM] = RELATIVE if error < MARGIN * stats[at.RESIDUAL] else ADDITIVE
