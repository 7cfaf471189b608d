"""The models that all series share: one for each band of steps and each kind of series."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
from scipy import linalg, special

from .. import distributions, links
from .._engine import calls, driver
from .._engine.settings import IRLS
from .._features import inputs
from .._models.gamlss import GAMLSSRegressor
from .._native.rows import FEATURES
from ..distributions import Family
from ..solvers import Lasso, Ridge
from .kernels import layout as at
from .kernels.walk import ROW_SIZE

# Their mu is a location and their sigma a scale, and they are their own mirror image.
_SYMMETRIC = ("StudentT", "Normal", "Logistic", "PowerExponential")
_DEFAULTS = {
    at.STANDARDISED: "StudentT",
    at.COUNT: "NegativeBinomial",
    at.RATIO: "ZeroAdjustedGamma",
}
_KINDS = {"real": at.STANDARDISED, "count": at.COUNT, "positive": at.RATIO, "nonnegative": at.RATIO}
_OFFSET_LINKS = {at.COUNT: links.Log, at.SHARE: links.Logit}

# A model orders its features by their names, so these are the numbers in that order. The last is
# the offset.
_NAMES: list[Any] = inputs.in_fixed_order(range(at.N_FEATURES + 1))
_OF_ZEROS = (at.SEASONAL, at.LATEST_BIAS, at.USUAL_SKEW, at.FADING, at.EFFECT)

FORGET = 2e-4
# The experts are nearly collinear. For sparse series the shared model has more to add.
RIDGE, SPARSE_RIDGE = 0.1, 0.01
# The location is a weighted mean of the series' own and the shared model's. Series have their
# shocks in common, so the shared model knows less than its number of rows suggests. What counts is
# the time that it has seen: the series' own weight has halved at this age.
OWN_WEIGHT, OWN_AGE = 0.4, 500.0
# A model starts from made-up rows of this total weight at the first step, in which no feature
# matters. Features of this size make that a ridge, which fades as real rows come in.
PRIOR_ROWS, PRIOR_FEATURE = 10.0, 2.0
# Features and targets are bounded already, and close to the last fit. The row before is another
# series', so its error says nothing of this one's, and a new series is no change of regime.
_IRLS = IRLS(max_inner=1, warmup=0, hold_out=False, tempering=0, feature_reach=None, restart=False)


def kind_of_family(family: Family | None) -> int:
    if family is None:
        return at.BY_THE_DATA
    kind = _KINDS.get(family.support, at.SHARE)
    link = _OFFSET_LINKS.get(kind)
    ends = {at.STANDARDISED: (-math.inf, math.inf), at.SHARE: (0, 1)}.get(kind, (0, math.inf))
    if family._support.ends != ends:
        raise ValueError(
            f"{family!r} takes {family._support.description}. A Forecaster puts each series in its "
            "own units, so it needs a family for all numbers, positive ones, counts or shares."
        )
    if link is not None and repr(family._links[0]) != repr(link()):
        raise ValueError(f"A Forecaster needs the link {link()!r} for the mu of {family!r}.")
    return kind


def is_symmetric(family: Family | None) -> bool:
    return family is None or (
        type(family).__name__ in _SYMMETRIC
        and type(family) is getattr(distributions, type(family).__name__)
        and repr(family._links[0]) == repr(links.Identity())
    )


class SharedModels:
    """Model `kind * n_bands + band` is made when it is first needed."""

    def __init__(self, family: Family | None, edges: list[int]) -> None:
        self._family, self._edges = family, edges
        self.is_symmetric = is_symmetric(family)
        self.models: dict[int, GAMLSSRegressor] = {}
        # The columns that a model takes, or None if compiled code can read its rows in place.
        self._columns: dict[int, np.ndarray | None] = {}
        # Forecasting may need a model too, which must leave no trace in the saved state.
        self._learned: set[int] = set()

    def learn(self, tables: np.ndarray, counts: list[int]) -> None:
        """Each model learns the first rows of its table."""
        learn, address = calls.compiled(calls.learn), tables.ctypes.data
        for number, count in enumerate(counts):
            if not count:
                continue
            core, columns = self._model(number)._core, self._columns[number]
            self._learned.add(number)
            # The engine's warnings are about features that the user never sees.
            if columns is not None:
                driver.learn_packed(core, tables[number, :count].take(columns, axis=1), count)
            elif left := learn(core.model.address, address + number * tables.strides[0], count, 0, 0):
                driver.attend(core, tables[number, count - left])
                driver.learn_packed(core, tables[number, count - left + 1 :], left - 1)

    def forecast(
        self, kind: int, rows: np.ndarray, ages: np.ndarray
    ) -> tuple[Family, np.ndarray, np.ndarray]:
        """The parameters and the points of rows by series and step, in the engine's units."""
        count, horizon, _ = rows.shape
        rows = np.ascontiguousarray(rows.swapaxes(0, 1))
        out = np.zeros((horizon, count, calls.FORECAST_SIZE))
        predict, source, target = calls.compiled(calls.predict_many), rows.ctypes.data, out.ctypes.data
        first = kind * (len(self._edges) - 1)
        for number, (start, stop) in enumerate(itertools.pairwise(self._edges), first):
            if start >= horizon:
                break
            model, stop = self._model(number), min(stop, horizon)
            core, columns = model._core, self._columns[number]
            if columns is not None:
                some = rows[start:stop].reshape(-1, ROW_SIZE).take(columns, axis=1)
                out[start:stop] = core.forecast(some).reshape(stop - start, count, -1)
            else:
                places = source + start * rows.strides[0], target + start * out.strides[0]
                predict(core.model.address, places[0], (stop - start) * count, places[1])
        family, is_weighted = model.distribution, kind == at.STANDARDISED and self.is_symmetric
        if is_weighted:
            out[:, :, 0] *= 1.0 - OWN_WEIGHT * OWN_AGE / (OWN_AGE + ages)
        forecasts = out.swapaxes(0, 1).reshape(count * horizon, -1)
        theta = forecasts.T[: len(family._names)]
        return family, theta, theta[0] if is_weighted else model._points(forecasts)

    def _model(self, number: int) -> GAMLSSRegressor:
        if number not in self.models:
            kind, band = divmod(number, len(self._edges) - 1)
            model, has_prior = self._blank(kind)
            if has_prior:
                overlap = math.sqrt((self._edges[band] + 1) * self._edges[band + 1])
                _learn_prior(model, kind, PRIOR_ROWS * math.sqrt(overlap))
            self._adopt(number, model)
        return self.models[number]

    def _adopt(self, number: int, model: GAMLSSRegressor) -> None:
        columns = [
            *range(FEATURES),
            *(FEATURES + _NAMES.index(k) for k in model._core.design.index),
        ]
        model._core.bind()
        is_direct = columns == list(range(ROW_SIZE)) and not model._core.fallible
        self._columns[number] = None if is_direct else np.array(columns)
        self.models[number] = model

    def _blank(self, kind: int) -> tuple[GAMLSSRegressor, bool]:
        family = self._family or getattr(distributions, _DEFAULTS[kind])()
        features = {"mu": _NAMES[: at.N_LOCATION], "sigma": _NAMES[at.N_LOCATION : -1]}
        for name, link in zip(family._names[1:], family._links[1:], strict=True):
            if kind != at.STANDARDISED and type(link) is links.Logit and family._support.holds(0.0):
                features[name] = [_NAMES[k] for k in _OF_ZEROS]
        # Only in standardised units, or in a family of our choice, is it known what to expect.
        has_prior = kind == at.STANDARDISED or self._family is None
        ridge = Ridge(RIDGE if kind == at.STANDARDISED else SPARSE_RIDGE)
        model = GAMLSSRegressor(
            family,
            features={name: features[name] for name in family._names if name in features},
            offset={"mu": _NAMES[-1]},
            solver=ridge if has_prior else Lasso(),
            forget=FORGET,
            irls=_IRLS if has_prior else _IRLS.clone({"warmup": 500, "max_inner": None}),
        )
        return model, has_prior

    def dump(self) -> dict[int, Any]:
        return {number: self.models[number]._learned() for number in sorted(self._learned)}

    def fill(self, dumped: dict[int, Any]) -> None:
        self.models, self._learned = {}, set(dumped)
        for number, learned in dumped.items():
            model = self._blank(number // (len(self._edges) - 1))[0]
            model._restore(learned)
            self._adopt(number, model)


def _learn_prior(model: GAMLSSRegressor, kind: int, weight: float) -> None:
    """Every row of an orthogonal design meets every target, so all slopes are exactly 0."""
    if kind == at.STANDARDISED:
        scores = np.linspace(-3.0, 3.0, 7)
        targets, masses = 1.05 * special.stdtrit(5, special.ndtr(scores)), np.exp(-0.5 * scores**2)
    elif kind == at.COUNT:
        targets, masses = np.arange(6.0), np.array([42.0, 31.0, 16.0, 7.0, 3.0, 1.0])
    else:
        targets, masses = np.array([0.0, 0.7, 1.7, 3.6]), np.array([3.0, 1.0, 1.0, 1.0])
    design = PRIOR_FEATURE * linalg.hadamard(32)[:, 1:]
    features = np.zeros((len(design), len(_NAMES)))
    features[:, _NAMES[:-1]] = design[:, np.arange(at.N_FEATURES) % design.shape[1]]
    weights = np.repeat(weight * masses / masses.sum() / len(design), len(design))
    X = np.tile(features, (len(targets), 1))
    model.learn_many(X, np.repeat(targets, len(design)), weights, joint=True)
