"""The engine's memory for one estimator: set up from its arguments, grown, dumped and restored."""

from __future__ import annotations

import dataclasses
import functools
import math
import struct
import sys
from collections.abc import Callable, Container, Hashable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .. import links
from .._features.design import Design
from .._features.encoder import Reader
from .._features.inputs import in_fixed_order
from .._features.terms import Term
from .._native.lanes import LANES
from .._native.records import Record
from .._native.rows import FEATURES, LARGEST, SIDE, SIDES
from ..solvers import Solver
from . import calls, short_way, state
from .inference import gain
from .levels import groups, tables
from .settings import IRLS

if TYPE_CHECKING:
    from ..distributions import Family

SomeRecord = TypeVar("SomeRecord", bound=Record)

# Scale and shape learn less from a row than the location does. Without selection to find that out,
# they need this many times the rows for each term.
CAUTION = (1.0, 4.0, 16.0, 16.0)
# With selection, a short memory is stretched for no more terms than this.
MOST_SELECTED_TERMS = 10
# Across a column's extent, an effect behind a log or logit link has a prior standard deviation of
# 2.5, as Gelman, Jakulin, Pittau and Su (2008) suggest.
WEAK_PRECISION = 1.0 / 2.5**2
# Under forgetting, a coefficient stays known as by this many rows at its column's extent.
HELD_ROWS = 0.25
MEMORY = 1.5
# The rows that the warm-up has room for at first.
FIRST_ROOM = 16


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


