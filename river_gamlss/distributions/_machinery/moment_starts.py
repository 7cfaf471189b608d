"""Starting values by the method of moments, which the engine can compute without Python."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba import types

from ..._native.compile import c_function, kernel
from ..._native.rows import LARGEST
from .kernels import FLOATS
from .parameters import Range
from .special import formula
from .starts import mean_and_std

_SIGNATURE = types.none(types.int64, FLOATS, FLOATS, types.int64, FLOATS)


def by_moments(match: Callable[[float, float, int], tuple[float, ...]]) -> Any:
    """A family's `start(y, w)`, from a formula in the targets' mean, spread and number."""

    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        return match(*mean_and_std(y, w), len(y))

    start.match = formula(match)  # type: ignore[attr-defined]
    return staticmethod(start)


@kernel
def _mean_and_std(count: int, y: Any, w: Any, step: int) -> tuple[float, float]:
    """As `mean_and_std`, for weights that lie `step` apart."""
    total = shift = largest = squares = 0.0
    for i in range(count):
        total, shift = total + w[i * step], shift + w[i * step] * (y[i] - y[0])
    mean = y[0] + shift / total
    for i in range(count):
        largest = max(largest, abs(y[i] - mean))
    if largest == 0.0:
        return mean, (abs(mean) if mean else 1.0) / count
    for i in range(count):
        squares += w[i * step] * ((y[i] - mean) / largest) ** 2
    return mean, largest * math.sqrt(squares / total)


def compiled(name: str, start: Any, ranges: Sequence[Range], in_logs: Sequence[bool]) -> Any:
    """It writes each parameter's start and its two limits as predictors."""
    match = start.match
    limits = tuple(
        (float(r.low), float(r.high), r.relative, log)
        for r, log in zip(ranges, in_logs, strict=True)
    )

    def predictors(count: int, y: Any, w: Any, step: int, out: Any) -> None:
        mean, std = _mean_and_std(count, y, w, step)
        theta = match(mean, std, count)
        for k in range(len(limits)):
            low, high, is_relative, is_log = limits[k]
            if is_relative:
                low, high = low * theta[k], high * theta[k]
            value = min(max(theta[k], low), high)
            if is_log:
                low, high = max(low, 1e-12 * value), min(high, LARGEST)
                value, low, high = math.log(min(value, high)), math.log(low), math.log(high)
            out[3 * k], out[3 * k + 1], out[3 * k + 2] = value, low, high

    predictors.__qualname__ = f"{name}.start"
    return c_function(predictors, _SIGNATURE)
