"""The normal distribution, by its standard deviation or its variance."""

from __future__ import annotations

import math

from ..links import Identity, Log
from ._machinery.family import Family
from ._machinery.moment_starts import by_moments
from ._machinery.parameters import LOCATION, MU, SCALE, Range
from ._machinery.special import LOG_SQRT_2PI, SQRT_2, SQRT_PI, formula, ndtr, ndtri, normal_density


@formula
def _standard_crps(z: float) -> float:
    return z * math.erf(z / SQRT_2) + 2.0 * normal_density(z) - 1.0 / SQRT_PI


class Normal(Family):
    """Symmetric errors without outliers: the first family to try. R's NO.

    Parameters
    ----------
    mu_link
        For the mean. Default: `Identity()`.
    sigma_link
        For the standard deviation. Default: `Log()`.

    Examples
    --------
    >>> round(Normal()(mu=10, sigma=2).quantile(0.975), 2)
    13.92
    """

    default_links = (Identity(), Log())
    _ranges = (LOCATION, SCALE)
    _mu_is_orthogonal = True
    _learns_with_scipy = False

    @by_moments
    def start(mean: float, std: float, count: int) -> tuple[float, ...]:
        return mean, std

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float) -> float:
        z = (y - mu) / sigma
        return -0.5 * z * z - math.log(sigma) - LOG_SQRT_2PI

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float) -> tuple[float, float]:
        inverse = 1.0 / sigma
        z = (y - mu) * inverse
        if k == MU:
            return z * inverse, inverse * inverse
        return (z * z - 1.0) * inverse, 2.0 * inverse * inverse

    @staticmethod
    def cdf(y: float, mu: float, sigma: float) -> float:
        return ndtr((y - mu) / sigma)

    @staticmethod
    def sf(y: float, mu: float, sigma: float) -> float:
        return ndtr((mu - y) / sigma)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float) -> float:
        return mu + sigma * ndtri(p)

    @staticmethod
    def crps(y: float, mu: float, sigma: float) -> float:
        return sigma * _standard_crps((y - mu) / sigma)

    @staticmethod
    def mean(mu: float, sigma: float) -> float:
        return mu

    median = mean

    @staticmethod
    def std(mu: float, sigma: float) -> float:
        return sigma


class NormalVariance(Normal):
    """The normal distribution, for features that act on the variance, as in GARCH. R's NO2.

    Parameters
    ----------
    mu_link
        For the mean. Default: `Identity()`.
    sigma_link
        For the variance. Default: `Log()`.

    Examples
    --------
    >>> NormalVariance()(mu=10, sigma=4).std
    2.0
    """

    _ranges = (LOCATION, Range(1e-18, 1e18, relative=True))

    @by_moments
    def start(mean: float, std: float, count: int) -> tuple[float, ...]:
        return mean, std * std

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float) -> float:
        return -0.5 * ((y - mu) * (y - mu) / sigma + math.log(sigma)) - LOG_SQRT_2PI

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float) -> tuple[float, float]:
        inverse = 1.0 / sigma
        if k == MU:
            return (y - mu) * inverse, inverse
        return 0.5 * ((y - mu) * (y - mu) * inverse - 1.0) * inverse, 0.5 * inverse * inverse

    @staticmethod
    def cdf(y: float, mu: float, sigma: float) -> float:
        return ndtr((y - mu) / math.sqrt(sigma))

    @staticmethod
    def sf(y: float, mu: float, sigma: float) -> float:
        return ndtr((mu - y) / math.sqrt(sigma))

    @staticmethod
    def quantile(p: float, mu: float, sigma: float) -> float:
        return mu + math.sqrt(sigma) * ndtri(p)

    @staticmethod
    def crps(y: float, mu: float, sigma: float) -> float:
        return math.sqrt(sigma) * _standard_crps((y - mu) / math.sqrt(sigma))

    @staticmethod
    def std(mu: float, sigma: float) -> float:
        return math.sqrt(sigma)
