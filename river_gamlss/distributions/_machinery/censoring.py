"""The likelihood of a target that is only known to be at most, or at least, its value.

The score is a central difference of the tail's log probability. The information is the observed
one, kept between the squared score and that of a target seen in full. Unlike an expected
information it depends on the outcome, so `out[2]` is given that of a target seen in full.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .closures import Closure
from .kernels import DERIVATIVES, VALUE, call, call_derivatives, scratch
from .special import formula

_LOGPDF, _LOGCDF, _LOGSF, _DERIVATIVES, _LOW, _HIGH, _BOTTOM, _TOP, _COUNT, _DOMAINS = range(10)

# In standard errors of one row. Rounding and curvature then both cost about 1e-7 of the result.
_STEP = 1e-3


@formula
def _is_censored(y: float, context: Any) -> bool:
    """At a closed end of the support, nothing lies beyond the target."""
    is_left = y <= context[_LOW] and y != context[_BOTTOM]
    return is_left or (y >= context[_HIGH] and y != context[_TOP])


@formula
def _log_probability(y: float, theta: Any, context: Any) -> float:
    if y <= context[_LOW]:
        return call(int(context[_LOGCDF]), y, theta)
    return call(int(context[_LOGSF]), np.nextafter(y, -math.inf), theta)


def _logpdf(y: float, theta: Any, context: Any) -> float:
    if _is_censored(y, context):
        return _log_probability(y, theta, context)
    return call(int(context[_LOGPDF]), y, theta)


def _derivatives(k: int, y: float, theta: Any, out: Any, context: Any) -> None:
    out[2] = 0.0
    call_derivatives(int(context[_DERIVATIVES]), k, y, theta, out)
    if not _is_censored(y, context):
        return
    full = out[2] = max(out[1], out[2])
    if not full > 0.0:
        out[0] = 0.0
        return
    moved, value = scratch(), theta[k]
    for j in range(int(context[_COUNT])):
        moved[j] = theta[j]
    room = min(value - context[_DOMAINS + 2 * k], context[_DOMAINS + 2 * k + 1] - value)
    step = max(_STEP * min(1.0 / math.sqrt(full), room), 1e-15 * abs(value))
    step = (value + step) - value
    middle = _log_probability(y, theta, context)
    moved[k] = value + step
    rise = _log_probability(y, moved, context) - middle
    moved[k] = value - step
    fall = _log_probability(y, moved, context) - middle
    score = (rise - fall) / (2.0 * step)
    out[0], out[1] = score, min(max(-(rise + fall) / (step * step), score * score), full)


def beyond(formulas: Any, role: str, low: float, high: float) -> Closure:
    """A family's "logpdf" or "derivatives", with targets up to `low` or from `high` censored."""
    family, functions = formulas.family, formulas.functions
    has_low, has_high = low > -math.inf, high < math.inf
    parts = [
        functions["logpdf"],
        functions["logcdf"] if has_low else None,
        functions["logsf"] if has_high else None,
        functions["derivatives"] if role == "derivatives" else None,
    ]
    support = family._support
    ends = [end if support.has_mass_at(end) else math.nan for end in support.ends]
    limits = [low if has_low else math.nan, high if has_high else math.nan]
    settings = [*limits, *ends, formulas.count, *np.ravel(family._domains)]
    if role == "derivatives":
        return Closure(_derivatives, DERIVATIVES, settings, parts)
    return Closure(_logpdf, VALUE, settings, parts)
