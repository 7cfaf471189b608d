"""The engine's entry points. Each is compiled, or loaded, when first needed."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

from numba import types

from .._native.compile import c_function, entry_point, kernel
from .._native.objects import (
    OBJECT,
    acquire_interpreter,
    item,
    look_up,
    number_in,
    object_at,
    release_interpreter,
    size_of_dict,
)
from .._native.pointers import (
    ahead,
    call_center,
    call_inverse_link,
    call_learn,
    entrance_at,
    floats_at,
    model_at,
    on_stack,
)
from .._native.rows import FEATURES, SIDE, TARGET, WEIGHT
from .columns import consult_levels, expand, gather, place, take_within
from .irls.batch import fit_afresh, fit_jointly, refit
from .irls.cycles import fit_rows
from .irls.likelihood import level_off, linked
from .safeguards.features import (
    changes_the_design,
    is_computable,
    is_contradicted,
    is_valid,
    observe_features,
    overreach,
    read_features,
    widen_spans,
)
from .safeguards.monitoring import count_set_aside, watch, watch_knots
from .safeguards.outliers import tame
from .safeguards.predictors import (
    extend_support,
    inflation,
    note_error,
    persistence,
    tame_point,
    widen,
)
from .solver.algebra import scale
from .solver.descent import measure_columns, set_penalty, strength_of
from .solver.moments import fitted_value
from .solver.online import count_row, learn_row
from .solver.selection import criterion, degrees_of_freedom, descend_path, solve_fully, start_path
from .state import MAX_PARAMETERS, REFUSED, UNKNOWNS, Array, Entrance, Model

# A forecast is the parameters, then the point.
FORECAST_SIZE = MAX_PARAMETERS + 1
# A point on the path is its strength, degrees of freedom and criterion, then the coefficients.
PATH_HEADER = 3
# How `learn` takes rows. One entry point serves all three, so that they share their machine code.
IN_ORDER, JOINTLY, AFRESH = range(3)
UNREAD = -1


@kernel
def _forecast(model: Model, features: Array, out: Array, scratch: Array) -> None:
    columns, design = scratch, ahead(scratch, model.width)
    consult_levels(model, features, 0.0, 0.0)
    expand(model, features, columns)
    factor = 1.0
    scale_eta = 0.0
    for k in range(model.n_parameters):
        parameter = model.parameters[k]
        offset = gather(parameter, features, columns, design) + parameter.working.shift[0]
        take_within(parameter.regression, 0, design)
        eta = fitted_value(parameter.regression.moments, parameter.regression.fit.beta, design)
        if model.logpdf == 0:
            out[0] = out[MAX_PARAMETERS] = eta + offset
            return
        if k == 0:
            eta = level_off(model, eta)
            if model.widens:
                factor = inflation(parameter, design, ahead(design, parameter.stride))
        eta = linked(parameter, eta, offset)
        scale_eta = eta if k == 1 else scale_eta
        call_inverse_link(parameter.link, (eta, parameter.link_argument, design))
        out[k] = design[0]
    out[MAX_PARAMETERS] = call_center(model.center, (model.reports_median, out))
    if model.widens and out[MAX_PARAMETERS] == out[MAX_PARAMETERS]:
        if factor > 1.0:
            # A row whose scale is large already needs less.
            usual = model.parameters[1].regression.moments.mean_z
            factor = 1.0 + (factor - 1.0) * min(math.exp(2.0 * (usual - scale_eta)), 1.0)
        factor = max(factor, persistence(model))
        if factor > 1.0:
            widen(model, out, scale_eta, factor, design)
    tame_point(model, out)


@kernel
def _keep(model: Model, row: Array) -> bool:
    """Put a row among the recent ones. True if the warm-up's next refit is due."""
    recent = model.recent
    if recent.height == 0:
        return False
    slot = ahead(recent.rows, recent.count % recent.height * recent.stride)
    for j in range(recent.width):
        slot[j] = row[j]
    recent.count += 1
    return 0 < model.next_refit <= recent.count


@kernel
def _admit(model: Model, row: Array) -> float:
    """Do a row's bookkeeping. Returns the weight with which it is to be learned online, if any."""
    read_features(model, row)
    if not is_valid(model, row):
        model.signal = REFUSED
        return 0.0
    if row[WEIGHT] == 0.0:
        return 0.0
    if model.marks_unknowns and changes_the_design(model):
        model.signal = UNKNOWNS
        return 0.0
    model.n_rows += 1
    if not is_computable(model, row[TARGET]):
        count_set_aside(model)
        return 0.0
    ratio = overreach(model)
    if ratio > 1.0:
        consult_levels(model, ahead(row, FEATURES), 0.0, 0.0)
        is_set_aside = is_contradicted(model, row)
        widen_spans(model, is_set_aside)
        if is_set_aside:
            count_set_aside(model)
            return 0.0
    if _keep(model, row):
        refit(model)
        return 0.0
    # A far row has the leverage of one at the edge of what is usual.
    return row[WEIGHT] / (ratio * ratio) if model.started else 0.0


@kernel
def _learn_row(model: Model, row: Array, weight: float) -> None:
    weight = consult_levels(model, ahead(row, FEATURES), row[TARGET], weight)
    place(model, ahead(row, FEATURES), row[TARGET], weight, 0)
    observe_features(model, row[WEIGHT])
    if model.logpdf == 0:
        problem, working = model.parameters[0].regression, model.parameters[0].working
        count_row(problem, weight, problem.retention)
        learn_row(problem, working.design, row[TARGET] - working.shift[0], weight)
        return
    fit_rows(model)
    for k in range(model.n_parameters):
        watch(model, k)
        extend_support(model, k)
    watch_knots(model)
    note_error(model)


