"""Counts of trouble, and Page's cumulative sums for the signs that the stream is lost."""

from __future__ import annotations

import math

from ..._native.compile import kernel
from ..solver.descent import dispersion, effective_rows, row_information
from ..state import ALARM, LOW_WEIGHT, OFTEN_SET_ASIDE, OUTSIDE_KNOTS, UNWELL, Model

# Trouble is the share of about the last 150 rows that needed a safeguard.
TROUBLE_RATE = 1.0 / 150.0
LASTING_TROUBLE = 0.5
# As a share of the usual weight.
LEAST_WEIGHT = 0.05
# A row adds at most half a unit of evidence.
LEAST_EVIDENCE, MOST_EVIDENCE = 16.0, 100.0


@kernel
def count_set_aside(model: Model) -> None:
    model.n_set_aside += 1
    if model.n_set_aside > 50 + model.n_rows // 100 and not model.warned_of_set_aside:
        model.warned_of_set_aside = 1
        model.signal |= OFTEN_SET_ASIDE


@kernel
def is_outside_knots(n_outside: int, n_rows: int) -> bool:
    return n_outside > 50 + n_rows // 10


@kernel
def watch_knots(model: Model) -> None:
    for s in range(model.n_splines):
        spline = model.splines[s]
        if is_outside_knots(spline.n_outside, model.n_rows) and not spline.warned:
            model.signal |= OUTSIDE_KNOTS


@kernel
def watch(model: Model, k: int) -> None:
    """Take stock after one row."""
    parameter = model.parameters[k]
    problem, working = parameter.regression, parameter.working
    parameter.n_bounded += working.bounded
    parameter.n_halved += working.halved
    parameter.n_unconverged += working.unconverged
    troubled = working.bounded | working.halved | working.unconverged
    parameter.trouble = max(parameter.trouble + TROUBLE_RATE * (troubled - parameter.trouble), 1e-9)
    if parameter.trouble > LASTING_TROUBLE and not parameter.warned:
        model.signal |= UNWELL
    if k > 1 or not model.restarts:
        return

    score = working.score
    if k == 1 and score < 0.0:
        if model.parameters[0].is_direct and not model.mu_is_central:
            # Under skew most of the scale's information is on the centre. Small errors show in mu.
            score = min(score, (model.parameters[0].working.score ** 2 - 1.0) / math.sqrt(2.0))
        # Where the scale's scores vary more than the family says, calm spells are to be expected.
        score /= math.sqrt(dispersion(problem))
    score = min(max(score, -1.0), 1.0)
    _add_evidence(model, 2 * k, score - 0.5)
    _add_evidence(model, 2 * k + 1, -score - 0.5)
    if k == 0 and working.weight[0] > 0.0:
        # Once the scale has grown to cover a shift, new rows weigh too little to move the location.
        usual = model.batch.weight[0] * working.observed[0] * row_information(problem)
        _add_evidence(model, LOW_WEIGHT, 0.5 if working.weight[0] < LEAST_WEIGHT * usual else -0.5)


@kernel
def _add_evidence(model: Model, sign: int, amount: float) -> None:
    """The sum grows only while nearly every row shows the sign."""
    evidence = model.evidence[sign]
    evidence = evidence + 1.0 if evidence < 0.0 else max(evidence + amount, 0.0)
    model.evidence[sign] = evidence
    if evidence > LEAST_EVIDENCE:
        # The more there is to lose, the longer the sign must last.
        rows = effective_rows(model.parameters[0].regression)
        if evidence > min(LEAST_EVIDENCE + rows / 50.0, MOST_EVIDENCE):
            model.signal |= ALARM
