"""An estimator's arguments, and the new engine memory that follows from them."""

from __future__ import annotations

import dataclasses
import math
import sys
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .. import links
from .._features.design import Design
from .._native.records import Record
from .._native.rows import LARGEST
from ..distributions._machinery.formulas import Formulas
from ..solvers import Solver
from . import state
from .settings import IRLS

if TYPE_CHECKING:
    from ..distributions import Family

SomeRecord = TypeVar("SomeRecord", bound=Record)

# Scale and shape learn less from a row than the location does. Without selection to find that out,
# they need this many times the rows for each term.
CAUTION = (1.0, 4.0, 16.0, 16.0)
# Across a column's extent, an effect behind a log or logit link has a prior standard deviation of
# 2.5, as Gelman, Jakulin, Pittau and Su (2008) suggest.
WEAK_PRECISION = 1.0 / 2.5**2
# Under forgetting, a coefficient stays known as by this many rows at its column's extent.
HELD_ROWS = 0.25
# The rows that the warm-up has room for at first.
FIRST_ROOM = 64

_SHARED_PREDICTORS: dict[Formulas, list[tuple[float, float, float]]] = {}


@dataclasses.dataclass(frozen=True)
class Blueprint:
    """An estimator's arguments, resolved for each parameter. A linear model has no family."""

    family: Family | None
    selections: Sequence[Sequence[Hashable] | None]
    splines: Any
    offsets: Sequence[Hashable | None]
    solvers: Sequence[Solver]
    forgets: Sequence[float]
    irls: IRLS
    reports_median: bool
    max_columns: int
    counts_frequencies: bool = False


