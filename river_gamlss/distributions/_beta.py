"""The beta distribution, of variance sigma^2 mu (1 - mu), with and without mass at its ends."""

from __future__ import annotations

import math

import numpy as np

from ..links import Log, Logit
from ._machinery import starts
from ._machinery.family import Family
from ._machinery.numerics import invert
from ._machinery.parameters import MU, NU, PROBABILITY, SIGMA, Range
from ._machinery.point_mass import crps_with_zeros, std_with_zeros
from ._machinery.special import (
    LOG_SQRT_2PI,
    SQRT_PI,
    betainc,
    betaincc,
    betaincinv,
    formula,
    half_step_ratio,
    log_gap,
    log_ratio,
    polygamma_gaps,
    stirling,
)

_RANGES = (PROBABILITY, Range(1e-6, 0.999, domain=(0.0, 1.0)))
_ODDS = Range(1e-9, 1e9)


@formula
def _shapes(mu: float, sigma: float) -> tuple[float, float]:
    total = 1.0 / (sigma * sigma) - 1.0
    return mu * total, (1.0 - mu) * total


@formula
def _divergence(y: float, mu: float) -> float:
    return mu * log_gap(y, mu, y - mu) + (1.0 - mu) * log_gap(1.0 - y, 1.0 - mu, mu - y)


@formula
def _log_kernel(y: float, mu: float, sigma: float) -> float:
    """The log of y (1 - y) times the density, without the cancellation of large shapes."""
    a, b = _shapes(mu, sigma)
    constant = 0.5 * math.log(a * (1.0 - mu)) + stirling(a + b) - stirling(a) - stirling(b)
    return constant - LOG_SQRT_2PI - (a + b) * _divergence(y, mu)


@formula
def _logpdf(y: float, mu: float, sigma: float) -> float:
    return _log_kernel(y, mu, sigma) - math.log(y * (1.0 - y))


@formula
def _derivatives(k: int, y: float, mu: float, sigma: float) -> tuple[float, float]:
    a, b = _shapes(mu, sigma)
    (first_a, second_a), (first_b, second_b) = polygamma_gaps(a), polygamma_gaps(b)
    if k == MU:
        score = log_ratio(y, mu) - log_ratio(1.0 - y, 1.0 - mu) + first_a - first_b
        return (a + b) * score, (a + b) ** 2 * (second_a + second_b + 1.0 / a + 1.0 / b)
    first, second = polygamma_gaps(a + b)
    rate, rest = -2.0 / (sigma * sigma * sigma), 1.0 - mu
    score = mu * first_a + rest * first_b - first - _divergence(y, mu)
    return rate * score, rate * rate * (mu * mu * second_a + rest * rest * second_b - second)


@formula
def _cdf(y: float, mu: float, sigma: float) -> float:
    a, b = _shapes(mu, sigma)
    return betainc(a, b, y)


@formula
def _sf(y: float, mu: float, sigma: float) -> float:
    a, b = _shapes(mu, sigma)
    return betaincc(a, b, y)


@formula
def _quantile(p: float, mu: float, sigma: float) -> float:
    a, b = _shapes(mu, sigma)
    y = betaincinv(a, b, p)
    # scipy gives up on some extreme shapes.
    return y if y == y else invert(_cdf, p, 1.0, False, (mu, sigma))


@formula
def _distance_and_spread(y: float, mu: float, sigma: float) -> tuple[float, float]:
    """The mean distance of a draw to `y`, and half that between two draws."""
    a, b = _shapes(mu, sigma)
    kernel = math.exp(_log_kernel(y, mu, sigma))
    distance = (y - mu) * (2.0 * betainc(a, b, y) - 1.0) + 2.0 * kernel / (a + b)
    ratios = half_step_ratio(a) * half_step_ratio(b) / half_step_ratio(a + b)
    return distance, ratios / (SQRT_PI * (a + b))


def _start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
    inside = (y > 0) & (y < 1)
    if not inside.any():
        return 0.5, 0.5
    mean, std = starts.mean_and_std(y[inside], w[inside])
    return mean, min(std / math.sqrt(max(mean * (1.0 - mean), 1e-300)), 0.7)


class Beta(Family):
    """Shares and rates strictly between 0 and 1. R's BE.

    Parameters
    ----------
    mu_link
        For the mean. Default: `Logit()`.
    sigma_link
        For the spread, between 0 and 1. Default: `Logit()`.

    Examples
    --------
    >>> Beta()(mu=0.5, sigma=0.2).std
    0.1
    """

    default_links = (Logit(), Logit())
    support = "(0, 1)"
    _ranges = _RANGES

    start = staticmethod(_start)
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
        return sigma * math.sqrt(mu * (1.0 - mu))


@formula
def _inflated_logpdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
    part = math.log(nu) if y == 0.0 else math.log(tau) if y == 1.0 else _logpdf(y, mu, sigma)
    return part - math.log1p(nu + tau)


