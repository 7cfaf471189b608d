"""The loops that run for every row: the update of the weights, and the CRPS of a forecast."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from .._native.compile import entry_point, kernel
from ..distributions._machinery.kernels import call

__all__ = ["crps", "judge", "judge_many"]

_call: Any = call  # numba supplies its first argument

# The rows of an ensemble's table, which has a column for each member. The last is scratch.
WEIGHT, CREDIT, SQUARES, LOSS, GAIN = range(5)
# Its running totals.
ROWS, ROW_WEIGHT, LOG_LOSS, SCALED_ROWS = range(4)
# The engine's forecasts: four parameters and the point.
THETA_SIZE = 5

# A member is credited with what moving the forecast this far towards it would have gained. The
# gradient, which is the limit at 0, would credit an absurd member on every other row.
STEP = 0.05
# The most credit for one row, in typical losses, so that no target can settle the weights.
MOST_CREDIT = 2.0
# A member that is the forecast has no gains to square, and would be trusted without limit.
SHARED_SQUARES = 0.02
ROUNDING = 1e-9
SCALE_MEMORY = 100.0
MOST_LOG_CHANGE = 5.0
# An absurd member must not set the scale on which it is judged.
MOST_OVER_BEST = 10.0


@kernel
def _pinball(error: float, level: float) -> float:
    return error * (level - 1.0 if error < 0.0 else level)


@kernel
def _gain(y: float, old: float, new: float, level: float) -> float:
    """The fall in pinball loss from one quantile to another, exact however far off `y` is."""
    near = min(max(y, min(old, new)), max(old, new))
    return _pinball(near - old, level) - _pinball(near - new, level)


@kernel
def _typical_loss(totals: np.ndarray, loss: float) -> float:
    """A running geometric mean, which soon gets over a loss of any size."""
    if 0.0 < loss < math.inf:
        change = math.log(loss) - totals[LOG_LOSS]
        if totals[SCALED_ROWS] > 0.0:
            change = min(change, MOST_LOG_CHANGE)
        totals[SCALED_ROWS] = min(totals[SCALED_ROWS] + 1.0, SCALE_MEMORY)
        totals[LOG_LOSS] += change / totals[SCALED_ROWS]
    return math.exp(totals[LOG_LOSS])


@kernel
def _reweigh(table: np.ndarray, scale: float, share: float, forget: float) -> None:
    """ML-Poly's weights, from credits that are discounted and never below 0."""
    members, mean_gain, squares, total = table.shape[1], 0.0, 0.0, 0.0
    for k in range(members):
        if table[WEIGHT, k] > 0.0:
            mean_gain += table[WEIGHT, k] * table[GAIN, k]
    for k in range(members):
        gain = (table[GAIN, k] - mean_gain) / scale
        if gain != gain:
            gain = MOST_CREDIT if table[GAIN, k] > -math.inf else -math.inf
        # A member that has all the weight has nothing to gain, and so keeps what it has.
        if abs(gain) > ROUNDING:
            credit = (1.0 - forget) * table[CREDIT, k] + share * min(gain, MOST_CREDIT)
            table[CREDIT, k] = max(credit, 0.0)
            table[SQUARES, k] *= 1.0 - forget
            table[SQUARES, k] += share * min(gain * gain, MOST_CREDIT**2)
        squares += table[SQUARES, k]
    for k in range(members):
        table[GAIN, k] = table[CREDIT, k] / (table[SQUARES, k] + SHARED_SQUARES * squares / members)
        total += table[GAIN, k]
    for k in range(members if 0.0 < total < math.inf else 0):
        table[WEIGHT, k] = table[GAIN, k] / total


