"""Johnson's SU distribution: nu + tau * asinh(x) is standard normal, for x = (y - mu) / sigma."""

from __future__ import annotations

import math

import numpy as np

from ..links import Identity, Log
from ._machinery import starts
from ._machinery.family import Family
from ._machinery.parameters import LOCATION, MU, NU, SCALE, SIGMA, TAU, Range, signed
from ._machinery.special import LOG_SQRT_2PI, SQRT_2, formula, ndtr, ndtri, normal_density

_NODES = 21


@formula
def _sech_moments(nu: float, tau: float) -> tuple[float, float]:
    """The means of s and s^2, for s = 1 / (1 + x^2), by the trapezoidal rule in u = asinh(x).

    By Stein's lemma the information of location and scale depends on nothing else. Both
    factors of the integrand follow recurrences, so that a node costs no exponential.
    """
    step = min(0.5, 0.7 / tau)
    peak = max(0.0, abs(nu) - 2.0 / tau) / tau
    u = peak - step * (_NODES // 2)
    z, dz = tau * u - abs(nu), tau * step
    weight, ratio = dz * normal_density(z), math.exp(-dz * (z + 0.5 * dz))
    decay, decay_ratio, curvature = math.exp(-2.0 * u), math.exp(-2.0 * step), math.exp(-dz * dz)
    first, second = 0.0, 0.0
    for _ in range(_NODES):
        s = 4.0 * decay / ((1.0 + decay) * (1.0 + decay))
        first += weight * s
        second += weight * s * s
        weight *= ratio
        ratio *= curvature
        decay *= decay_ratio
    return first, second


@formula
def _logpdf(x: float, nu: float, tau: float) -> float:
    root = math.sqrt(1.0 + x * x)
    z = nu + tau * math.asinh(x)
    return math.log(tau / root) - 0.5 * z * z - LOG_SQRT_2PI


@formula
def _mean(nu: float, tau: float) -> float:
    return -math.exp(0.5 / (tau * tau)) * math.sinh(nu / tau)


@formula
def _std(nu: float, tau: float) -> float:
    excess = math.expm1(1.0 / (tau * tau))
    return math.sqrt(0.5 * excess * ((excess + 1.0) * math.cosh(2.0 * nu / tau) + 1.0))


@formula
def _crps(x: float, nu: float, tau: float) -> float:
    """Each half of sinh is a log-normal, which has its partial means in closed form."""
    z, b = nu + tau * math.asinh(x), 1.0 / tau
    tail = ndtr(-b / SQRT_2)
    upper = math.exp(b * (0.5 * b - nu)) * (tail - ndtr(z - b))
    lower = math.exp(b * (0.5 * b + nu)) * (tail - ndtr(-z - b))
    return x * math.erf(z / SQRT_2) + upper + lower


class JohnsonSU(Family):
    """Skewed errors with heavy tails, such as electricity prices and returns. R's JSUo.

    Parameters
    ----------
    mu_link
        For the location. Default: `Identity()`.
    sigma_link
        For the scale. Default: `Log()`.
    nu_link
        For the skew, which is to the right when negative. Default: `Identity()`.
    tau_link
        For the tails, which are heavier when it is small. Default: `Log()`.

    Examples
    --------
    >>> dist = JohnsonSU()(mu=0, sigma=1, nu=-1, tau=1)
    >>> round(dist.median, 2), round(dist.mean, 2)
    (1.18, 1.94)
    """

    default_links = (Identity(), Log(), Identity(), Log())
    _ranges = (LOCATION, SCALE, signed(30.0), Range(0.2, 100.0))
    _learns_with_scipy = False

    @staticmethod
    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        median, spread = starts.median_and_spread(y, w)
        return median, 1.5 * spread, 0.0, 1.5

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return _logpdf((y - mu) / sigma, nu, tau) - math.log(sigma)

    @staticmethod
    def _derivatives(
        k: int, y: float, mu: float, sigma: float, nu: float, tau: float
    ) -> tuple[float, float]:
        x = (y - mu) / sigma
        u = math.asinh(x)
        z = nu + tau * u
        if k == NU:
            return -z, 1.0
        if k == TAU:
            return 1.0 / tau - z * u, (2.0 + nu * nu) / (tau * tau)
        root = math.sqrt(1.0 + x * x)
        pull = (x / root + tau * z) / root
        first, second = _sech_moments(nu, tau)
        if k == MU:
            return pull / sigma, ((1.0 + tau * tau) * first - second) / (sigma * sigma)
        information = tau * tau * max(1.0 - first, 0.0) + second
        return (pull * x - 1.0) / sigma, information / (sigma * sigma)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return ndtr(nu + tau * math.asinh((y - mu) / sigma))

    @staticmethod
    def sf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return ndtr(-nu - tau * math.asinh((y - mu) / sigma))

    @staticmethod
    def quantile(p: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return mu + sigma * math.sinh((ndtri(p) - nu) / tau)

    @staticmethod
    def crps(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return sigma * _crps((y - mu) / sigma, nu, tau)

    @staticmethod
    def mean(mu: float, sigma: float, nu: float, tau: float) -> float:
        return mu + sigma * _mean(nu, tau)

    @staticmethod
    def median(mu: float, sigma: float, nu: float, tau: float) -> float:
        return mu - sigma * math.sinh(nu / tau)

    @staticmethod
    def std(mu: float, sigma: float, nu: float, tau: float) -> float:
        return sigma * _std(nu, tau)


@formula
def _original(mu: float, sigma: float, nu: float, tau: float) -> tuple[float, float, float, float]:
    """The parameters of `JohnsonSU` that give the mean `mu` and standard deviation `sigma`."""
    scale = sigma / _std(-nu, tau)
    return mu - scale * _mean(-nu, tau), scale, -nu, tau


@formula
def _along(x: float, u: float, nu: float, tau: float, direction: tuple[float, ...]) -> float:
    """The score of a move in location and scale (both in scales), `nu` and `tau`."""
    shift, stretch, skew, tails = direction
    z, root = nu + tau * u, math.sqrt(1.0 + x * x)
    pull = (x / root + tau * z) / root
    return shift * pull + stretch * (pull * x - 1.0) - skew * z + tails * (1.0 / tau - z * u)


@formula
def _information_along(nu: float, tau: float, direction: tuple[float, ...]) -> float:
    step = min(0.8, 0.6 * tau)
    count = int(6.0 / step)
    z = -count * step
    weight, ratio = step * normal_density(z), math.exp(-step * (z + 0.5 * step))
    growth, growth_ratio = math.exp((z - nu) / tau), math.exp(step / tau)
    curvature, information = math.exp(-step * step), 0.0
    for _ in range(2 * count + 1):
        score = _along(0.5 * (growth - 1.0 / growth), (z - nu) / tau, nu, tau, direction)
        information += weight * score * score
        z += step
        weight *= ratio
        ratio *= curvature
        growth *= growth_ratio
    return information


class JohnsonSUMeanStd(Family):
    """Johnson's SU, for features that act on the mean and standard deviation. R's JSU.

    Parameters
    ----------
    mu_link
        For the mean. Default: `Identity()`.
    sigma_link
        For the standard deviation. Default: `Log()`.
    nu_link
        For the skew, which is to the right when positive. Default: `Identity()`.
    tau_link
        For the tails, which are heavier when it is small. Default: `Log()`.

    Examples
    --------
    >>> round(JohnsonSUMeanStd()(mu=0, sigma=1, nu=1, tau=1).median, 2)
    -0.25
    """

    default_links = (Identity(), Log(), Identity(), Log())
    _ranges = (LOCATION, SCALE, signed(30.0), Range(0.3, 100.0))

    @staticmethod
    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        return *starts.median_and_spread(y, w), 0.0, 2.0

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        location, scale, skew, _ = _original(mu, sigma, nu, tau)
        return _logpdf((y - location) / scale, skew, tau) - math.log(scale)

    @staticmethod
    def _derivatives(
        k: int, y: float, mu: float, sigma: float, nu: float, tau: float
    ) -> tuple[float, float]:
        mean, std = _mean(-nu, tau), _std(-nu, tau)
        x = (y - mu) / sigma * std + mean
        if k == MU:
            shift, stretch = std / sigma, 0.0
        elif k == SIGMA:
            shift, stretch = -mean / sigma, 1.0 / sigma
        else:
            # The location and the scale move so as to keep the first two moments.
            excess, angle = math.expm1(1.0 / (tau * tau)), nu / tau
            d_angle = 1.0 / tau if k == NU else -angle / tau
            d_log = 0.0 if k == NU else -2.0 / (tau * tau * tau)
            d_mean = 0.5 * d_log * mean + math.sqrt(excess + 1.0) * math.cosh(angle) * d_angle
            d_variance = (excess + 1.0) * (
                0.5 * d_log * ((2.0 * excess + 1.0) * math.cosh(2.0 * angle) + 1.0)
                + excess * math.sinh(2.0 * angle) * d_angle
            )
            stretch = -0.5 * d_variance / (std * std)
            shift = -d_mean - stretch * mean
        direction = (shift, stretch, -1.0 if k == NU else 0.0, 1.0 if k == TAU else 0.0)
        score = _along(x, math.asinh(x), -nu, tau, direction)
        return score, _information_along(-nu, tau, direction)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        location, scale, skew, _ = _original(mu, sigma, nu, tau)
        return ndtr(skew + tau * math.asinh((y - location) / scale))

    @staticmethod
    def sf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        location, scale, skew, _ = _original(mu, sigma, nu, tau)
        return ndtr(-skew - tau * math.asinh((y - location) / scale))

    @staticmethod
    def quantile(p: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        location, scale, skew, _ = _original(mu, sigma, nu, tau)
        return location + scale * math.sinh((ndtri(p) - skew) / tau)

    @staticmethod
    def crps(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        location, scale, skew, _ = _original(mu, sigma, nu, tau)
        return scale * _crps((y - location) / scale, skew, tau)

    @staticmethod
    def mean(mu: float, sigma: float, nu: float, tau: float) -> float:
        return mu

    @staticmethod
    def std(mu: float, sigma: float, nu: float, tau: float) -> float:
        return sigma
