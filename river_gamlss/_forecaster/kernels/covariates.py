"""A regression with time series errors: the covariates' effect is taken out, and the rest smoothed.

The slopes come from what a level and a season leave of the target and of each covariate, so a
shared trend or season is no evidence. A series' slopes are shrunk to those of all series, and these
to 0, by the non-negative garrote: a slope stays at its prior until it is clearly another.
"""

from __future__ import annotations

import math

import numpy as np

from ..._native.compile import kernel
from .layout import (
    AGE,
    FILTER_LEVEL,
    INNOVATION,
    N_INNOVATIONS,
    RESIDUAL,
    SHARED_CROSS,
    SHARED_GRAM,
    SHARED_SLOPE,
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


@kernel
def _deviation(own: np.ndarray, j: int, x: float) -> float:
    """From the mean. An unknown covariate has none, and nor has a series' first value of one."""
    if x != x or (own[X_COUNT, j] == 0.0 and x != 1.0):
        return 0.0
    is_settled = own[X_COUNT, j] > SETTLED and own[X_REACH, j] > 0.0
    limit = REACH * own[X_REACH, j] if is_settled else math.inf
    return min(max(x - own[X_MEAN, j], -limit), limit)


@kernel
def effect_of(own: np.ndarray, x: np.ndarray, row: int) -> float:
    effect = 0.0
    for j in range(own.shape[1]):
        effect += own[X_SLOPE, j] * _deviation(own, j, x[row, j])
    return effect


@kernel
def fill_window(s: Series, own: np.ndarray) -> float:
    """Returns the mean effect over the latest cycle."""
    age, first, latest = int(s.stats[AGE]), X_PHASES + s.short, 0.0
    place, cycle = age % s.width, min(age, s.short)
    for k in range(s.width):
        effect = 0.0
        for j in range(own.shape[1]):
            effect += own[X_SLOPE, j] * (own[first + place, j] - own[X_MEAN, j])
        s.window[k] = s.ring[place] - effect
        if k >= s.width - cycle:
            latest += effect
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
def learn_slopes(s: Series, own: np.ndarray, shared: np.ndarray, y: float) -> None:
    """From the covariates that have just been kept."""
    stats, age, count = s.stats, int(s.stats[AGE]), own.shape[1]
    phase, kept = age % s.short, X_PHASES + s.short + age % s.width
    level_rate = max(1.0 / (age + 1), LEVEL_RATE if s.short > 1 else PLAIN_LEVEL_RATE)
    phase_rate = (1.0 - level_rate) * max(1.0 / (age // s.short + 1), PHASE_RATE) * (s.short > 1)
    target = y - stats[FILTER_LEVEL] - s.phase_filter[phase]
    stats[FILTER_LEVEL] += level_rate * target
    s.phase_filter[phase] += phase_rate * target
    residual, moves = target, s.moves
    for j in range(count):
        moves[j] = own[kept, j] - own[X_LEVEL, j] - own[X_PHASES + phase, j]
        own[X_LEVEL, j] += level_rate * moves[j]
        own[X_PHASES + phase, j] += phase_rate * moves[j]
        residual -= own[X_SLOPE, j] * moves[j]
    if age == 0:
        return
    # In the first cycle the season is still in the target, which gives its units and no more.
    weight = 1.0 if age >= s.short else 0.0
    if abs(residual) > 1.5 * stats[RESIDUAL] > 0.0:
        weight *= 1.5 * stats[RESIDUAL] / abs(residual)
    stats[N_INNOVATIONS] = 1.0 if age == s.short else stats[N_INNOVATIONS] + 1.0
    rate = max(2.0 / (stats[N_INNOVATIONS] + 1.0), 0.01)
    stats[RESIDUAL] += rate * (abs(residual) - stats[RESIDUAL])
    stats[INNOVATION] += rate * (abs(target) - stats[INNOVATION])
    unit, gram = stats[INNOVATION], own.shape[0] - count
    if not unit > 0.0:
        return
    for j in range(count):
        move = weight * moves[j]
        own[X_CROSS, j] = RETENTION * own[X_CROSS, j] + move * target
        shared[SHARED_CROSS, j] = SHARED_RETENTION * shared[SHARED_CROSS, j] + move * target / unit
        for k in range(count):
            own[gram + j, k] = RETENTION * own[gram + j, k] + move * moves[k]
            shared[SHARED_GRAM + j, k] *= SHARED_RETENTION
            shared[SHARED_GRAM + j, k] += move * moves[k]
    variance = VARIANCE * stats[RESIDUAL] * stats[RESIDUAL]
    for j in range(count):
        shared[SHARED_SLOPE, j] = _shrunk(shared, SHARED_CROSS, j, 0.0, VARIANCE)
        own[X_SLOPE, j] = _shrunk(own, X_CROSS, j, unit * shared[SHARED_SLOPE, j], variance)
