"""The integral of a C function from a point outwards, until nothing more is added."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from .kernels import call
from .special import formula

# What is integrated, of the function's value f at the distance t: exp(f - shift), f, f^2 or 2 t f.
# Floats, so that one compiled copy serves all.
DENSITY, PLAIN, SQUARED, MOMENT = 0.0, 1.0, 2.0, 3.0

# Chebyshev's points include a panel's ends, so that no jump can hide between two panels.
_NODES = 0.5 - 0.5 * np.cos(np.linspace(0.0, np.pi, 15))
_TO_SERIES = np.linalg.inv(legendre.legvander(2.0 * _NODES - 1.0, 14))[[0, -2, -1]]


@formula
def _integrand(kind: float, value: float, t: float, shift: float) -> float:
    if kind == DENSITY:
        return math.exp(value - shift) if value < math.inf else 0.0
    return value * (1.0 if kind == PLAIN else value if kind == SQUARED else 2.0 * t)


@formula
def integral(
    kind: float, address: int, theta: Any, start: float, end: float, width: float, shift: float
) -> float:
    """Over the numbers from `start` to `end`, beginning with a panel of `width`.

    Panels double while the last terms of their Legendre series are negligible, and halve when not.
    A density, which may have a pole at a finite end, is taken in the log of the distance to it.
    """
    side, in_logs = 1.0 if end > start else -1.0, kind == DENSITY and math.isfinite(end)
    length = 745.0 if in_logs else min(abs(end - start), 1e300)
    # The rounding of the function's argument and of its value cannot be refined away.
    noise = 1e-15 * (abs(shift) + abs(start) / (width * (abs(end - start) if in_logs else 1.0)))
    t = area = 0.0
    for _ in range(3000):
        width = min(width, length - t)
        if not width > 1e-15 * t:
            break
        panel = even = odd = 0.0
        for j in range(len(_NODES)):
            at = t + width * _NODES[j]
            x = end + (start - end) * math.exp(-at) if in_logs else start + side * at
            is_inside = not (in_logs and x == end)
            value = call(address, x, theta) - (at if in_logs else 0.0) if is_inside else -math.inf
            value = width * _integrand(kind, value, at, shift)
            panel += _TO_SERIES[0, j] * value
            even += _TO_SERIES[1, j] * value
            odd += _TO_SERIES[2, j] * value
        error, allowed = abs(even) + abs(odd), (1e-8 + noise) * (area + panel)
        if error > allowed:
            width *= 0.5
            continue
        area += panel
        if not panel > 1e-13 * area:
            break
        t += width
        width *= 2.0
    return area * abs(end - start) if in_logs else area


@formula
def total(kind: float, address: int, theta: Any, start: float, end: float, shift: float) -> float:
    """The same for the step function that has a count's value up to the next count."""
    t = area = 0.0
    while t < abs(end - start):
        # Far from the start, a count stands for its neighbours too.
        reach = (2e-4 * t) // 1.0
        width = min(2.0 * reach + 1.0, abs(end - start) - t)
        steps = t + 0.5 * width - (0.5 * width) % 1.0
        count = start + steps if end > start else start - 1.0 - steps
        value = _integrand(kind, call(address, count, theta), t + 0.5 * width, shift)
        area += width * value
        t += width
        if not value * t > 1e-13 * area:
            break
    return area
