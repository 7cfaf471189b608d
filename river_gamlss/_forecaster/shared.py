"""The models that all series share: one for each band of steps and each kind of series."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import linalg, special

from .. import distributions, links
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
# shocks in common, so the shared model knows less than its number of rows suggests.
SHARED_WEIGHT = 0.6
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
        self._columns: dict[int, np.ndarray | None] = {}
        # Forecasting may need a model too, which must leave no trace in the saved state.
        self._learned: set[int] = set()

    def learn(self, number: int, rows: np.ndarray) -> None:
        model = self._model(number)
        self._learned.add(number)
        # The engine's warnings are about features that the user never sees.
        model._learn_packed(self._picked(number, rows), len(rows))

    def forecast(self, kind: int, rows: np.ndarray) -> tuple[Family, np.ndarray, np.ndarray]:
        """The parameters and the points of rows by series and step, in the engine's units."""
        count, horizon, parts = len(rows), rows.shape[1], []
        first = kind * (len(self._edges) - 1)
        for band, start in enumerate(self._edges[:-1]):
            if start < horizon:
                model = self._model(first + band)
                some = rows[:, start : self._edges[band + 1]].reshape(-1, ROW_SIZE)
                part = model._core.forecast(self._picked(first + band, some))
                parts.append(part.reshape(count, -1, part.shape[1]))
        forecasts = np.concatenate(parts, axis=1).reshape(count * horizon, -1)
        theta = forecasts.T[: len(model.distribution._names)]
        if kind == at.STANDARDISED and self.is_symmetric:
            theta[0] *= SHARED_WEIGHT
            return model.distribution, theta, theta[0]
        return model.distribution, theta, model._points(forecasts)

    def _picked(self, number: int, rows: np.ndarray) -> np.ndarray:
        columns = self._columns[number]
        return rows if columns is None else rows.take(columns, axis=1)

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
        self._columns[number] = None if columns == list(range(ROW_SIZE)) else np.array(columns)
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
