"""What a new value does to a series' running statistics, and to the correlation of the steps."""

from __future__ import annotations

import math

import numpy as np

from ..._native.compile import kernel
from . import layout as at
from .drafts import clip
from .layout import N_EXPERTS, PERSISTENCES, Series
from .seasons import make_additive

# The errors that the experts' losses and the growth remember, at the first step.
LOSS_MEMORY, GROWTH_MEMORY = 25.0, 50.0
# No error counts for more than this many scales in them.
MOST_ERROR = 5.0
# Nor for more than this many in the scale itself, which still soon follows a lasting change.
MOST_JUMP = 10.0
# A lone value is taken as lying at most this many of the window's ranges outside it.
REACH = 3.0


@kernel
def judge(s: Series, band: int, error: float) -> None:
    """Score the experts of the draft, whose own error is given in its scales."""
    draft, error, longer = s.draft, clip(error, MOST_ERROR), math.exp(0.5 * s.middles[band])
    retention = 1.0 - 1.0 / (LOSS_MEMORY * longer)
    for k in range(N_EXPERTS):
        loss = abs(error - draft[k])
        if draft[at.KIND] != at.STANDARDISED:
            # The absolute error would reward forecasting the zeros of intermittent demand.
            loss = 0.3 * min(loss * loss, 36.0)
        s.losses[band * N_EXPERTS + k] = retention * s.losses[band * N_EXPERTS + k] + loss
    if band > 0:
        # The phases that are hard to see from afar are not those that are hard from a step before.
        age = int(s.stats[at.AGE])
        place, rate = s.short + age % s.short, max(1.0 / (age // s.short + 4), 0.05)
        change = rate / (len(s.edges) - 2) * (abs(error) - 1.0 - s.phase_errors[place])
        s.phase_errors[place] += change
        s.stats[at.FAR_ERROR] += change / s.short
    if s.stats[at.AGE] - draft[at.STEP] > 1.0:
        retention = 1.0 - 1.0 / (GROWTH_MEMORY * longer)
        s.growths[2 * band] = retention * s.growths[2 * band] + abs(error) * draft[at.UNIT]
        s.growths[2 * band + 1] = retention * s.growths[2 * band + 1] + 1.0


@kernel
def learn_error(s: Series, y: float, error: float, scale: float) -> None:
    """The error of the next step's draft."""
    stats, age = s.stats, int(s.stats[at.AGE])
    if stats[at.ERROR] > 0.0:
        if stats[at.GAP] > 0.0:
            error *= stats[at.ERROR] / scale
        ratio, phase = clip(error / stats[at.ERROR], 6.0), age % s.short
        stats[at.BIAS] += 0.2 * (clip(ratio, 4.0) - stats[at.BIAS])
        stats[at.SKEW] += max(1.0 / (age + 20), 0.01) * (clip(10.0 * ratio, 1.0) - stats[at.SKEW])
        # In logarithms, which tell a phase that is always hard from one that has had a spike.
        rate = max(1.0 / (age // s.short + 4), 0.05)
        s.phase_errors[phase] += rate * (math.log(0.25 + abs(ratio)) - s.phase_errors[phase])
        limit = MOST_JUMP * max(stats[at.USUAL_ERROR], stats[at.RECENT_ERROR])
        stats[at.JUMPS] = stats[at.JUMPS] + 1.0 if abs(error) > limit else 0.0
        # A glitch makes two, there and back. More are a series that has come to life.
        if stats[at.N_ERRORS] > 4.0 and stats[at.JUMPS] <= 2.0:
            error = clip(error, limit)
    stats[at.N_ERRORS] += 1.0
    # The first errors are the largest, so they count for less than in a plain mean.
    least, cycles = 2.0 / (stats[at.N_ERRORS] + 1.0), max(s.short / 12.0, 1.0)
    rate = max(least, 0.04 / math.sqrt(cycles))
    stats[at.ERROR] += rate * (abs(error) - stats[at.ERROR])
    stats[at.ERROR_SIZE] += rate * (abs(y) - stats[at.ERROR_SIZE])
    stats[at.RECENT_ERROR] += max(least, 0.3) * (abs(error) - stats[at.RECENT_ERROR])
    stats[at.USUAL_ERROR] += max(least, 0.01 / cycles) * (abs(error) - stats[at.USUAL_ERROR])


@kernel
def tamed(s: Series, y: float, centre: float) -> float:
    """A glitch would echo for seasons. A second value on the same side is no glitch."""
    low = high = centre
    for j in range(min(int(s.stats[at.AGE]), s.width)):
        low, high = min(low, s.ring[j]), max(high, s.ring[j])
    near = min(max(y, low - REACH * (high - low)), high + REACH * (high - low))
    side = 1.0 if y > near else -1.0
    if near == y or side == s.stats[at.CLIPPED_SIDE]:
        return y
    s.stats[at.CLIPPED_SIDE] = side
    return near


@kernel
def learn_value(s: Series, y: float, rate: float) -> None:
    stats, age, is_zero = s.stats, int(s.stats[at.AGE]), 1.0 if y == 0.0 else 0.0
    if y < 0.0 and not stats[at.WAS_NEGATIVE]:
        stats[at.WAS_NEGATIVE] = 1.0
        make_additive(s)
    stats[at.MEAN] += rate * (y - stats[at.MEAN])
    stats[at.SIZE] += rate * (abs(y) - stats[at.SIZE])
    stats[at.ZEROS] += rate * (is_zero - stats[at.ZEROS])
    stats[at.ZERO_RUN] = is_zero * (stats[at.ZERO_RUN] + 1.0)
    excess = is_zero - stats[at.ZEROS] - s.phase_zeros[age % s.short]
    s.phase_zeros[age % s.short] += max(1.0 / (age // s.short + 2), 0.1) * excess


@kernel
def learn_drift(s: Series) -> None:
    age = s.stats[at.AGE]
    if age > s.short:
        error = s.window[s.width - 1] - s.window[s.width - 1 - s.short]
        error = error / s.short - s.stats[at.DRIFT]
        if s.stats[at.N_ERRORS] > 10.0:
            error = clip(error, MOST_JUMP * s.stats[at.ERROR])
        rate = max(1.0 / (age - s.short + 1.0), 0.01 * math.sqrt(s.short) / s.long)
        s.stats[at.DRIFT] += rate * error


@kernel
def follow_path(s: Series, rest: float, moments: np.ndarray) -> None:
    """Note the error of the forecast that is followed whole. At its end, add it to the moments.

    `rest` is the value without the covariates' effect. A missing one repeats the last error.
    """
    horizon = moments.shape[1]
    step = int(s.stats[at.AGE] - s.stats[at.PATH_START])
    if s.stats[at.PATH_START] == 0.0 or not 0 <= step < horizon:
        return
    if rest == rest:
        error = clip((rest - s.path[step]) / s.path[horizon + step], 30.0)
        # Close to the normal score of a Student variable with four degrees of freedom.
        s.path[step] = math.copysign(2.0 * math.sqrt(math.log1p(0.25 * error * error)), error)
    else:
        s.path[step] = s.path[step - 1] if step else 0.0
    if step < horizon - 1:
        return
    s.stats[at.PATH_START] = 0.0
    for row in range(len(PERSISTENCES)):
        share = share_of(s.stats[at.PATH_PERSISTENCE], row)
        for i in range(horizon if share > 0.0 else 0):
            for j in range(horizon):
                moments[row, i, j] += share * s.path[i] * s.path[j]


@kernel
def share_of(persistence: float, row: int) -> float:
    """The weight of a row of `PERSISTENCES` in the linear interpolation between them."""
    inside = min(max(persistence, PERSISTENCES[0]), PERSISTENCES[-1])
    return max(1.0 - abs(inside - PERSISTENCES[row]) / (PERSISTENCES[1] - PERSISTENCES[0]), 0.0)
