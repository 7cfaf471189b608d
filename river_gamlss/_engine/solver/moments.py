"""Welford's update of the weighted, discounted co-moments."""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.lanes import LANES, fused, if_above, load, splat, store, total
from ..._native.pointers import ahead
from ..._native.records import BLOCK_ROWS
from ..state import Array, Moments, Regression, Working
from .algebra import add_four, add_outer, blend, scale


@kernel
def _add_to_all_but_gram(
    moments: Moments, x: Array, z: float, weight: float, retention: float, centred: Array
) -> float:
    width, past = moments.width, retention * moments.weight
    moments.weight = past + weight
    share = weight / (past + weight) if weight > 0.0 else 0.0
    root_weight = math.sqrt(past * share)
    for j in range(0, width, LANES):
        distance = load(x, j) - load(moments.mean, j)
        store(moments.mean, j, fused(splat(share), distance, load(moments.mean, j)))
        # Splitting the weight between both factors keeps the Gram matrix exactly symmetric.
        distance = splat(root_weight) * distance
        store(centred, j, distance)
        square, peak = distance * distance, splat(retention) * load(moments.peak, j)
        store(moments.peak, j, if_above(square, peak, square, peak))

    centred_z = z - moments.mean_z
    moments.mean_z += share * centred_z
    centred_z *= root_weight
    moments.square_z = retention * moments.square_z + centred_z * centred_z
    blend(moments.cross, retention, centred_z, centred, width)
    return centred_z


@kernel
def add_row(problem: Regression, x: Array, z: float, weight: float) -> float:
    """Discount the moments and add a row.

    The Gram matrix gains the outer product of what is left in `problem.centred`, and the cross
    moments gain that times the value returned.
    """
    moments, retention, centred = problem.moments, problem.retention, problem.centred
    centred_z = _add_to_all_but_gram(moments, x, z, weight, retention, centred)
    width = moments.width
    scale(problem.prior, retention, problem.prior, width)
    add_outer(moments.gram, moments.stride, retention, 1.0, centred, problem.all, width, width)
    return centred_z


@kernel
def add_rows(moments: Moments, working: Working) -> None:
    """Add the working rows a block at a time, so that a wide Gram matrix is read less often."""
    width, stride, block = moments.width, working.stride, working.block
    for first in range(0, working.height, BLOCK_ROWS):
        count = min(BLOCK_ROWS, working.height - first)
        for r in range(count):
            x, i = ahead(working.design, (first + r) * stride), first + r
            centred = ahead(block, r * stride)
            _add_to_all_but_gram(moments, x, working.response[i], working.weight[i], 1.0, centred)
        for i in range(width):
            out = ahead(moments.gram, i * moments.stride)
            for r in range(0, count - 3, 4):
                a, b, c, d = r * stride, (r + 1) * stride, (r + 2) * stride, (r + 3) * stride
                factors = block[a + i], block[b + i], block[c + i], block[d + i]
                if factors != (0.0, 0.0, 0.0, 0.0):
                    add_four(out, block, (a, b, c, d), factors, width)
            for r in range(count & ~3, count):
                blend(out, 1.0, block[r * stride + i], ahead(block, r * stride), width)


@kernel
def copy_moments(out: Moments, moments: Moments, factor: float) -> None:
    """Copy moments, with all their weights multiplied by `factor`."""
    width = moments.width
    out.weight = factor * moments.weight
    out.square_z = factor * moments.square_z
    out.mean_z = moments.mean_z
    scale(out.mean, 1.0, moments.mean, width)
    scale(out.peak, factor, moments.peak, width)
    scale(out.cross, factor, moments.cross, width)
    for i in range(width):
        row = ahead(moments.gram, i * moments.stride)
        scale(ahead(out.gram, i * out.stride), factor, row, width)


@kernel
def fitted_value(moments: Moments, beta: Array, x: Array) -> float:
    sums = splat(0.0)
    for j in range(0, moments.width, LANES):
        sums = fused(load(x, j) - load(moments.mean, j), load(beta, j), sums)
    return moments.mean_z + total(sums)
