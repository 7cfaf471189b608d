"""The sets of targets that families take."""

from __future__ import annotations

import math
import sys
from typing import NamedTuple

import numpy as np

_LARGEST = sys.float_info.max
_ABOVE_ZERO = math.nextafter(0.0, 1.0)
_BELOW_ONE = math.nextafter(1.0, 0.0)


class Support(NamedTuple):
    """The floats from `low` to `high` inclusive, or the whole numbers among them."""

    low: float
    high: float
    integer: bool
    description: str
    # False where the bounds only stand just inside an open interval.
    is_closed: bool = True

    def holds(self, y: float) -> bool:
        return self.low <= y <= self.high and not (self.integer and y % 1.0 != 0.0)

    def has_mass_at(self, end: float) -> bool:
        return self.is_closed and self.holds(end)

    def examples(self) -> np.ndarray:
        """Plain targets, on which a family rests its forecast until it has seen real ones."""
        low, high = self.ends
        if math.isinf(low):
            return np.array([-1.0, 1.0] if math.isinf(high) else [high - 1.5, high - 0.5])
        if self.integer:
            return np.minimum(low + np.arange(3.0), high)
        span = 2.0 if math.isinf(high) else high - low
        return np.array([low + 0.25 * span, low + 0.75 * span])

    @property
    def ends(self) -> tuple[float, float]:
        """The bounds as a mathematician writes them."""
        exact = {-_LARGEST: -math.inf, _LARGEST: math.inf, _ABOVE_ZERO: 0.0, _BELOW_ONE: 1.0}
        return exact.get(self.low, self.low), exact.get(self.high, self.high)


SUPPORTS = {
    "real": Support(-_LARGEST, _LARGEST, False, "any finite number"),
    "positive": Support(_ABOVE_ZERO, _LARGEST, False, "numbers above 0"),
    "nonnegative": Support(0.0, _LARGEST, False, "numbers from 0 up"),
    "(0, 1)": Support(_ABOVE_ZERO, _BELOW_ONE, False, "numbers strictly between 0 and 1"),
    "[0, 1)": Support(0.0, _BELOW_ONE, False, "numbers from 0 up to but not including 1"),
    "[0, 1]": Support(0.0, 1.0, False, "numbers from 0 to 1"),
    "count": Support(0.0, _LARGEST, True, "the counts 0, 1, 2, ..."),
}


def between(low: float, high: float, integer: bool) -> Support:
    """The counts from `low` to `high`, or the numbers strictly between them."""
    if integer:
        description = f"the whole numbers from {low:g} to {high:g}"
        return Support(max(low, -_LARGEST), min(high, _LARGEST), True, description)
    description = f"numbers strictly between {low:g} and {high:g}"
    return Support(math.nextafter(low, high), math.nextafter(high, low), False, description, False)


def refusal(y: float, family: str, support: Support) -> str:
    """Why `family` does not take the target `y`, and which family does."""
    problem = f"The target {y!r} is outside the support of {family}, which takes "
    if not math.isfinite(y):
        return f"{problem}{support.description}. No family takes it: leave the row out."
    if y < 0:
        others = "Normal or StudentT"
    elif y <= 1 and support.high <= 1:
        others = "BetaInflatedZero or BetaInflated" if y == 0 else "BetaInflated"
    elif support.integer and y == math.floor(y):
        others = "Poisson or NegativeBinomial"
    elif y == 0 or support.integer:
        others = "ZeroAdjustedGamma or Normal"
    else:
        others = "Gamma or Normal"
    return f"{problem}{support.description}. {others} would take it."
