"""The names of the parameters, and the ranges that families give them."""

from __future__ import annotations

import math
from typing import NamedTuple

NAMES = ("mu", "sigma", "nu", "tau")
MU, SIGMA, NU, TAU = range(4)


class Range(NamedTuple):
    """Where a parameter is defined, and the narrower limits within which it is learned.

    Relative limits are multiples of the starting value, for parameters in the target's unit.
    """

    low: float
    high: float
    relative: bool = False
    domain: tuple[float, float] = (0.0, math.inf)


def signed(limit: float) -> Range:
    return Range(-limit, limit, domain=(-math.inf, math.inf))


LOCATION = signed(math.inf)
SCALE = Range(1e-9, 1e9, relative=True)
POSITIVE_MEAN = Range(1e-15, 1e15, relative=True)
PROBABILITY = Range(1e-9, 1 - 1e-9, domain=(0.0, 1.0))
