"""Incremental solvers. Each describes a problem; what is learned lives in the estimator."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any

from . import _arguments
from ._base import Component

__all__ = ["RLS", "ElasticNet", "Lasso", "Ridge", "Solver"]

_CRITERIA = {"aic": (2.0, 0.0, 0.0), "bic": (0.0, 1.0, 0.0), "hqc": (0.0, 0.0, 2.0)}
# No finite strength zeroes a ridge, so its path starts where that of this L1 ratio would.
_SMALLEST_L1_RATIO = 1e-2


class Solver(Component):
    """What all solvers are instances of. It is not meant to be subclassed."""

    def _settings(self) -> dict[str, Any]:
        """Values for the engine's `Regression` record."""
        return {"l1_ratio": 1.0, "n_levels": 1, "cost_log": 1.0}

    def _column(self, feature: Hashable) -> tuple[float, float, float]:
        """The lower bound, upper bound and penalty weight of a feature's coefficients."""
        return -math.inf, math.inf, 1.0

    def _features(self) -> list[Hashable]:
        """Those that its arguments name."""
        return []


class RLS(Solver):
    """Recursive least squares: the weighted, discounted least squares fit after every row.

    A feature that repeats others, like the last of a full one-hot set, is left out of the fit.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> model = rg.LinearRegressor(rg.solvers.RLS())
    >>> for x in range(5):
    ...     model.learn_one({"x": x}, 1 + 2 * x)
    >>> round(model.coefficients["x"], 9), round(model.intercept, 9)
    (2.0, 1.0)
    """


