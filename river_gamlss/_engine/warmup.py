"""Fitting rows as a whole: joint batches, the warm-up's refits, and restarts."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._native.rows import FEATURES, LARGEST, SIDE, SIDES, TARGET, WEIGHT
from . import health
from .core import Core, predictor_range
from .levels import groups
from .safeguards.features import FEWEST_FOR_A_SPAN
from .settings import Mode

# The rows kept after the warm-up, for a restart to begin from.
RECENT_ROWS = 64
# A restart must make the latest rows this much more likely, in nats a row.
RESTART_GAIN = 0.5
# The rows for which a sign is ignored after a false alarm.
ALARM_REST = 400.0
# After this many memories, the first rows are forgotten, and a refit has nothing to mend.
MEMORIES = 4
# A joint fit alternates with the tables of levels until their shifts move by less than this share
# of their spread.
MOST_PASSES, SETTLED_SHIFTS = 10, 0.02


def learn_jointly(core: Core, rows: np.ndarray) -> list[str]:
    """Algorithm 1 on all rows so far while the model is warming up, and a mini-batch after.

    Returns warnings.
    """
    model, overfitted = core.model, []
    is_usable = _is_computable(rows)
    model.n_rows += len(rows)
    model.last_error = 0.0
    model.n_set_aside += len(rows) - int(is_usable.sum())
    rows = rows if is_usable.all() else rows[is_usable]
    if len(rows) == 0:
        return []
    if model.marks_unknowns:
        core.mark_unknowns(rows[:, FEATURES:])
    if model.next_refit:
        kept = model.recent.rows[: model.recent.count]
        has_converged = _fit_batch(core, np.vstack([_within_reach(core, kept), rows]))
        overfitted = _without_optimum(core, len(kept) + len(rows), has_converged)
        if overfitted:
            _fit_with_levels(core, np.vstack([kept, rows]), "warm-up")
        _plan_next_refit(core, np.vstack([kept, rows]))
    else:
        has_converged = core.fit_jointly(rows, "joint", levels=_replay(core, rows))
        model.recent.count = 0
    for parameter in model.parameters:
        parameter.n_unconverged += not has_converged or bool(overfitted)
    return health.outside_knots(core) + ([health.no_optimum(overfitted)] if overfitted else [])


def _without_optimum(core: Core, count: int, has_converged: bool) -> list[str]:
    """The parameters with too many unpenalised terms, if the fit ran off instead of converging."""
    assert core.family is not None
    parameters = core.model.parameters
    has_run_off = not has_converged or any(
        p.seen_low <= p.lowest or p.seen_high >= p.highest for p in parameters[1:]
    )
    if not has_run_off or core.blueprint.irls.max_outer is not None:
        return []
    return [
        name
        for name, parameter in zip(core.family._names, parameters, strict=True)
        if not parameter.regression.selects
        and parameter.width * parameter.regression.rows_per_term > count
    ]


def refit(core: Core) -> None:
    """Fit the warm-up's rows anew, so that no early weight stays frozen in the moments."""
    rows = core.model.recent.rows[: core.model.recent.count]
    _fit_with_levels(core, rows, "warm-up")
    _plan_next_refit(core, rows)


def _fit_batch(core: Core, rows: np.ndarray) -> bool:
    before = None
    for _ in range(MOST_PASSES):
        has_converged, levels = _fit_with_levels(core, rows, "joint")
        if levels is None:
            break
        shifts = levels[:, 1:]
        if before is not None and np.std(shifts - before) <= SETTLED_SHIFTS * np.std(shifts):
            break
        before = shifts
    return has_converged


def _fit_with_levels(core: Core, rows: np.ndarray, mode: Mode) -> tuple[bool, np.ndarray | None]:
    """One round of backfitting: the tables on the last fit, a new fit, and the tables on that."""
    groups.clear_tables(core.model)
    has_converged = _fit_afresh(core, rows, mode, _replay(core, rows))
    groups.clear_tables(core.model)
    return has_converged, _replay(core, rows)


