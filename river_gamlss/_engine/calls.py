"""The engine's entry points. Each is compiled, or loaded, when first needed."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

from numba import types

from .._native.compile import entry_point, kernel
from .._native.pointers import (
    ahead,
    call_center,
    call_inverse_link,
    floats_at,
    floats_in,
    model_at,
    on_stack,
)
from .._native.rows import FEATURES, TARGET, WEIGHT
from .columns import expand, gather
from .guards import (
    is_absurd,
    is_valid,
    observe_features,
    read_features,
    set_aside,
    watch,
    watch_batch,
)
from .irls.cycles import fit_rows
from .irls.likelihood import linked
from .solver.algebra import scale
from .solver.descent import measure_columns, set_penalty, strength_of
from .solver.moments import fitted_value
from .solver.online import count_row, learn_row
from .solver.selection import criterion, degrees_of_freedom, descend_path, solve_fully, start_path
from .state import MAX_PARAMETERS, REFIT, REFUSED, Array, Model

# A forecast is the parameters, then the point.
FORECAST_SIZE = MAX_PARAMETERS + 1
# A point on the path is its strength, degrees of freedom and criterion, then the coefficients.
PATH_HEADER = 3


@kernel
def _forecast(model: Model, features: Array, out: Array, scratch: Array) -> None:
    columns, design = scratch, ahead(scratch, model.width)
    expand(model, features, columns)
    for k in range(model.n_parameters):
        parameter = model.parameters[k]
        offset = gather(parameter, columns, design)
        eta = fitted_value(parameter.regression.moments, parameter.regression.fit.beta, design)
        if model.logpdf == 0:
            out[0] = out[MAX_PARAMETERS] = eta
            return
        eta = linked(parameter, eta, offset)
        call_inverse_link(parameter.link, (eta, parameter.link_argument, design))
        out[k] = design[0]
    out[MAX_PARAMETERS] = call_center(model.center, (model.reports_median, out))


@kernel
def _place(model: Model, row: Array, i: int) -> None:
    expand(model, ahead(row, FEATURES), model.columns)
    for k in range(model.n_parameters):
        working = model.parameters[k].working
        design = ahead(working.design, i * working.stride)
        working.offset[i] = gather(model.parameters[k], model.columns, design)
    model.batch.target[i], model.batch.weight[i] = row[TARGET], row[WEIGHT]


@kernel
def _accept(model: Model, row: Array) -> bool:
    """Do a row's bookkeeping, and say whether it is to be learned online."""
    if not is_valid(model, row):
        model.signal = REFUSED
        return False
    if row[WEIGHT] == 0.0:
        return False
    model.n_rows += 1
    recent = model.recent
    if recent.height > 0:
        slot = ahead(recent.rows, recent.count % recent.height * recent.stride)
        for j in range(recent.width):
            slot[j] = row[j]
        recent.count += 1
        if 0 < model.next_refit <= recent.count:
            model.signal = REFIT
            return False
    if not model.started:
        return False
    if is_absurd(model, row[TARGET]):
        set_aside(model)
        return False
    return True


def learn(address: int, rows_address: int, count: int, forecasts_address: int, lead: int) -> int:
    """Learn packed rows. If one sets `model.signal`, return how many are left, that one included.

    With room for forecasts, row i + lead is forecast before row i is learned.
    """
    model, rows = model_at(address), floats_at(rows_address)
    size, joint = FEATURES + model.inputs.width, model.cycles.joint
    scratch = on_stack(2 * model.width if forecasts_address else 1)
    model.signal = 0
    for i in range(count):
        row = ahead(rows, i * size)
        if forecasts_address:
            out = ahead(floats_at(forecasts_address), i * FORECAST_SIZE)
            _forecast(model, ahead(row, lead * size + FEATURES), out, scratch)
        read_features(model, row)
        if joint or _accept(model, row):
            _place(model, row, i if joint else 0)
            observe_features(model, row[WEIGHT])
            if model.logpdf == 0:
                parameter = model.parameters[0]
                count_row(parameter.regression, row[WEIGHT])
                learn_row(parameter.regression, parameter.working.design, row[TARGET], row[WEIGHT])
            elif not joint or i == count - 1:
                fit_rows(model)
                for k in range(model.n_parameters):
                    if joint:
                        watch_batch(model, k)
                    else:
                        watch(model, k)
        if model.signal:
            return count - i
    return 0


def predict_one(address: int, packed: bytes) -> tuple[float, float, float, float, float]:
    """The forecast for packed features. Its point is -inf if one of them is infinite."""
    model, features = model_at(address), floats_in(packed)
    out = on_stack(FORECAST_SIZE + 2 * model.width)
    out[1] = out[2] = out[3] = 0.0
    _forecast(model, features, out, ahead(out, FORECAST_SIZE))
    for j in range(model.inputs.width):
        if abs(features[j]) == math.inf:
            out[4] = -math.inf
    return out[0], out[1], out[2], out[3], out[4]


def predict_many(address: int, rows_address: int, count: int, forecasts_address: int) -> None:
    model, rows, forecasts = (
        model_at(address),
        floats_at(rows_address),
        floats_at(forecasts_address),
    )
    scratch = on_stack(2 * model.width)
    for i in range(count):
        features = ahead(rows, i * (FEATURES + model.inputs.width) + FEATURES)
        _forecast(model, features, ahead(forecasts, i * FORECAST_SIZE), scratch)


def expand_many(address: int, features_address: int, count: int, out_address: int) -> None:
    model, features, out = model_at(address), floats_at(features_address), floats_at(out_address)
    for i in range(count):
        expand(model, ahead(features, i * model.inputs.width), ahead(out, i * model.width))


def trace_path(address: int, k: int, out_address: int, stride: int) -> None:
    """Solve at every strength. This uses the scout, so it is for a copy of a model."""
    problem = model_at(address).parameters[k].regression
    scout = problem.scout
    measure_columns(problem)
    start_path(problem)
    set_penalty(problem, scout)
    while True:
        solve_fully(problem, scout)
        out = ahead(floats_at(out_address), scout.level * stride)
        out[0], out[1] = strength_of(problem, scout), degrees_of_freedom(problem, scout)
        out[2] = criterion(problem, scout)
        scale(ahead(out, PATH_HEADER), 1.0, scout.beta, scout.width)
        if not descend_path(problem):
            return


_WORD = types.int64
_SIGNATURES = {
    learn: (_WORD,) * 5,
    predict_one: (_WORD, types.Bytes(types.uint8, 1, "C", readonly=True)),
    predict_many: (_WORD,) * 4,
    expand_many: (_WORD,) * 4,
    trace_path: (_WORD,) * 4,
}


@functools.cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    # A single forecast is shorter than handing over the interpreter lock.
    return entry_point(
        function,
        _SIGNATURES[function],
        nogil=function is not predict_one,
        announce=function is learn,
    )
