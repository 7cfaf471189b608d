"""How much longer than Fisher scoring's a step must be, once rows are censored.

Censoring ties the parameters together, and its working weights are rough. Steps that are each right
for one parameter then add up to a fraction of Newton's, and below one half, a stream's estimates
no longer settle at the usual rate. Dividing by the information that a parameter has on its own,
given the other, keeps that fraction above one half.

It is compiled on its own, so a model without censored rows never waits for it.
"""

from __future__ import annotations

import functools
from typing import Any

from numba import types

from ..._native.compile import c_function
from ..._native.pointers import model_at
from ..state import Array

# Of the rows. Less censoring than this leaves the information as the family states it.
SOME_CENSORING = 0.01
LARGEST_GAIN = 20.0


def _set_gains(address: int, weights: Array) -> float:
    """For one more row of a stream, whose leverages are known."""
    model = model_at(address)
    scores, products, stride = model.scores, model.scores.products, model.scores.stride
    is_due = scores.censored > SOME_CENSORING * scores.weights[0] and not model.next_refit
    for k in range(model.n_parameters):
        problem, working = model.parameters[k].regression, model.parameters[k].working
        shared = 0.0
        for other in range(model.n_parameters):
            both = products[max(k, other) * stride + min(k, other)]
            if other != k:
                shared = max(shared, both * (both / products[other * stride + other]))
        own = max(products[k * stride + k] - shared, scores.weights[k] / LARGEST_GAIN)
        extra = 0.0
        if is_due and own > 0.0 and not problem.searches_fully:
            # Forgetting keeps the steps long by itself.
            unsettled = problem.retention ** float(scores.n_joint + scores.n_online)
            extra = unsettled * max(scores.weights[k] / own - 1.0, 0.0)
            # A row that is most of the evidence for its predictor would overshoot.
            leverage = working.prior_variance * working.usual_information * weights[0]
            working.extra_gain = extra / (1.0 + (1.0 + extra) * leverage)
        scores.gains[k] = 1.0 + extra
    return 0.0


@functools.cache
def set_gains() -> Any:
    return c_function(_set_gains, types.float64(types.int64, types.CPointer(types.float64)))
