"""What each learned row adds to the sums behind the standard errors.

A row enters the Gram matrix with its working weight, and the variance of the estimating equation
with that times its case weight: its own weight, discounted and tempered. The two matrices differ
unless all case weights are equal.
"""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.lanes import LANES, fused, if_above, load, splat, store, with_sign
from ..._native.pointers import ahead
from ..state import PENDING_ROWS, Array, Meat, Model

# Sums that decay below this are cleared, before they become slow subnormal numbers.
NEGLIGIBLE = 1e-270


@kernel
def add_to_sums(model: Model) -> None:
    """After the rows in `model.batch` are fitted, while their case weights are still tempered."""
    scores, scaled, count = model.scores, model.pair, model.n_parameters
    first = model.parameters[0].regression
    keep = first.retention * first.retention
    for i in range(model.batch.height):
        own = model.batch.weight[i]
        # A weight that counts so many rows adds their variances, not the variance of a multiple.
        square = own if first.counts_frequencies else own * own
        is_censored = False
        for k in range(count):
            parameter = model.parameters[k]
            working, problem = parameter.working, parameter.regression
            variance = share = score = 0.0
            if working.weight[i] > 0.0 and working.discount[i] > 1e-100:
                information = working.weight[i] / working.case_weight[i]
                tempered = working.case_weight[i] / (own * working.discount[i])
                variance = information * square * tempered * tempered
                share, step = square * working.observed[i], working.response[i] - working.eta[i]
                score = information * step * math.sqrt(square / working.information[i])
            scaled[k], working.extra_gain = score / (1.0 + working.extra_gain), 0.0
            is_censored |= working.observed[i] < 1.0
            scores.weights[k] = keep * scores.weights[k] + share
            products = ahead(scores.products, k * scores.stride)
            for other in range(k + 1):
                products[other] = keep * products[other] + scaled[k] * scaled[other] + NEGLIGIBLE
            level = problem.retention if model.cycles.joint else problem.level_retention
            design = ahead(working.design, i * working.stride)
            _add_row(parameter.meat, design, variance, problem.retention, level)
        past = keep * scores.censored if scores.censored > NEGLIGIBLE else 0.0
        scores.censored = past + square if is_censored else past
    if model.cycles.is_new:
        scores.n_joint = model.batch.height
    else:
        scores.n_online += model.batch.height


@kernel
def _add_row(meat: Meat, x: Array, weight: float, retention: float, of_mean: float) -> None:
    """Welford's update. The matrix waits for a few rows, so that it is seldom read."""
    past = of_mean * of_mean * meat.weight
    meat.weight = past + weight + NEGLIGIBLE
    if meat.width == 0:
        return
    meat.fade = retention * retention * (meat.fade if meat.n_pending else 1.0)
    share = weight / meat.weight
    root = splat(math.sqrt(past * share / meat.fade))
    centred = ahead(meat.pending, meat.n_pending * meat.stride)
    for j in range(0, meat.width, LANES):
        distance = load(x, j) - load(meat.mean, j)
        store(meat.mean, j, _cleared(fused(splat(share), distance, load(meat.mean, j)), 1e-100))
        store(centred, j, root * distance)
    meat.n_pending += 1
    if meat.n_pending == PENDING_ROWS:
        _add_pending(meat)


@kernel
def _add_pending(meat: Meat) -> None:
    """To the lower triangle, and to whatever else its vectors cover."""
    stride, fade = meat.stride, splat(meat.fade)
    a, b = meat.pending, ahead(meat.pending, stride)
    c, d = ahead(b, stride), ahead(b, 2 * stride)
    for i in range(meat.width):
        row = ahead(meat.gram, i * stride)
        xa, xb, xc, xd = splat(a[i]), splat(b[i]), splat(c[i]), splat(d[i])
        for j in range(0, i + 1, LANES):
            first = fused(xa, load(a, j), fused(xb, load(b, j), load(row, j)))
            second = fused(xc, load(c, j), xd * load(d, j))
            store(row, j, _cleared(fade * (first + second), NEGLIGIBLE))
    meat.n_pending = 0


@kernel
def _cleared(values: Array, least: float) -> Array:
    return if_above(with_sign(values, splat(1.0)), splat(least), values, splat(0.0))
