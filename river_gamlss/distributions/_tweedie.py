"""Tweedie's compound Poisson distribution: the sum of a Poisson number of gamma amounts.

The formulas work on its `rate`, the `shape` of one amount, and x, the target in units of the
amounts' scale. All are sums over the number of amounts, from the largest term outwards, as in Dunn
and Smyth, Series Evaluation of Tweedie Exponential Dispersion Model Densities (2005).
"""

from __future__ import annotations

import math

import numpy as np

from ..links import Log
from ._counts import poisson_logpdf
from ._machinery import starts
from ._machinery.family import Family
from ._machinery.numerics import invert
from ._machinery.parameters import MU, POSITIVE_MEAN, SIGMA, Range
from ._machinery.special import (
    LOG_SQRT_2PI,
    formula,
    gammainc,
    gammaincc,
    log_gap,
    log_ratio,
    polygamma_gaps,
    stirling,
)

# What `_tail` adds up. Floats, so that one compiled copy serves all.
_BELOW, _ABOVE, _MEAN_BELOW = 0.0, 1.0, 2.0


@formula
def _compound(mu: float, sigma: float, nu: float) -> tuple[float, float, float]:
    """The rate, the shape and the scale."""
    rate, shape = mu ** (2.0 - nu) / (sigma * (2.0 - nu)), (2.0 - nu) / (nu - 1.0)
    return rate, shape, mu / (rate * shape)


@formula
def _likeliest(x: float, rate: float, shape: float) -> float:
    """About the number of amounts that best explains x."""
    return math.exp((math.log(rate) + shape * log_ratio(x, shape)) / (1.0 + shape))


