"""The log-normal distribution, by the mean of the log or by the median."""

from __future__ import annotations

import math

import numpy as np

from ..links import Identity, Log
from ._machinery import starts
from ._machinery.family import Family
from ._machinery.parameters import MU, POSITIVE_MEAN, Range, signed
from ._machinery.special import LOG_SQRT_2PI, SQRT_2, formula, log_ratio, ndtr, ndtri

LOG_SPREAD = Range(1e-9, 10.0)


@formula
def _logpdf(y: float, z: float, sigma: float) -> float:
    return -0.5 * z * z - math.log(y) - math.log(sigma) - LOG_SQRT_2PI


@formula
def _derivatives(k: int, z: float, sigma: float, unit: float) -> tuple[float, float]:
    if k == MU:
        return z / (sigma * unit), 1.0 / (sigma * unit) ** 2
    return (z * z - 1.0) / sigma, 2.0 / (sigma * sigma)


@formula
def _crps(y: float, median: float, sigma: float) -> float:
    z, mean = log_ratio(y, median) / sigma, median * math.exp(0.5 * sigma * sigma)
    return y * math.erf(z / SQRT_2) - 2.0 * mean * (ndtr(z - sigma) - ndtr(-sigma / SQRT_2))


@formula
def _std(mu: float, sigma: float) -> float:
    return mu * math.exp(0.5 * sigma * sigma) * math.sqrt(math.expm1(sigma * sigma))


class LogNormal(Family):
    """Positive amounts whose log is normal, such as incomes and prices. R's LOGNO.

    Parameters
    ----------
    mu_link
        For the mean of the log. Default: `Identity()`.
    sigma_link
        For the standard deviation of the log. Default: `Log()`.

    Examples
    --------
    >>> LogNormal()(mu=0, sigma=1).median
    1.0
    """

    default_links = (Identity(), Log())
    support = "positive"
    _ranges = (signed(300.0), LOG_SPREAD)
    _mu_is_orthogonal = True

    start = staticmethod(starts.log_mean_and_std)

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float) -> float:
        return _logpdf(y, (math.log(y) - mu) / sigma, sigma)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float) -> tuple[float, float]:
        return _derivatives(k, (math.log(y) - mu) / sigma, sigma, 1.0)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float) -> float:
        return ndtr((math.log(y) - mu) / sigma)

    @staticmethod
    def sf(y: float, mu: float, sigma: float) -> float:
        return ndtr((mu - math.log(y)) / sigma)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float) -> float:
        return math.exp(mu + sigma * ndtri(p))

    @staticmethod
    def crps(y: float, mu: float, sigma: float) -> float:
        return _crps(y, math.exp(mu), sigma)

    @staticmethod
    def mean(mu: float, sigma: float) -> float:
        return math.exp(mu + 0.5 * sigma * sigma)

    @staticmethod
    def median(mu: float, sigma: float) -> float:
        return math.exp(mu)

    @staticmethod
    def std(mu: float, sigma: float) -> float:
        return _std(math.exp(mu), sigma)


class LogNormalMedian(Family):
    """The log-normal, for another link than the log between features and median. R's LOGNO2.

    Parameters
    ----------
    mu_link
        For the median. Default: `Log()`.
    sigma_link
        For the standard deviation of the log. Default: `Log()`.

    Examples
    --------
    >>> LogNormalMedian()(mu=5, sigma=1).median
    5.0
    """

    default_links = (Log(), Log())
    support = "positive"
    _ranges = (POSITIVE_MEAN, LOG_SPREAD)
    _mu_is_orthogonal = True

    crps = staticmethod(_crps)
    std = staticmethod(_std)

    @staticmethod
    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        mean, std = starts.log_mean_and_std(y, w)
        return math.exp(mean), std

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float) -> float:
        return _logpdf(y, log_ratio(y, mu) / sigma, sigma)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float) -> tuple[float, float]:
        return _derivatives(k, log_ratio(y, mu) / sigma, sigma, mu)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float) -> float:
        return ndtr(log_ratio(y, mu) / sigma)

    @staticmethod
    def sf(y: float, mu: float, sigma: float) -> float:
        return ndtr(-log_ratio(y, mu) / sigma)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float) -> float:
        return mu * math.exp(sigma * ndtri(p))

    @staticmethod
    def mean(mu: float, sigma: float) -> float:
        return mu * math.exp(0.5 * sigma * sigma)

    @staticmethod
    def median(mu: float, sigma: float) -> float:
        return mu
