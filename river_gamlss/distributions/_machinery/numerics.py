"""Compiled quantiles and CRPS for the families that have only their CDF in closed form."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from .special import formula

ORDER = 12
NODES, WEIGHTS = legendre.leggauss(ORDER)
# Turns the values at the nodes into the coefficients of their Legendre series.
TO_SERIES = np.ascontiguousarray(
    legendre.legvander(NODES, ORDER - 1).T * WEIGHTS * (np.arange(ORDER)[:, None] + 0.5)
)


@formula
def invert(cdf: Any, p: float, guess: float, integer: bool, theta: Any) -> float:
    """The least count, or positive number, at which `cdf(y, *theta)` reaches `p`."""
    high = guess - guess % 1.0 + 1.0 if integer else guess
    low = -1.0 if integer else 0.0
    while high < 1e300 and cdf(high, *theta) < p:
        low, high = high, 2.0 * high
    while True:
        middle = 0.5 * (low + high)
        if integer:
            middle -= middle % 1.0
        if not low < middle < high:
            return high
        if cdf(middle, *theta) < p:
            low = middle
        else:
            high = middle


@formula
def _tail_area(
    cdf: Any, theta: Any, positive: bool, v: float, stop: float, width: float, squared: bool
) -> float:
    """The area under the tail probability, or its square, from near the median out to `stop`.

    The variable is v = log(y) for a positive target and asinh(y) otherwise. A panel is halved
    until the last terms of its Legendre series are negligible.
    """
    side = 1.0 if stop > v else -1.0
    area, narrowest = 0.0, 1e-6 * width
    for _ in range(500):
        width = min(width, side * (stop - v))
        if not width > 0.0:
            break
        panel, even, odd = 0.0, 0.0, 0.0
        for j in range(ORDER):
            at = v + side * 0.5 * width * (1.0 + NODES[j])
            y = math.exp(at) if positive else math.sinh(at)
            tail = cdf(y, *theta) if side < 0.0 else 1.0 - cdf(y, *theta)
            value = (y if positive else math.cosh(at)) * (tail * tail if squared else tail)
            panel += 0.5 * width * WEIGHTS[j] * value
            even += TO_SERIES[ORDER - 2, j] * value
            odd += TO_SERIES[ORDER - 1, j] * value
        error, allowed = width * (abs(even) + abs(odd)), 2e-6 * (area + panel)
        if (error > allowed or area + panel == 0.0) and width > narrowest:
            width *= 0.5
            continue
        area += panel
        if not panel > 1e-10 * area or tail < 1e-15:
            break
        v += side * width
        width *= 2.0 if error < 0.1 * allowed else 1.0
    return area


@formula
def crps_from_cdf(
    cdf: Any, theta: Any, positive: bool, y: float, median: float, decile: float, reach: float
) -> float:
    """The CRPS at the median, plus the integral of its slope 2 F - 1 from there to `y`.

    `decile` is the quantile at 0.9. The upper tail counts up to exp(`reach`) times that.
    """
    if positive:
        centre, upper, target = math.log(median), math.log(decile), math.log(y)
    else:
        centre, upper, target = math.asinh(median), math.asinh(decile), math.asinh(y)
    width, end = min(upper - centre, 2.0), min(upper + reach, 700.0)
    score = abs(y - median)
    score += _tail_area(cdf, theta, positive, centre, -700.0, width, True)
    score += _tail_area(cdf, theta, positive, centre, max(end, target), width, True)
    return score - 2.0 * _tail_area(cdf, theta, positive, centre, target, width, False)
