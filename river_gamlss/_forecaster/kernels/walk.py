"""The loop over values, and its entry point.

The steps fall into bands that triple in length. At each origin a series drafts one step of each
band, and the draft waits for its target. So a value costs a row for each band and not for each
step, which loses little: the errors of neighbouring origins and steps are nearly the same.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from ..._native.compile import entry_point, kernel
from ..._native.pointers import ahead, floats_at
from ..._native.rows import FEATURES, SIDE, TARGET, WEIGHT
from . import layout as at
from .covariates import effect_on, fill_window, keep_covariates, learn_slopes, predictor_of
from .drafts import clip, finish, kind_of, make_draft, weigh
from .experts import smooth
from .layout import Series
from .records import (
    MOST_JUMP,
    follow_path,
    judge,
    learn_drift,
    learn_error,
    learn_value,
    share_of,
    tamed,
)
from .seasons import learn_indices, shrink_indices

ROW_SIZE = FEATURES + at.N_FEATURES + 1
# What a forecast tells of its series.
NOTED_KIND, NOTED_AGE, NOTED_FLOOR, NOTED_WHOLE, NOTED_SHARES = range(5)
N_NOTES = NOTED_SHARES + len(at.PERSISTENCES)
# The engine's target goes no further.
MOST_TARGET = 30.0
# Multiples of these irrational numbers fill [0, 1) evenly, and keep time with no season.
_FOR_STEPS, _FOR_SIGNS, _FOR_SERIES = 0.6180339887498949, 0.7548776662466927, 0.5698402909980532
_FOR_TEACHERS = 0.4142135623730951
# About this many series of a kind teach its models at a time, in turns. A model remembers some
# thousands of rows, which would else all be of one time and of the series that come last.
TEACHERS = 500.0


@kernel
def _floats(array: np.ndarray) -> Any:
    return floats_at(np.int64(array.ctypes.data))


@kernel
def _series(plan: np.ndarray, state: Any, scratch: Any) -> Series:
    cut, first = plan[at.CUTS :], at.CUTS + at.N_POINTERS
    seasons, edges = plan[first : first + plan[at.N_SEASONS]], plan[first + plan[at.N_SEASONS] :]
    short, long = (seasons[0], seasons[-1]) if len(seasons) else (1, 1)
    return Series(
        ahead(state, cut[0]), ahead(state, cut[1]), ahead(state, cut[2]), ahead(state, cut[3]),
        ahead(state, cut[4]), ahead(state, cut[5]), ahead(state, cut[6]), ahead(state, cut[7]),
        ahead(state, cut[8]), ahead(state, cut[9]), ahead(state, cut[10]),
        ahead(scratch, cut[11]), ahead(scratch, cut[12]), ahead(scratch, cut[13]),
        ahead(scratch, cut[14]), ahead(scratch, cut[15]), ahead(scratch, cut[16]),
        ahead(scratch, cut[17]), ahead(scratch, cut[18]), ahead(scratch, cut[19]),
        ahead(scratch, cut[20]),
        seasons, edges, plan[at.WINDOW], short, long, (cut[3] - cut[2]) // 2,
    )  # fmt: skip


@kernel
def _evenly(age: float, irrational: float, number: int) -> float:
    position = age * irrational + number * _FOR_SERIES
    return position - math.floor(position)


@kernel
def _settle(
    s: Series, drafts: np.ndarray, y: float, predictor: float, number: int, mirrors: int,
    census: np.ndarray, rows: np.ndarray, counts: np.ndarray,
) -> None:  # fmt: skip
    """Judge the drafts whose target has come, and make a row of each for its shared model."""
    age, bands, first = int(s.stats[at.AGE]), len(s.edges) - 1, 0
    for band in range(bands):
        last = s.edges[band + 1]
        for step in range(s.edges[band] + 1, min(last, age) + 1):
            slot = first + (age - step) % last
            if drafts[slot, at.STEP] != step:
                continue
            for k in range(at.CENTRE):
                s.draft[k] = drafts[slot, k]
            s.draft[at.CENTRE], s.draft[at.SCALE] = s.anchors[2 * slot], s.anchors[2 * slot + 1]
            effect = effect_on(s, s.draft[at.CENTRE], predictor)
            kind, error = int(s.draft[at.KIND]), y - s.draft[at.CENTRE] - effect
            judge(s, band, error / s.draft[at.SCALE])
            if kind == at.STANDARDISED:
                # A stuck series would teach all others a point mass.
                is_news = abs(error) > 1e-12 * abs(y)
            else:
                is_news = y >= 0.0 and (kind != at.COUNT or y == math.floor(y))
            turn = (number + (band + 1) * age * _FOR_SERIES) * _FOR_TEACHERS % 1.0
            if not is_news or turn * census[kind] > TEACHERS:
                continue
            model = kind * bands + band
            row = ahead(_floats(rows), (model * rows.shape[1] + counts[model]) * ROW_SIZE)
            counts[model] += 1
            shift, unit = finish(s.draft, effect, ahead(row, FEATURES))
            row[TARGET], row[WEIGHT], row[SIDE] = (y - shift) / unit, 1.0, 0.0
            if kind == at.STANDARDISED:
                row[TARGET] = clip(row[TARGET], MOST_TARGET)
                # Every other row is mirrored. Or the years in which some series happened to rise
                # would be passed on to all as a rise.
                if mirrors and _evenly(age, _FOR_SIGNS, number + band) < 0.5:
                    row[TARGET] = -row[TARGET]
                    for k in range(FEATURES, FEATURES + at.N_LOCATION):
                        row[k] = -row[k]
        first += last


@kernel
def _take(
    s: Series, own: np.ndarray, shared: np.ndarray, y: float, predictor: float, x: np.ndarray,
    i: int,
) -> None:  # fmt: skip
    """Take a value in. Its forecast stands in for a missing one."""
    stats, age = s.stats, int(s.stats[at.AGE])
    centre, scale = s.anchors[0] + effect_on(s, s.anchors[0], predictor), s.anchors[1]
    if y != y:
        stats[at.GAP] += 1.0
        y = centre if stats[at.WAS_NEGATIVE] else max(centre, 0.0)
        keep_covariates(s, own, x, i, 0.0)
    else:
        if y != math.floor(y):
            stats[at.WAS_FRACTION] = 1.0
        # In the first cycle, a spike may be the season's.
        is_mature = stats[at.N_ERRORS] > max(s.long, 6) and stats[at.ERROR] > 0.0
        if is_mature and stats[at.ZEROS] < 0.5 and abs(y - centre) > MOST_JUMP * scale:
            y = tamed(s, y, centre)
        else:
            stats[at.CLIPPED_SIDE] = 0.0
        if age > 0:
            learn_error(s, y, y - centre, scale)
        rate = 1.0 / min(stats[at.N_ERRORS] + 1.0, max(100.0, 4.0 * s.long))
        stats[at.GAP] = 0.0
        learn_value(s, y, rate)
        keep_covariates(s, own, x, i, rate)
        learn_slopes(s, own, shared, y)
    s.ring[age % s.width] = y
    stats[at.AGE] += 1.0


@kernel
def _draft_ahead(
    s: Series, drafts: np.ndarray, number: int, kind: int, persistence: float, past_effect: float
) -> None:
    age, first, horizon = int(s.stats[at.AGE]), 0, s.edges[-1]
    turn = _evenly(age, _FOR_STEPS, number)
    follows = s.stats[at.PATH_START] == 0.0 and s.stats[at.N_ERRORS] > 3.0 and turn < 0.5
    if follows:
        s.stats[at.PATH_START], s.stats[at.PATH_PERSISTENCE] = age, persistence
    for band in range(len(s.edges) - 1):
        low, last = s.edges[band] + 1, s.edges[band + 1]
        chosen = low + int(turn * (last - low + 1))
        for step in range(low if follows else chosen, (last if follows else chosen) + 1):
            make_draft(s, step, band, kind, persistence, past_effect)
            if follows:
                s.path[step - 1], s.path[horizon + step - 1] = s.draft[at.CENTRE], s.draft[at.SCALE]
            if step == chosen:
                slot = first + (age - 1) % last
                for k in range(at.CENTRE):
                    drafts[slot, k] = s.draft[k]
                s.anchors[2 * slot], s.anchors[2 * slot + 1] = s.draft[at.CENTRE], s.draft[at.SCALE]
        first += last


@kernel
def _note(s: Series, kind: int, persistence: float, fixed_kind: int, note: Any) -> None:
    # The other kinds' families keep to their support by themselves.
    is_free = kind == at.STANDARDISED
    note[NOTED_KIND], note[NOTED_AGE] = kind, s.stats[at.AGE]
    note[NOTED_FLOOR] = 0.0 if is_free and not s.stats[at.WAS_NEGATIVE] else -math.inf
    note[NOTED_WHOLE] = is_free and fixed_kind == at.BY_THE_DATA and not s.stats[at.WAS_FRACTION]
    for row in range(len(at.PERSISTENCES)):
        note[NOTED_SHARES + row] = share_of(persistence, row)


def _walk(
    plan: np.ndarray,
    states: np.ndarray,
    drafts: np.ndarray,
    covariates: np.ndarray,
    shared: np.ndarray,
    moments: np.ndarray,
    census: np.ndarray,
    scratch: np.ndarray,
    numbers: np.ndarray,
    y: np.ndarray,
    x: np.ndarray,
    rows: np.ndarray,
    counts: np.ndarray,
    notes: np.ndarray,
    start: int,
) -> int:
    """Learn `y[i]` for the series `numbers[i]` from `start` on, or without `y` forecast each.

    Learning fills `rows[model]` up to `counts[model]`, and returns where it stopped for want of
    room. Forecasting fills `notes[i]` and `rows[i, step]`, with the shift and the unit of the
    engine's target in the places of target and weight.
    """
    is_learning = len(y) > 0
    for i in range(start, len(numbers)):
        number = numbers[i]
        s = _series(plan, ahead(_floats(states), number * states.shape[1]), _floats(scratch))
        own, bands = covariates[number], plan[at.N_BANDS]
        for band in range(bands if i == start else 0):
            s.middles[band] = 0.5 * math.log((s.edges[band] + 1) * s.edges[band + 1])
        if is_learning:
            for model in range(len(counts)):
                if counts[model] + s.edges[-1] > rows.shape[1]:
                    return i
            predictor = predictor_of(s, own, x, i)
            if y[i] == y[i]:
                _settle(
                    s,
                    drafts[number],
                    y[i],
                    predictor,
                    number,
                    plan[at.MIRRORS],
                    census,
                    rows,
                    counts,
                )
            elif s.stats[at.AGE] == 0.0:
                continue
            follow_path(s, y[i] + effect_on(s, y[i], -predictor), moments)
            _take(s, own, shared, y[i], predictor, x, i)
        past_effect = fill_window(s, own)
        if is_learning:
            learn_indices(s)
            if y[i] == y[i]:
                learn_drift(s)
        shrink_indices(s)
        smooth(s)
        persistence = weigh(s)
        kind = kind_of(s) if plan[at.FIXED_KIND] == at.BY_THE_DATA else plan[at.FIXED_KIND]
        if is_learning:
            # The first step's draft has the kind that the series had so far.
            census[int(drafts[number, 0, at.KIND])] -= drafts[number, 0, at.STEP]
            census[kind] += 1.0
            _draft_ahead(s, drafts[number], number, kind, persistence, past_effect)
            continue
        _note(s, kind, persistence, plan[at.FIXED_KIND], ahead(_floats(notes), i * N_NOTES))
        for band in range(bands):
            for step in range(s.edges[band] + 1, min(s.edges[band + 1], rows.shape[1]) + 1):
                make_draft(s, step, band, kind, persistence, past_effect)
                place = i * rows.shape[1] + step - 1
                row = ahead(_floats(rows), place * ROW_SIZE)
                effect = effect_on(s, s.draft[at.CENTRE], predictor_of(s, own, x, place))
                shift, unit = finish(s.draft, effect, ahead(row, FEATURES))
                row[TARGET], row[WEIGHT], row[SIDE] = shift, unit, 0.0
    return len(numbers)


@functools.cache
def walk() -> Callable[..., int]:
    whole, real = types.int64[::1], types.float64
    line, table, cube = real[::1], real[:, ::1], real[:, :, ::1]
    state = (whole, table, types.float32[:, :, ::1], cube, table, cube, line, line)
    signature = (*state, whole, line, table, cube, whole, table, types.int64)
    return entry_point(_walk, signature, nogil=True)
