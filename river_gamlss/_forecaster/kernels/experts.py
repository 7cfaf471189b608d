"""The experts: smoothers and seasonal lags at fixed rates, each of which forecasts any step.

The smoothers run afresh over the latest values each time. So they always see those values through
today's seasonal indices and covariate slopes, and not through the poorer ones of the past.
"""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.pointers import ahead, on_stack
from .layout import AGE, DRIFT, ERROR, MEAN, N_EXPERTS, SMOOTHED, WAS_NEGATIVE, Series
from .seasons import seasonal_sum

# The experts. The first eight are seasonally adjusted with the slow indices.
(
    LAST,
    QUICK,
    MEDIUM,
    STEADY,
    LAST_DRIFTING,
    QUICK_DRIFTING,
    HOLT,
    DAMPED,
    QUICK_ADDITIVE,  # these three use the fast indices
    STEADY_ADDITIVE,
    LINE,
    UNADJUSTED,
    LAG,  # the value a shortest season ago
    LAG_CORRECTED,
    PHASE_MEAN,
    LONG_LAG,
    PHASE_MEDIAN,
    LONG_RUN,  # the mean with the slow indices, or without a season a steady rate of growth
) = range(N_EXPERTS)
# `levels` has the smoothers' under the experts' numbers, then these.
HOLT_SLOPE, DAMPED_SLOPE, CHANGE, LONG_CHANGE, N_LEVELS = range(UNADJUSTED + 1, UNADJUSTED + 6)
# The persistence of a series that each expert suits.
SUITED = (
    0.5, 0.4, 0.2, 0.05, 0.6, 0.5, 0.3, 0.7, 0.3, 0.3, 0.1, 0.2, 0.05, 0.3, 0.05, 0.1, 0.05, 0.05,
)  # fmt: skip

LONG_DAMPING, DAMPING = 0.99, 0.9
# The slower smoothers take no error as larger than this many usual ones.
MOST_ERROR = 3.0
# The mean and the median of a phase look back over this many cycles.
CYCLES = 14
MOST_GROWTH = 4.0


@kernel
def _sum_seasons(s: Series, count: int) -> None:
    first, start = int(s.stats[AGE]) - count, 0
    for view in range(2):
        sums = ahead(s.seasonal, view * SMOOTHED)
        for j in range(count):
            sums[j] = 0.0
        for i in range(len(s.seasons)):
            season = s.seasons[i]
            phase = first % season
            for j in range(count):
                sums[j] += s.shrunk[start + phase]
                phase = phase + 1 if phase + 1 < season else 0
            start += season


@kernel
def _long_season(s: Series) -> int:
    """The longest, once it has passed."""
    return s.long if s.stats[AGE] > s.long else s.short


@kernel
def smooth(s: Series) -> None:
    age, drift = int(s.stats[AGE]), s.stats[DRIFT]
    count = min(age, SMOOTHED)
    _sum_seasons(s, count)
    values = ahead(s.window, s.width - count)
    limit = MOST_ERROR * s.stats[ERROR] if s.stats[ERROR] > 0.0 else math.inf
    last = quick = medium = steady = drifting = holt = damped = 0.0
    quick_additive = steady_additive = line = unadjusted = values[0]
    holt_slope, damped_slope = drift, 0.5 * drift
    for j in range(count):
        adjusted, trust, least = values[j] - s.seasonal[j], 1.0, 1.0 / (j + 1)
        if not s.stats[WAS_NEGATIVE]:
            # Dividing by a small index would magnify noise, so such a value counts for less.
            index = max(1.0 + s.seasonal[j], 0.0)
            inverse = 1.0 / max(index, 0.3)
            adjusted, trust = values[j] * inverse, index * inverse
        additive = values[j] - s.seasonal[SMOOTHED + j]
        if j == 0:
            last = adjusted + (1.0 - trust) * s.stats[MEAN]
            quick = medium = steady = drifting = holt = damped = last
            quick_additive = steady_additive = line = additive
            continue
        last += adjusted - trust * last
        quick += 0.5 * (adjusted - trust * quick)
        medium += max(least, 0.2) * min(max(adjusted - trust * medium, -limit), limit)
        steady += max(least, 0.05) * min(max(adjusted - trust * steady, -limit), limit)
        drifting += drift + 0.5 * (adjusted - trust * (drifting + drift))
        error = adjusted - trust * (holt + holt_slope)
        holt += holt_slope + max(least, 0.15) * error
        holt_slope += 0.01 * error
        error = adjusted - trust * (damped + DAMPING * damped_slope)
        damped += DAMPING * damped_slope + 0.8 * error
        damped_slope = DAMPING * damped_slope + 0.25 * error
        quick_additive += 0.7 * (additive - quick_additive)
        steady_additive += max(least, 0.1) * (additive - steady_additive)
        line += drift + max(least, 0.15) * (additive - line - drift)
        unadjusted += max(least, 0.3) * (values[j] - unadjusted)
    levels = s.levels
    levels[LAST], levels[QUICK], levels[MEDIUM], levels[STEADY] = last, quick, medium, steady
    levels[LAST_DRIFTING], levels[QUICK_DRIFTING] = last, drifting
    levels[HOLT], levels[HOLT_SLOPE] = holt, holt_slope
    levels[DAMPED], levels[DAMPED_SLOPE] = damped, damped_slope
    levels[QUICK_ADDITIVE], levels[STEADY_ADDITIVE] = quick_additive, steady_additive
    levels[LINE], levels[UNADJUSTED] = line, unadjusted

    levels[CHANGE] = levels[LONG_CHANGE] = 0.0
    if age > s.short:
        levels[CHANGE] = _adjusted(s, age - 1) - _adjusted(s, age - 1 - s.short)
    lag = _long_season(s)
    first = max(s.width - 12, s.width - age + lag)
    for j in range(first, s.width):
        change = s.window[j] - s.window[j - lag]
        levels[LONG_CHANGE] += (0.3 if j > first else 1.0) * (change - levels[LONG_CHANGE])


