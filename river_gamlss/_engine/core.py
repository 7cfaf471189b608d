"""One estimator's engine memory: grown with its design, bound to code, dumped and restored."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Container, Hashable, Sequence
from typing import Any

import numpy as np

from .._features.design import Design
from .._features.encoder import Reader
from .._features.inputs import in_fixed_order
from .._features.terms import Term
from .._native.lanes import LANES
from .._native.rows import FEATURES, LARGEST, SIDE, SIDES
from . import calls, short_way, state
from .blueprint import Blueprint, new_model
from .inference import gain
from .levels import groups, tables

# With selection, a short memory is stretched for no more terms than this.
MOST_SELECTED_TERMS = 10
MEMORY = 1.5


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
        self.model = new_model(blueprint, self.design)
        self.fallible = False
        self._is_bound = False
        self._bound_sides: set[float] = set()
        self._fit_to_design()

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
        model.inputs.is_term[:] = [type(name) is Term for name in design.index]
        model.recent.resize(FEATURES + count)
        # The spare lanes take what the last spline writes past its end.
        model.resize(design.n_spline_columns + count + LANES)
        self._widen_all()

        self.row = np.zeros(FEATURES + count)
        self._pack = struct.Struct(f"{FEATURES + count}d").pack_into
        # The short way is closed until the long one has opened it, for a reader.
        self.learn: Callable[..., int] = short_way.cannot_learn
        self.predict: Callable[..., tuple[float, ...]] = short_way.cannot_predict
        self._readers: dict[str, Any] = {}

    def _widen_all(self) -> None:
        model = self.model
        for k in range(model.n_parameters):
            if self.design.columns[k] or self.design.groups[k]:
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
        solver, splines, new = self.blueprint.solvers[k], self.design.splines, columns[first:]
        settings = np.array([solver._column(column.feature) for column in new]).reshape(-1, 3)
        for j, column in enumerate(new):
            if column.marks_unknown and settings[j, :2].any():
                settings[j, :2] = -math.inf, math.inf
            if column.feature in splines and splines[column.feature]._is_smoothed(column.part or 0):
                problem.smooth_group[first + j] = 1 + self.design.index[column.feature]
                problem.smoothing[first + j] = state.FIRST_SMOOTHING
                problem.has_smooth, settings[j, 2] = 1, 0.0
        problem.lower[first:], problem.upper[first:], problem.penalty_weight[first:] = settings.T
        parameter.source[first:] = [column.source for column in new]
        problem.all = np.arange(len(columns))
        if problem.is_bounded:
            problem.fit.beta[first:] = np.clip(0.0, settings[:, 0], settings[:, 1])
            if problem.selects:
                problem.candidate.beta[first:] = problem.fit.beta[first:]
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
        """Open `learn`, unless every row still has to be examined."""
        self.bind()
        if self._readers.get("learn", False) is not reader and not (self.unseen or self.fallible):
            where = self.model.address, self.row.ctypes.data, self.design
            self.learn = short_way.for_dicts(calls.learn_one, *where, reader)
            self._readers["learn"] = reader

    def learn_row(self, *packed: float) -> bool:
        """True if the engine has stopped at it."""
        self._pack(self.row.data, 0, *packed)
        where = self.model.address, self.row.ctypes.data
        return calls.engine().ctypes(*where, 1, 0, 0, calls.IN_ORDER) != 0

    def prepare_to_predict(self, reader: Reader | None) -> None:
        """Provide `predict_list`, for all features' numbers, and open `predict`."""
        self.bind()
        if self._readers.get("predict", False) is not reader:
            where = self.model.address, 0, self.design
            self.predict_list = short_way.for_lists(calls.predict_one, *where)
            if not self.fallible:
                self.predict = short_way.for_dicts(calls.predict_one, *where, reader)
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
        self.forecast_at(rows.ctypes.data, len(rows), out.ctypes.data)
        self.raise_callback_error()
        return out

    def forecast_at(self, rows: int, count: int, out: int) -> None:
        """`forecast` between two addresses, for a bound core. Callbacks' errors stay pending."""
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

    def end_block(self) -> None:
        """The next row does not follow on the last, so the last error says nothing of it."""
        self.model.last_error = 0.0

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