@kernel
def _judge_row(
    table: np.ndarray, totals: np.ndarray, quantiles: np.ndarray, offset: float, y: float, w: float,
    forget: float, mixes: bool,
) -> None:  # fmt: skip
    """Update the weights from the members' quantiles at the levels (j + offset) / n.

    The last two rows of `quantiles` are scratch.
    """
    members, n = table.shape[1], quantiles.shape[1]
    pooled, levels = quantiles[members], quantiles[members + 1]
    for j in range(n):
        levels[j], pooled[j] = (j + offset) / n, 0.0
        for k in range(members):
            if table[WEIGHT, k] > 0.0 and math.isfinite(quantiles[k, j]):
                pooled[j] += table[WEIGHT, k] * quantiles[k, j]

    totals[ROWS] = (1.0 - forget) * totals[ROWS] + 1.0
    totals[ROW_WEIGHT] += (w - totals[ROW_WEIGHT]) / totals[ROWS]
    share = w / totals[ROW_WEIGHT]

    # A mixture scores at least as well as its members do on average, so there each is judged whole.
    step, mean_loss, best = 1.0 if mixes else STEP, 0.0, math.inf
    for k in range(members):
        gain, loss = 0.0, 0.0
        for j in range(n):
            moved = pooled[j] + step * (quantiles[k, j] - pooled[j])
            gain += _gain(y, pooled[j], moved, levels[j])
            loss += _pinball(y - quantiles[k, j], levels[j])
        table[GAIN, k] = gain / step if math.isfinite(gain + loss) else -math.inf
        if math.isfinite(loss):
            mean_loss += table[WEIGHT, k] * loss
            table[LOSS, k] += (2.0 * loss / n - table[LOSS, k]) * share / totals[ROWS]
            best = min(best, max(loss, 0.5 * n * table[LOSS, k]))
    scale = _typical_loss(totals, min(mean_loss, MOST_OVER_BEST * best))
    if totals[SCALED_ROWS] > 0.0:
        _reweigh(table, scale, share, forget)


def _judge(
    table: np.ndarray, totals: np.ndarray, quantiles: np.ndarray, functions: np.ndarray,
    thetas: int, offset: float, y: float, w: float, forget: float, mixes: bool,
) -> None:  # fmt: skip
    """A member with the address of a quantile function has five floats at `thetas`.

    The others have their quantiles filled in.
    """
    n = quantiles.shape[1]
    for k in range(len(functions)):
        for j in range(n if functions[k] else 0):
            quantiles[k, j] = _call(functions[k], (j + offset) / n, thetas + 8 * THETA_SIZE * k)
    _judge_row(table, totals, quantiles, offset, y, w, forget, mixes)


def _judge_many(
    table: np.ndarray, totals: np.ndarray, quantiles: np.ndarray, rows: np.ndarray,
    weights: np.ndarray, forget: float, mixes: bool,
) -> None:  # fmt: skip
    """Each of `rows` is an offset, a target and a weight. `weights` gets those after each."""
    for i in range(len(rows)):
        _judge_row(table, totals, quantiles[i], rows[i, 0], rows[i, 1], rows[i, 2], forget, mixes)
        for k in range(table.shape[1]):
            weights[i, k] = table[WEIGHT, k]


@functools.cache
def judge_many() -> Callable[..., Any]:
    real, table = types.float64, types.float64[:, ::1]
    arrays = (table, real[::1], real[:, :, ::1], table, table)
    return entry_point(_judge_many, (*arrays, real, types.boolean), nogil=True)


@functools.cache
def judge() -> Callable[..., Any]:
    real, table = types.float64, types.float64[:, ::1]
    arrays = (table, real[::1], table, types.int64[::1])
    return entry_point(_judge, (*arrays, types.int64, *[real] * 4, types.boolean), nogil=False)


def _crps(
    quantiles: np.ndarray, levels: np.ndarray, masses: np.ndarray, y: np.ndarray, out: np.ndarray
) -> None:
    """Twice the pinball loss by the trapezoidal rule, less that rule's error at the kink."""
    for i in range(y.shape[0]):
        for m in range(y.shape[1]):
            total = 0.0
            for j in range(len(levels)):
                error = y[i, m] - quantiles[i, j]
                total += masses[j] * _pinball(error, levels[j])
                if j > 0 and quantiles[i, j - 1] <= y[i, m] < quantiles[i, j]:
                    width = quantiles[i, j] - quantiles[i, j - 1]
                    rest = -error / width
                    mass = rest * masses[j - 1] + (1.0 - rest) * masses[j]
                    total -= mass * width * (0.5 * rest * (1.0 - rest) - 1.0 / 12.0)
            out[i, m] = 2.0 * total


@functools.cache
def crps() -> Callable[..., Any]:
    table, line = types.Array(types.float64, 2, "A", readonly=True), types.float64[::1]
    return entry_point(_crps, (table, line, line, table, types.float64[:, ::1]), nogil=True)
