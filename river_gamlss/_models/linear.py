"""The online linear models on their own."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from .. import _arguments
from .._engine import reports
from .._engine.blueprint import Blueprint
from .._engine.settings import IRLS
from ..solvers import Lasso, Solver
from .arguments import own_names
from .streaming import StreamingRegressor


class LinearRegressor(StreamingRegressor):
    """Weighted, discounted linear regression, solved exactly after every row.

    It needs no scaler and no learning rate. Unlike `GAMLSSRegressor` it has no safeguards: every
    row counts as it would in a batch fit.

    Parameters
    ----------
    solver
        One of `solvers`. The default is `Lasso()`.
    forget
        The share of its weight that each earlier row loses with a new one. The model remembers
        about 1 / forget rows.
    categorical
        The names of categories whose levels look like numbers or dates. Text and dates are read as
        `GAMLSSRegressor` reads them.
    max_features
        More features than this is an error, since the state grows with their square.

    Examples
    --------
    >>> from river import datasets, evaluate, metrics
    >>> import river_gamlss as rg
    >>> model = rg.LinearRegressor(forget=0.02)
    >>> evaluate.progressive_val_score(datasets.TrumpApproval(), model, metrics.MAE())
    MAE: 0.4...

    References
    ----------
    Hirsch, Berrisch and Ziel, Online Distributional Regression, arXiv:2407.08750, section 3.
    """

    def __init__(
        self,
        solver: Solver | None = None,
        forget: float = 0.0,
        *,
        categorical: Sequence[Any] | None = None,
        max_features: int = 2000,
    ) -> None:
        self.solver = Lasso() if solver is None else solver
        self.forget = forget
        self.categorical = own_names(categorical)
        self.max_features = max_features
        _arguments.instance("solver", self.solver, Solver, "solvers.RLS()")
        _arguments.number("forget", forget, 0, 1)
        _arguments.integer("max_features", max_features, 1, _arguments.MOST_FEATURES)
        self._build(
            Blueprint(
                family=None,
                selections=[None],
                splines={},
                offsets=[None],
                solvers=[self.solver],
                forgets=[forget],
                irls=IRLS(safeguards=False),
                reports_median=False,
                max_columns=max_features,
            ),
            self.categorical,
        )

    def learn_many(self, X: Any, y: Any, w: Any = None) -> None:
        """Learn the rows of a frame in order, as `learn_one` would, or refuse them all."""
        self._learn_frame(X, y, w, joint=False)

    def predict_one(self, x: Mapping[Any, Any]) -> float:
        """The prediction."""
        return self._predict_row(x)[-1]

    def predict_many(self, X: Any) -> Any:
        """The predictions, as a series of the frame's kind and with its index."""
        batch, forecasts = self._forecast_frame(X)
        return batch.series(forecasts[:, -1])

    @property
    def coefficients(self) -> dict[Hashable, float]:
        """By feature, in the features' own units."""
        with self._lock:
            return reports.coefficients(self._core, 0, self._levels)

    @property
    def intercept(self) -> float:
        """The prediction where every feature is 0."""
        with self._lock:
            return reports.intercept(self._core, 0)

    def path(self) -> dict[str, Any]:
        """The fit at every strength, as `GAMLSSRegressor.path` gives it."""
        with self._lock:
            return reports.path(self._core, 0)

    def debug_one(self, x: Mapping[Any, Any], decimals: int = 5) -> str:
        """A table of what each feature adds to the prediction."""
        with self._lock:
            return reports.contributions(self._core, 0, self._examine(x), self._levels, decimals)
