"""The inverse Gaussian distribution."""

from __future__ import annotations

import math

from ..links import Log
from ._machinery.family import Family
from ._machinery.moment_starts import by_moments
from ._machinery.numerics import crps_from_cdf, invert
from ._machinery.parameters import MU, SCALE, Range
from ._machinery.special import LOG_SQRT_2PI, SQRT_2, erfcx, formula, ndtr


@formula
def _cdf(ratio: float, variation: float) -> float:
    """For a mean of 1. The scaled error function absorbs a factor that would overflow."""
    root = variation * math.sqrt(ratio)
    z = (ratio - 1.0) / root
    return ndtr(z) + 0.5 * math.exp(-0.5 * z * z) * erfcx((ratio + 1.0) / (root * SQRT_2))


@formula
def _quantile(p: float, variation: float) -> float:
    return invert(_cdf, p, 1.0, False, (variation,))


class InverseGaussian(Family):
    """Positive amounts more skewed than the gamma, such as times to reach a threshold. R's IG.

    Parameters
    ----------
    mu_link
        For the mean. Default: `Log()`.
    sigma_link
        For the spread, in that the variance is sigma^2 mu^3. Default: `Log()`.

    Examples
    --------
    >>> InverseGaussian()(mu=4, sigma=0.5).std
    4.0
    """

    default_links = (Log(), Log())
    support = "positive"
    _ranges = (SCALE, Range(1e-6, 1e6, relative=True))
    _mu_is_orthogonal = True

    @by_moments
    def start(mean: float, std: float, count: int) -> tuple[float, ...]:
        return mean, std / mean / math.sqrt(mean)

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float) -> float:
        z = (y - mu) / (mu * sigma * math.sqrt(y))
        return -0.5 * z * z - 1.5 * math.log(y) - math.log(sigma) - LOG_SQRT_2PI

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float) -> tuple[float, float]:
        if k == MU:
            information = 1.0 / (sigma * sigma * mu * mu * mu)
            return (y - mu) * information, information
        z = (y - mu) / (mu * sigma * math.sqrt(y))
        return (z * z - 1.0) / sigma, 2.0 / (sigma * sigma)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float) -> float:
        return _cdf(y / mu, sigma * math.sqrt(mu))

    @staticmethod
    def sf(y: float, mu: float, sigma: float) -> float:
        root = sigma * math.sqrt(y)
        z, mirrored = (y - mu) / (mu * root), erfcx((y + mu) / (mu * root * SQRT_2))
        if z < 0.0:
            return ndtr(-z) - 0.5 * math.exp(-0.5 * z * z) * mirrored
        return 0.5 * math.exp(-0.5 * z * z) * (erfcx(z / SQRT_2) - mirrored)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float) -> float:
        return mu * _quantile(p, sigma * math.sqrt(mu))

    @staticmethod
    def crps(y: float, mu: float, sigma: float) -> float:
        variation = sigma * math.sqrt(mu)
        median, decile = _quantile(0.5, variation), _quantile(0.9, variation)
        return mu * crps_from_cdf(_cdf, (variation,), True, y / mu, median, decile, math.inf)

    @staticmethod
    def mean(mu: float, sigma: float) -> float:
        return mu

    @staticmethod
    def std(mu: float, sigma: float) -> float:
        return sigma * mu * math.sqrt(mu)
