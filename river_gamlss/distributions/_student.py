"""Student's t distribution."""

from __future__ import annotations

import math

import numpy as np

from ..links import Identity, Log
from ._machinery import starts
from ._machinery.family import Family
from ._machinery.parameters import LOCATION, MU, SCALE, SIGMA, Range
from ._machinery.special import (
    LOG_SQRT_2PI,
    formula,
    off_one,
    stdtr,
    stdtrit,
    t_constant,
    t_constant_slopes,
)

# The CRPS is infinite from one half down.
DEGREES_OF_FREEDOM = Range(0.6, 1e4)


@formula
def t_logpdf(z: float, df: float) -> float:
    return t_constant(df) - LOG_SQRT_2PI - 0.5 * (df + 1.0) * math.log1p(z * z / df)


@formula
def t_df_derivatives(z: float, df: float) -> tuple[float, float]:
    """The score and the information of the degrees of freedom."""
    first, second = t_constant_slopes(df)
    q = z * z / df
    score = first - 0.5 * math.log1p(q) + 0.5 * (df + 1.0) / df * q / (1.0 + q)
    return score, (3.0 - df) / (2.0 * df * df * (df + 1.0) * (df + 3.0)) - second


@formula
def t_partial_mean(z: float, df: float) -> float:
    """The integral of x times the density, from `z` up."""
    log_kernel = -0.5 * (df - 1.0) * math.log1p(z * z / df)
    return df / (df - 1.0) * math.exp(t_constant(df) - LOG_SQRT_2PI + log_kernel)


@formula
def t_half_mean_difference(df: float) -> float:
    """Half the expected distance between two draws."""
    constants = 2.0 * t_constant(df) - t_constant(2.0 * df - 1.0)
    return df / (df - 1.0) * math.sqrt(df / (df - 0.5) / math.pi) * math.exp(constants)


class StudentT(Family):
    """Symmetric errors with outliers, which then hardly move the fit. R's TF.

    Parameters
    ----------
    mu_link
        For the centre. Default: `Identity()`.
    sigma_link
        For the scale. Default: `Log()`.
    nu_link
        For the degrees of freedom. Default: `Log(shift=2)`, which keeps the variance finite.

    Examples
    --------
    >>> round(StudentT()(mu=0, sigma=1, nu=4).quantile(0.975), 3)
    2.776
    """

    default_links = (Identity(), Log(), Log(shift=2))
    _ranges = (LOCATION, SCALE, DEGREES_OF_FREEDOM)
    _mu_is_orthogonal = True
    _learns_with_scipy = False

    @staticmethod
    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        return *starts.median_and_spread(y, w), 10.0

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float, nu: float) -> float:
        return t_logpdf((y - mu) / sigma, nu) - math.log(sigma)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float, nu: float) -> tuple[float, float]:
        z = (y - mu) / sigma
        pull = (nu + 1.0) * z / (nu + z * z)
        if k == MU:
            return pull / sigma, (nu + 1.0) / ((nu + 3.0) * sigma * sigma)
        if k == SIGMA:
            return (pull * z - 1.0) / sigma, 2.0 * nu / ((nu + 3.0) * sigma * sigma)
        return t_df_derivatives(z, nu)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float, nu: float) -> float:
        return stdtr(nu, (y - mu) / sigma)

    @staticmethod
    def sf(y: float, mu: float, sigma: float, nu: float) -> float:
        return stdtr(nu, (mu - y) / sigma)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float, nu: float) -> float:
        return mu + sigma * stdtrit(nu, p)

    @staticmethod
    def crps(y: float, mu: float, sigma: float, nu: float) -> float:
        z = (y - mu) / sigma
        if nu <= 0.5:
            return math.inf
        df = off_one(nu)
        distance = abs(z) * (1.0 - 2.0 * stdtr(df, -abs(z))) + 2.0 * t_partial_mean(z, df)
        return sigma * (distance - t_half_mean_difference(df))

    @staticmethod
    def mean(mu: float, sigma: float, nu: float) -> float:
        return mu if nu > 1.0 else math.nan

    @staticmethod
    def median(mu: float, sigma: float, nu: float) -> float:
        return mu

    @staticmethod
    def std(mu: float, sigma: float, nu: float) -> float:
        return sigma * math.sqrt(nu / (nu - 2.0)) if nu > 2.0 else math.inf
