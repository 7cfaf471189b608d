"""Forecast whole distributions, row by row: online distributional regression for River.

The models are GAMLSS: generalised additive models for location, scale and shape.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from . import _moved
from ._names import _new as _new  # what pickles call

if TYPE_CHECKING:
    from . import (
        anomaly,
        datasets,
        dependence,
        distributions,
        ensemble,
        evaluation,
        links,
        metrics,
        plots,
        solvers,
        splines,
    )
    from ._engine.health import HealthWarning
    from ._engine.settings import IRLS
    from ._forecaster.forecaster import Forecaster
    from ._forecasts.forecast import Forecast
    from ._models.gamlss import GAMLSSRegressor
    from ._models.linear import LinearRegressor
    from ._models.per_group import PerGroup
    from ._saving import load, save
    from .ensemble._auto import AutoGAMLSS
    from .ensemble._joint import JointRegressor

__version__ = "0.2.0"

_moved.forward_old_names()

__all__ = [
    "IRLS",
    "AutoGAMLSS",
    "Forecast",
    "Forecaster",
    "GAMLSSRegressor",
    "HealthWarning",
    "JointRegressor",
    "LinearRegressor",
    "PerGroup",
    "anomaly",
    "datasets",
    "dependence",
    "distributions",
    "ensemble",
    "evaluation",
    "links",
    "load",
    "metrics",
    "plots",
    "save",
    "solvers",
    "splines",
]

_HOMES = {
    "AutoGAMLSS": "ensemble._auto",
    "Forecast": "_forecasts.forecast",
    "Forecaster": "_forecaster.forecaster",
    "GAMLSSRegressor": "_models.gamlss",
    "HealthWarning": "_engine.health",
    "IRLS": "_engine.settings",
    "JointRegressor": "ensemble._joint",
    "LinearRegressor": "_models.linear",
    "PerGroup": "_models.per_group",
    "load": "_saving",
    "save": "_saving",
}


def __getattr__(name: str) -> Any:
    # Names load on first use, so that a forecasting process does not pay for scipy.stats.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in _HOMES:
        value = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    else:
        value = importlib.import_module(f".{name}", __name__)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return list(__all__)
