"""The skew t of Fernandez and Steel: a t stretched by nu on the right and 1 / nu on the left."""

from __future__ import annotations

import math

import numpy as np

from ..links import Identity, Log
from ._machinery import starts
from ._machinery.family import Family
from ._machinery.parameters import LOCATION, MU, NU, SCALE, SIGMA, TAU, Range
from ._machinery.special import formula, off_one, stdtr, stdtrit, t_constant_slopes
from ._student import (
    DEGREES_OF_FREEDOM,
    t_df_derivatives,
    t_half_mean_difference,
    t_logpdf,
    t_partial_mean,
)

_SKEW = Range(0.01, 100.0)


@formula
def _logpdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
    z = (y - mu) / sigma
    return t_logpdf(z * nu if z < 0.0 else z / nu, tau) + math.log(2.0 / (sigma * (nu + 1.0 / nu)))


@formula
def _cdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
    z, left = (y - mu) / sigma, 1.0 / (1.0 + nu * nu)
    if z < 0.0:
        return 2.0 * left * stdtr(tau, z * nu)
    return 1.0 - 2.0 * (1.0 - left) * stdtr(tau, -z / nu)


@formula
def _quantile(p: float, mu: float, sigma: float, nu: float, tau: float) -> float:
    left = 1.0 / (1.0 + nu * nu)
    if p < left:
        return mu + sigma / nu * stdtrit(tau, 0.5 * p / left)
    return mu - sigma * nu * stdtrit(tau, 0.5 * (1.0 - p) / (1.0 - left))