class ElasticNet(Solver):
    """A mix of the L1 and L2 penalties, by online coordinate descent.

    Features and response are standardised inside the penalty, so `strength` is the `alpha` that
    scikit-learn would take on standardised data. The intercept is not penalised.

    Parameters
    ----------
    l1_ratio
        The share of the L1 penalty: 1 is the LASSO and 0 is ridge regression.
    strength
        A fixed strength; 0 is unpenalised. By default it is selected by `criterion`.
    criterion
        "aic", "bic", "hqc", or a triple (a, b, c) that prices a degree of freedom at
        a + b log(n) + c log(log(n)).
    selection
        "local" judges the fit by the working regression's residual sum of squares, "global" by the
        distribution's deviance.
    search
        "spread" tries a few strengths of the path at each row. "full" solves the whole path in
        every iteration of every row, at over ten times the cost. With an L2 penalty
        and more than 32 columns, "spread" tries ten strengths and the neighbours of the last best.
    grid_size
        The number of strengths on the path, evenly spaced in their logarithm.
    grid_depth
        The smallest strength, over the one at which the LASSO drops every feature.
    bounds
        Feature name to (low, high) for its coefficient, in the feature's own unit. None is no
        bound.
    penalty_weights
        Feature name to a factor on its penalty; 0 leaves it unpenalised.
    order
        "cyclic" or "random": the order in which coordinates are visited.
    seed
        For the random order.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> solver = rg.solvers.ElasticNet(0.5, strength=0, bounds={"x": (None, 1.5)})
    >>> model = rg.LinearRegressor(solver)
    >>> for x in range(5):
    ...     model.learn_one({"x": x}, 2 * x)
    >>> model.coefficients
    {'x': 1.5}

    References
    ----------
    Hirsch, Berrisch and Ziel, Online Distributional Regression, arXiv:2407.08750, section 3.
    """

    def __init__(
        self,
        l1_ratio: float = 0.5,
        *,
        strength: float | None = None,
        criterion: str | tuple[float, float, float] = "bic",
        selection: str = "local",
        search: str = "spread",
        grid_size: int = 100,
        grid_depth: float = 1e-4,
        bounds: Mapping[Any, tuple[float | None, float | None]] | None = None,
        penalty_weights: Mapping[Any, float] | None = None,
        order: str = "cyclic",
        seed: int = 0,
    ) -> None:
        self.l1_ratio = l1_ratio
        self.strength = strength
        self.criterion = criterion
        self.selection = selection
        self.search = search
        self.grid_size = grid_size
        self.grid_depth = grid_depth
        self.bounds = None if bounds is None else dict(bounds)
        self.penalty_weights = None if penalty_weights is None else dict(penalty_weights)
        self.order = order
        self.seed = seed
        self._check()

    def _check(self) -> None:
        _arguments.number("l1_ratio", self.l1_ratio, 0, 1, ends="[]")
        if self.strength is not None:
            _arguments.number("strength", self.strength)
        if isinstance(self.criterion, tuple | list) and len(self.criterion) == 3:
            for cost in self.criterion:
                _arguments.number("Each part of criterion", cost)
        else:
            _arguments.choice("criterion, unless it is a triple,", self.criterion, _CRITERIA)
        _arguments.choice("selection", self.selection, ("local", "global"))
        _arguments.choice("search", self.search, ("spread", "full"))
        _arguments.integer("grid_size", self.grid_size, 2, 10_000)
        _arguments.number("grid_depth", self.grid_depth, 0, 1, ends="()")
        _arguments.choice("order", self.order, ("cyclic", "random"))
        _arguments.integer("seed", self.seed, 0)
        for feature, weight in (self.penalty_weights or {}).items():
            _arguments.number(f"The penalty weight of {feature!r}", weight)
        for feature, pair in (self.bounds or {}).items():
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise ValueError(f"The bounds of {feature!r} must be (low, high), not {pair!r}.")
            low, high, _ = self._column(feature)
            _arguments.number(f"The lower bound of {feature!r}", low, -math.inf)
            _arguments.number(f"The upper bound of {feature!r}", high, max(low, -1e300), ends="[]")

    def _settings(self) -> dict[str, Any]:
        costs = _CRITERIA[self.criterion] if isinstance(self.criterion, str) else self.criterion
        top = 1.0 / max(self.l1_ratio, _SMALLEST_L1_RATIO)
        selects = self.strength is None
        return {
            "l1_ratio": self.l1_ratio,
            "strength": self.strength or 0.0,
            "selects": selects,
            "searches_fully": self.search == "full",
            "selects_globally": self.selection == "global",
            "n_levels": self.grid_size if selects else 1,
            "top_fraction": top,
            "level_ratio": (self.grid_depth / top) ** (1 / (self.grid_size - 1)),
            "cost_fixed": costs[0],
            "cost_log": costs[1],
            "cost_loglog": costs[2],
            "is_bounded": bool(self.bounds),
            "shuffles": self.order == "random",
            "random_state": self.seed,
        }

    def _column(self, feature: Hashable) -> tuple[float, float, float]:
        low, high = (self.bounds or {}).get(feature, (None, None))
        weight = (self.penalty_weights or {}).get(feature, 1.0)
        return -math.inf if low is None else low, math.inf if high is None else high, weight

    def _features(self) -> list[Hashable]:
        return [*(self.bounds or ()), *(self.penalty_weights or ())]


class _FixedRatio(ElasticNet):
    _L1_RATIO: float

    def __init__(
        self,
        strength: float | None = None,
        *,
        criterion: str | tuple[float, float, float] = "bic",
        selection: str = "local",
        search: str = "spread",
        grid_size: int = 100,
        grid_depth: float = 1e-4,
        bounds: Mapping[Any, tuple[float | None, float | None]] | None = None,
        penalty_weights: Mapping[Any, float] | None = None,
        order: str = "cyclic",
        seed: int = 0,
    ) -> None:
        super().__init__(
            self._L1_RATIO,
            strength=strength,
            criterion=criterion,
            selection=selection,
            search=search,
            grid_size=grid_size,
            grid_depth=grid_depth,
            bounds=bounds,
            penalty_weights=penalty_weights,
            order=order,
            seed=seed,
        )


class Lasso(_FixedRatio):
    """The L1 penalty, which drops the features that do not help. Arguments as for `ElasticNet`.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> rg.solvers.Lasso(criterion="aic")
    Lasso(criterion='aic')
    """

    _L1_RATIO = 1.0


class Ridge(_FixedRatio):
    """The L2 penalty, which keeps every feature and shrinks it. Arguments as for `ElasticNet`.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> rg.solvers.Ridge(strength=0.1)
    Ridge(strength=0.1)
    """

    _L1_RATIO = 0.0


def __dir__() -> list[str]:
    return list(__all__)