@formula
def _inflated_derivatives(
    k: int, y: float, mu: float, sigma: float, nu: float, tau: float
) -> tuple[float, float]:
    if k <= SIGMA:
        return _derivatives(k, y, mu, sigma) if 0.0 < y < 1.0 else (0.0, 0.0)
    end, odds, others = (0.0, nu, 1.0 + tau) if k == NU else (1.0, tau, 1.0 + nu)
    total = odds + others
    return (others / odds if y == end else -1.0) / total, others / (odds * total * total)


@formula
def _inflated_cdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
    return (nu + _cdf(y, mu, sigma)) / (1.0 + nu + tau)


@formula
def _inflated_quantile(p: float, mu: float, sigma: float, nu: float, tau: float) -> float:
    if p <= nu / (1.0 + nu + tau):
        return 0.0
    inner = max(p * (1.0 + nu + tau) - nu, 0.0)
    return 1.0 if inner >= 1.0 else _quantile(inner, mu, sigma)


@formula
def _with_ones(mu: float, sigma: float, tau: float) -> tuple[float, float]:
    """The mean and variance of what is not zero."""
    ones = tau / (1.0 + tau)
    std = std_with_zeros(ones, 1.0 - mu, sigma * sigma * mu * (1.0 - mu))
    return (mu + tau) / (1.0 + tau), std * std


@formula
def _inflated_crps(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
    distance, spread = _distance_and_spread(y, mu, sigma)
    ones, rest = tau / (1.0 + tau), 1.0 / (1.0 + tau)
    distance, spread = (
        ones * (1.0 - y) + rest * distance,
        rest * (rest * spread + ones * (1.0 - mu)),
    )
    return crps_with_zeros(y, nu / (1.0 + nu + tau), ones + rest * mu, distance, spread)


class BetaInflated(Family):
    """Shares that can be exactly 0 or 1, such as the loss on a defaulted loan. R's BEINF.

    Parameters
    ----------
    mu_link
        For the mean of the shares in between. Default: `Logit()`.
    sigma_link
        For their spread, between 0 and 1. Default: `Logit()`.
    nu_link
        For the odds of 0 against a share in between. Default: `Log()`.
    tau_link
        For the odds of 1 against a share in between. Default: `Log()`.

    Examples
    --------
    >>> BetaInflated()(mu=0.5, sigma=0.2, nu=1, tau=2).cdf(0)
    0.25
    """

    default_links = (Logit(), Logit(), Log(), Log())
    support = "[0, 1]"
    _ranges = (*_RANGES, _ODDS, _ODDS)
    _mass_parameters = ("nu", "tau")

    logpdf = staticmethod(_inflated_logpdf)
    _derivatives = staticmethod(_inflated_derivatives)
    cdf = staticmethod(_inflated_cdf)
    quantile = staticmethod(_inflated_quantile)
    crps = staticmethod(_inflated_crps)

    @staticmethod
    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        between = starts.share((y > 0) & (y < 1), w)
        return *_start(y, w), starts.share(y == 0, w) / between, starts.share(y == 1, w) / between

    @staticmethod
    def sf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return (tau + _sf(y, mu, sigma)) / (1.0 + nu + tau)

    @staticmethod
    def mean(mu: float, sigma: float, nu: float, tau: float) -> float:
        return (mu + tau) / (1.0 + nu + tau)

    @staticmethod
    def std(mu: float, sigma: float, nu: float, tau: float) -> float:
        return std_with_zeros(nu / (1.0 + nu + tau), *_with_ones(mu, sigma, tau))


class BetaInflatedZero(Family):
    """Shares below 1 that can be exactly 0, such as a solar plant's output. R's BEINF0.

    Parameters
    ----------
    mu_link
        For the mean of the positive shares. Default: `Logit()`.
    sigma_link
        For their spread, between 0 and 1. Default: `Logit()`.
    nu_link
        For the odds of 0. Default: `Log()`.

    Examples
    --------
    >>> BetaInflatedZero()(mu=0.5, sigma=0.2, nu=1).mean
    0.25
    """

    default_links = (Logit(), Logit(), Log())
    support = "[0, 1)"
    _ranges = (*_RANGES, _ODDS)
    _mass_parameters = ("nu",)

    @staticmethod
    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        return BetaInflated.start(y, w)[:3]

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float, nu: float) -> float:
        return _inflated_logpdf(y, mu, sigma, nu, 0.0)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float, nu: float) -> tuple[float, float]:
        return _inflated_derivatives(k, y, mu, sigma, nu, 0.0)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float, nu: float) -> float:
        return _inflated_cdf(y, mu, sigma, nu, 0.0)

    @staticmethod
    def sf(y: float, mu: float, sigma: float, nu: float) -> float:
        return _sf(y, mu, sigma) / (1.0 + nu)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float, nu: float) -> float:
        return _inflated_quantile(p, mu, sigma, nu, 0.0)

    @staticmethod
    def crps(y: float, mu: float, sigma: float, nu: float) -> float:
        return _inflated_crps(y, mu, sigma, nu, 0.0)

    @staticmethod
    def mean(mu: float, sigma: float, nu: float) -> float:
        return mu / (1.0 + nu)

    @staticmethod
    def std(mu: float, sigma: float, nu: float) -> float:
        return std_with_zeros(nu / (1.0 + nu), mu, sigma * sigma * mu * (1.0 - mu))
