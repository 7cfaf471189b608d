"""The models that all series share: one for each band of steps and each kind of series."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from .. import distributions, links
from .._engine import driver
from .._engine.calls import FORECAST_SIZE
from .._engine.core import Core
from .._engine.packing import Packer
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
        self._starts: dict[int, _Start] = {}
        # Those that have learned. Any other forecasts from its start.
        self._cores: dict[int, Core] = {}

    def learn(self, tables: np.ndarray, counts: list[int]) -> None:
        """Each model learns the first rows of its table."""
        address, size = tables.ctypes.data, tables.strides[0]
        for number, count in enumerate(counts):
            if not count:
                continue
            start = self._starts.get(number) or self._start(number)
            if number not in self._cores:
                self._cores[number] = Packer(start.model._core).packed()
            core = self._cores[number]
            # The engine's warnings are about features that the user never sees.
            if start.columns is not None:
                driver.learn_packed(core, tables[number, :count].take(start.columns, axis=1), count)
            else:
                driver.learn_at(core, tables[number], address + number * size, count)

    def forecast(
        self, kind: int, rows: np.ndarray, ages: np.ndarray
    ) -> tuple[Family, np.ndarray, np.ndarray]:
        """The parameters and the points of rows by series and step, in the engine's units."""
        count, horizon, _ = rows.shape
        rows = np.ascontiguousarray(rows.swapaxes(0, 1))
        out = np.zeros((horizon, count, FORECAST_SIZE))
        source, target = rows.ctypes.data, out.ctypes.data
        bands = enumerate(itertools.pairwise(self._edges), kind * (len(self._edges) - 1))
        for number, (low, high) in bands:
            if low >= horizon:
                break
            model, columns = self._starts.get(number) or self._start(number)
            core, steps = self._cores.get(number) or model._core, min(high, horizon) - low
            if columns is None:
                first, place = source + low * rows.strides[0], target + low * out.strides[0]
                core.forecast_at(first, steps * count, place)
            else:
                some = rows[low:high].reshape(-1, ROW_SIZE).take(columns, axis=1)
                out[low:high] = core.forecast(some).reshape(steps, count, -1)
        family, is_weighted = model.distribution, kind == at.STANDARDISED and self.is_symmetric
        if is_weighted:
            out[:, :, 0] *= 1.0 - OWN_WEIGHT * OWN_AGE / (OWN_AGE + ages)
        forecasts = out.swapaxes(0, 1).reshape(count * horizon, -1)
        theta = forecasts.T[: len(family._names)]
        return family, theta, theta[0] if is_weighted else model._points(forecasts)

    def _start(self, number: int) -> _Start:
        kind, band = divmod(number, len(self._edges) - 1)
        overlap = math.sqrt((self._edges[band] + 1) * self._edges[band + 1])
        make = _default_start if self._family is None else _start_of
        self._starts[number] = make(self._family, kind, PRIOR_ROWS * math.sqrt(overlap))
        return self._starts[number]

    def checkpoint(self) -> Callable[[], None]:
        """A function that undoes all learning from now on."""
        cores = {number: Packer(core).packed() for number, core in self._cores.items()}
        return lambda: setattr(self, "_cores", cores)

    def dump(self) -> dict[int, Any]:
        return {number: self._cores[number].dump() for number in sorted(self._cores)}

    def fill(self, dumped: dict[int, Any]) -> None:
        self._cores = {}
        for number, learned in dumped.items():
            start = self._start(number).model._core
            self._cores[number] = core = Core.restored(start.blueprint, learned)
            if core.design.index != start.design.index:
                raise ValueError("The saved state is damaged: a shared model has other features.")
            core.bind()


class _Start(NamedTuple):
    """A model that has learned only its prior, and never learns more."""

    model: GAMLSSRegressor
    # Those of a row that it takes, or None if compiled code can read the rows in place.
    columns: np.ndarray | None


def _start_of(given: Family | None, kind: int, prior_weight: float) -> _Start:
    family = given or getattr(distributions, _DEFAULTS[kind])()
    features = {"mu": _NAMES[: at.N_LOCATION], "sigma": _NAMES[at.N_LOCATION : -1]}
    for name, link in zip(family._names[1:], family._links[1:], strict=True):
        if kind != at.STANDARDISED and type(link) is links.Logit and family._support.holds(0.0):
            features[name] = [_NAMES[k] for k in _OF_ZEROS]
    # Only in standardised units, or in a family of our choice, is it known what to expect.
    has_prior = kind == at.STANDARDISED or given is None
    ridge = Ridge(RIDGE if kind == at.STANDARDISED else SPARSE_RIDGE)
    model = GAMLSSRegressor(
        family,
        features={name: features[name] for name in family._names if name in features},
        offset={"mu": _NAMES[-1]},
        solver=ridge if has_prior else Lasso(),
        forget=FORGET,
        irls=_IRLS if has_prior else _IRLS.clone({"warmup": 500, "max_inner": None}),
    )
    if has_prior:
        _learn_prior(model, kind, prior_weight)
    core = model._core
    core.bind()
    columns = [*range(FEATURES), *(FEATURES + _NAMES.index(k) for k in core.design.index)]
    is_direct = columns == list(range(ROW_SIZE)) and not core.fallible
    return _Start(model, None if is_direct else np.array(columns))


# A start takes longer to make than a short series takes to learn.
_default_start = functools.lru_cache(maxsize=64)(_start_of)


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