@kernel
def seasonal_amount(s: Series, time: int) -> float:
    index = seasonal_sum(s, s.shrunk, len(s.seasons), time)
    return index if s.stats[WAS_NEGATIVE] else index * s.levels[MEDIUM]


@kernel
def _adjusted(s: Series, time: int) -> float:
    return s.window[s.width - int(s.stats[AGE]) + time] - seasonal_amount(s, time)


@kernel
def _phase_averages(s: Series, time: int) -> tuple[float, float]:
    """The discounted mean and the median of the adjusted values at a time and cycles before it."""
    ordered, first = on_stack(CYCLES), max(int(s.stats[AGE]) - s.width, 0)
    count, total, weight, discount = min((time - first) // s.short + 1, CYCLES), 0.0, 0.0, 1.0
    for cycle in range(count):
        value, place = _adjusted(s, time - cycle * s.short), cycle
        total, weight, discount = total + discount * value, weight + discount, 0.75 * discount
        while place > 0 and ordered[place - 1] > value:
            ordered[place], place = ordered[place - 1], place - 1
        ordered[place] = value
    return total / weight, 0.5 * (ordered[(count - 1) // 2] + ordered[count // 2])


@kernel
def consult(s: Series, step: int) -> None:
    """Fill in every expert's forecast for a step."""
    age, levels, experts = int(s.stats[AGE]), s.levels, s.experts
    time, fading = age + step - 1, math.exp(step * math.log(DAMPING))
    reach = (1.0 - math.exp(step * math.log(LONG_DAMPING))) / (1.0 - LONG_DAMPING)
    drift = s.stats[DRIFT] * reach
    for k in range(UNADJUSTED + 1):
        experts[k] = levels[k]
    experts[LAST_DRIFTING] += drift
    experts[QUICK_DRIFTING] += drift
    experts[HOLT] += levels[HOLT_SLOPE] * reach
    experts[DAMPED] += levels[DAMPED_SLOPE] * DAMPING * (1.0 - fading) / (1.0 - DAMPING)
    index = seasonal_sum(s, s.shrunk, len(s.seasons), time)
    for k in range(DAMPED + 1):
        if s.stats[WAS_NEGATIVE]:
            experts[k] += index
        else:
            experts[k] *= max(1.0 + index, 0.0)
    fast = seasonal_sum(s, ahead(s.shrunk, s.n_indices), len(s.seasons), time)
    experts[QUICK_ADDITIVE] += fast + 0.5 * drift
    experts[STEADY_ADDITIVE] += fast
    experts[LINE] += fast + step * s.stats[DRIFT]

    mean, is_share = s.stats[MEAN], not s.stats[WAS_NEGATIVE]
    if s.short == 1 or age < s.short:
        # Without a season, the lags' places go to levels and trends.
        experts[LAG], experts[PHASE_MEAN], experts[PHASE_MEDIAN] = (
            levels[LAST],
            mean,
            levels[MEDIUM],
        )
        growth = min(levels[LAST] / mean, MOST_GROWTH) if is_share and mean > 0.0 else 1.0
        experts[LONG_RUN] = levels[LAST] + growth * drift
        experts[LAG_CORRECTED] = 1.5 * levels[LAST] - 0.5 * levels[QUICK]
        experts[LONG_LAG] = levels[LAST] + 0.5 * drift
        return
    # A lag is adjusted for the longer seasons: a Monday is no Sunday.
    then, amount = age - s.short + (step - 1) % s.short, seasonal_amount(s, time)
    experts[LAG] = _adjusted(s, then) + amount
    experts[LAG_CORRECTED] = experts[LAG] + fading * levels[CHANGE]
    phase_mean, phase_median = _phase_averages(s, then)
    experts[PHASE_MEAN], experts[PHASE_MEDIAN] = phase_mean + amount, phase_median + amount
    experts[LONG_RUN] = mean + index * (mean if is_share else 1.0)
    lag = _long_season(s)
    experts[LONG_LAG] = s.window[s.width - lag + (step - 1) % lag]
    experts[LONG_LAG] += 0.5 * (1.0 + fading) * levels[LONG_CHANGE]
