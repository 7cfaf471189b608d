"""The formulas of a distribution that is clipped to an interval, from those it had before."""

from __future__ import annotations

import math
from typing import Any

from . import censoring, closures
from .closures import Closure
from .formulas import Formulas
from .kernels import VALUE, call
from .quadrature import MOMENT, PLAIN, SQUARED, integral, total
from .special import formula

_FUNCTION, _LOW, _HIGH, _BELOW, _ABOVE, _IS_OPEN = range(6)
_CDF, _SF, _QUANTILE, _OWN, _BOTTOM, _TOP, _INTEGER, _KIND = range(8)

_BELOW_AND_ABOVE = {
    "logpdf": (-math.inf, -math.inf),
    "cdf": (0.0, 1.0),
    "sf": (1.0, 0.0),
    "logcdf": (-math.inf, 0.0),
    "logsf": (0.0, -math.inf),
}
_KINDS = {"mean": PLAIN, "std": MOMENT, "crps": SQUARED}


def _inside(y: float, theta: Any, context: Any) -> float:
    if y < context[_LOW]:
        return context[_BELOW]
    if y > context[_HIGH] or (y == context[_HIGH] and context[_IS_OPEN]):
        return context[_ABOVE]
    return call(int(context[_FUNCTION]), y, theta)


def _clipped(p: float, theta: Any, context: Any) -> float:
    y = call(int(context[_FUNCTION]), p, theta)
    return context[_LOW] if y < context[_LOW] else context[_HIGH] if y > context[_HIGH] else y


@formula
def _area(kind: float, theta: Any, centre: float, end: float, width: float, context: Any) -> float:
    tail = int(context[_SF] if end > centre else context[_CDF])
    if context[_INTEGER]:
        return total(kind, tail, theta, centre, end, 0.0)
    return integral(kind, tail, theta, centre, end, width, 0.0)


def _summary(y: float, theta: Any, context: Any) -> float:
    """The mean, the standard deviation or the CRPS, by areas under the tails from the median."""
    low, high, kind = context[_BOTTOM], context[_TOP], context[_KIND]
    if kind == SQUARED and not math.isfinite(y):
        return abs(y)
    # No quadrature can tell that a moment does not exist.
    if context[_OWN] and not math.isfinite(call(int(context[_OWN]), y, theta)):
        return -math.inf if kind == PLAIN and math.isfinite(high) else math.inf
    quantile = int(context[_QUANTILE])
    median = call(quantile, 0.5, theta)
    centre = min(max(median, low), high)
    width = max(call(quantile, 0.99, theta) - median, 1e-15 * abs(centre), 1e-300)
    upper = _area(kind, theta, centre, high, width, context)
    lower = _area(kind, theta, centre, low, width, context)
    if kind == PLAIN:
        return centre + (upper - lower)
    if kind == SQUARED:
        passed = _area(PLAIN, theta, centre, min(max(y, low), high), width, context)
        return max(upper + lower + abs(y - centre) - 2.0 * passed, 0.0)
    offset = _area(PLAIN, theta, centre, high, width, context)
    offset -= _area(PLAIN, theta, centre, low, width, context)
    return math.sqrt(max(upper + lower - offset * offset, 0.0))


class ClippedFormulas(Formulas):
    """Those of `family`, which is its inner family censored at `low` and `high`."""

    def __init__(self, family: Any, inner: Formulas, low: float, high: float) -> None:
        super().__init__(family)
        self.inner, self.low, self.high = inner, low, high
        self.fallible = inner.fallible

    def start(self, y: Any, w: Any) -> tuple[float, ...]:
        return self.inner.start(y, w)

    def limits(self, start: tuple[float, ...]) -> tuple[tuple[float, float], ...]:
        return self.inner.limits(start)

    def _log_tail(self, role: str) -> Any:
        return self._compile(role)

    def _compile(self, role: str) -> Any:
        inner, limits = self.inner.functions, [self.low, self.high]
        if role == "center":
            return closures.center(self.functions["mean"], self.functions["quantile"])
        if role == "quantile":
            return Closure(_clipped, VALUE, limits, [inner[role]])
        if role in _KINDS:
            support = self.family._support
            may_diverge = role != "crps" and math.isinf(support.ends[1] - support.ends[0])
            parts = [inner["cdf"], inner["sf"], inner["quantile"]]
            parts.append(inner[role] if may_diverge else None)
            return Closure(_summary, VALUE, [*support.ends, support.integer, _KINDS[role]], parts)
        if role == "derivatives":
            return censoring.beyond(self.inner, role, *limits)
        function = censoring.beyond(self.inner, role, *limits) if role == "logpdf" else inner[role]
        settings = [*limits, *_BELOW_AND_ABOVE[role], role != "logpdf"]
        return Closure(_inside, VALUE, settings, [function])
