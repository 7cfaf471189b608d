"""The logistic distribution."""

from __future__ import annotations

import math

from ..links import Identity, Log
from ._machinery.family import Family
from ._machinery.moment_starts import by_moments
from ._machinery.parameters import LOCATION, MU, SCALE


class Logistic(Family):
    """Symmetric errors with slightly heavy tails, and no shape to learn. R's LO.

    Parameters
    ----------
    mu_link
        For the mean. Default: `Identity()`.
    sigma_link
        For the scale. Default: `Log()`.

    Examples
    --------
    >>> round(Logistic()(mu=0, sigma=1).cdf(2), 3)
    0.881
    """

    default_links = (Identity(), Log())
    _ranges = (LOCATION, SCALE)
    _mu_is_orthogonal = True

    @by_moments
    def start(mean: float, std: float, count: int) -> tuple[float, ...]:
        return mean, std * math.sqrt(3.0) / math.pi

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float) -> float:
        z = abs(y - mu) / sigma
        return -z - 2.0 * math.log1p(math.exp(-z)) - math.log(sigma)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float) -> tuple[float, float]:
        z = (y - mu) / sigma
        pull = math.tanh(0.5 * z)
        if k == MU:
            return pull / sigma, 1.0 / (3.0 * sigma * sigma)
        return (pull * z - 1.0) / sigma, (3.0 + math.pi * math.pi) / (9.0 * sigma * sigma)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float) -> float:
        return 1.0 / (1.0 + math.exp((mu - y) / sigma))

    @staticmethod
    def sf(y: float, mu: float, sigma: float) -> float:
        return 1.0 / (1.0 + math.exp((y - mu) / sigma))

    @staticmethod
    def quantile(p: float, mu: float, sigma: float) -> float:
        return mu + sigma * math.log(p / (1.0 - p))

    @staticmethod
    def crps(y: float, mu: float, sigma: float) -> float:
        z = abs(y - mu) / sigma
        return sigma * (z + 2.0 * math.log1p(math.exp(-z)) - 1.0)

    @staticmethod
    def mean(mu: float, sigma: float) -> float:
        return mu

    median = mean

    @staticmethod
    def std(mu: float, sigma: float) -> float:
        return sigma * math.pi / math.sqrt(3.0)
