"""What is usual in a batch of rows, so that no single one spoils a fit from scratch."""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.pointers import ahead
from ..._native.rows import FEATURES, TARGET, WEIGHT
from ..state import Array, Model
from .features import FEWEST_FOR_A_SPAN


@kernel
def _select(values: Array, count: int, rank: int) -> float:
    """The value of that rank, by Hoare's partitions."""
    first, last = 0, count - 1
    while first < last:
        pivot, i, j = values[rank], first, last
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        first, last = i if j < rank else first, j if rank < i else last
    return values[rank]


@kernel
def _usual(
    model: Model, column: Array, count: int, scratch: Array, in_logs: bool
) -> tuple[float, float]:
    """The ends of what is usual: the span of all but the outermost few, widened."""
    known, trimmed = 0, 1 + count // 40
    for i in range(count):
        scratch[known] = column[i * (FEATURES + model.inputs.width)]
        known += scratch[known] > (0.0 if in_logs else -math.inf)
    if count < FEWEST_FOR_A_SPAN or known <= 2 * trimmed + 1:
        return -math.inf, math.inf
    low = _select(scratch, known, trimmed)
    high = _select(scratch, known, known - 1 - trimmed)
    if in_logs:
        low, high = math.log(low), math.log(high)
    allowance = model.feature_reach * (high - low) if high > low else math.inf
    return low - allowance, high + allowance


@kernel
def tame(model: Model, rows: Array, count: int, targets: Array) -> bool:
    """Give far rows the leverage of one at the edge, and draw `targets` in, for starting values.

    False if nearly all targets are the same, so that there is no scale on which one is far out.
    """
    inputs = model.inputs
    size, lows, highs = FEATURES + inputs.width, inputs.usual_low, inputs.usual_high
    for j in range(inputs.width):
        n_measured = 0 if inputs.is_term[j] else count
        lows[j], highs[j] = _usual(model, ahead(rows, FEATURES + j), n_measured, targets, False)
    low, high = _usual(model, ahead(rows, TARGET), count, targets, False)
    has_scale, least = high < math.inf, 0.0
    if model.target_whole and has_scale:
        low, high = low // 1.0, -(-high // 1.0)
    elif not model.target_whole and model.target_low >= 0.0:
        # Near 0, a target is only seen to be far out by its logarithm.
        least = math.exp(_usual(model, ahead(rows, TARGET), count, targets, True)[0])
    for i in range(count):
        row, most = ahead(rows, i * size), 1.0
        for j in range(inputs.width):
            ratio = abs(2.0 * row[FEATURES + j] - (lows[j] + highs[j])) / (highs[j] - lows[j])
            most = ratio if ratio > most else most
        row[WEIGHT] /= most * most
        target = min(max(row[TARGET], low), high)
        targets[i] = least if 0.0 < target < least else target
    return has_scale
