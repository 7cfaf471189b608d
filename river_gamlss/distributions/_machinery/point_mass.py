"""What a point mass at zero does to a distribution of non-negative targets."""

from __future__ import annotations

import math

from .special import formula


@formula
def crps_with_zeros(y: float, zeros: float, mean: float, distance: float, spread: float) -> float:
    """From the rest's `mean`, mean `distance` to `y`, and half mean distance between two draws."""
    rest = 1.0 - zeros
    return zeros * y + rest * (distance - rest * spread - zeros * mean)


@formula
def std_with_zeros(zeros: float, mean: float, variance: float) -> float:
    return math.sqrt((1.0 - zeros) * (variance + zeros * mean * mean))
