"""What `Forecaster.forecast` returns."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from .._forecasts.forecast import Forecast
from .._forecasts.joint import Joint
from .._forecasts.predictive import Predictive
from . import dependence
from .rescaled import Rescaled

__all__ = ["Steps"]


class _Rows:
    """Stands in for a `Forecast`'s family, so that a step's distribution is made when asked for."""

    __slots__ = ("_predictive",)

    def __init__(self, margins: Predictive) -> None:
        self._predictive = margins._take


class _Paths(Joint):
    """Draws are rounded last, which spares each of them an exact quantile."""

    _margins: Rescaled

    @functools.cached_property
    def _unscaled(self) -> Joint:
        return Joint(self.targets, self._margins._part, self._copula)

    @functools.cached_property
    def _quantiles(self) -> np.ndarray:
        return self._margins.of_part(self._unscaled._quantiles)

    def _values(self, latent: np.ndarray) -> np.ndarray:
        return self._margins.of_part(self._unscaled._values(latent))


class Steps(list[Forecast]):
    """A `Forecast` for each step, and as `dist` their joint distribution, with targets 1, 2..."""

    def __init__(self, points: np.ndarray, margins: Predictive, moments: np.ndarray) -> None:
        super().__init__(map(Forecast, points.tolist()))
        rows = _Rows(margins)
        for row, forecast in enumerate(self):
            forecast._family, forecast._theta = rows, row
        self._parts = points, margins, moments

    @functools.cached_property
    def dist(self) -> Joint:
        _, margins, moments = self._parts
        joint = _Paths if isinstance(margins, Rescaled) else Joint
        return joint(range(1, len(moments) + 1), margins, dependence.copula_of(moments))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._parts
