"""The log of a tail's probability, however small, for any family.

It is the log of the family's own CDF or survival function while that has its digits. Further out
the density is integrated over the tail, relative to its value at the tail's start.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from .closures import Closure
from .kernels import VALUE, call
from .quadrature import DENSITY, integral, total
from .special import formula
from .support import Support

SIDES = {"logcdf": -1.0, "logsf": 1.0}

# The probabilities below which a formula is not trusted: any, and one that may subtract from 1.
UNDERFLOW, CANCELLATION = 1e-280, 1e-3

_TAIL, _REST, _LOGPDF, _SIDE, _FLOOR, _END, _END_HAS_MASS, _INTEGER = range(8)


@formula
def _first_width(logpdf: int, theta: Any, y: float, end: float, top: float) -> float:
    """Within which the density falls by a moderate factor, in the variable of `integral`."""
    unit = abs(end - y) if math.isfinite(end) else 1.0
    step = math.copysign(0.5 * unit if math.isfinite(end) else max(abs(y), 1.0), end - y)
    while abs(step) > 1e-15 * abs(y) + 1e-307 and not call(logpdf, y + step, theta) > top - 4.0:
        step *= 0.25
    return abs(step) / unit


@formula
def _from_density(y: float, theta: Any, context: Any) -> float:
    logpdf, side, end = int(context[_LOGPDF]), context[_SIDE], context[_END]
    at_end = call(logpdf, end, theta) if context[_END_HAS_MASS] else -math.inf
    start = y - y % 1.0 + 1.0 if context[_INTEGER] else y
    first = start - 1.0 if context[_INTEGER] and side < 0.0 else start
    top = call(logpdf, first, theta)
    if first == end or not top > -1e13:  # the rest of the tail is lost in rounding
        return at_end if first == end or at_end > top else top
    if context[_INTEGER]:
        area = total(DENSITY, logpdf, theta, start, end + (side < 0.0), top)
    else:
        width = _first_width(logpdf, theta, y, end, top)
        area = integral(DENSITY, logpdf, theta, y, end, width, top)
    inside = top + math.log(area)
    return max(inside, at_end) + math.log1p(math.exp(-abs(inside - at_end)))


def _log_tail(y: float, theta: Any, context: Any) -> float:
    tail, rest = int(context[_TAIL]), int(context[_REST])
    p = call(tail, y, theta) if tail else 1.0 - call(rest, y, theta)
    if p > 1.0 - CANCELLATION and rest:
        return math.log1p(-call(rest, y, theta))
    is_empty = y >= context[_END] if context[_SIDE] > 0.0 else y < context[_END]
    if p < context[_FLOOR] and not is_empty and math.isfinite(y):
        value = _from_density(y, theta, context)
        if value > -math.inf:
            return value
    return math.log(p)


def log_tail(role: str, parts: Sequence[Any], floor: float, support: Support) -> Closure:
    """From the tail's probability and that of the rest, either or None, and the log density."""
    end = support.ends[role == "logsf"]
    settings = [SIDES[role], floor, end, support.has_mass_at(end), support.integer]
    return Closure(_log_tail, VALUE, settings, parts)


def _exponential(y: float, theta: Any, context: Any) -> float:
    return math.exp(call(int(context[0]), y, theta))


def exponential(function: Any) -> Closure:
    return Closure(_exponential, VALUE, [], [function])
