"""The distributional regression model."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _arguments
from .._engine import health as _health
from .._engine import reports
from .._engine.blueprint import Blueprint
from .._engine.calls import FORECAST_SIZE
from .._engine.inference import intervals
from .._engine.settings import IRLS
from .._features import frames
from .._features.batches import Batch
from .._features.values import NUMBER
from .._forecasts.forecast import Forecast
from .._forecasts.predictive import Predictive
from ..distributions import Family, Normal
from ..solvers import Lasso, Solver
from ..splines import Basis
from . import telling
from .arguments import own_copy, own_names
from .streaming import StreamingRegressor
from .summary import Summary, summarise


class GAMLSSRegressor(StreamingRegressor):
    """Online distributional regression: location, scale and shape each depend on the features.

    GAMLSS stands for generalised additive models for location, scale and shape.

    It learns from the first row and needs no scaler. An absent key is 0, as elsewhere in River.
    None and NaN are unknown: the feature's running mean stands in, and a term such as "x[unknown]"
    learns how those rows differ.

    Text, enums and a frame's categorical columns are categories, whose levels are shrunk towards
    their common mean by a learned amount. A date or a time gives the time of day, the weekday and
    the time of year, on its own clock. A duration is its seconds.

    Parameters
    ----------
    distribution
        The family, with its links. The default is `distributions.Normal()`.
    features
        "all" or a list of feature names for every parameter, or a dict of them by parameter. [] is
        the intercept alone. By default mu and sigma have all features, the probability of a point
        mass has those of mu, and a shape has none.
    categorical
        The names of categories whose levels look like numbers or dates, such as a store's number.
    splines
        Feature name to a basis from `splines` that replaces its linear term.
    offset
        Parameter name to a feature that enters its predictor with coefficient 1, such as the
        logarithm of an exposure. "all" leaves that feature out.
    solver
        One of `solvers`, or a dict of them by parameter. The default is `Lasso()`.
    forget
        The share of its weight that each earlier row loses with a new one, or a dict of them by
        parameter. The model remembers about 1 / forget rows.
    irls
        Iteration limits, tolerances, the warm-up and the safeguards: see `IRLS`.
    point
        What `predict_one` is as a number, "mean" or "median". It is the median where the mean does
        not exist, or lies far beyond all targets so far while the median does not.
    weighting
        What the weights `w` are. With "frequency" a row stands for `w` equal rows, as in a table of
        counts. With "relative", only the ratios of weights matter. The default is "relative", but
        warns if a joint batch's weights look like frequencies.
    max_features
        More columns than this is an error, since time and memory grow with their square.

    Examples
    --------
    >>> from river import datasets, evaluate
    >>> import river_gamlss as rg
    >>> model = rg.GAMLSSRegressor(rg.distributions.StudentT(), forget=0.02)
    >>> evaluate.progressive_val_score(datasets.TrumpApproval(), model, rg.metrics.CRPS())
    CRPS: 0.3...
    >>> x, y = list(datasets.TrumpApproval())[-1]
    >>> low, high = model.predict_one(x).dist.interval(0.99)
    >>> low < y < high
    True

    References
    ----------
    Hirsch, Berrisch and Ziel, Online Distributional Regression, arXiv:2407.08750.
    """

    def __init__(
        self,
        distribution: Family | None = None,
        *,
        features: str | Sequence[Any] | Mapping[str, str | Sequence[Any]] | None = None,
        categorical: Sequence[Any] | None = None,
        splines: Mapping[Any, Basis] | None = None,
        offset: Mapping[str, Any] | None = None,
        solver: Solver | Mapping[str, Solver] | None = None,
        forget: float | Mapping[str, float] = 0.0,
        irls: IRLS | None = None,
        point: str = "mean",
        weighting: str | None = None,
        max_features: int = 2000,
    ) -> None:
        self.distribution = Normal() if distribution is None else distribution
        self.features = own_names(features)
        self.categorical = own_names(categorical)
        self.splines = own_copy(splines)
        self.offset = own_copy(offset)
        self.solver = Lasso() if solver is None else own_copy(solver)
        self.forget = own_copy(forget)
        self.irls = IRLS() if irls is None else irls
        self.point = point
        self.weighting = weighting
        self.max_features = max_features
        self._build(self._blueprint(), self.categorical)

    def _blueprint(self) -> Blueprint:
        _arguments.instance("distribution", self.distribution, Family, "distributions.Normal()")
        _arguments.instance("irls", self.irls, IRLS, "IRLS()")
        _arguments.instance("splines", self.splines or {}, dict, "{'x': splines.BSpline()}")
        _arguments.instance("offset", self.offset or {}, dict, "{'mu': 'log_exposure'}")
        _arguments.choice("point", self.point, ("mean", "median"))
        _arguments.integer("max_features", self.max_features, 1, _arguments.MOST_FEATURES)
        if self.weighting is not None:
            _arguments.choice("weighting", self.weighting, ("frequency", "relative"))
        names = self.distribution._names
        _arguments.known_parameters("order", self.irls.order or (), names)

        def each(name: str, *defaults: Any) -> list[Any]:
            padded = [defaults[min(k, len(defaults) - 1)] for k in range(len(names))]
            return _arguments.per_parameter(name, getattr(self, name), names, padded)

        of_mu, masses = each("features", "all")[0], self.distribution._mass_parameters
        later: list[Any] = [of_mu if name in masses else [] for name in names[2:]]
        selections = [_selection(chosen) for chosen in each("features", "all", "all", *later)]
        solvers, forgets = each("solver", Lasso()), each("forget", 0.0)
        for solver, forget in zip(solvers, forgets, strict=True):
            _arguments.instance("solver", solver, Solver, "solvers.Lasso()")
            _arguments.number("forget", forget, 0, 1)
        for feature, basis in (self.splines or {}).items():
            _arguments.instance(f"The spline of {feature!r}", basis, Basis, "splines.BSpline()")
            if not any(chosen is None or feature in chosen for chosen in selections):
                raise ValueError(f"splines names {feature!r}, which no parameter has as a feature.")
        return Blueprint(
            family=self.distribution,
            selections=selections,
            splines=self.splines or {},
            offsets=each("offset", None),
            solvers=solvers,
            forgets=forgets,
            irls=self.irls,
            reports_median=self.point == "median",
            max_columns=self.max_features,
            counts_frequencies=self.weighting == "frequency",
        )

    @classmethod
    def _from_format_1(cls, state: dict[str, Any]) -> dict[str, Any]:
        """The probability of a point mass then had no features unless it was given some."""
        arguments = state["arguments"]
        features = arguments.get("features") or {}
        masses = getattr(arguments.get("distribution"), "_mass_parameters", ())
        if masses and isinstance(features, Mapping) and arguments.get("features") != []:
            arguments = {**arguments, "features": {**{name: [] for name in masses}, **features}}
        return super()._from_format_1({**state, "arguments": arguments})

    def _learn_batch(self, batch: Batch, joint: bool) -> list[str]:
        messages = super()._learn_batch(batch, joint)
        if joint and self.weighting is None and batch.has_whole_weights:
            messages += telling.untold([_health.UNDECLARED_FREQUENCIES], self._told)
        return messages

    def learn_many(
        self, X: Any, y: Any, w: Any = None, *, joint: bool = False, censored: Any = None
    ) -> None:
        """Learn the rows of a pandas, polars or pyarrow frame or a 2-D array, or refuse them all.

        By default this gives exactly what a `learn_one` loop gives. With `joint=True`, the rows are
        fitted all at once: a batch fit for a new model, and a mini-batch update later.
        `censored` is as in `learn_one`: one value for all rows, or one for each.
        """
        self._learn_frame(X, y, w, joint, censored)

    def predict_one(self, x: Mapping[Any, Any]) -> Forecast:
        """The point forecast, as a float whose `dist` is the predictive distribution."""
        with self._lock:
            theta = self._core.predict(x)
        point = theta[4]
        if not point > -1e308:
            theta = self._predict_row(x)
            point = theta[4] if theta[4] == theta[4] else self._point(self._predictive(theta))
        forecast = Forecast(point)
        forecast._family = self.distribution
        forecast._theta = theta
        return forecast

    def predict_dist_one(self, x: Mapping[Any, Any]) -> Predictive:
        """The predictive distribution."""
        return self._predictive(self._predict_row(x))

    def predict_many(self, X: Any) -> Any:
        """The point forecasts, as a series of the frame's kind and with its index."""
        batch, forecasts = self._forecast_frame(X)
        return batch.series(self._points(forecasts))

    def predict_dist_many(self, X: Any) -> Predictive:
        """One object for the distributions of all rows."""
        return self._predictive(self._forecast_frame(X)[1].T.copy())

    def _predictive(self, theta: Any) -> Predictive:
        return self.distribution._predictive(tuple(theta[: len(self.distribution._names)]))

    def _point(self, dist: Predictive) -> Any:
        mean = dist.mean if self.point == "mean" else math.nan
        return mean if np.isfinite(mean).all() else np.where(np.isfinite(mean), mean, dist.median)

    def _points(self, forecasts: np.ndarray) -> np.ndarray:
        points = forecasts[:, -1].copy()
        is_missing = np.isnan(points)
        if is_missing.any():
            points[is_missing] = self._point(self._predictive(forecasts[is_missing].T))
        return points

    def _predict_then_learn(
        self, X: Any, y: Any, lead: int, w: Any = None, censored: Any = None
    ) -> tuple[np.ndarray, Predictive]:
        """Learn all rows, forecasting row i + lead just before learning row i."""
        with self._lock:
            batch = self._labelled(X, y, w, censored)
            forecasts = np.empty((len(batch), FORECAST_SIZE))
            messages = self._atomically(lambda: self._learn_in_order(batch, forecasts, lead))
        telling.warn(messages, self._membership)
        return self._points(forecasts), self._predictive(forecasts.T.copy())

    @property
    def coefficients(self) -> dict[str, dict[Hashable, float]]:
        """By parameter and feature, in the features' own units. A spline's are "x[0]", "x[1]"..."""
        with self._lock:
            names = enumerate(self.distribution._names)
            return {name: reports.coefficients(self._core, k, self._levels) for k, name in names}

    @property
    def standard_errors(self) -> dict[str, dict[Hashable, float]]:
        """Shaped like `coefficients`, and NaN for a feature that is constant or repeats others.

        They allow for weights, forgetting and censoring. Under a lasso they are those of the fit
        without its penalty, around which `summary` puts its intervals.
        """
        with self._lock:
            names = enumerate(self.distribution._names)
            return {
                name: intervals.standard_errors(self._core, k, self._levels) for k, name in names
            }

    @property
    def intercepts(self) -> dict[str, float]:
        """By parameter, on the scale of its link."""
        with self._lock:
            names = enumerate(self.distribution._names)
            return {name: reports.intercept(self._core, k) for k, name in names}

    @property
    def health(self) -> dict[str, Any]:
        """Counts of "rows", of skipped rows ("set_aside") and of "restarts", and by parameter, of
        the updates that were "bounded", "halved" or "unconverged".
        """
        with self._lock:
            return _health.counts(self._core)

    def _position(self, parameter: str) -> int:
        _arguments.choice("parameter", parameter, self.distribution._names)
        return self.distribution._names.index(parameter)

    def path(self, parameter: str) -> dict[str, Any]:
        """A parameter's fit at every strength, from the largest down.

        Returns arrays under "strengths", "criterion" and "degrees_of_freedom" (without the
        intercept), a dict of arrays by feature under "coefficients", and under "chosen" the
        position of the strength in use. Without selection the path has one point.
        """
        with self._lock:
            return reports.path(self._core, self._position(parameter))

    def effect(self, parameter: str, feature: Hashable, grid: Any) -> np.ndarray:
        """What a feature adds to a parameter's predictor at each value of `grid`.

        The curve is on the scale of the link, and centred as the parameter's regression is: on
        the rows learned, with the weights that the fit gave them.
        """
        with self._lock:
            k = self._position_with(parameter, feature)
            rows, shape = self._rows_along(feature, grid)
            return reports.effect(self._core, k, feature, rows).reshape(shape)

    def _position_with(self, parameter: str, feature: Hashable) -> int:
        k = self._position(parameter)
        if all(column.feature != feature for column in self._core.design.columns[k]):
            raise ValueError(f"{feature!r} is not among the features of {parameter}.")
        return k

    def _rows_along(self, feature: Hashable, grid: Any) -> tuple[np.ndarray, tuple[int, ...]]:
        """The engine's features where one of the user's takes each value, and the grid's shape."""
        index = self._core.design.index
        if self._encoder.schema.kinds.get(feature, NUMBER) != NUMBER:
            cells, shape = frames.cells_in(grid)
            rows = np.array([self._examine({feature: cell}) for cell in cells])
            return rows.reshape(len(cells), len(index)), shape
        values = np.asarray(grid, dtype=float)
        rows = np.zeros((values.size, len(index)))
        rows[:, index[feature]] = values.ravel()
        return rows, values.shape

    def effect_interval(
        self, parameter: str, feature: Hashable, grid: Any, level: float = 0.95
    ) -> tuple[np.ndarray, np.ndarray]:
        """The two ends of a confidence interval for `effect`, at each value of `grid`."""
        _arguments.number("level", level, 0, 1, ends="()")
        with self._lock:
            k = self._position_with(parameter, feature)
            rows, shape = self._rows_along(feature, grid)
            low, high = intervals.effect_band(self._core, k, feature, rows, level)
        return low.reshape(shape), high.reshape(shape)

    def debug_one(self, x: Mapping[Any, Any], decimals: int = 5) -> str:
        """For each parameter, its value and a table of what each feature adds to its predictor."""
        family = self.distribution
        with self._lock:
            values, theta = self._examine(x), self._predict_row(x)
            return "\n\n".join(
                f"{name} = {theta[k]:.{decimals}f}, through {family._links[k]!r}\n"
                + reports.contributions(self._core, k, values, self._levels, decimals)
                for k, name in enumerate(family._names)
            )

    def summary(self, level: float = 0.95) -> Summary:
        """For each parameter: link, active terms, degrees of freedom, strength, rows and health.

        Then each coefficient with its standard error, confidence interval at `level` and p-value.
        """
        _arguments.number("level", level, 0, 1, ends="()")
        with self._lock:
            return summarise(self._core, self._levels, level)


def _selection(chosen: Any) -> list[Hashable] | None:
    if isinstance(chosen, list | tuple):
        return list(chosen)
    if chosen != "all":
        raise ValueError(f'features must be "all" or lists of feature names, not {chosen!r}.')
    return None
