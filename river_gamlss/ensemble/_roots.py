"""Where increasing functions reach 0: for one value, and for many at once."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq

__all__ = ["root", "roots"]

# A smooth function needs fewer. One that has had this many has a jump, which halving finds.
_SECANT_STEPS = 16


def root(increasing: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    if increasing(low) >= 0.0:
        return low
    if increasing(high) <= 0.0:
        return high
    return float(brentq(increasing, low, high, xtol=tolerance, disp=False))


def roots(
    increasing: Callable[[np.ndarray, np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    noise: np.ndarray,
    *,
    whole: bool = False,
) -> np.ndarray:
    """The least number from `low` to `high` at which each function is 0 or more, else `high`.

    `increasing(index, x)` evaluates the functions of those numbers, and values within `noise` count
    as 0. The steps are Anderson and Björck's. Unlike SciPy's search, this ends exactly on a jump.
    """
    found = high.copy()
    index: Any = np.flatnonzero(low < high)
    a, fa = low[index], increasing(index, low[index])
    found[index[fa >= 0.0]] = a[fa >= 0.0]
    index, a, fa = index[fa < 0.0], a[fa < 0.0], fa[fa < 0.0]
    b, fb = high[index], np.ones(len(index)) if whole else increasing(index, high[index])
    index, a, fa, b, fb = (values[fb > 0.0] for values in (index, a, fa, b, fb))
    for step in itertools.count():
        lower, upper = np.minimum(a, b), np.maximum(a, b)
        found[index], x = upper, _middle(lower, upper, whole)
        is_open = (lower < x) & (x < upper)
        if not whole:
            is_hit = np.abs(fb) <= noise[index]
            found[index[is_hit]], is_open = b[is_hit], is_open & ~is_hit
        if not is_open.any():
            break
        with np.errstate(all="ignore"):
            if not whole and step < _SECANT_STEPS:
                secant = b - (b - a) * (fb / (fb - fa))
                x = np.where((lower < secant) & (secant < upper), secant, x)
            index, a, fa, b, fb, x = (values[is_open] for values in (index, a, fa, b, fb, x))
            fx = increasing(index, x)
            has_crossed, shrink = (fx >= 0.0) != (fb >= 0.0), 1.0 - fx / fb
            fa = np.where(has_crossed, fb, fa * np.where(shrink > 0.0, shrink, 0.5))
        a, b, fb = np.where(has_crossed, b, a), x, fx
    return found


def _middle(low: np.ndarray, high: np.ndarray, whole: bool) -> np.ndarray:
    half = 0.5 * low + 0.5 * high
    if whole:
        return np.floor(half)
    # Positive floats are ordered as their bits are, and halving those takes at most 64 steps.
    bits = low.view(np.int64) + (high.view(np.int64) - low.view(np.int64)) // 2
    return np.where(np.signbit(low), half, bits.view(float))
