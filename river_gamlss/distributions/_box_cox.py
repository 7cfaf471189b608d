"""The Box-Cox families, in which a power of the target has a symmetric distribution."""

from __future__ import annotations

import math

import numpy as np

from ..links import Identity, Log
from . import _box_cox_formulas as shared
from ._box_cox_formulas import NORMAL, POWER_EXPONENTIAL, STUDENT
from ._machinery import starts
from ._machinery.family import Family
from ._machinery.parameters import POSITIVE_MEAN, Range, signed
from ._power_exponential import POWER
from ._student import DEGREES_OF_FREEDOM

_RANGES = (POSITIVE_MEAN, Range(1e-9, 5.0), signed(100.0))


def _start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
    mean, std = starts.log_mean_and_std(y, w)
    # A small positive power: near the log-normal, and with a mean under a t's tails.
    return math.exp(mean), std, 0.25 / max(std, 1.0)


class BoxCoxNormal(Family):
    """Positive amounts whose skew is to be learned, as in growth charts. R's BCCGo.

    Parameters
    ----------
    mu_link
        For the median, but for the truncation. Default: `Log()`.
    sigma_link
        For the relative spread. Default: `Log()`.
    nu_link
        For the power, with more skew to the right the further it is below 1. Default: `Identity()`.

    Examples
    --------
    >>> round(BoxCoxNormal()(mu=10, sigma=0.1, nu=1).quantile(0.975), 2)
    11.96
    """

    default_links = (Log(), Log(), Identity())
    support = "positive"
    _ranges = _RANGES
    _mean_outruns_mu = True

    start = staticmethod(_start)

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float, nu: float) -> float:
        return shared.logpdf(NORMAL, y, mu, sigma, nu, 2.0)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float, nu: float) -> tuple[float, float]:
        return shared.derivatives(NORMAL, k, y, mu, sigma, nu, 2.0)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float, nu: float) -> float:
        return shared.tail(NORMAL, -1.0, y, mu, sigma, nu, 2.0)

    @staticmethod
    def sf(y: float, mu: float, sigma: float, nu: float) -> float:
        return shared.tail(NORMAL, 1.0, y, mu, sigma, nu, 2.0)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float, nu: float) -> float:
        return shared.quantile(NORMAL, p, mu, sigma, nu, 2.0)

    @staticmethod
    def crps(y: float, mu: float, sigma: float, nu: float) -> float:
        return shared.crps(NORMAL, y, mu, sigma, nu, 2.0)

    @staticmethod
    def mean(mu: float, sigma: float, nu: float) -> float:
        return shared.mean(NORMAL, mu, sigma, nu, 2.0)

    @staticmethod
    def std(mu: float, sigma: float, nu: float) -> float:
        return shared.std(NORMAL, mu, sigma, nu, 2.0)


class BoxCoxT(Family):
    """Positive amounts with a skew to be learned, and outliers. R's BCTo.

    Parameters
    ----------
    mu_link
        For the median, but for the truncation. Default: `Log()`.
    sigma_link
        For the relative spread. Default: `Log()`.
    nu_link
        For the power, with more skew to the right the further it is below 1. Default: `Identity()`.
    tau_link
        For the degrees of freedom. Default: `Log()`.

    Examples
    --------
    >>> round(BoxCoxT()(mu=10, sigma=0.1, nu=1, tau=5).quantile(0.975), 2)
    12.57
    """

    default_links = (Log(), Log(), Identity(), Log())
    support = "positive"
    _ranges = (*_RANGES, DEGREES_OF_FREEDOM)
    _mean_outruns_mu = True

    @staticmethod
    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        return *_start(y, w), 10.0

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return shared.logpdf(STUDENT, y, mu, sigma, nu, tau)

    @staticmethod
    def _derivatives(
        k: int, y: float, mu: float, sigma: float, nu: float, tau: float
    ) -> tuple[float, float]:
        return shared.derivatives(STUDENT, k, y, mu, sigma, nu, tau)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return shared.tail(STUDENT, -1.0, y, mu, sigma, nu, tau)

    @staticmethod
    def sf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return shared.tail(STUDENT, 1.0, y, mu, sigma, nu, tau)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return shared.quantile(STUDENT, p, mu, sigma, nu, tau)

    @staticmethod
    def crps(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return shared.crps(STUDENT, y, mu, sigma, nu, tau)

    @staticmethod
    def mean(mu: float, sigma: float, nu: float, tau: float) -> float:
        return shared.mean(STUDENT, mu, sigma, nu, tau)

    @staticmethod
    def std(mu: float, sigma: float, nu: float, tau: float) -> float:
        return shared.std(STUDENT, mu, sigma, nu, tau)


class BoxCoxPowerExponential(Family):
    """Positive amounts with a skew to be learned, and a peaked or flat top. R's BCPEo.

    Parameters
    ----------
    mu_link
        For the median, but for the truncation. Default: `Log()`.
    sigma_link
        For the relative spread. Default: `Log()`.
    nu_link
        For the power, with more skew to the right the further it is below 1. Default: `Identity()`.
    tau_link
        For the tails, which are the normal's at 2. Default: `Log()`.

    Examples
    --------
    >>> round(BoxCoxPowerExponential()(mu=10, sigma=0.1, nu=1, tau=2).quantile(0.975), 2)
    11.96
    """

    default_links = (Log(), Log(), Identity(), Log())
    support = "positive"
    _ranges = (*_RANGES, POWER)
    _mean_outruns_mu = True

    @staticmethod
    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        return *_start(y, w), 2.0

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return shared.logpdf(POWER_EXPONENTIAL, y, mu, sigma, nu, tau)

    @staticmethod
    def _derivatives(
        k: int, y: float, mu: float, sigma: float, nu: float, tau: float
    ) -> tuple[float, float]:
        return shared.derivatives(POWER_EXPONENTIAL, k, y, mu, sigma, nu, tau)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return shared.tail(POWER_EXPONENTIAL, -1.0, y, mu, sigma, nu, tau)

    @staticmethod
    def sf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return shared.tail(POWER_EXPONENTIAL, 1.0, y, mu, sigma, nu, tau)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return shared.quantile(POWER_EXPONENTIAL, p, mu, sigma, nu, tau)

    @staticmethod
    def crps(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return shared.crps(POWER_EXPONENTIAL, y, mu, sigma, nu, tau)

    @staticmethod
    def mean(mu: float, sigma: float, nu: float, tau: float) -> float:
        return shared.mean(POWER_EXPONENTIAL, mu, sigma, nu, tau)

    @staticmethod
    def std(mu: float, sigma: float, nu: float, tau: float) -> float:
        return shared.std(POWER_EXPONENTIAL, mu, sigma, nu, tau)