def learn(address: int, rows_address: int, count: int, beside: int, lead: int, task: int) -> int:
    """Learn packed rows. If one sets `model.signal`, return how many are left, that one included.

    `beside` is 0 or an address. For rows in order it is room for forecasts, and row i + lead is
    forecast before row i is learned. For a batch it holds the shifts of the rows' levels.
    """
    model, rows = model_at(address), floats_at(rows_address)
    model.signal = 0
    if task == JOINTLY:
        fit_jointly(model, model.batch_cycles, rows, count, beside)
    elif task == AFRESH:
        fit_afresh(model, model.batch_cycles, rows, count, beside)
    size, scratch = FEATURES + model.inputs.width, on_stack(model.scratch_size if beside else 1)
    for i in range(count if task == IN_ORDER else 0):
        row = ahead(rows, i * size)
        if beside:
            out = ahead(floats_at(beside), i * FORECAST_SIZE)
            _forecast(model, ahead(row, lead * size + FEATURES), out, scratch)
        model.batch.side[0] = int(row[SIDE])
        weight = _admit(model, row)
        if weight > 0.0:
            _learn_row(model, row, weight)
        if model.signal:
            return count - i
    return 0


def tame_rows(address: int, rows_address: int, count: int, targets_address: int) -> bool:
    return tame(model_at(address), floats_at(rows_address), count, floats_at(targets_address))


@kernel
def _read(entrance: Entrance, x: Any, out: Array) -> bool:
    """False unless all features are there, as plain numbers, and none is infinite."""
    is_dict, kinds = entrance.most_keys >= 0, object_at(entrance.kinds)
    if is_dict and not 0 <= size_of_dict(x) <= entrance.most_keys:
        return False
    for j in range(entrance.n_features):
        value = look_up(x, item(object_at(entrance.keys), j)) if is_dict else item(x, j)
        out[j] = number_in(value, kinds)
        if abs(out[j]) == math.inf:
            return False
    return True


def learn_one(address: int, x: Any, y: Any, w: Any) -> int:
    """0 if the row is learned, 1 if it has set `model.signal`, or UNREAD."""
    entrance = entrance_at(address)
    row, kinds = floats_at(entrance.row), object_at(entrance.kinds)
    if not _read(entrance, x, ahead(row, FEATURES)):
        return UNREAD
    row[TARGET], row[WEIGHT], row[SIDE] = number_in(y, kinds), number_in(w, kinds), 0.0
    thread = release_interpreter()
    left = call_learn(entrance.learn, (entrance.model, entrance.row, 1, 0, 0, IN_ORDER))
    acquire_interpreter(thread)
    return left


def predict_one(address: int, x: Any) -> tuple[float, float, float, float, float]:
    """The point is -inf if the features could not be read."""
    entrance = entrance_at(address)
    model, count = model_at(entrance.model), entrance.n_features
    out = on_stack(FORECAST_SIZE + count + model.scratch_size)
    features = ahead(out, FORECAST_SIZE)
    out[0] = out[1] = out[2] = out[3] = 0.0
    out[4] = -math.inf
    if _read(entrance, x, features):
        _forecast(model, features, out, ahead(features, count))
    return out[0], out[1], out[2], out[3], out[4]


def predict_many(address: int, rows_address: int, count: int, forecasts_address: int) -> None:
    model, rows, forecasts = (
        model_at(address),
        floats_at(rows_address),
        floats_at(forecasts_address),
    )
    scratch = on_stack(model.scratch_size)
    for i in range(count):
        features = ahead(rows, i * (FEATURES + model.inputs.width) + FEATURES)
        _forecast(model, features, ahead(forecasts, i * FORECAST_SIZE), scratch)


def expand_many(address: int, features_address: int, count: int, out_address: int) -> None:
    model, features, out = model_at(address), floats_at(features_address), floats_at(out_address)
    for i in range(count):
        expand(model, ahead(features, i * model.inputs.width), ahead(out, i * model.width))


def trace_path(address: int, k: int, out_address: int, stride: int) -> None:
    """Solve at every strength. This uses the candidate, so it is for a copy of a model."""
    problem = model_at(address).parameters[k].regression
    candidate = problem.candidate
    measure_columns(problem)
    start_path(problem)
    set_penalty(problem, candidate)
    while True:
        solve_fully(problem, candidate)
        out = ahead(floats_at(out_address), candidate.level * stride)
        out[0], out[1] = strength_of(problem, candidate), degrees_of_freedom(problem, candidate)
        out[2] = criterion(problem, candidate)
        scale(ahead(out, PATH_HEADER), 1.0, candidate.beta, candidate.width)
        if not descend_path(problem, -1):
            return


_WORD = types.int64
_SIGNATURES = {
    tame_rows: (_WORD,) * 4,
    learn_one: (_WORD, OBJECT, OBJECT, OBJECT),
    predict_one: (_WORD, OBJECT),
    predict_many: (_WORD,) * 4,
    expand_many: (_WORD,) * 4,
    trace_path: (_WORD,) * 4,
}


@functools.cache
def engine() -> Any:
    """`learn`, with an `address` for compiled code and `ctypes` for Python."""
    return c_function(learn, _WORD(*[_WORD] * 6))


@functools.cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    reads_objects = OBJECT in _SIGNATURES[function]
    return entry_point(function, _SIGNATURES[function], nogil=not reads_objects)
