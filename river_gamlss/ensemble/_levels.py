"""Compiled loops for recalibration: tracking the levels that deliver, and reading them off."""

from __future__ import annotations

import functools
import math
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from .._native.compile import entry_point, kernel
from ..distributions._machinery.special import bind_scipy, ndtr, ndtri, normal_density

__all__ = ["LEVELS", "SCORES", "move", "track"]

# The ends of the usual intervals are among them. Saved models and forecasts depend on these.
LEVELS = np.array([5, 25, 50, 100, 250, 375, 500, 625, 750, 900, 950, 975, 995]) / 1000
SCORES = np.array([statistics.NormalDist().inv_cdf(level) for level in LEVELS])
LOWER_QUARTILE, MIDDLE, UPPER_QUARTILE = 4, 6, 8

# Newton's step for a quantile is one over the density. In the far tails that would be all noise.
SMALLEST_DENSITY = 0.06
# Steps shrink with the spread of the transforms, but must bring it back after a constant stretch.
SMALLEST_SPREAD = 0.1
# Floats cannot tell levels much beyond this normal score from 1.
FURTHEST = 7.0
SMALLEST_GAP = 0.2
# Errors that no step can mend must not pile up.
MOST_TREND = 1.25
ABOVE_ZERO, BELOW_ONE = math.nextafter(0.0, 1.0), math.nextafter(1.0, 0.0)


@kernel
def _spread(scores: np.ndarray) -> float:
    return (scores[UPPER_QUARTILE] - scores[LOWER_QUARTILE]) / (2.0 * SCORES[UPPER_QUARTILE])


def _track(
    scores: np.ndarray,
    trends: np.ndarray,
    knots: np.ndarray,
    issued: np.ndarray,
    low: float,
    high: float,
    rate: float,
    trend_rate: float,
) -> None:
    """Move the normal scores of the transforms' quantiles, for a transform from `low` to `high`.

    `trends` sums the errors, without which the scores would always trail a steady drift. `issued`
    holds the scores of when the row was forecast. The knots are the scores, but kept apart so that
    the density has no spikes.
    """
    step = rate * max(_spread(scores), SMALLEST_SPREAD)
    for j in range(len(LEVELS)):
        level = ndtr(issued[j])
        # At a count or a point mass, the transform is spread evenly over the jump of the CDF.
        below = 1.0 if high <= level else 0.0 if level <= low else (level - low) / (high - low)
        error, most = LEVELS[j] - below, MOST_TREND * LEVELS[j] * (1.0 - LEVELS[j])
        trends[j] = min(max(trends[j] + trend_rate * error, -most), most)
        change = step * (error + trends[j]) / max(normal_density(SCORES[j]), SMALLEST_DENSITY)
        score, k = min(max(scores[j] + change, -FURTHEST), FURTHEST), j
        while k > 0 and scores[k - 1] > score:
            scores[k] = scores[k - 1]
            k -= 1
        scores[k] = score
    gap = SMALLEST_GAP * min(max(_spread(scores), 1e-6), 1.0)
    knots[MIDDLE] = scores[MIDDLE]
    for j in range(MIDDLE, len(LEVELS) - 1):
        knots[j + 1] = max(scores[j + 1], knots[j] + gap * (SCORES[j + 1] - SCORES[j]))
    for j in range(MIDDLE, 0, -1):
        knots[j - 1] = min(scores[j - 1], knots[j] - gap * (SCORES[j] - SCORES[j - 1]))


@functools.cache
def track() -> Callable[..., Any]:
    real = types.float64
    return entry_point(_track, (*[real[::1]] * 4, *[real] * 4), nogil=False)


def _move(levels: np.ndarray, source: np.ndarray, target: np.ndarray, out: np.ndarray) -> None:
    """Linear in the normal score between the knots. Beyond them a tail keeps its shape."""
    last = len(source) - 1
    lower, upper = ndtr(target[0]) / ndtr(source[0]), ndtr(-target[last]) / ndtr(-source[last])
    for i in range(levels.shape[0]):
        for m in range(levels.shape[1]):
            level = levels[i, m]
            score = ndtri(level)
            if not 0.0 < level < 1.0:
                out[i, m] = level
            elif score < source[0]:
                out[i, m] = max(level * lower, ABOVE_ZERO)
            elif score > source[last]:
                out[i, m] = min(1.0 - (1.0 - level) * upper, BELOW_ONE)
            else:
                j = 1
                while score > source[j]:
                    j += 1
                share = (score - source[j - 1]) / (source[j] - source[j - 1])
                out[i, m] = ndtr(target[j - 1] + share * (target[j] - target[j - 1]))


@functools.cache
def _mover() -> Callable[..., Any]:
    bind_scipy()
    table, line = types.Array(types.float64, 2, "A", readonly=True), types.float64[::1]
    return entry_point(_move, (table, line, line, types.float64[:, ::1]), nogil=True)


def move(levels: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """A table of levels, under the map that takes the scores `source` to `target`."""
    if len(source) != len(target):
        raise ValueError("The saved state is damaged: it has the wrong number of levels.")
    out = np.empty(levels.shape)
    _mover()(levels, source, target, out)
    return out
