"""Fitting rows as a whole: joint batches, the warm-up's refits, and restarts."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._native.rows import FEATURES, LARGEST, SIDE, SIDES, TARGET, WEIGHT
from . import health
from .core import Core
from .fitting import fit_afresh, fit_more, tamed
from .irls.batch import GROWTH, next_refit
from .levels import groups
from .safeguards.features import FEWEST_FOR_A_SPAN
from .settings import Mode

# The rows kept after the warm-up, for a restart to begin from.
RECENT_ROWS = 64
# A restart must make the latest rows this much more likely, in nats a row.
RESTART_GAIN = 0.5
# The rows for which a sign is ignored after a false alarm.
ALARM_REST = 400.0
# The warm-up's room for rows grows by this factor.
ROOM_GROWTH = 4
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
        has_converged = fit_more(core, rows, _replay(core, rows))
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
        shifts = levels[:, 1 : 1 + core.model.n_parameters]
        if before is not None and np.std(shifts - before) <= SETTLED_SHIFTS * np.std(shifts):
            break
        before = shifts
    return has_converged


def _fit_with_levels(core: Core, rows: np.ndarray, mode: Mode) -> tuple[bool, np.ndarray | None]:
    """One round of backfitting: the tables on the last fit, a new fit, and the tables on that."""
    groups.clear_tables(core.model)
    has_converged = fit_afresh(core, rows, mode, _replay(core, rows))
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
        fit_afresh(core, rows, "warm-up")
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
    fit_afresh(challenger, rows[~is_test], "warm-up")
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
    """After a fit of these rows, which are kept for the next."""
    model, recent = core.model, core.model.recent
    model.next_refit = next_refit(model, len(rows))
    rows = rows[: len(rows) if model.next_refit else 0].copy()
    if not model.next_refit:
        recent.resize(recent.width, RECENT_ROWS)
    elif model.next_refit > recent.height:
        room = min(ROOM_GROWTH * recent.height, model.warmup)
        recent.resize(recent.width, max(room, model.next_refit))
    recent.clear()
    recent.rows[: len(rows)], recent.count = rows, len(rows)


def follow_refit(core: Core) -> None:
    """After one that the engine made by itself."""
    _plan_next_refit(core, core.model.recent.rows[: core.model.recent.count])


def make_room(core: Core, count: int) -> None:
    """So that the engine need not stop for it during the next `count` rows."""
    model, recent = core.model, core.model.recent
    room = min(math.ceil(GROWTH * (recent.count + count)) + 1, model.warmup)
    if model.next_refit and room > recent.height:
        recent.resize(recent.width, min(max(room, 2 * recent.height), model.warmup))


def _is_computable(rows: np.ndarray) -> np.ndarray:
    return ~(np.abs(rows) > LARGEST).any(axis=1)


def _within_reach(core: Core, rows: np.ndarray) -> np.ndarray:
    """For a fit without safeguards, which the rows learned with them should not spoil."""
    rows, targets, has_scale = tamed(core, rows)
    if has_scale:
        excess = np.abs(rows[:, TARGET] - targets) / np.ptp(targets)
        rows[:, WEIGHT] /= (1.0 + 2.0 * excess) ** 2
    return rows
