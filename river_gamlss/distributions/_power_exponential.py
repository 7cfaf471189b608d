"""The power exponential distribution: |z / c|^power is a gamma variable of shape 1 / power."""

from __future__ import annotations

import math

from ..links import Identity, Log
from ._machinery.family import Family
from ._machinery.moment_starts import by_moments
from ._machinery.parameters import LOCATION, MU, SCALE, SIGMA, Range
from ._machinery.special import (
    betainc,
    formula,
    gammainc,
    gammaincc,
    gammainccinv,
    polygamma_gaps,
    tame_exp,
)

POWER = Range(0.25, 50.0)


@formula
def _log_width(power: float) -> float:
    """The log of the c that makes the variance 1."""
    return 0.5 * (math.lgamma(1.0 / power) - math.lgamma(3.0 / power))


@formula
def _log_gamma_variable(z: float, power: float) -> float:
    return power * (math.log(max(abs(z), 1e-300)) - _log_width(power))


@formula
def _log_peak(power: float) -> float:
    return math.log(0.5 * power) - _log_width(power) - math.lgamma(1.0 / power)


@formula
def pe_logpdf(z: float, power: float) -> float:
    return _log_peak(power) - tame_exp(_log_gamma_variable(z, power))


@formula
def pe_pull(z: float, power: float) -> float:
    """Minus the slope of the log density."""
    return power * tame_exp(_log_gamma_variable(z, power)) / z if z != 0.0 else 0.0


@formula
def pe_location_information(power: float) -> float:
    # It has a pole at a power of one half, and is held at a finite value from 0.6 down.
    shape = max(2.0 - 1.0 / power, 1.0 / 3.0)
    logs = math.lgamma(shape) - math.lgamma(1.0 / power) - 2.0 * _log_width(power)
    return power * power * math.exp(logs)


@formula
def pe_power_derivatives(z: float, power: float) -> tuple[float, float]:
    a, log_t = 1.0 / power, _log_gamma_variable(z, power)
    first, second = polygamma_gaps(a + 1.0)
    digamma = math.log(a + 1.0) - first
    digamma_3a = math.log(3.0 * a) - polygamma_gaps(3.0 * a)[0]
    widening = 0.5 * a * (3.0 * digamma_3a - digamma + power)
    t = tame_exp(log_t)
    score = a * (a * digamma - t * log_t) + widening * (t - a)
    return score, a * ((a * (digamma + 1.0) - widening) ** 2 + a * a * (a + 1.0) * second)


@formula
def pe_cdf(z: float, power: float) -> float:
    log_t = _log_gamma_variable(z, power)
    if log_t < -40.0:  # the flat top, where the gamma variable would underflow
        return 0.5 + z * math.exp(_log_peak(power))
    a, t = 1.0 / power, math.exp(log_t)
    # Near the centre scipy's complement is ten times slower, and no more exact.
    tail = 0.5 * (1.0 - gammainc(a, t) if t < 2.0 else gammaincc(a, t))
    return tail if z < 0.0 else 1.0 - tail


@formula
def pe_quantile(p: float, power: float) -> float:
    t = gammainccinv(1.0 / power, 2.0 * min(p, 1.0 - p))
    if t < 1e-17:
        return (p - 0.5) * math.exp(-_log_peak(power))
    return math.copysign(math.exp(math.log(t) / power + _log_width(power)), p - 0.5)


class PowerExponential(Family):
    """Symmetric errors, from peaked like the Laplace to flat like the uniform. R's PE.

    Parameters
    ----------
    mu_link
        For the mean. Default: `Identity()`.
    sigma_link
        For the standard deviation. Default: `Log()`.
    nu_link
        For the power, which is 1 for the Laplace and 2 for the normal. Default: `Log()`.

    Examples
    --------
    >>> round(PowerExponential()(mu=0, sigma=1, nu=2).quantile(0.975), 2)
    1.96
    """

    default_links = (Identity(), Log(), Log())
    _ranges = (LOCATION, SCALE, POWER)
    _mu_is_orthogonal = True

    @by_moments
    def start(mean: float, std: float, count: int) -> tuple[float, ...]:
        return mean, std, 2.0

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float, nu: float) -> float:
        return pe_logpdf((y - mu) / sigma, nu) - math.log(sigma)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float, nu: float) -> tuple[float, float]:
        z = (y - mu) / sigma
        if k == MU:
            return pe_pull(z, nu) / sigma, pe_location_information(nu) / (sigma * sigma)
        if k == SIGMA:
            return (pe_pull(z, nu) * z - 1.0) / sigma, nu / (sigma * sigma)
        return pe_power_derivatives(z, nu)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float, nu: float) -> float:
        return pe_cdf((y - mu) / sigma, nu)

    @staticmethod
    def sf(y: float, mu: float, sigma: float, nu: float) -> float:
        return pe_cdf((mu - y) / sigma, nu)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float, nu: float) -> float:
        return mu + sigma * pe_quantile(p, nu)

    @staticmethod
    def crps(y: float, mu: float, sigma: float, nu: float) -> float:
        z, a = abs(y - mu) / sigma, 1.0 / nu
        mean_distance = math.exp(_log_width(nu) + math.lgamma(2.0 * a) - math.lgamma(a))
        beyond = gammaincc(2.0 * a, math.exp(_log_gamma_variable(z, nu)))
        spread = mean_distance * (beyond - betainc(a, 2.0 * a, 0.5))
        return sigma * (z * (2.0 * pe_cdf(z, nu) - 1.0) + spread)

    @staticmethod
    def mean(mu: float, sigma: float, nu: float) -> float:
        return mu

    median = mean

    @staticmethod
    def std(mu: float, sigma: float, nu: float) -> float:
        return sigma