def new_model(blueprint: Blueprint, design: Design) -> state.Model:
    family, irls = blueprint.family, blueprint.irls
    model = state.Model(height=state.N_SIGNS)
    model.inputs, model.recent, model.cycles = state.Inputs(), state.Recent(), state.Cycles()
    model.batch = state.Batch(state.MAX_PARAMETERS, 1)
    model.scores = state.Scores(state.MAX_PARAMETERS)
    model.parameters = [_new_parameter(blueprint, design, k) for k in range(len(blueprint.solvers))]
    model.splines = [_new_spline(design, feature) for feature in design.spline_start]
    model.n_parameters, model.n_splines = len(model.parameters), len(model.splines)
    model.feature_reach = irls._guard("feature_reach")
    model.predictor_margin = irls._guard("predictor_margin")
    model.restarts = int(irls._guard("restart", False))
    model.least_target, model.greatest_target = math.inf, -math.inf
    model.itself = model.address
    model.reports_median = blueprint.reports_median
    if family is None:
        model.target_low, model.target_high = -LARGEST, LARGEST
        model.started = 1
    else:
        support, names = family._support, family._names
        model.target_low, model.target_high = support.low, support.high
        model.target_whole = support.integer
        model.marks_unknowns = irls.safeguards
        has_scale = len(names) > 1 and model.parameters[1].is_dimensionless
        model.widens = has_scale and irls.safeguards and irls.hold_out
        model.mu_is_central = family._mu_is_orthogonal
        model.sigma_is_unbounded = family._links[len(names) > 1].bounds[1] == math.inf
        order = dict.fromkeys([*(irls.order or ()), *names])
        model.order[: len(names)] = [names.index(name) for name in order]
        model.warmup = min(irls.warmup, sys.maxsize // 2)
        model.ends_warmup_early = irls.safeguards and not model.splines
        model.next_refit = 1
        model.recent.resize(0, FIRST_ROOM)
        for parameter, start in zip(model.parameters, _default_predictors(family), strict=True):
            parameter.regression.moments.mean_z, parameter.lowest, parameter.highest = start
        model.refit_cycles = assigned(state.Cycles(), irls._cycles("warm-up"))
    assigned(model.cycles, irls._cycles("row"))
    return model


def _new_parameter(blueprint: Blueprint, design: Design, k: int) -> state.Parameter:
    family = blueprint.family
    problem = state.Regression()
    problem.moments, problem.fit, problem.candidate = state.Moments(), state.Fit(), state.Fit()
    problem.groups = []
    assigned(problem, blueprint.solvers[k]._settings())
    problem.fit.fraction = problem.top_fraction
    problem.retention = problem.level_retention = 1.0 - blueprint.forgets[k]
    problem.counts_frequencies = blueprint.counts_frequencies
    problem.shuns_single_rows = k > 0
    caution = 1.0 if problem.selects else CAUTION[k]
    problem.rows_per_term = caution * blueprint.irls._guard("rows_per_term", 0.0)
    parameter = state.Parameter()
    parameter.seen_low, parameter.seen_high = state.UNSEEN, -state.UNSEEN
    parameter.margin = math.inf
    parameter.regression, parameter.working = problem, state.Working(height=1)
    parameter.working.stored, parameter.meat = (
        state.Moments(),
        state.Meat(0, state.PENDING_ROWS),
    )
    parameter.offset_source = design.source_of(design.offsets[k])
    if family is not None:
        parameter.is_dimensionless = _is_dimensionless(family, k)
        is_identity = type(family._links[k]) is links.Identity
        parameter.is_direct = k == 0 and is_identity and not parameter.is_dimensionless
    if blueprint.irls.safeguards:
        problem.weak_precision = WEAK_PRECISION * parameter.is_dimensionless
        problem.held_rows = HELD_ROWS * (problem.level_retention < 1.0)
    return parameter


def _new_spline(design: Design, feature: Hashable) -> state.Spline:
    count = design.splines[feature]._n_columns()
    # No basis has more than two pieces over its columns, and a piece takes four rows.
    spline = state.Spline(count, 4 * (count + 2))
    spline.feature = design.index[feature]
    return spline


def _is_dimensionless(family: Family, k: int) -> bool:
    """Whether a change of the target's unit only shifts the predictor, if it moves it at all."""
    link = type(family._links[k])
    if link is not links.Identity:
        return link in (links.Log, links.Logit, links.Probit, links.CLogLog)
    # A shape, or the mean of a logarithm, is signed and has limits of its own.
    return any(r.domain[0] == -math.inf < r.low for r in family._ranges[k : k + 1])


def _default_predictors(family: Family) -> list[tuple[float, float, float]]:
    formulas = family._formulas
    is_shared = type(formulas) is Formulas and family._links == family.default_links
    if is_shared and formulas in _SHARED_PREDICTORS:
        return _SHARED_PREDICTORS[formulas]
    predictors = [
        predictor_range(*pair) for pair in zip(family._links, family._default, strict=True)
    ]
    if is_shared:
        _SHARED_PREDICTORS[formulas] = predictors
    return predictors


def predictor_range(
    link: Any, start: float, low: float = -math.inf, high: float = math.inf
) -> tuple[float, float, float]:
    """The start and the limits of a parameter as predictors, within what its link can reach."""
    floor, ceiling = link.bounds
    if math.isfinite(floor) or math.isfinite(ceiling):
        if not floor < start < ceiling:
            edge = floor if start <= floor else ceiling
            inset = 0.1 * min(ceiling - floor, max(abs(edge), abs(start)) or 1.0)
            start = floor + inset if start <= floor else ceiling - inset
        low, high = max(low, -LARGEST), min(high, LARGEST)
        if math.isfinite(floor):
            low = max(low, floor + 1e-12 * max(start - floor, abs(floor)))
        if math.isfinite(ceiling):
            high = min(high, ceiling - 1e-12 * max(ceiling - start, abs(ceiling)))
    eta, *ends = link.link(np.array([min(max(start, low), high), low, high])).tolist()
    return eta, min(ends), max(ends)


def assigned(record: SomeRecord, values: dict[str, Any]) -> SomeRecord:
    for name, value in values.items():
        setattr(record, name, value)
    return record
