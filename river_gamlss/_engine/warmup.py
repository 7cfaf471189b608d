"""Fitting rows as a whole: joint batches, the warm-up's refits, and restarts."""

from __future__ import annotations

import math

import numpy as np

from .._native.rows import FEATURES, LARGEST, TARGET, WEIGHT
from . import health
from .core import Core, predictor_range
from .guards import FEWEST_TO_SCREEN
from .settings import Mode
from .state import STARVED

# The rows kept after the warm-up, for a restart to begin from.
RECENT_ROWS = 64
# A restart must make the latest rows this much more likely, in nats a row.
RESTART_GAIN = 1.5
# Less will do for a starved model, which cannot mend itself.
STARVED_RESTART_GAIN = 0.5
# The rows for which a sign is ignored after a false alarm.
ALARM_REST = 400.0


def learn_jointly(core: Core, rows: np.ndarray) -> list[str]:
    """Algorithm 1 on all rows so far while the model is warming up, and a mini-batch after.

    Returns warnings.
    """
    model, overfitted = core.model, []
    is_usable = _is_computable(rows)
    model.n_rows += len(rows)
    model.n_set_aside += len(rows) - int(is_usable.sum())
    rows = rows if is_usable.all() else rows[is_usable]
    if len(rows) == 0:
        return []
    if model.next_refit:
        kept = model.recent.rows[: model.recent.count]
        has_converged = _fit_afresh(core, np.vstack([_screened(core, kept), rows]), "joint")
        overfitted = _without_optimum(core, len(kept) + len(rows), has_converged)
        if overfitted:
            _fit_afresh(core, _screened(core, np.vstack([kept, rows])), "warm-up")
        _plan_next_refit(core, np.vstack([kept, rows]))
    else:
        has_converged = core.fit_jointly(rows, "joint")
        model.recent.count = 0
    for parameter in model.parameters:
        parameter.n_unconverged += not has_converged or bool(overfitted)
    return [health.no_optimum(overfitted)] if overfitted else []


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
    is_kept = _is_plausible(core, rows)
    core.model.n_set_aside += not is_kept[-1]
    if is_kept.any():
        _fit_afresh(core, rows[is_kept], "warm-up")
    _plan_next_refit(core, rows)


def answer_alarm(core: Core) -> None:
    """Start over from the rows that raised the alarm, if that explains them far better."""
    model, recent = core.model, core.model.recent
    sign = int(model.evidence.argmax())
    # A sum rises by at most half a unit a row, so at least this many rows came after the change.
    count = min(int(2 * model.evidence[sign]) - 4, recent.count, recent.height, RECENT_ROWS)
    latest = recent.rows[np.arange(recent.count - count, recent.count) % recent.height]
    rows = _screened(core, latest)
    needed = STARVED_RESTART_GAIN if sign == STARVED else RESTART_GAIN
    if len(rows) >= FEWEST_TO_SCREEN and _gain_of_restart(core, rows) > needed:
        _fit_afresh(core, rows, "warm-up")
        _plan_next_refit(core, rows)
        model.evidence[:] = 0.0
        model.n_restarts += 1
    else:
        model.evidence[sign] = -ALARM_REST


def _gain_of_restart(core: Core, rows: np.ndarray) -> float:
    assert core.family is not None
    challenger = Core(core.blueprint)
    challenger.add_features(list(core.design.index)[len(challenger.design.index) :])
    # Both are judged on every fourth row, which the challenger has not seen.
    is_test = np.arange(len(rows)) % 4 == 2
    _fit_afresh(challenger, rows[~is_test], "warm-up")
    test = rows[is_test]
    scores = []
    for contender in (challenger, core):
        theta = contender.forecast(test).T[: core.model.n_parameters]
        with np.errstate(all="ignore"):
            scores.append(core.family._predictive(tuple(theta)).logpdf(test[:, TARGET]))
    return float(np.median(np.fmax(scores[0], -1e300) - np.fmax(scores[1], -1e300)))


def _plan_next_refit(core: Core, rows: np.ndarray) -> None:
    model, recent, warmup = core.model, core.model.recent, core.blueprint.irls.warmup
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


def _screened(core: Core, rows: np.ndarray) -> np.ndarray:
    return rows[_is_plausible(core, rows)]


def _is_plausible(core: Core, rows: np.ndarray) -> np.ndarray:
    """False for the few rows whose target or features lie far beyond those of all the others."""
    is_kept, reach, count = _is_computable(rows), core.model.feature_reach, len(rows)
    if count < FEWEST_TO_SCREEN or reach == math.inf:
        return is_kept
    values = np.clip(np.delete(rows, WEIGHT, axis=1), -LARGEST, LARGEST)
    if core.model.target_low >= 0.0 and not core.model.target_whole:
        # Near 0, a target is only seen to be absurd by its logarithm.
        targets = values[:, TARGET]
        values = np.column_stack([values, np.log(np.where(targets > 0.0, targets, np.nan))])
    ordered, columns = np.sort(values, axis=0), np.arange(values.shape[1])
    trimmed = 1 + count // 40
    last = np.maximum((~np.isnan(values)).sum(axis=0) - 1 - trimmed, 0)
    low, high = ordered[trimmed], ordered[last, columns]
    with np.errstate(all="ignore"):
        beyond = np.maximum(low - values, values - high) / np.where(high > low, high - low, np.nan)
    excess = np.fmax.reduce(beyond, axis=1, initial=0.0)
    worst = np.argsort(-excess, kind="stable")[: 1 + count // 20]
    is_kept[worst[excess[worst] > reach]] = False
    return is_kept


def _fit_afresh(core: Core, rows: np.ndarray, mode: Mode) -> bool:
    """True if the fit converged. It fills in the unknown features of `rows`."""
    model, family, design = core.model, core.family, core.design
    assert family is not None
    features, weights = rows[:, FEATURES:], rows[:, WEIGHT]
    for spline, feature in zip(model.splines, design.spline_start, strict=True):
        values = features[:, spline.feature]
        values = values[~np.isnan(values)]
        pieces = design.splines[feature]._pieces(values if len(values) else np.zeros(1))
        table = pieces.coefficients.reshape(4 * len(pieces.origins), -1)
        spline.clear()
        spline.table[: len(table), : table.shape[1]] = table
        spline.origins[: len(pieces.origins)] = pieces.origins
        spline.n_pieces, spline.period = len(pieces.origins), pieces.period
    is_unknown = np.isnan(features)
    for j in np.flatnonzero(is_unknown.any(axis=0) & ~is_unknown.all(axis=0)):
        is_known = ~is_unknown[:, j]
        features[~is_known, j] = np.average(features[is_known, j], weights=weights[is_known])

    start = family._start(rows[:, TARGET], weights)
    for k, limits in enumerate(family._limits(start)):
        core.reset(k)
        parameter = model.parameters[k]
        eta, parameter.lowest, parameter.highest = predictor_range(
            family._links[k], start[k], *limits
        )
        if design.offsets[k] is not None:
            eta -= np.nan_to_num(features[:, design.index[design.offsets[k]]]).mean()
        parameter.regression.moments.mean_z = eta
    model.inputs.clear()
    model.deviance = model.loss_origin = 0.0
    has_converged = core.fit_jointly(rows, mode)
    model.started = 1
    return has_converged
