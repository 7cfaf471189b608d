"""The Gumbel distribution of minima, its mirror image, and its exponential, the Weibull."""

from __future__ import annotations

import math

import numpy as np

from ..links import Identity, Log
from ._machinery import starts
from ._machinery.family import Family
from ._machinery.moment_starts import by_moments
from ._machinery.parameters import LOCATION, MU, POSITIVE_MEAN, SCALE, Range
from ._machinery.special import exp1, formula, gammainc, log_ratio, tame_exp

_EULER = float(np.euler_gamma)
_STD = math.pi / math.sqrt(6.0)
_SCALE_INFORMATION = (1.0 - _EULER) ** 2 + _STD**2


@formula
def _logpdf(y: float, mu: float, sigma: float) -> float:
    z = (y - mu) / sigma
    return z - tame_exp(z) - math.log(sigma)


@formula
def _derivatives(k: int, y: float, mu: float, sigma: float) -> tuple[float, float]:
    z = (y - mu) / sigma
    pull = tame_exp(z) - 1.0
    if k == MU:
        return pull / sigma, 1.0 / (sigma * sigma)
    return (pull * z - 1.0) / sigma, _SCALE_INFORMATION / (sigma * sigma)


@formula
def _crps(y: float, mu: float, sigma: float) -> float:
    z = (y - mu) / sigma
    integral = exp1(math.exp(z)) if z > -40.0 else -z - _EULER
    return sigma * (z + _EULER - math.log(2.0) + 2.0 * integral)


class Gumbel(Family):
    """Minima, and other targets with a long tail on the left. R's GU.

    Parameters
    ----------
    mu_link
        For the mode. Default: `Identity()`.
    sigma_link
        For the scale. Default: `Log()`.

    Examples
    --------
    >>> round(Gumbel()(mu=0, sigma=1).mean, 3)
    -0.577
    """

    default_links = (Identity(), Log())
    _ranges = (LOCATION, SCALE)

    logpdf = staticmethod(_logpdf)
    _derivatives = staticmethod(_derivatives)
    crps = staticmethod(_crps)

    @by_moments
    def start(mean: float, std: float, count: int) -> tuple[float, ...]:
        return mean + _EULER * std / _STD, std / _STD

    @staticmethod
    def cdf(y: float, mu: float, sigma: float) -> float:
        return -math.expm1(-math.exp((y - mu) / sigma))

    @staticmethod
    def sf(y: float, mu: float, sigma: float) -> float:
        return math.exp(-math.exp((y - mu) / sigma))

    @staticmethod
    def quantile(p: float, mu: float, sigma: float) -> float:
        return mu + sigma * math.log(-math.log1p(-p))

    @staticmethod
    def mean(mu: float, sigma: float) -> float:
        return mu - _EULER * sigma

    @staticmethod
    def std(mu: float, sigma: float) -> float:
        return _STD * sigma


class ReverseGumbel(Family):
    """Maxima, such as peak loads and floods, with a long tail on the right. R's RG.

    Parameters
    ----------
    mu_link
        For the mode. Default: `Identity()`.
    sigma_link
        For the scale. Default: `Log()`.

    Examples
    --------
    >>> round(ReverseGumbel()(mu=0, sigma=1).mean, 3)
    0.577
    """

    default_links = (Identity(), Log())
    _ranges = (LOCATION, SCALE)

    std = staticmethod(Gumbel.std)

    @by_moments
    def start(mean: float, std: float, count: int) -> tuple[float, ...]:
        return mean - _EULER * std / _STD, std / _STD

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float) -> float:
        return _logpdf(-y, -mu, sigma)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float) -> tuple[float, float]:
        score, information = _derivatives(k, -y, -mu, sigma)
        return -score if k == MU else score, information

    @staticmethod
    def cdf(y: float, mu: float, sigma: float) -> float:
        return math.exp(-math.exp((mu - y) / sigma))

    @staticmethod
    def sf(y: float, mu: float, sigma: float) -> float:
        return -math.expm1(-math.exp((mu - y) / sigma))

    @staticmethod
    def quantile(p: float, mu: float, sigma: float) -> float:
        return mu - sigma * math.log(-math.log(p))

    @staticmethod
    def crps(y: float, mu: float, sigma: float) -> float:
        return _crps(-y, -mu, sigma)

    @staticmethod
    def mean(mu: float, sigma: float) -> float:
        return mu + _EULER * sigma


class Weibull(Family):
    """Lifetimes, waiting times and wind speeds. R's WEI.

    Parameters
    ----------
    mu_link
        For the scale. Default: `Log()`.
    sigma_link
        For the shape, which is 1 for the exponential. Default: `Log()`.

    Examples
    --------
    >>> round(Weibull()(mu=10, sigma=2).median, 2)
    8.33
    """

    default_links = (Log(), Log())
    support = "positive"
    _ranges = (POSITIVE_MEAN, Range(0.05, 1e5))
    _mean_outruns_mu = True

    @staticmethod
    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        mean, std = starts.log_mean_and_std(y, w)
        return math.exp(mean + _EULER * std / _STD), _STD / std

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float) -> float:
        z = sigma * log_ratio(y, mu)
        return z - tame_exp(z) + log_ratio(sigma, y)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float) -> tuple[float, float]:
        z = sigma * log_ratio(y, mu)
        pull = tame_exp(z) - 1.0
        if k == MU:
            return pull * sigma / mu, (sigma / mu) ** 2
        return (1.0 - pull * z) / sigma, _SCALE_INFORMATION / (sigma * sigma)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float) -> float:
        return -math.expm1(-((y / mu) ** sigma))

    @staticmethod
    def sf(y: float, mu: float, sigma: float) -> float:
        return math.exp(-((y / mu) ** sigma))

    @staticmethod
    def quantile(p: float, mu: float, sigma: float) -> float:
        return mu * (-math.log1p(-p)) ** (1.0 / sigma)

    @staticmethod
    def crps(y: float, mu: float, sigma: float) -> float:
        t, shape = (y / mu) ** sigma, 1.0 + 1.0 / sigma
        spread = 0.5 ** (1.0 / sigma) - 2.0 * gammainc(shape, t)
        return y * (1.0 - 2.0 * math.exp(-t)) + mu * math.gamma(shape) * spread

    @staticmethod
    def mean(mu: float, sigma: float) -> float:
        return mu * math.gamma(1.0 + 1.0 / sigma)

    @staticmethod
    def std(mu: float, sigma: float) -> float:
        first, second = math.lgamma(1.0 + 1.0 / sigma), math.lgamma(1.0 + 2.0 / sigma)
        return mu * math.exp(first) * math.sqrt(math.expm1(second - 2.0 * first))
