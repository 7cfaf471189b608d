"""Families of distributions, parametrised as in R's gamlss.dist."""

# It may import `links`, `_forecasts` and `_native`, and knows nothing of the engine.

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .._forecasts.predictive import Predictive as Predictive
    from ._beta import Beta as Beta
    from ._beta import BetaInflated as BetaInflated
    from ._beta import BetaInflatedZero as BetaInflatedZero
    from ._box_cox import BoxCoxNormal as BoxCoxNormal
    from ._box_cox import BoxCoxPowerExponential as BoxCoxPowerExponential
    from ._box_cox import BoxCoxT as BoxCoxT
    from ._censored import Censored as Censored
    from ._counts import NegativeBinomial as NegativeBinomial
    from ._counts import Poisson as Poisson
    from ._counts import ZeroInflatedPoisson as ZeroInflatedPoisson
    from ._extreme_value import Gumbel as Gumbel
    from ._extreme_value import ReverseGumbel as ReverseGumbel
    from ._extreme_value import Weibull as Weibull
    from ._from_scipy import FromScipy as FromScipy
    from ._gamma import Exponential as Exponential
    from ._gamma import Gamma as Gamma
    from ._gamma import InverseGamma as InverseGamma
    from ._gamma import ZeroAdjustedGamma as ZeroAdjustedGamma
    from ._inverse_gaussian import InverseGaussian as InverseGaussian
    from ._johnson import JohnsonSU as JohnsonSU
    from ._johnson import JohnsonSUMeanStd as JohnsonSUMeanStd
    from ._log_normal import LogNormal as LogNormal
    from ._log_normal import LogNormalMedian as LogNormalMedian
    from ._logistic import Logistic as Logistic
    from ._machinery.family import Family as Family
    from ._normal import Normal as Normal
    from ._normal import NormalVariance as NormalVariance
    from ._power_exponential import PowerExponential as PowerExponential
    from ._sinh_arcsinh import SinhArcsinh as SinhArcsinh
    from ._skew_t import SkewT as SkewT
    from ._skew_t import SkewTMeanStd as SkewTMeanStd
    from ._student import StudentT as StudentT
    from ._tweedie import Tweedie as Tweedie

_MODULES = {
    ".._forecasts.predictive": ["Predictive"],
    "._beta": ["Beta", "BetaInflated", "BetaInflatedZero"],
    "._box_cox": ["BoxCoxNormal", "BoxCoxPowerExponential", "BoxCoxT"],
    "._censored": ["Censored"],
    "._counts": ["NegativeBinomial", "Poisson", "ZeroInflatedPoisson"],
    "._extreme_value": ["Gumbel", "ReverseGumbel", "Weibull"],
    "._machinery.family": ["Family"],
    "._from_scipy": ["FromScipy"],
    "._gamma": ["Exponential", "Gamma", "InverseGamma", "ZeroAdjustedGamma"],
    "._inverse_gaussian": ["InverseGaussian"],
    "._johnson": ["JohnsonSU", "JohnsonSUMeanStd"],
    "._log_normal": ["LogNormal", "LogNormalMedian"],
    "._logistic": ["Logistic"],
    "._normal": ["Normal", "NormalVariance"],
    "._power_exponential": ["PowerExponential"],
    "._sinh_arcsinh": ["SinhArcsinh"],
    "._skew_t": ["SkewT", "SkewTMeanStd"],
    "._student": ["StudentT"],
    "._tweedie": ["Tweedie"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    # A family loads on first use, so that nobody pays for the others.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
