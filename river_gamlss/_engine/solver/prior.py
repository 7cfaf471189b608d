"""A Gaussian prior on each coefficient, kept in the moments as rows that move one column alone.

It has two parts. Behind a dimensionless link, a weak one is centred on 0. Under forgetting, one
worth a part of a row is centred on the latest estimate, so that a coefficient without news stays
where it is (stabilised forgetting). Both are measured at the column's extent, the farthest that a
row has lately been from its mean, so units do not matter.
"""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.lanes import LANES, fused, greatest, if_above, load, splat, store, with_sign
from ..._native.pointers import ahead
from ..state import Array, Fit, Regression
from .active_set import add_to_inverse
from .algebra import scale
from .descent import row_information, typical_weight

# The prior is renewed once it has fallen to this share of what it should be.
RENEWAL = 0.5


@kernel
def note_extent(problem: Regression, x: Array, share: float) -> None:
    """For a row about to be learned with `share` of its weight. Only movement ages an extent."""
    nothing = splat(0.0)
    for j in range(0, problem.width, LANES):
        value, extent = load(x, j), load(problem.extent, j)
        movement = with_sign(value - load(problem.latest, j), nothing)
        extent = if_above(movement, nothing, splat(problem.retention) * extent, extent)
        distance = value - load(problem.moments.mean, j)
        square = splat(share) * distance * distance
        store(problem.extent, j, if_above(square, extent, square, extent))
        store(problem.latest, j, value)


@kernel
def renew_prior(problem: Regression, most: int) -> None:
    """Make up for what was forgotten, and for extents that grew, in at most `most` columns."""
    weak = problem.weak_precision * typical_weight(problem)
    held = problem.held_rows * typical_weight(problem) * row_information(problem)
    if not weak + held > 0.0:
        return
    nothing = short = splat(0.0)
    for j in range(0, problem.width, LANES):
        lack = fused(splat(RENEWAL * (weak + held)), load(problem.extent, j), nothing)
        short = if_above(lack, load(problem.prior, j), splat(1.0), short)
    if greatest(short) == 0.0:
        return
    moments, fit = problem.moments, problem.fit
    for step in range(problem.width):
        j = (problem.updates + step) % problem.width
        extent, mean = problem.extent[j], moments.mean[j]
        wanted = (weak + held) * extent
        # An extent within the rounding of the mean belongs to a constant.
        if RENEWAL * wanted > problem.prior[j] and extent > 1e-20 * mean * mean and most > 0:
            most -= 1
            new = min(max(weak * extent - problem.weak_prior[j], 0.0), wanted - problem.prior[j])
            problem.weak_prior[j] += new
            kept, square = wanted - problem.prior[j] - new, moments.gram[j * moments.stride + j]
            # Without the penalty's shrinkage, which would otherwise compound.
            estimate = fit.beta[j] + (fit.gradient[j] / square if square > 0.0 else 0.0)
            _add_row(problem, j, kept + new, estimate * kept / (kept + new))


@kernel
def _add_row(problem: Regression, j: int, precision: float, value: float) -> None:
    moments = problem.moments
    problem.prior[j] += precision
    moments.gram[j * moments.stride + j] += precision
    moments.cross[j] += precision * value
    moments.square_z += precision * value * value
    _follow(problem, problem.fit, j, precision, value)
    if problem.searching:
        _follow(problem, problem.candidate, j, precision, value)


@kernel
def _follow(problem: Regression, fit: Fit, j: int, precision: float, value: float) -> None:
    fit.gradient[j] += precision * (value - fit.beta[j])
    if fit.is_active[j]:
        row = ahead(fit.inverse, j * fit.stride)
        scale(problem.change, 1.0 / math.sqrt(1.0 / precision + row[j]), row, fit.width)
        add_to_inverse(fit, 1.0, -1.0, problem.change)
