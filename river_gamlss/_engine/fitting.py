"""Handing the engine a batch to fit as a whole, with what only Python can work out for it."""

from __future__ import annotations

import concurrent.futures
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._native.rows import FEATURES, SIDE, TARGET, WEIGHT
from . import calls, state
from .blueprint import assigned, predictor_range
from .core import Core
from .irls.batch import CELLS_FOR_A_THREAD
from .levels import groups
from .settings import Mode

TOO_LARGE = "There is not enough memory to fit these rows jointly."


def fit_more(core: Core, rows: np.ndarray, levels: np.ndarray | None) -> bool:
    """A mini-batch update. `levels` is from `groups.replay`. True if the fit converged."""
    return _fit(core, calls.JOINTLY, _weighted(rows, levels), "joint", False, levels)


def fit_afresh(core: Core, rows: np.ndarray, mode: Mode, levels: np.ndarray | None = None) -> bool:
    """A fit of these rows alone. True if it converged."""
    model, family, design = core.model, core.family, core.design
    assert family is not None
    rows = _weighted(rows, levels)
    targets, features, is_bounded = rows[:, TARGET], rows[:, FEATURES:], False
    if mode == "warm-up":
        rows, targets, is_bounded = tamed(core, rows)
        if model.n_splines or any(offset is not None for offset in design.offsets):
            features = np.clip(features, model.inputs.usual_low, model.inputs.usual_high)
    else:
        model.inputs.usual_low[:], model.inputs.usual_high[:] = -math.inf, math.inf
    _place_knots(core, features)

    start = family._start(targets, rows[:, WEIGHT])
    each = zip(model.parameters, family._links, start, family._limits(start), strict=True)
    for (parameter, link, theta, limits), offset in zip(each, design.offsets, strict=True):
        parameter.start, parameter.lowest, parameter.highest = predictor_range(link, theta, *limits)
        if offset is not None:
            parameter.start -= np.nan_to_num(features[:, design.index[offset]]).mean()
    return _fit(core, calls.AFRESH, rows, mode, is_bounded, levels)


def tamed(core: Core, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """A copy of the rows after `outliers.tame`, the targets drawn in, and what it returned."""
    rows, targets = np.array(rows, order="C"), np.empty(len(rows))
    tame = calls.compiled(calls.tame_rows)
    return rows, targets, tame(core.model.address, rows.ctypes.data, len(rows), targets.ctypes.data)


def _weighted(rows: np.ndarray, levels: np.ndarray | None) -> np.ndarray:
    if levels is not None:
        rows = rows.copy()
        rows[:, WEIGHT] = levels[:, 0]
    return rows


def _place_knots(core: Core, features: np.ndarray) -> None:
    for spline, feature in zip(core.model.splines, core.design.spline_start, strict=True):
        basis, values = core.design.splines[feature], features[:, spline.feature]
        values = values[~np.isnan(values)]
        pieces = basis._pieces(values if len(values) else np.zeros(1))
        table = pieces.coefficients.reshape(4 * len(pieces.origins), -1)
        spline.table[:], spline.origins[:], spline.n_outside = 0.0, 0.0, 0
        spline.table[: len(table), : table.shape[1]] = table
        spline.origins[: len(pieces.origins)] = pieces.origins
        spline.n_pieces, spline.period = len(pieces.origins), pieces.period
        learns_knots = len(values) and basis._learns_knots
        spline.low, spline.high = (values.min(), values.max()) if learns_knots else (np.nan, np.nan)


def _fit(
    core: Core, task: int, rows: np.ndarray, mode: Mode, is_bounded: bool, levels: np.ndarray | None
) -> bool:
    core.bind_for(rows)
    model, rows = core.model, np.ascontiguousarray(rows)
    problems = [parameter.regression for parameter in model.parameters]
    selects = any(problem.selects and problem.width for problem in problems)
    cycles = core.blueprint.irls._cycles(mode, selects, bool(rows[:, SIDE].any()))
    model.batch_cycles = assigned(state.Cycles(), cycles)
    if not is_bounded:
        model.batch_cycles.response_bound = math.inf
    shifts = None if levels is None else np.ascontiguousarray(levels[:, 1 : 1 + len(problems)])
    arguments = rows.ctypes.data, len(rows), 0 if shifts is None else shifts.ctypes.data, 0, task
    learn = functools.partial(calls.engine().ctypes, model.address, *arguments)
    caps = [problem.rows_per_term for problem in problems]
    try:
        groups.hold(model, levels)
        for problem in problems if mode == "joint" else ():
            problem.rows_per_term = 0.0
        if rows.size < CELLS_FOR_A_THREAD or core.fallible:
            learn()
        else:
            _interruptibly(model, learn)
    finally:
        groups.hold(model, None)
        for problem, cap in zip(problems, caps, strict=True):
            problem.rows_per_term = cap
    signal, model.signal = model.signal, 0
    core.raise_callback_error()
    if signal & state.NO_MEMORY:
        raise MemoryError(TOO_LARGE)
    return bool(model.has_converged)


def _interruptibly(model: state.Model, learn: Callable[[], Any]) -> None:
    """Compiled code sees no signal, so it runs in a thread, and stops when it is told to."""
    with concurrent.futures.ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(learn).result()
        except BaseException:
            model.is_cancelled = 1
            raise
