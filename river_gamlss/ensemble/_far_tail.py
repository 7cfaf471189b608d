"""The far tail of an average of quantiles, where levels are too coarse as floats to search in."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from .._forecasts.predictive import Predictive
from ._roots import root

__all__ = ["NEAR", "log_tail"]

# Tails of at least this probability are found from the CDF.
NEAR = 1e-6


def log_tail(parts: Sequence[Predictive], weights: Sequence[float], y: float, side: float) -> float:
    """The log probability at which the parts' quantiles average to `y`. The upper `side` is 1."""
    tails = [_Tail(part, side) for part in parts]
    if not side * y < side * sum(w * tail.end for w, tail in zip(weights, tails, strict=True)):
        return -math.inf

    def excess(depth: float) -> float:
        average = sum(w * tail.at(depth) for w, tail in zip(weights, tails, strict=True))
        return math.asinh(side * (average - y))

    return -math.exp(_search(excess, math.log(-math.log(2.0 * NEAR)), 700.0))


class _Tail:
    """A part's tail, by the depth log(-log(p)) of its probability p."""

    def __init__(self, part: Predictive, side: float) -> None:
        self._log = part.logsf if side > 0.0 else part._log_at_most
        self.end = part.quantile(0.5 + 0.5 * side)
        self._start = part.quantile(0.5 + (0.5 - 4.0 * NEAR) * side)
        self._unit = self._start - part.quantile(0.5)

    def at(self, depth: float) -> float:
        def excess(t: float) -> float:
            return math.log(min(max(-self._log(self._place(t)), 1e-300), 1e308)) - depth

        return self._place(_search(excess, 0.0, 700.0))

    def _place(self, t: float) -> float:
        if math.isfinite(self.end):
            return self.end + (self._start - self.end) * math.exp(-t)
        return min(max(self._start + self._unit * math.expm1(t), -1e305), 1e305)


def _search(increasing: Callable[[float], float], low: float, limit: float) -> float:
    step = 1.0
    while low + step < limit and increasing(low + step) < 0.0:
        low, step = low + step, 2.0 * step
    return root(increasing, low, min(low + step, limit), 1e-13)