class Core:
    """A `state.Model`, the names of its features, and the short way into it for one row."""

    def __init__(self, blueprint: Blueprint) -> None:
        self.blueprint = blueprint
        self.family = blueprint.family
        self.design = Design(
            blueprint.selections, blueprint.splines, blueprint.offsets, blueprint.max_columns
        )
        # Features that the arguments name and no row has had yet, which may be misspelled.
        self.unseen = in_fixed_order(
            {*self.design.index, *(name for s in blueprint.solvers for name in s._features())}
        )
        # For each mark of unknown values, how many features there were, and which one it is for.
        self.marks: list[tuple[int, int]] = []
        self.model = self._new_model()
        self.fallible = False
        self._is_bound = False
        self._bound_sides: set[float] = set()
        self._fit_to_design()
        if self.family is not None:
            starts = _default_predictors(self.family)
            for parameter, start in zip(self.model.parameters, starts, strict=True):
                parameter.regression.moments.mean_z, parameter.lowest, parameter.highest = start
            self.model.next_refit = 1
            self.model.recent.resize(self.model.recent.width, FIRST_ROOM)

    def _new_model(self) -> state.Model:
        blueprint, irls = self.blueprint, self.blueprint.irls
        model = state.Model(height=state.N_SIGNS)
        model.inputs, model.recent, model.cycles = state.Inputs(), state.Recent(), state.Cycles()
        model.batch = state.Batch(state.MAX_PARAMETERS, 1)
        model.scores = state.Scores(state.MAX_PARAMETERS)
        model.parameters = [self._new_parameter(k) for k in range(len(blueprint.solvers))]
        model.splines = [self._new_spline(feature) for feature in self.design.spline_start]
        model.n_parameters, model.n_splines = len(model.parameters), len(model.splines)
        model.feature_reach = irls._guard("feature_reach")
        model.predictor_margin = irls._guard("predictor_margin")
        model.restarts = int(irls._guard("restart", False))
        model.least_target, model.greatest_target = math.inf, -math.inf
        model.itself = model.address
        model.reports_median = blueprint.reports_median
        if self.family is None:
            model.target_low, model.target_high = -LARGEST, LARGEST
            model.started = 1
        else:
            support, names = self.family._support, self.family._names
            model.target_low, model.target_high = support.low, support.high
            model.target_whole = support.integer
            model.marks_unknowns = irls.safeguards
            has_scale = len(names) > 1 and model.parameters[1].is_dimensionless
            model.widens = has_scale and irls.safeguards and irls.hold_out
            model.mu_is_central = self.family._mu_is_orthogonal
            model.sigma_is_unbounded = self.family._links[len(names) > 1].bounds[1] == math.inf
            order = dict.fromkeys([*(irls.order or ()), *names])
            model.order[: len(names)] = [names.index(name) for name in order]
            model.warmup = min(irls.warmup, sys.maxsize // 2)
            model.ends_warmup_early = irls.safeguards and not model.splines
            model.refit_cycles = assigned(state.Cycles(), irls._cycles("warm-up"))
        assigned(model.cycles, irls._cycles("row"))
        return model

    def _new_parameter(self, k: int) -> state.Parameter:
        problem = state.Regression()
        problem.moments, problem.fit, problem.candidate = state.Moments(), state.Fit(), state.Fit()
        problem.groups = []
        assigned(problem, self.blueprint.solvers[k]._settings())
        problem.fit.fraction = problem.top_fraction
        problem.retention = problem.level_retention = 1.0 - self.blueprint.forgets[k]
        problem.counts_frequencies = self.blueprint.counts_frequencies
        problem.shuns_single_rows = k > 0
        caution = 1.0 if problem.selects else CAUTION[k]
        problem.rows_per_term = caution * self.blueprint.irls._guard("rows_per_term", 0.0)
        parameter = state.Parameter()
        parameter.seen_low, parameter.seen_high = state.UNSEEN, -state.UNSEEN
        parameter.margin = math.inf
        parameter.regression, parameter.working = problem, state.Working(height=1)
        parameter.working.stored, parameter.meat = (
            state.Moments(),
            state.Meat(0, state.PENDING_ROWS),
        )
        parameter.offset_source = self.design.source_of(self.design.offsets[k])
        if self.family is not None:
            parameter.is_dimensionless = _is_dimensionless(self.family, k)
            is_identity = type(self.family._links[k]) is links.Identity
            parameter.is_direct = k == 0 and is_identity and not parameter.is_dimensionless
        if self.blueprint.irls.safeguards:
            problem.weak_precision = WEAK_PRECISION * parameter.is_dimensionless
            problem.held_rows = HELD_ROWS * (problem.level_retention < 1.0)
        return parameter

    def _new_spline(self, feature: Hashable) -> state.Spline:
        count = self.design.splines[feature]._n_columns()
        # No basis has more than two pieces over its columns, and a piece takes four rows.
        spline = state.Spline(count, 4 * (count + 2))
        spline.feature = self.design.index[feature]
        return spline

    def add_features(self, names: Sequence[Hashable]) -> None:
        """Features that were 0 in all rows so far."""
        if not names:
            return
        count = len(self.design.index)
        self.design.extend(names)
        try:
            self._fit_to_design()
        except BaseException:
            self.design.truncate(count)
            self._fit_to_design()
            raise
        self.model.inputs.known[count:] = self.model.inputs.weight

    def mark_unknowns(self, features: np.ndarray) -> None:
        """Prepare for rows in which a feature is first unknown, or first known after that."""
        inputs, is_unknown = self.model.inputs, np.isnan(features)
        for j in np.flatnonzero(is_unknown.any(axis=0) & (inputs.history == state.NEVER_UNKNOWN)):
            self._add_mark(int(j))
            has_been_known = inputs.known[j] > 0.0
            inputs.history[j] = state.SOMETIMES_UNKNOWN if has_been_known else state.ALWAYS_UNKNOWN
        for j in np.flatnonzero(~is_unknown.all(axis=0) & (inputs.history == state.ALWAYS_UNKNOWN)):
            # So far 0 has stood in. Any other constant would have left the same moments.
            inputs.history[j] = state.SOMETIMES_UNKNOWN
            inputs.mean[j] = np.clip(features[~is_unknown[:, j], j], -LARGEST, LARGEST).mean()
            feature, row = list(self.design.index)[j], self.expanded(inputs.mean[None])[0]
            for parameter, columns in zip(self.model.parameters, self.design.columns, strict=True):
                for position, column in enumerate(columns):
                    if column.feature == feature and not column.marks_unknown:
                        parameter.regression.moments.mean[position] = row[column.source]
                        parameter.meat.mean[position] = row[column.source]

    def _add_mark(self, position: int) -> None:
        self.marks.append((len(self.design.index), position))
        self.design.mark_unknown(position)
        self._widen_all()

    def expanded(self, features: np.ndarray) -> np.ndarray:
        """The engine's columns, splines' first, for rows of features."""
        features = np.ascontiguousarray(features, dtype=float)
        out = np.zeros((len(features), self.model.width))
        expand = calls.compiled(calls.expand_many)
        expand(self.model.address, features.ctypes.data, len(features), out.ctypes.data)
        return out

    def note_seen(self, names: Container[Hashable]) -> None:
        self.unseen = [name for name in self.unseen if name not in names]

    def _fit_to_design(self) -> None:
        model, design = self.model, self.design
        count = len(design.index)
        model.inputs.resize(count)
        model.inputs.is_term = [type(name) is Term for name in design.index]
        model.recent.resize(FEATURES + count)
        # The spare lanes take what the last spline writes past its end.
        model.resize(design.n_spline_columns + count + LANES)
        self._widen_all()

        self.row = np.zeros(FEATURES + count)
        # It takes the target, the weight and the features, and leaves the row uncensored.
        self.pack_row = functools.partial(
            struct.Struct(f"2d8x{count}d").pack_into, self.row.data, 0
        )
        # The short way is closed until the long one has opened it, for a reader.
        self.load: Callable[..., bool] = short_way.cannot_load
        self.predict: Callable[..., tuple[float, ...]] = short_way.cannot_predict
        self._readers: dict[str, Any] = {}

    def _widen_all(self) -> None:
        model = self.model
        for k in range(model.n_parameters):
            self._widen(k)
        # The columns, a design row, and two more of those for its leverage.
        model.scratch_size = model.width + 3 * max(LANES, *(p.stride for p in model.parameters))

    def _widen(self, k: int) -> None:
        parameter, columns = self.model.parameters[k], self.design.columns[k]
        problem, first = parameter.regression, parameter.width
        records = [parameter, parameter.working, problem, problem.moments, problem.fit]
        records += [parameter.meat] if self.family is not None else []
        records += [problem.candidate] if problem.selects else []
        records += [parameter.working.stored] if problem.searches_fully else []
        for record in records:
            record.resize(len(columns))
        for j, column in enumerate(columns[first:], first):
            low, high, weight = self.blueprint.solvers[k]._column(column.feature)
            if column.marks_unknown and (low, high) != (0.0, 0.0):
                low, high = -math.inf, math.inf
            basis = self.design.splines.get(column.feature)
            if basis is not None and basis._is_smoothed(column.part or 0):
                problem.smooth_group[j] = 1 + self.design.index[column.feature]
                problem.has_smooth, weight, problem.smoothing[j] = 1, 0.0, state.FIRST_SMOOTHING
            parameter.source[j], problem.all[j] = column.source, j
            problem.lower[j], problem.upper[j], problem.penalty_weight[j] = low, high, weight
            problem.fit.beta[j] = min(max(0.0, low), high)
            if problem.selects:
                problem.candidate.beta[j] = problem.fit.beta[j]
        groups.extend(problem, k, self.design, first)
        # The intercept may follow the last few rows, but slopes need their rows for each term.
        terms = min(len(columns), MOST_SELECTED_TERMS) if problem.selects else len(columns)
        if columns and problem.rows_per_term > 0.0:
            memory = MEMORY * problem.rows_per_term * (terms + 1)
            problem.retention = max(problem.level_retention, 1.0 - 1.0 / memory)

    def bind(self) -> None:
        """Give the engine the addresses of the family's and links' functions in this process."""
        if self.design.terms and not self.model.levels:
            self.model.levels = tables.consult().address
        if self._is_bound or self.family is None:
            return
        model, kernels = self.model, self.family._kernels()
        inverses = [link._kernel() for link in self.family._links]
        model.logpdf = model.logpdfs[0] = kernels.logpdf
        model.derivatives[0] = kernels.derivatives
        model.center = kernels.center
        if not model.splines and all(offset is None for offset in self.blueprint.offsets):
            model.start = self.family._formulas.start_kernel(self.family._links)
        if model.scores.censored > 0.0 or self.family._censors:
            model.set_gains = gain.set_gains().address
        for parameter, inverse in zip(model.parameters, inverses, strict=True):
            parameter.link, parameter.link_argument = inverse.address, inverse.argument
        self.fallible = kernels.fallible or any(inverse.fallible for inverse in inverses)
        # Compiled code is held through functions, where River's count of a model's memory stops.
        self._keep_alive = lambda: (kernels, inverses)
        self._is_bound = True

    def bind_side(self, side: float) -> None:
        """The same, and those for a row that is censored on this side, if any."""
        self.bind()
        if side and side not in self._bound_sides and self.family is not None:
            kernels = self.family._censored_kernels("left" if side == SIDES["left"] else "right")
            self.model.logpdfs[int(side)] = kernels.logpdf
            self.model.derivatives[int(side)] = kernels.derivatives
            self.model.set_gains = gain.set_gains().address
            self._bound_sides.add(side)

    def bind_for(self, rows: np.ndarray) -> None:
        for side in {0.0, *rows[:, SIDE].tolist()} if rows[:, SIDE].any() else (0.0,):
            self.bind_side(side)

    def prepare_to_learn(self, reader: Reader | None) -> None:
        """Provide `learn_row`, which learns `row`, and if no row needs Python's eye, `load`."""
        self.bind()
        if self._readers.get("learn", False) is not reader:
            model, row = self.model.address, self.row.ctypes.data
            learn = calls.compiled(calls.learn)
            self.learn_row = functools.partial(learn, model, row, 1, 0, 0, calls.IN_ORDER)
            if not (self.unseen or self.fallible):
                self.load = short_way.loader(row, self.design, reader)
                self._readers["learn"] = reader

    def prepare_to_predict(self, reader: Reader | None) -> None:
        """Provide `predict_list`, for all features' numbers, and `predict` for a dict."""
        self.bind()
        if self._readers.get("predict", False) is not reader:
            model = self.model.address
            self.predict_list = short_way.from_list(calls.predict_one, model, self.design)
            if not self.fallible:
                self.predict = short_way.predictor(model, self.design, reader)
            self._readers["predict"] = reader

    def raise_callback_error(self) -> None:
        if self.fallible:
            from .._native import callbacks

            callbacks.raise_pending()

    def forecast(self, rows: np.ndarray) -> np.ndarray:
        """The parameters and the point for packed rows."""
        self.bind()
        out = np.zeros((len(rows), calls.FORECAST_SIZE))
        rows = np.ascontiguousarray(rows)
        predict = calls.compiled(calls.predict_many)
        predict(self.model.address, rows.ctypes.data, len(rows), out.ctypes.data)
        self.raise_callback_error()
        return out

    def forecast_at(self, rows: int, count: int, out: int) -> None:
        """`forecast` between two addresses, for a bound core that is not fallible."""
        calls.compiled(calls.predict_many)(self.model.address, rows, count, out)

    def dump(self) -> dict[str, Any]:
        engine = self.model.dump()
        # The warm-up's spare room depends on how its rows came, and is no part of the state.
        engine["recent"]["rows"] = engine["recent"]["rows"][: self.model.next_refit or None]
        return {
            "features": list(self.design.index),
            "unmet": list(self.unseen),
            "marks": [list(mark) for mark in self.marks],
            "engine": engine,
        }

    @property
    def n_rows(self) -> int:
        return self.model.n_rows

    @property
    def target_range(self) -> tuple[float, float]:
        return self.model.target_low, self.model.target_high

    def takes(self, targets: Any) -> Any:
        """Whether each of these targets can be learned."""
        low, high = self.target_range
        is_inside = (targets >= np.float64(low)) & (targets <= np.float64(high))
        return is_inside & (targets == np.floor(targets)) if self.model.target_whole else is_inside

    def reserve_levels(self, feature: Hashable, n_levels: int) -> None:
        groups.reserve(self.model, self.design, feature, n_levels)

    def take_over(self, dumped: dict[str, Any]) -> None:
        """Go back to an earlier state, in this very object."""
        other = Core.restored(self.blueprint, dumped)
        other.bind()
        vars(self).update(vars(other))

    @classmethod
    def restored(cls, blueprint: Blueprint, dumped: dict[str, Any]) -> Core:
        """Compiled code checks no index, so whatever becomes one is checked here."""
        core = cls(blueprint)
        model, features = core.model, list(dumped["features"])
        for count, position in dumped["marks"]:
            core.add_features(features[len(core.design.index) : count])
            if not 0 <= position < len(core.design.index):
                raise ValueError("The saved state is damaged: it marks a feature that it lacks.")
            core._add_mark(int(position))
        core.add_features(features[len(core.design.index) :])
        model.recent.resize(model.recent.width, len(dumped["engine"]["recent"]["rows"]))
        groups.make_room(model, dumped["engine"])
        model.fill(dumped["engine"])
        core.unseen = list(dumped["unmet"])
        if (
            list(core.design.index) != features
            or model.recent.count < 0
            or not np.isin(model.recent.rows[:, SIDE], [0.0, *SIDES.values()]).all()
            or any(not 0 <= p.meat.n_pending < state.PENDING_ROWS for p in model.parameters)
            or any(not 0 <= 4 * spline.n_pieces <= spline.height for spline in model.splines)
        ):
            raise ValueError("The saved state is damaged: it does not fit the model's arguments.")
        for parameter in model.parameters:
            parameter.regression.fit.list_active()
            parameter.regression.candidate.list_active()
        return core


def _is_dimensionless(family: Family, k: int) -> bool:
    """Whether a change of the target's unit only shifts the predictor, if it moves it at all."""
    link = type(family._links[k])
    if link is not links.Identity:
        return link in (links.Log, links.Logit, links.Probit, links.CLogLog)
    # A shape, or the mean of a logarithm, is signed and has limits of its own.
    return any(r.domain[0] == -math.inf < r.low for r in family._ranges[k : k + 1])


def _default_predictors(family: Family) -> list[tuple[float, float, float]]:
    return [predictor_range(*pair) for pair in zip(family._links, family._default, strict=True)]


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
