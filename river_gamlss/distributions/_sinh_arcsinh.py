"""The sinh-arcsinh of Jones and Pewsey: sinh(a) is standard normal, for a = tau asinh(z) - nu."""

from __future__ import annotations

import math

import numpy as np

from ..links import Identity, Log
from ._machinery.family import Family
from ._machinery.moment_starts import by_moments
from ._machinery.numerics import crps_from_cdf
from ._machinery.parameters import LOCATION, MU, NU, SCALE, SIGMA, TAU, Range, signed
from ._machinery.special import LOG_SQRT_2PI, formula, ndtr, ndtri, normal_density

# The trapezoidal rule for the mean of an even function of a.
_STEP = 0.125
_ANGLES = _STEP * np.arange(29)
_MASSES = np.cosh(_ANGLES) * np.exp(-0.5 * np.sinh(_ANGLES) ** 2 - LOG_SQRT_2PI) * _STEP
_MASSES[1:] *= 2.0


@formula
def _mean_cosh_excess(rate: float) -> float:
    """The mean of cosh(rate * a) - 1."""
    total, growth, ratio = 0.0, 1.0, math.exp(0.5 * rate * _STEP)
    for j in range(len(_MASSES)):
        total += 0.5 * _MASSES[j] * (growth - 1.0 / growth) ** 2
        growth *= ratio
    return total


@formula
def _score(k: int, z: float, u: float, normal: float, tau: float) -> float:
    """For a scale of 1, with u = asinh(z) and normal = sinh(a)."""
    slope = -normal * normal * (normal / math.sqrt(1.0 + normal * normal))
    if k == NU:
        return -slope
    if k == TAU:
        return 1.0 / tau + slope * u
    root = math.sqrt(1.0 + z * z)
    pull = (z / root - slope * tau) / root
    return pull if k == MU else pull * z - 1.0


@formula
def _information(k: int, nu: float, tau: float) -> float:
    step = min(0.3, 0.5 * tau)
    count = int(2.7 / step)
    a = -count * step
    outer, outer_ratio = math.exp(a), math.exp(step)
    inner, inner_ratio = math.exp((a + nu) / tau), math.exp(step / tau)
    information = 0.0
    for _ in range(2 * count + 1):
        normal = 0.5 * (outer - 1.0 / outer)
        score = _score(k, 0.5 * (inner - 1.0 / inner), (a + nu) / tau, normal, tau)
        information += step * (outer - normal) * normal_density(normal) * score * score
        a += step
        outer *= outer_ratio
        inner *= inner_ratio
    return information


@formula
def _tame_sinh(a: float) -> float:
    return math.sinh(a) if abs(a) < 100.0 else math.copysign(math.sinh(100.0) * (abs(a) - 99.0), a)


@formula
def _cdf(z: float, nu: float, tau: float) -> float:
    return ndtr(math.sinh(tau * math.asinh(z) - nu))


@formula
def _from_normal(normal: float, nu: float, tau: float) -> float:
    return math.sinh((math.asinh(normal) + nu) / tau)


class SinhArcsinh(Family):
    """Skewed errors whose tails may be lighter or heavier than the normal's. R's SHASHo.

    Parameters
    ----------
    mu_link
        For the location. Default: `Identity()`.
    sigma_link
        For the scale. Default: `Log()`.
    nu_link
        For the skew, which is to the right when positive. Default: `Identity()`.
    tau_link
        For the tails, which are heavier than the normal's below 1. Default: `Log()`.

    Examples
    --------
    >>> round(SinhArcsinh()(mu=0, sigma=1, nu=0, tau=1).quantile(0.975), 2)
    1.96
    """

    default_links = (Identity(), Log(), Identity(), Log())
    _ranges = (LOCATION, SCALE, signed(10.0), Range(0.1, 100.0))

    @by_moments
    def start(mean: float, std: float, count: int) -> tuple[float, ...]:
        return mean, std, 0.0, 1.0

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        z = (y - mu) / sigma
        square = _tame_sinh(tau * math.asinh(z) - nu) ** 2
        slope = tau / sigma * math.sqrt((1.0 + square) / (1.0 + z * z))
        return math.log(slope) - 0.5 * square - LOG_SQRT_2PI

    @staticmethod
    def _derivatives(
        k: int, y: float, mu: float, sigma: float, nu: float, tau: float
    ) -> tuple[float, float]:
        z, unit = (y - mu) / sigma, sigma if k <= SIGMA else 1.0
        u = math.asinh(z)
        score = _score(k, z, u, _tame_sinh(tau * u - nu), tau)
        return score / unit, _information(k, nu, tau) / (unit * unit)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return _cdf((y - mu) / sigma, nu, tau)

    @staticmethod
    def sf(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return _cdf((mu - y) / sigma, -nu, tau)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        return mu + sigma * _from_normal(ndtri(p), nu, tau)

    @staticmethod
    def crps(y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
        median, decile = _from_normal(0.0, nu, tau), _from_normal(ndtri(0.9), nu, tau)
        z = (y - mu) / sigma
        return sigma * crps_from_cdf(_cdf, (nu, tau), False, z, median, decile, math.inf)

    @staticmethod
    def mean(mu: float, sigma: float, nu: float, tau: float) -> float:
        return mu + sigma * math.sinh(nu / tau) * (1.0 + _mean_cosh_excess(1.0 / tau))

    @staticmethod
    def median(mu: float, sigma: float, nu: float, tau: float) -> float:
        return mu + sigma * math.sinh(nu / tau)

    @staticmethod
    def std(mu: float, sigma: float, nu: float, tau: float) -> float:
        first, second = _mean_cosh_excess(1.0 / tau), _mean_cosh_excess(2.0 / tau)
        from_skew = math.sinh(nu / tau) ** 2 * (second - first * (2.0 + first))
        return sigma * math.sqrt(0.5 * second + from_skew)
