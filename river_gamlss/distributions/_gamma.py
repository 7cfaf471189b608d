"""The gamma distribution, of shape 1 / sigma^2, and its relatives."""

from __future__ import annotations

import math

import numpy as np

from ..links import Log, Logit
from ._machinery import starts
from ._machinery.family import Family
from ._machinery.moment_starts import by_moments
from ._machinery.parameters import MU, NU, POSITIVE_MEAN, PROBABILITY, Range
from ._machinery.point_mass import crps_with_zeros, std_with_zeros
from ._machinery.special import (
    LOG_SQRT_2PI,
    SQRT_PI,
    formula,
    gammainc,
    gammaincc,
    gammainccinv,
    gammaincinv,
    half_step_ratio,
    log_gap,
    off_one,
    polygamma_gaps,
    stirling,
)

_VARIATION = Range(1e-6, 30.0)


@formula
def _log_kernel(y: float, mean: float, shape: float) -> float:
    """The log of y times the density, without the cancellation of a large shape."""
    constant = 0.5 * math.log(shape) - LOG_SQRT_2PI - stirling(shape)
    return constant - shape * log_gap(y, mean, y - mean)


@formula
def _logpdf(y: float, mu: float, sigma: float) -> float:
    return _log_kernel(y, mu, 1.0 / (sigma * sigma)) - math.log(y)


@formula
def _derivatives(k: int, y: float, mu: float, sigma: float) -> tuple[float, float]:
    shape = 1.0 / (sigma * sigma)
    if k == MU:
        return shape * (y - mu) / mu / mu, shape / (mu * mu)
    first, second = polygamma_gaps(shape)
    rate = -2.0 * shape / sigma
    return rate * (first - log_gap(y, mu, y - mu)), rate * rate * second


@formula
def _cdf(y: float, mu: float, sigma: float) -> float:
    return gammainc(1.0 / (sigma * sigma), y / (mu * sigma * sigma))


@formula
def _sf(y: float, mu: float, sigma: float) -> float:
    return gammaincc(1.0 / (sigma * sigma), y / (mu * sigma * sigma))


@formula
def _quantile(p: float, mu: float, sigma: float) -> float:
    return mu * sigma * sigma * gammaincinv(1.0 / (sigma * sigma), p)


@formula
def _distance_and_spread(y: float, mu: float, sigma: float) -> tuple[float, float]:
    """The mean distance of a draw to `y`, and half that between two draws."""
    shape = 1.0 / (sigma * sigma)
    kernel = math.exp(_log_kernel(y, mu, shape))
    distance = (y - mu) * (2.0 * _cdf(y, mu, sigma) - 1.0) + 2.0 * mu * kernel / shape
    return distance, mu * half_step_ratio(shape) / (shape * SQRT_PI)


class Gamma(Family):
    """Positive amounts whose spread grows with their mean, such as claims. R's GA.

    Parameters
    ----------
    mu_link
        For the mean. Default: `Log()`.
    sigma_link
        For the standard deviation as a share of the mean. Default: `Log()`.

    Examples
    --------
    >>> Gamma()(mu=10, sigma=0.5).std
    5.0
    """

    default_links = (Log(), Log())
    support = "positive"
    _ranges = (POSITIVE_MEAN, _VARIATION)
    _mu_is_orthogonal = True

    @by_moments
    def start(mean: float, std: float, count: int) -> tuple[float, ...]:
        return mean, std / mean

    logpdf = staticmethod(_logpdf)
    _derivatives = staticmethod(_derivatives)
    cdf = staticmethod(_cdf)
    sf = staticmethod(_sf)
    quantile = staticmethod(_quantile)

    @staticmethod
    def crps(y: float, mu: float, sigma: float) -> float:
        distance, spread = _distance_and_spread(y, mu, sigma)
        return distance - spread

    @staticmethod
    def mean(mu: float, sigma: float) -> float:
        return mu

    @staticmethod
    def std(mu: float, sigma: float) -> float:
        return mu * sigma


class ZeroAdjustedGamma(Family):
    """Amounts that are often exactly zero, such as rain or a policy's claims. R's ZAGA.

    Parameters
    ----------
    mu_link
        For the mean of the positive amounts. Default: `Log()`.
    sigma_link
        For their standard deviation as a share of that mean. Default: `Log()`.
    nu_link
        For the probability of zero. Default: `Logit()`.

    Examples
    --------
    >>> ZeroAdjustedGamma()(mu=10, sigma=0.5, nu=0.25).cdf(0)
    0.25
    """

    default_links = (Log(), Log(), Logit())
    support = "nonnegative"
    _ranges = (POSITIVE_MEAN, _VARIATION, PROBABILITY)
    _mu_is_orthogonal = True
    _mass_parameters = ("nu",)

    @staticmethod
    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        positive = y > 0
        amounts = starts.mean_and_variation(y[positive], w[positive]) if y.any() else (1.0, 1.0)
        return *amounts, starts.share(~positive, w)

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float, nu: float) -> float:
        return math.log(nu) if y == 0.0 else math.log1p(-nu) + _logpdf(y, mu, sigma)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float, nu: float) -> tuple[float, float]:
        if k == NU:
            return 1.0 / nu if y == 0.0 else -1.0 / (1.0 - nu), 1.0 / (nu * (1.0 - nu))
        return (0.0, 0.0) if y == 0.0 else _derivatives(k, y, mu, sigma)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float, nu: float) -> float:
        return nu + (1.0 - nu) * _cdf(y, mu, sigma)

    @staticmethod
    def sf(y: float, mu: float, sigma: float, nu: float) -> float:
        return (1.0 - nu) * _sf(y, mu, sigma)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float, nu: float) -> float:
        return 0.0 if p <= nu else _quantile((p - nu) / (1.0 - nu), mu, sigma)

    @staticmethod
    def crps(y: float, mu: float, sigma: float, nu: float) -> float:
        return crps_with_zeros(y, nu, mu, *_distance_and_spread(y, mu, sigma))

    @staticmethod
    def mean(mu: float, sigma: float, nu: float) -> float:
        return (1.0 - nu) * mu

    @staticmethod
    def std(mu: float, sigma: float, nu: float) -> float:
        return mu * std_with_zeros(nu, 1.0, sigma * sigma)