def _replay(core: Core, rows: np.ndarray) -> np.ndarray | None:
    if not (core.model.started and groups.have_entries_for(core.model, rows)):
        return None
    core.bind()
    core.bind_for(rows)
    levels = groups.replay(core.model, rows)
    core.raise_callback_error()
    return levels


def answer_alarm(core: Core) -> None:
    """Start over from the rows that raised the alarm, if that explains them far better."""
    model, recent = core.model, core.model.recent
    sign = int(model.evidence.argmax())
    # A sum rises by at most half a unit a row, so at least this many rows came after the change.
    count = min(int(2 * model.evidence[sign]) - 4, recent.count, recent.height, RECENT_ROWS)
    rows = recent.rows[np.arange(recent.count - count, recent.count) % recent.height]
    if len(rows) >= FEWEST_FOR_A_SPAN and _gain_of_restart(core, rows) > RESTART_GAIN:
        groups.clear_tables(model)
        _fit_afresh(core, rows, "warm-up")
        _replay(core, rows)
        _plan_next_refit(core, rows)
        model.evidence[:] = 0.0
        model.n_restarts += 1
    else:
        model.evidence[sign] = -ALARM_REST


def _gain_of_restart(core: Core, rows: np.ndarray) -> float:
    assert core.family is not None
    challenger = Core(core.blueprint)
    challenger.add_features(list(core.design.index)[len(challenger.design.index) :])
    if core.model.marks_unknowns:
        challenger.mark_unknowns(rows[:, FEATURES:])
    # Both are judged on every fourth row, which the challenger has not seen.
    is_test = np.arange(len(rows)) % 4 == 2
    _fit_afresh(challenger, rows[~is_test], "warm-up")
    test = rows[is_test]
    scores = []
    for contender in (challenger, core):
        theta = contender.forecast(test).T[: core.model.n_parameters]
        with np.errstate(all="ignore"):
            scores.append(_log_likelihoods(core.family._predictive(tuple(theta)), test))
    return float(np.median(np.fmax(scores[0], -1e300) - np.fmax(scores[1], -1e300)))


def _log_likelihoods(dist: Any, rows: np.ndarray) -> np.ndarray:
    values = dist.logpdf(rows[:, TARGET])
    for side, of_tail in (("left", dist._log_at_most), ("right", dist._log_at_least)):
        if (is_censored := rows[:, SIDE] == SIDES[side]).any():
            values[is_censored] = of_tail(rows[:, TARGET])[is_censored]
    return values


def _plan_next_refit(core: Core, rows: np.ndarray) -> None:
    model, recent, warmup = core.model, core.model.recent, core.blueprint.irls.warmup
    forget = 1.0 - model.parameters[0].regression.retention
    if forget and core.blueprint.irls.safeguards and not model.n_splines:
        warmup = min(warmup, math.ceil(MEMORIES / forget))
    if len(rows) >= warmup and model.started:
        model.next_refit, rows = 0, rows[:0]
    else:
        rows = rows if model.started else rows[:0]
        model.next_refit = max(min(math.ceil(1.25 * len(rows)), warmup), len(rows) + 1)
    rows = rows.copy()
    recent.resize(recent.width, model.next_refit or RECENT_ROWS).clear()
    recent.rows[: len(rows)], recent.count = rows, len(rows)


def _is_computable(rows: np.ndarray) -> np.ndarray:
    return ~(np.abs(rows) > LARGEST).any(axis=1)


