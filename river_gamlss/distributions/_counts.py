"""Families for counts. Their log probabilities take Loader's form, exact into the billions."""

from __future__ import annotations

import math

import numpy as np

from ..links import Log, Logit
from ._machinery import starts
from ._machinery.family import Family
from ._machinery.moment_starts import by_moments
from ._machinery.numerics import invert
from ._machinery.parameters import MU, PROBABILITY, Range
from ._machinery.point_mass import crps_with_zeros, std_with_zeros
from ._machinery.special import (
    LOG_SQRT_2PI,
    betainc,
    betaincc,
    formula,
    gammainc,
    gammaincc,
    i0e,
    i1e,
    log_gap,
    polygamma_gaps,
    stirling,
)

_MEAN = Range(1e-9, 1e15)


@formula
def poisson_logpdf(y: float, mu: float) -> float:
    if y == 0.0:
        return -mu
    return -y * log_gap(mu, y, mu - y) - 0.5 * math.log(y) - LOG_SQRT_2PI - stirling(y)


@formula
def _poisson_cdf(y: float, mu: float) -> float:
    return gammaincc(y + 1.0, mu)


@formula
def _poisson_distance_and_spread(y: float, mu: float) -> tuple[float, float]:
    """The mean distance of a draw to `y`, and half that between two draws."""
    count = y - y % 1.0
    mass = math.exp(poisson_logpdf(count, mu))
    distance = (y - mu) * (2.0 * _poisson_cdf(count, mu) - 1.0) + 2.0 * mu * mass
    return distance, mu * (i0e(2.0 * mu) + i1e(2.0 * mu))


class Poisson(Family):
    """Counts of independent events, whose variance equals their mean. R's PO.

    Parameters
    ----------
    mu_link
        For the mean. Default: `Log()`.

    Examples
    --------
    >>> Poisson()(mu=4).interval(0.9)
    (1.0, 8.0)
    """

    default_links = (Log(),)
    support = "count"
    _ranges = (_MEAN,)

    logpdf = staticmethod(poisson_logpdf)
    cdf = staticmethod(_poisson_cdf)

    @by_moments
    def start(mean: float, std: float, count: int) -> tuple[float, ...]:
        return (mean if mean else 0.5 / count,)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float) -> tuple[float, float]:
        return (y - mu) / mu, 1.0 / mu

    @staticmethod
    def sf(y: float, mu: float) -> float:
        return gammainc(y + 1.0, mu)

    @staticmethod
    def quantile(p: float, mu: float) -> float:
        return invert(_poisson_cdf, p, mu, True, (mu,))

    @staticmethod
    def crps(y: float, mu: float) -> float:
        distance, spread = _poisson_distance_and_spread(y, mu)
        return distance - spread

    @staticmethod
    def mean(mu: float) -> float:
        return mu

    @staticmethod
    def std(mu: float) -> float:
        return math.sqrt(mu)


@formula
def _inflated_cdf(y: float, mu: float, sigma: float) -> float:
    return sigma + (1.0 - sigma) * _poisson_cdf(y, mu)


class ZeroInflatedPoisson(Family):
    """Counts with more zeros than a Poisson has, such as sales with days out of stock. R's ZIP.

    Parameters
    ----------
    mu_link
        For the mean of the Poisson part. Default: `Log()`.
    sigma_link
        For the probability of an extra zero. Default: `Logit()`.

    Examples
    --------
    >>> ZeroInflatedPoisson()(mu=4, sigma=0.25).mean
    3.0
    """

    default_links = (Log(), Logit())
    support = "count"
    _ranges = (_MEAN, PROBABILITY)

    cdf = staticmethod(_inflated_cdf)

    @staticmethod
    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        # Zeros alone are put down to the extra zeros, so that they leave the mean open.
        counted = y > 0
        mean = max(starts.average(y[counted], w[counted]) - 0.5, 1.0) if y.any() else 1.0
        extra = (starts.share(~counted, w) - math.exp(-mean)) / -math.expm1(-mean)
        return mean, max(extra, 0.05)

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float) -> float:
        if y == 0.0:
            return math.log(sigma + (1.0 - sigma) * math.exp(-mu))
        return math.log1p(-sigma) + poisson_logpdf(y, mu)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float) -> tuple[float, float]:
        own_zero, rest = math.exp(-mu), 1.0 - sigma
        zero = sigma + rest * own_zero
        if k == MU:
            score = -rest * own_zero / zero if y == 0.0 else (y - mu) / mu
            return score, rest * (1.0 / mu - sigma * own_zero / zero)
        gain = -math.expm1(-mu) / zero
        return gain if y == 0.0 else -1.0 / rest, gain / rest

    @staticmethod
    def sf(y: float, mu: float, sigma: float) -> float:
        return (1.0 - sigma) * gammainc(y + 1.0, mu)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float) -> float:
        return invert(_inflated_cdf, p, mu, True, (mu, sigma))

    @staticmethod
    def crps(y: float, mu: float, sigma: float) -> float:
        return crps_with_zeros(y, sigma, mu, *_poisson_distance_and_spread(y, mu))

    @staticmethod
    def mean(mu: float, sigma: float) -> float:
        return (1.0 - sigma) * mu

    @staticmethod
    def std(mu: float, sigma: float) -> float:
        return std_with_zeros(sigma, mu, mu)