class Exponential(Family):
    """Waiting times between events that come at a steady rate. R's EXP.

    Parameters
    ----------
    mu_link
        For the mean. Default: `Log()`.

    Examples
    --------
    >>> round(Exponential()(mu=10).median, 2)
    6.93
    """

    default_links = (Log(),)
    support = "positive"
    _ranges = (POSITIVE_MEAN,)

    @by_moments
    def start(mean: float, std: float, count: int) -> tuple[float, ...]:
        return (mean,)

    @staticmethod
    def logpdf(y: float, mu: float) -> float:
        return -y / mu - math.log(mu)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float) -> tuple[float, float]:
        return (y - mu) / mu / mu, 1.0 / (mu * mu)

    @staticmethod
    def cdf(y: float, mu: float) -> float:
        return -math.expm1(-y / mu)

    @staticmethod
    def sf(y: float, mu: float) -> float:
        return math.exp(-y / mu)

    @staticmethod
    def quantile(p: float, mu: float) -> float:
        return -mu * math.log1p(-p)

    @staticmethod
    def crps(y: float, mu: float) -> float:
        return y + mu * (2.0 * math.exp(-y / mu) - 1.5)

    @staticmethod
    def mean(mu: float) -> float:
        return mu

    std = mean


class InverseGamma(Family):
    """Positive amounts with a power-law tail, such as variances and large losses. R's IGAMMA.

    Parameters
    ----------
    mu_link
        For the mode. Default: `Log()`.
    sigma_link
        For the spread, below 1 for the mean to exist. Default: `Log()`.

    Examples
    --------
    >>> round(InverseGamma()(mu=3, sigma=0.5).mean, 2)
    5.0
    """

    default_links = (Log(), Log())
    support = "positive"
    # The CRPS is infinite from sigma = sqrt(2) up.
    _ranges = (POSITIVE_MEAN, Range(1e-6, 1.35))
    _mean_outruns_mu = True

    @staticmethod
    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        mean, variation = starts.mean_and_variation(1.0 / y, w)
        sigma = min(variation, 0.9)
        return 1.0 / (mean * (1.0 + sigma * sigma)), sigma

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float) -> float:
        return _log_kernel(mu * (1.0 + sigma * sigma), y, 1.0 / (sigma * sigma)) - math.log(y)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float) -> tuple[float, float]:
        shape, harmonic_mean = 1.0 / (sigma * sigma), mu * (1.0 + sigma * sigma)
        excess = (harmonic_mean - y) / y
        if k == MU:
            return -shape * excess / mu, shape / (mu * mu)
        first, second = polygamma_gaps(shape)
        rate = -2.0 * shape / sigma
        score = first - log_gap(harmonic_mean, y, harmonic_mean - y) + excess / (shape + 1.0)
        return rate * score, rate * rate * (second + 1.0 / (shape * (shape + 1.0) ** 2))

    @staticmethod
    def cdf(y: float, mu: float, sigma: float) -> float:
        shape = 1.0 / (sigma * sigma)
        return gammaincc(shape, mu * (shape + 1.0) / y)

    @staticmethod
    def sf(y: float, mu: float, sigma: float) -> float:
        shape = 1.0 / (sigma * sigma)
        return gammainc(shape, mu * (shape + 1.0) / y)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float) -> float:
        shape = 1.0 / (sigma * sigma)
        return mu * (shape + 1.0) / gammainccinv(shape, p)

    @staticmethod
    def crps(y: float, mu: float, sigma: float) -> float:
        shape = off_one(1.0 / (sigma * sigma))
        if shape <= 0.5:
            return math.inf
        scale = mu * (shape + 1.0)
        mean, kernel = scale / (shape - 1.0), math.exp(_log_kernel(scale / shape, y, shape))
        distance = (y - mean) * (2.0 * gammaincc(shape, scale / y) - 1.0)
        distance += 2.0 * y * kernel / (shape - 1.0)
        return distance - mean / (SQRT_PI * half_step_ratio(shape - 0.5))

    @staticmethod
    def mean(mu: float, sigma: float) -> float:
        return mu * (1.0 + sigma * sigma) / (1.0 - sigma * sigma) if sigma < 1.0 else math.inf

    @staticmethod
    def std(mu: float, sigma: float) -> float:
        square = sigma * sigma
        if square >= 0.5:
            return math.inf
        return mu * sigma * (1.0 + square) / ((1.0 - square) * math.sqrt(1.0 - 2.0 * square))