def _reach(core: Core, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By column, the ends of what is usual: the span of all but the outermost few, widened."""
    count, reach = len(values), core.model.feature_reach
    if count < FEWEST_FOR_A_SPAN or reach == math.inf:
        return np.full(values.shape[1], -math.inf), np.full(values.shape[1], math.inf)
    ordered, trimmed = np.sort(values, axis=0), 1 + count // 40
    last = np.maximum(count - np.isnan(values).sum(axis=0) - 1 - trimmed, 0)
    low, high = ordered[trimmed], ordered[last, np.arange(values.shape[1])]
    allowance = np.where(high > low, reach * (high - low), math.inf)
    return np.fmax(low - allowance, -math.inf), np.fmin(high + allowance, math.inf)


def _measured(core: Core, features: np.ndarray) -> np.ndarray:
    """With NaN for what stands for a level."""
    return np.where(core.model.inputs.is_term, np.nan, features)


def _overreach(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """As the engine's `overreach`, for each row."""
    with np.errstate(invalid="ignore"):
        return np.fmax.reduce(np.abs(2 * values - (low + high)) / (high - low), axis=1, initial=1.0)


def _within_reach(core: Core, rows: np.ndarray) -> np.ndarray:
    """For a fit without safeguards, which the rows learned with them should not spoil."""
    values = np.column_stack([rows[:, TARGET], _measured(core, rows[:, FEATURES:])])
    rows = rows.copy()
    rows[:, WEIGHT] /= _overreach(values, *_reach(core, values)) ** 2
    return rows


def _usual_targets(core: Core, targets: np.ndarray) -> np.ndarray:
    """Drawn in to what is usual, for starting values that no single row can spoil."""
    low, high = _reach(core, targets[:, None])
    if core.model.target_whole:
        return np.clip(targets, np.floor(low), np.ceil(high))
    targets = np.clip(targets, low, high)
    if core.model.target_low < 0.0:
        return targets
    # Near 0, a target is only seen to be far out by its logarithm.
    low, _ = _reach(core, np.log(np.where(targets > 0.0, targets, np.nan))[:, None])
    return np.where(targets > 0.0, np.maximum(targets, np.exp(low)), 0.0)


def _fit_afresh(core: Core, rows: np.ndarray, mode: Mode, levels: np.ndarray | None = None) -> bool:
    """True if the fit converged."""
    model, family, design = core.model, core.family, core.design
    assert family is not None
    targets, features = rows[:, TARGET], rows[:, FEATURES:]
    low, high, is_bounded = np.array(-math.inf), np.array(math.inf), False
    if mode == "warm-up":
        # Where nearly all targets are the same, there is no scale on which the others are far out.
        is_bounded = bool(np.isfinite(_reach(core, targets[:, None])).all())
        targets = _usual_targets(core, targets)
        low, high = _reach(core, _measured(core, features))
        rows = rows.copy()
        rows[:, WEIGHT] /= _overreach(features, low, high) ** 2
        features = np.clip(features, low, high)
    for spline, feature in zip(model.splines, design.spline_start, strict=True):
        values = features[:, spline.feature]
        values = values[~np.isnan(values)]
        pieces = design.splines[feature]._pieces(values if len(values) else np.zeros(1))
        table = pieces.coefficients.reshape(4 * len(pieces.origins), -1)
        spline.table[:], spline.origins[:], spline.n_outside = 0.0, 0.0, 0
        spline.table[: len(table), : table.shape[1]] = table
        spline.origins[: len(pieces.origins)] = pieces.origins
        spline.n_pieces, spline.period = len(pieces.origins), pieces.period
        learns_knots = len(values) and design.splines[feature]._learns_knots
        spline.low, spline.high = (values.min(), values.max()) if learns_knots else (np.nan, np.nan)

    start = family._start(targets, rows[:, WEIGHT])
    for k, limits in enumerate(family._limits(start)):
        core.reset(k)
        parameter = model.parameters[k]
        eta, parameter.lowest, parameter.highest = predictor_range(
            family._links[k], start[k], *limits
        )
        if design.offsets[k] is not None:
            eta -= np.nan_to_num(features[:, design.index[design.offsets[k]]]).mean()
        parameter.regression.moments.mean_z = eta
    inputs = model.inputs
    inputs.mean[:] = inputs.known[:] = inputs.low[:] = inputs.high[:] = inputs.weight = 0.0
    model.deviance = model.loss_origin = 0.0
    has_converged = core.fit_jointly(rows, mode, is_bounded, levels)
    inputs.low, inputs.high = np.maximum(inputs.low, low), np.minimum(inputs.high, high)
    model.started = 1
    return has_converged
