"""Seasonal indices, by classical decomposition made recursive.

There are two views of each season. The slow one is a share of the level while the series has never
been negative. The fast one is always an amount.
"""

from __future__ import annotations

import math
from typing import Any

from ..._native.compile import kernel
from ..._native.pointers import ahead
from .layout import AGE, GAP, MEAN, WAS_NEGATIVE, Series

SLOW, FAST = range(2)
# The least share by which a cycle moves an index, in each view.
SLOW_RATE, FAST_RATE = 0.08, 0.2
# Deviations are clipped at this many standard deviations.
MOST_DEVIATION = 3.0
# A little more than James and Stein's 1, since neighbouring deviations are not independent.
SHRINKAGE = 1.3
# A long season is averaged over this share of it on either side. That leaves more of the noise than
# it would if the noise were independent.
NEIGHBOURS, NEIGHBOURS_NOISE = 0.04, 2.0


@kernel
def seasonal_sum(s: Series, indices: Any, count: int, time: int) -> float:
    """Of the first `count` seasons' indices at a time."""
    total, start = 0.0, 0
    for i in range(count):
        total += ahead(indices, start)[time % s.seasons[i]]
        start += s.seasons[i]
    return total


@kernel
def _deviation(s: Series, view: int, count: int, time: int, level: float) -> float:
    """What the level and the first `count` seasons leave of the value at a time."""
    index = seasonal_sum(s, ahead(s.indices, view * s.n_indices), count, time)
    rest = s.window[s.width - int(s.stats[AGE]) + time] - level
    if view == FAST or s.stats[WAS_NEGATIVE]:
        return rest - index
    # A level near 0 says little about a share of it.
    return (rest - index * level) / max(level, 0.5 * s.stats[MEAN], 1e-300)


@kernel
def _start(s: Series, view: int, i: int, start: int) -> None:
    """From the first cycle or the first two, around the line through their means."""
    age, season = int(s.stats[AGE]), s.seasons[i]
    first, last, noise, cycles = 0.0, 0.0, 0.0, age // season
    for phase in range(season):
        first += s.window[s.width - age + phase] / season
        last += s.window[s.width - season + phase] / season
    for phase in range(season):
        index = deviation = 0.0
        for cycle in range(cycles):
            time = cycle * season + phase
            level = first + (last - first) * (time - 0.5 * (season - 1)) / season
            deviation = _deviation(s, view, i, time, level)
            index += deviation / cycles
        s.indices[start + phase] = index
        noise += 2.0 * (deviation - index) * (deviation - index) / (season - 1)
    s.noise[view * len(s.seasons) + i] = noise


@kernel
def _advance(s: Series, view: int, i: int, start: int, time: int) -> None:
    """Learn the value half a cycle ago, the latest that has a centred moving average."""
    season, place = s.seasons[i], view * len(s.seasons) + i
    total = 0.0 if season % 2 else 0.5 * (s.window[s.width - season - 1] - s.window[s.width - 1])
    for j in range(s.width - season, s.width):
        total += s.window[j]
    error = _deviation(s, view, i + 1, time, total / season)
    rate = max(1.0 / (time // season + 1), FAST_RATE if view == FAST else SLOW_RATE)
    limit = MOST_DEVIATION * math.sqrt(s.noise[place]) if s.noise[place] > 0.0 else math.inf
    s.indices[start + time % season] += rate * min(max(error, -limit), limit)
    square = min(error * error, 4.0 * limit * limit) * (1.0 - rate)
    s.noise[place] += (square - s.noise[place]) * max(
        1.0 / (time - season + 1), 0.3 / (season + 10)
    )


@kernel
def learn_indices(s: Series) -> None:
    age, start = int(s.stats[AGE]), 0
    for view in range(2):
        for i in range(len(s.seasons)):
            season = s.seasons[i]
            time = age - 1 - season // 2
            if age % season == 0 and age <= 2 * season:
                _start(s, view, i, start)
            elif time >= 2 * season and s.stats[GAP] == 0.0:
                _advance(s, view, i, start, time)
            start += season


@kernel
def _signal_share(squares: float, noise: float) -> float:
    # Before the second cycle, noise cannot be told from a season.
    return max(1.0 - noise / squares, 0.0) if noise >= 0.0 and squares > 0.0 else 0.5


@kernel
def _shrink(indices: Any, shrunk: Any, season: int, half: int, noise: float) -> None:
    """The moving average over `half` phases on either side and the rest, each by its own share.

    `noise` is the sum of squares that noise would give, or -1 before the second cycle.
    """
    count, mean, total, smooth, rough = 2 * half + 1, 0.0, 0.0, 0.0, 0.0
    for phase in range(season):
        mean += indices[phase]
    mean /= season
    if half == 0:
        for phase in range(season):
            rough += (indices[phase] - mean) * (indices[phase] - mean)
        share = _signal_share(rough, noise)
        for phase in range(season):
            shrunk[phase] = share * (indices[phase] - mean)
        return
    for phase in range(-half, half + 1):
        total += indices[phase % season]
    for phase in range(season):
        shrunk[phase] = total * (1.0 / count) - mean
        rest = indices[phase] - mean - shrunk[phase]
        smooth, rough = smooth + shrunk[phase] * shrunk[phase], rough + rest * rest
        entering, leaving = phase + half + 1, phase - half
        total += indices[entering - season * (entering >= season)]
        total -= indices[leaving + season * (leaving < 0)]
    of_smooth = _signal_share(smooth, noise * NEIGHBOURS_NOISE / count)
    of_rough = _signal_share(rough, noise * (1.0 - 1.0 / count))
    if noise < 0.0:
        # In a single cycle the rough part is mostly noise, and the smooth one may be a trend.
        of_smooth = 0.8 * _signal_share(smooth, rough * NEIGHBOURS_NOISE / (count - 1))
        of_rough = 0.2
    for phase in range(season):
        rest = indices[phase] - mean - shrunk[phase]
        shrunk[phase] = of_smooth * shrunk[phase] + of_rough * rest


@kernel
def shrink_indices(s: Series) -> None:
    """By the share of their variance that is noise, so that a season which is none does no harm."""
    age, start = s.stats[AGE], 0
    for view in range(2):
        for i in range(len(s.seasons)):
            season, noise = s.seasons[i], -1.0
            if age >= 2 * season:
                rate = FAST_RATE if view == FAST else SLOW_RATE
                noise = SHRINKAGE * (season - 1) * s.noise[view * len(s.seasons) + i]
                noise *= max(season / (age - 0.5 * season), 0.5 * rate)
            # The hours of a week tell how its days differ in shape, which is not smooth.
            is_smooth = i == 0 or season % s.short != 0
            half = int(NEIGHBOURS * season) if is_smooth else 0
            _shrink(ahead(s.indices, start), ahead(s.shrunk, start), season, half, noise)
            start += season


@kernel
def make_additive(s: Series) -> None:
    """At a series' first negative value, its shares become amounts."""
    mean = s.stats[MEAN]
    for j in range(s.n_indices):
        s.indices[j] *= mean
    for i in range(len(s.seasons)):
        s.noise[i] *= mean * mean