@formula
def _negative_binomial_logpdf(y: float, mu: float, sigma: float) -> float:
    size = 1.0 / sigma
    if y == 0.0:
        return -size * math.log1p(sigma * mu)
    trials, expected = size + y, size + mu
    deviance = size * log_gap(trials, expected, y - mu)
    deviance += y * log_gap(trials * mu, expected * y, size * (mu - y))
    remainders = stirling(trials) - stirling(size) - stirling(y)
    return remainders - deviance - 0.5 * math.log(y * trials * sigma) - LOG_SQRT_2PI


@formula
def _negative_binomial_cdf(y: float, mu: float, sigma: float) -> float:
    odds = sigma * mu
    if odds < 1e-3:
        return betaincc(y + 1.0, 1.0 / sigma, odds / (1.0 + odds))
    return betainc(1.0 / sigma, y + 1.0, 1.0 / (1.0 + odds))


@formula
def _dispersion_information(mu: float, sigma: float) -> float:
    """The mean of the trigamma terms, as an integral over the generating function in log(t)."""
    if sigma < 1e-3 or mu < 1e-6:
        return 0.5 * (mu / (1.0 + sigma * mu)) ** 2 / (1.0 + sigma)
    size, step = 1.0 / sigma, 0.7
    t, total = 0.03 / max(size, mu, 1.0), 0.0
    while size * t < 20.0:
        lost = -math.expm1(-t)
        generated = -math.expm1(-size * math.log1p(sigma * mu * lost))
        total += t * math.exp(-size * t) * (t / lost * generated + math.expm1(-mu * t))
        t *= math.exp(step)
    return max(step * total, 0.0) * size**4


@formula
def _negative_binomial_spread(mu: float, sigma: float) -> float:
    """Half the mean distance between two draws, from the characteristic function at 2 atan(u).

    The closed form is a hypergeometric function that fails for large or nearly Poisson counts.
    """
    factor, step = 4.0 * sigma * mu * (1.0 + sigma * mu), 0.2
    u, total = 1e-11 / math.sqrt(1.0 + factor * (1.0 + 1.0 / sigma)), 0.0
    while 0.0 < u < 1e11:
        total -= math.expm1(-math.log1p(factor * u * u / (1.0 + u * u)) / sigma) / u
        u *= math.exp(step)
    return step * total / (2.0 * math.pi)


class NegativeBinomial(Family):
    """Counts that vary more than a Poisson's, as demand usually does. R's NBI.

    Parameters
    ----------
    mu_link
        For the mean. Default: `Log()`.
    sigma_link
        For the dispersion, in that the variance is mu + sigma mu^2. Default: `Log()`.

    Examples
    --------
    >>> NegativeBinomial()(mu=4, sigma=0.75).std
    4.0
    """

    default_links = (Log(), Log())
    support = "count"
    _ranges = (_MEAN, Range(1e-10, 1e4))
    _mu_is_orthogonal = True

    logpdf = staticmethod(_negative_binomial_logpdf)
    cdf = staticmethod(_negative_binomial_cdf)

    @by_moments
    def start(mean: float, std: float, count: int) -> tuple[float, ...]:
        mean = mean if mean else 0.5 / count
        return mean, min(max((std * std / mean - 1.0) / mean, 0.1 / max(mean, 0.1)), 10.0)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float) -> tuple[float, float]:
        if k == MU:
            information = 1.0 / (mu * (1.0 + sigma * mu))
            return (y - mu) * information, information
        size = 1.0 / sigma
        digammas = polygamma_gaps(size)[0] - polygamma_gaps(size + y)[0]
        score = size * size * (log_gap(size + y, size + mu, y - mu) - digammas)
        return score, _dispersion_information(mu, sigma)

    @staticmethod
    def sf(y: float, mu: float, sigma: float) -> float:
        odds = sigma * mu
        if odds < 1e3:
            return betainc(y + 1.0, 1.0 / sigma, odds / (1.0 + odds))
        return betaincc(1.0 / sigma, y + 1.0, 1.0 / (1.0 + odds))

    @staticmethod
    def quantile(p: float, mu: float, sigma: float) -> float:
        return invert(_negative_binomial_cdf, p, mu, True, (mu, sigma))

    @staticmethod
    def crps(y: float, mu: float, sigma: float) -> float:
        count = y - y % 1.0
        mass = math.exp(_negative_binomial_logpdf(count, mu, sigma))
        distance = (y - mu) * (2.0 * _negative_binomial_cdf(count, mu, sigma) - 1.0)
        distance += 2.0 * mu * (1.0 + sigma * count) * mass
        return distance - _negative_binomial_spread(mu, sigma)

    @staticmethod
    def mean(mu: float, sigma: float) -> float:
        return mu

    @staticmethod
    def std(mu: float, sigma: float) -> float:
        return math.sqrt(mu * (1.0 + sigma * mu))
