"""Fitting packed rows as a whole, in scratch space of their size."""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..._native.lanes import LANES
from ..._native.pointers import ahead, call_start, floats_at, on_stack
from ..._native.rows import FEATURES, SIDE, TARGET, WEIGHT
from ..._native.scratch import allocate, clear, free, new_like, size_like
from ..columns import place
from ..levels.variances import restart_variances
from ..safeguards.features import observe_features, read_features
from ..safeguards.outliers import tame
from ..safeguards.predictors import extend_support
from ..solver.active_set import release_all
from ..state import (
    FIRST_SMOOTHING,
    MAX_PARAMETERS,
    NO_MEMORY,
    REFIT,
    REFITTED,
    UNSEEN,
    Array,
    Cycles,
    Model,
    Parameter,
)
from .cycles import fit_rows

# The warm-up refits whenever its rows have grown by this factor.
GROWTH = 1.5
# After this many memories, the first rows are forgotten, and a refit has nothing to mend.
MEMORIES = 4
# Smaller batches are fitted too soon for Ctrl-C to matter.
CELLS_FOR_A_THREAD = 20_000


@kernel
def fit_jointly(model: Model, cycles: Cycles, rows: Array, count: int, shifts: int) -> None:
    """`shifts` is 0, or the address of what the tables of levels add to each row's predictors."""
    for_one_row = model.cycles, model.batch
    needed = size_like(model.batch, MAX_PARAMETERS, count)
    for k in range(model.n_parameters):
        working, width = model.parameters[k].working, model.parameters[k].width
        needed += size_like(working, width, count) + size_like(working.stored, width, 0)
    memory = allocate(needed + LANES)
    if memory == 0:
        model.signal = NO_MEMORY
        return
    model.batch, end = new_like(model.batch, MAX_PARAMETERS, count, memory + -memory % (8 * LANES))
    model.cycles, cycles.is_new = cycles, model.inputs.weight == 0.0
    for k in range(model.n_parameters):
        parameter = model.parameters[k]
        working, end = new_like(parameter.working, parameter.width, count, end)
        working.stored, end = new_like(parameter.working.stored, parameter.width, 0, end)
        parameter.for_one_row, parameter.working = parameter.working, working
        parameter.margin = math.inf
        for i in range(count if shifts else 0):
            working.shift[i] = floats_at(shifts)[i * model.n_parameters + k]

    size = FEATURES + model.inputs.width
    # In a batch, the mean of all its rows stands in for an unknown value.
    for i in range(count):
        read_features(model, ahead(rows, i * size))
        observe_features(model, rows[i * size + WEIGHT])
    for i in range(count):
        row = ahead(rows, i * size)
        model.batch.side[i] = int(row[SIDE])
        place(model, ahead(row, FEATURES), row[TARGET], row[WEIGHT], i)
    fit_rows(model)
    for k in range(model.n_parameters):
        extend_support(model, k)

    model.has_converged = 1
    model.cycles, model.batch = for_one_row
    for k in range(model.n_parameters):
        parameter = model.parameters[k]
        model.has_converged &= parameter.working.unconverged == 0
        parameter.working = parameter.for_one_row
    free(memory)


@kernel
def _reset(parameter: Parameter) -> None:
    """Forget what the parameter has learned, but not its health."""
    problem = parameter.regression
    release_all(problem.fit)
    release_all(problem.candidate)
    clear(problem.moments)
    clear(problem.fit)
    clear(problem.candidate)
    clear(parameter.meat)
    problem.fit.fraction = problem.top_fraction
    problem.row_weight = problem.row_square = problem.level_weight = problem.news = 0.0
    problem.searching = problem.search_wait = 0
    for j in range(problem.width):
        problem.extent[j] = problem.prior[j] = problem.weak_prior[j] = problem.latest[j] = 0.0
        problem.fit.beta[j] = min(max(0.0, problem.lower[j]), problem.upper[j])
        problem.smoothing[j] = FIRST_SMOOTHING if problem.smooth_group[j] > 0 else 0.0
    restart_variances(problem)
    parameter.seen_low, parameter.seen_high = UNSEEN, -UNSEEN


@kernel
def fit_afresh(model: Model, cycles: Cycles, rows: Array, count: int, shifts: int) -> None:
    """From each parameter's `start`."""
    inputs = model.inputs
    for k in range(model.n_parameters):
        _reset(model.parameters[k])
        model.parameters[k].regression.moments.mean_z = model.parameters[k].start
    clear(model.scores)
    for j in range(inputs.width):
        inputs.mean[j] = inputs.known[j] = inputs.low[j] = inputs.high[j] = 0.0
    inputs.weight = model.deviance = model.loss_origin = 0.0
    fit_jointly(model, cycles, rows, count, shifts)
    for j in range(inputs.width):
        inputs.low[j] = max(inputs.low[j], inputs.usual_low[j])
        inputs.high[j] = min(inputs.high[j], inputs.usual_high[j])
    model.started = 1


@kernel
def next_refit(model: Model, count: int) -> int:
    """After a fit of `count` rows. 0 if the warm-up is over."""
    last, forget = model.warmup, 1.0 - model.parameters[0].regression.retention
    if model.ends_warmup_early and forget * last > MEMORIES:
        last = math.ceil(MEMORIES / forget)
    return max(min(math.ceil(GROWTH * count), last), count + 1) if count < last else 0


@kernel
def refit(model: Model) -> None:
    """The warm-up's refit. One that needs Python, for a start, knots or tables, is left to it."""
    recent, size, cycles = model.recent, FEATURES + model.inputs.width, model.refit_cycles
    count = min(recent.count, recent.height)
    is_plain = model.start != 0 and model.levels == 0 and count * size < CELLS_FOR_A_THREAD
    for i in range(count):
        is_plain &= recent.rows[i * recent.stride + SIDE] == 0.0
    memory = allocate(count * (size + 1)) if is_plain else 0
    if memory == 0:
        model.signal = REFIT
        return
    rows, start = floats_at(memory), on_stack(3 * MAX_PARAMETERS)
    for i in range(count * size):
        rows[i] = recent.rows[i // size * recent.stride + i % size]
    targets = ahead(rows, count * size)
    is_bounded = tame(model, rows, count, targets)
    cycles.response_bound = model.cycles.response_bound if is_bounded else math.inf
    call_start(model.start, (count, targets, ahead(rows, WEIGHT), size, start))
    for k in range(model.n_parameters):
        parameter = model.parameters[k]
        parameter.start = start[3 * k]
        parameter.lowest, parameter.highest = start[3 * k + 1], start[3 * k + 2]
    fit_afresh(model, cycles, rows, count, 0)
    free(memory)
    following = next_refit(model, count)
    if 0 < following <= recent.height:
        model.next_refit = following
    else:
        model.signal |= REFITTED