@formula
def _crps(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
    if tau <= 0.5:
        return math.inf
    z, df = abs(y - mu) / sigma, off_one(tau)
    stretch = nu if y >= mu else 1.0 / nu
    far = 1.0 / (1.0 + stretch * stretch)
    near, half_mean = 1.0 - far, 2.0 * t_partial_mean(0.0, df)
    excess = stretch * t_partial_mean(z / stretch, df) - z * stdtr(df, -z / stretch)
    distance = z - half_mean * (stretch - 1.0 / stretch) + 4.0 * near * excess
    within = 2.0 * t_half_mean_difference(df) - half_mean
    same_side = (near * near * stretch + far * far / stretch) * within
    return sigma * (distance - same_side - near * far * (stretch + 1.0 / stretch) * half_mean)


@formula
def _mean(nu: float, tau: float) -> float:
    return 2.0 * t_partial_mean(0.0, tau) * (nu - 1.0 / nu)


@formula
def _second_moment(nu: float, tau: float) -> float:
    return tau / (tau - 2.0) * (nu * nu + 1.0 / (nu * nu) - 1.0)


@formula
def _along(
    k: int, z: float, nu: float, tau: float, shift: float, stretch: float
) -> tuple[float, float]:
    """The score and information of parameter `k`, if it moves location and scale at these rates."""
    squeeze, sign = (nu, -1.0) if z < 0.0 else (1.0 / nu, 1.0)
    t = z * squeeze
    pull = (tau + 1.0) * t / (tau + t * t)
    balance, of_location = (nu * nu - 1.0) / (nu * nu + 1.0), (tau + 1.0) / (tau + 3.0)
    of_scale = 3.0 * of_location - 1.0
    score = shift * squeeze * pull + stretch * (pull * t - 1.0)
    information = shift * shift * of_location + stretch * stretch * of_scale
    if k == NU:
        with_location = 8.0 * of_location * math.exp(t_logpdf(0.0, tau)) / (nu + 1.0 / nu)
        score += (sign * pull * t - balance) / nu
        information += (3.0 * of_location - balance * balance) / (nu * nu)
        information += 2.0 * (shift * with_location + stretch * balance * of_scale) / nu
    elif k == TAU:
        df_score, df_information = t_df_derivatives(t, tau)
        score += df_score
        information += df_information - 4.0 * stretch / ((tau + 1.0) * (tau + 3.0))
    return score, information


class SkewT(Family):
    """Errors with outliers that are more spread out on one side. R's ST3.

    Parameters
    ----------
    mu_link
        For the mode. Default: `Identity()`.
    sigma_link
        For the scale. Default: `Log()`.
    nu_link
        For the skew, which is to the right above 1. Default: `Log()`.
    tau_link
        For the degrees of freedom. Default: `Log()`.

    Examples
    --------
    >>> SkewT()(mu=0, sigma=1, nu=2, tau=5).cdf(0)
    0.19999...
    """

    default_links = (Identity(), Log(), Log(), Log())
    _ranges = (LOCATION, SCALE, _SKEW, DEGREES_OF_FREEDOM)
    _mean_outruns_mu = True

    logpdf = staticmethod(_logpdf)
    cdf = staticmethod(_cdf)
    quantile = staticmethod(_quantile)
    crps = staticmethod(_crps)

    @staticmethod
    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        return *starts.median_and_spread(y, w), 1.0, 10.0

    @staticmethod
    def _derivatives(
        k: int, y: float, mu: float, sigma: float, nu: float, tau: float
    ) -> tuple[float, float]:
        shift, stretch = (k == MU) / sigma, (k == SIGMA) / sigma
        return _along(k, (y - mu) / sigma, nu, tau, shift, stretch)

    @staticmethod
    def sf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return _cdf(-y, -mu, sigma, 1.0 / nu, tau)

    @staticmethod
    def mean(mu: float, sigma: float, nu: float, tau: float) -> float:
        return mu + sigma * _mean(nu, tau) if tau > 1.0 else math.nan

    @staticmethod
    def std(mu: float, sigma: float, nu: float, tau: float) -> float:
        if tau <= 2.0:
            return math.inf
        return sigma * math.sqrt(_second_moment(nu, tau) - _mean(nu, tau) ** 2)


@formula
def _original(mu: float, sigma: float, nu: float, tau: float) -> tuple[float, float, float, float]:
    """The parameters of `SkewT` that give the mean `mu` and standard deviation `sigma`."""
    mean = _mean(nu, tau)
    scale = sigma / math.sqrt(_second_moment(nu, tau) - mean * mean)
    return mu - scale * mean, scale, nu, tau


class SkewTMeanStd(Family):
    """The skew t, for features that act on the mean and standard deviation. R's SST.

    Parameters
    ----------
    mu_link
        For the mean. Default: `Identity()`.
    sigma_link
        For the standard deviation. Default: `Log()`.
    nu_link
        For the skew, which is to the right above 1. Default: `Log()`.
    tau_link
        For the degrees of freedom, above 2. Default: `Log(shift=2)`.

    Examples
    --------
    >>> round(SkewTMeanStd()(mu=0, sigma=1, nu=2, tau=5).median, 2)
    -0.21
    """

    default_links = (Identity(), Log(), Log(), Log(shift=2))
    _ranges = (LOCATION, SCALE, _SKEW, Range(2.001, 1e4, domain=(2.0, math.inf)))

    start = staticmethod(SkewT.start)

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return _logpdf(y, *_original(mu, sigma, nu, tau))

    @staticmethod
    def _derivatives(
        k: int, y: float, mu: float, sigma: float, nu: float, tau: float
    ) -> tuple[float, float]:
        mean, second = _mean(nu, tau), _second_moment(nu, tau)
        variance = second - mean * mean
        if k == MU:
            shift, stretch = math.sqrt(variance) / sigma, 0.0
        elif k == SIGMA:
            shift, stretch = -mean / sigma, 1.0 / sigma
        else:
            # The location and the scale move so as to keep the first two moments.
            if k == NU:
                d_mean = 2.0 * t_partial_mean(0.0, tau) * (1.0 + 1.0 / (nu * nu))
                d_second = 2.0 * tau / (tau - 2.0) * (nu - 1.0 / (nu * nu * nu))
            else:
                d_mean = mean * (t_constant_slopes(tau)[0] - 1.0 / (tau * (tau - 1.0)))
                d_second = -2.0 * second / (tau * (tau - 2.0))
            stretch = (mean * d_mean - 0.5 * d_second) / variance
            shift = -d_mean - stretch * mean
        return _along(k, (y - mu) / sigma * math.sqrt(variance) + mean, nu, tau, shift, stretch)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return _cdf(y, *_original(mu, sigma, nu, tau))

    @staticmethod
    def sf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return _cdf(-y, *_original(-mu, sigma, 1.0 / nu, tau))

    @staticmethod
    def quantile(p: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return _quantile(p, *_original(mu, sigma, nu, tau))

    @staticmethod
    def crps(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return _crps(y, *_original(mu, sigma, nu, tau))

    @staticmethod
    def mean(mu: float, sigma: float, nu: float, tau: float) -> float:
        return mu

    @staticmethod
    def std(mu: float, sigma: float, nu: float, tau: float) -> float:
        return sigma