@formula
def _first_and_stride(count: float, shape: float) -> tuple[float, float]:
    """Many terms form a smooth bell, which the trapezoidal rule sums exactly from a few."""
    stride = 0.7 * math.sqrt(count / (1.0 + shape)) if count > 100.0 else 1.0
    return max((count + 0.5) // 1.0, 1.0), max(stride // 1.0, 1.0)


@formula
def _series(x: float, rate: float, shape: float, precision: float) -> tuple[float, float, float]:
    """The log of x times its density, and given x, the means of the count and of the slope in
    `shape` of the log density.
    """
    first, stride = _first_and_stride(_likeliest(x, rate, shape), shape)
    top = mass = excess = slope = 0.0
    count, step = first, stride
    for _ in range(400):
        a = count * shape
        log_term = poisson_logpdf(count, rate) + 0.5 * math.log(a) - stirling(a)
        log_term -= a * log_gap(x, a, x - a)
        top = log_term if mass == 0.0 else top
        term = math.exp(min(log_term - top, 600.0))
        mass += term
        excess += term * (count - first)
        slope += term * count * (log_ratio(x, a) + polygamma_gaps(a)[0])
        if step > 0.0 and term < precision * mass:
            count, step = first, -stride
        elif term < precision * mass:
            break
        count += step
        if count < 1.0:
            break
    return top + math.log(stride * mass) - LOG_SQRT_2PI, first + excess / mass, slope / mass


@formula
def _score(
    k: int, x: float, count: float, slope: float, mu: float, nu: float, rate: float
) -> float:
    """Of log(sigma) or nu: the mean, given x, of what it would be if the count were known."""
    of_rate, of_scale = count - rate, x - count * (2.0 - nu) / (nu - 1.0)
    if k == SIGMA:
        return of_scale - of_rate
    score = of_rate / (2.0 - nu) + of_scale / (nu - 1.0) - slope / (nu - 1.0) ** 2
    return score + math.log(mu) * (of_scale - of_rate)


@formula
def _information(k: int, mu: float, nu: float, rate: float, shape: float) -> float:
    """By the trapezoidal rule in log(x), stretched on the left, where small shapes reach far."""
    a = shape * max(rate, 1.0)
    step, stretch = min(1.3 / math.sqrt(a), 1.0), min(1.0, 1.0 / (a * a))
    mass = squares = 0.0
    for side in (1.0, -1.0):
        for node in range(100):
            t = side * (node + 0.5)
            x = max(a, 0.5) * math.exp(step * t - stretch * math.expm1(-0.5 * t))
            if x < 1e-300:
                break
            log_kernel, count, slope = _series(x, rate, shape, 1e-4)
            weight = (step + 0.5 * stretch * math.exp(-0.5 * t)) * math.exp(log_kernel)
            mass += weight
            squares += weight * _score(k, x, count, slope, mu, nu, rate) ** 2
            # Amounts of nearly one size leave gaps between their multiples.
            if weight < 1e-4 * mass and (side < 0.0 or count > rate + 2.0):
                break
    at_zero = _score(k, 0.0, 0.0, 0.0, mu, nu, rate)
    return math.exp(-rate) * at_zero * at_zero - math.expm1(-rate) * squares / mass


@formula
def _tail(kind: float, x: float, rate: float, shape: float) -> float:
    """The probability of x or less or of more than x, or the share of the mean that lies below."""
    at_zero = math.exp(-rate)
    if x == 0.0:
        return at_zero if kind == _BELOW else -math.expm1(-rate) if kind == _ABOVE else 0.0
    likeliest = _likeliest(x, rate, shape)
    peak = max(likeliest, rate) if kind == _ABOVE else min(likeliest, rate)
    first, stride = _first_and_stride(peak, shape)
    shift, total = 1.0 if kind == _MEAN_BELOW else 0.0, 0.0
    for step in (stride, -stride):
        count = first if step > 0.0 else first - stride
        for _ in range(1000):
            if count < 1.0:
                break
            a = count * shape + shift
            term = gammaincc(a, x) if kind == _ABOVE else gammainc(a, x)
            term *= math.exp(poisson_logpdf(count - shift, rate))
            total += term
            count += step
            if not term > 1e-16 * total:
                break
    return stride * total + (at_zero if kind == _BELOW else 0.0)


@formula
def _cdf(x: float, rate: float, shape: float) -> float:
    return _tail(_BELOW, x, rate, shape)


@formula
def _spread(rate: float, shape: float) -> float:
    """Half the mean distance between two draws of x, from the characteristic function."""
    step = 0.25 / math.sqrt(1.0 + shape * min(rate, 1.0))
    t, total = 1e-10 / ((1.0 + shape) * math.sqrt(1.0 + rate)), 0.0
    while t < 1e10:
        decay, angle = math.expm1(-0.5 * shape * math.log1p(t * t)), shape * math.atan(t)
        lost = 2.0 * (1.0 + decay) * math.sin(0.5 * angle) ** 2 - decay
        total -= math.expm1(-2.0 * rate * lost) / t
        t *= math.exp(step)
    return step * total / math.pi


class Tweedie(Family):
    """Totals of a random number of amounts, often none, such as a policy's claims in a year.

    The variance is sigma * mu^nu. One set of coefficients for `mu` moves both the chance of a zero
    and the size of the rest, where `ZeroAdjustedGamma` has a set for each.

    Parameters
    ----------
    mu_link
        For the mean, zeros included. Default: `Log()`.
    sigma_link
        For the dispersion. Default: `Log()`.
    nu_link
        For the power, between 1 (a Poisson) and 2 (a gamma). Default: `Log(shift=1)`.

    Examples
    --------
    >>> dist = Tweedie()(mu=100, sigma=40, nu=1.5)
    >>> dist.std, round(dist.pdf(0), 3)
    (200.0, 0.607)
    """

    default_links = (Log(), Log(), Log(shift=1))
    support = "nonnegative"
    _ranges = (POSITIVE_MEAN, Range(1e-9, 1e9, True), Range(1.02, 1.95, domain=(1.0, 2.0)))
    _mu_is_orthogonal = True

    @staticmethod
    def start(y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        """From the share of zeros and the first two moments."""
        if not y.any():
            return 0.5 / len(y), 2.0 * math.sqrt(2.0 * len(y)), 1.5
        mean, variation = starts.mean_and_variation(y, w)
        nu = 1.5
        if not y.all():
            rate = -math.log(starts.share(y == 0, w))
            nu = min(max(2.0 - 1.0 / (rate * variation**2), 1.2), 1.8)
        return mean, variation**2 * mean ** (2.0 - nu), nu

    @staticmethod
    def logpdf(y: float, mu: float, sigma: float, nu: float) -> float:
        rate, shape, scale = _compound(mu, sigma, nu)
        if y == 0.0:
            return -rate
        return _series(max(y / scale, 1e-300), rate, shape, 1e-16)[0] - math.log(y)

    @staticmethod
    def _derivatives(k: int, y: float, mu: float, sigma: float, nu: float) -> tuple[float, float]:
        if k == MU:
            information = 1.0 / (sigma * mu**nu)
            return (y - mu) * information, information
        rate, shape, scale = _compound(mu, sigma, nu)
        count = slope = 0.0
        if y > 0.0:
            _, count, slope = _series(max(y / scale, 1e-300), rate, shape, 1e-16)
        unit = sigma if k == SIGMA else 1.0
        score = _score(k, y / scale, count, slope, mu, nu, rate)
        return score / unit, _information(k, mu, nu, rate, shape) / (unit * unit)

    @staticmethod
    def cdf(y: float, mu: float, sigma: float, nu: float) -> float:
        rate, shape, scale = _compound(mu, sigma, nu)
        return _cdf(y / scale, rate, shape)

    @staticmethod
    def sf(y: float, mu: float, sigma: float, nu: float) -> float:
        rate, shape, scale = _compound(mu, sigma, nu)
        return _tail(_ABOVE, y / scale, rate, shape)

    @staticmethod
    def quantile(p: float, mu: float, sigma: float, nu: float) -> float:
        rate, shape, scale = _compound(mu, sigma, nu)
        if p <= math.exp(-rate):
            return 0.0
        return scale * invert(_cdf, p, shape * max(rate, 1.0), False, (rate, shape))

    @staticmethod
    def crps(y: float, mu: float, sigma: float, nu: float) -> float:
        rate, shape, scale = _compound(mu, sigma, nu)
        distance = y * (2.0 * _cdf(y / scale, rate, shape) - 1.0)
        distance += mu * (1.0 - 2.0 * _tail(_MEAN_BELOW, y / scale, rate, shape))
        return distance - scale * _spread(rate, shape)

    @staticmethod
    def mean(mu: float, sigma: float, nu: float) -> float:
        return mu

    @staticmethod
    def std(mu: float, sigma: float, nu: float) -> float:
        return math.sqrt(sigma * mu**nu)
