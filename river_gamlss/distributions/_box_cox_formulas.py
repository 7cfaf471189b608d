"""What the Box-Cox families share: z = ((y / mu)^nu - 1) / (nu sigma) has a symmetric density.

It is truncated at |z| = 1 / (sigma |nu|) on one side, where y reaches 0 or infinity. The formulas
take the kind of that density, and work on x = log(y / mu).
"""

from __future__ import annotations

import math

import numpy as np

from ._machinery.numerics import crps_from_cdf
from ._machinery.parameters import MU, NU, SIGMA, TAU
from ._machinery.special import LOG_SQRT_2PI, formula, log_ratio, ndtr, ndtri, stdtr, stdtrit
from ._power_exponential import (
    pe_cdf,
    pe_location_information,
    pe_logpdf,
    pe_power_derivatives,
    pe_pull,
    pe_quantile,
)
from ._student import t_df_derivatives, t_logpdf

# Floats, so that one compiled copy serves all three.
NORMAL, STUDENT, POWER_EXPONENTIAL = 0.0, 1.0, 2.0

# Beyond this log of (y / mu)^nu only a power-law tail has any density left.
_HIGHEST = 200.0
# For a negative nu, or a t with a small one, the tail makes the CRPS infinite, though usually
# through a probability too small to matter. It counts up to 1e7 times the 90% quantile.
_CRPS_REACH = math.log(1e7)

# The trapezoidal rule in asinh(x / width), for the information.
_STEPS = 0.25 * (np.arange(34) - 16.5)
_NODES, _WEIGHTS = np.sinh(_STEPS), np.cosh(_STEPS)


@formula
def _base_logpdf(kind: float, z: float, tau: float) -> float:
    if kind == NORMAL:
        return -0.5 * z * z - LOG_SQRT_2PI
    return t_logpdf(z, tau) if kind == STUDENT else pe_logpdf(z, tau)


@formula
def _base_cdf(kind: float, z: float, tau: float) -> float:
    if kind == NORMAL:
        return ndtr(z)
    return stdtr(tau, z) if kind == STUDENT else pe_cdf(z, tau)


@formula
def _base_quantile(kind: float, p: float, tau: float) -> float:
    if kind == NORMAL:
        return ndtri(p)
    return stdtrit(tau, p) if kind == STUDENT else pe_quantile(p, tau)


@formula
def _base_tau_derivatives(kind: float, z: float, tau: float) -> tuple[float, float]:
    return t_df_derivatives(z, tau) if kind == STUDENT else pe_power_derivatives(z, tau)


@formula
def _cut_off(kind: float, sigma: float, nu: float, tau: float) -> float:
    """The probability that the truncation removes."""
    return _base_cdf(kind, -1.0 / (sigma * abs(nu)), tau) if nu != 0.0 else 0.0


@formula
def _transform(x: float, sigma: float, nu: float) -> float:
    return math.expm1(min(nu * x, _HIGHEST)) / nu / sigma if abs(nu) > 1e-100 else x / sigma


@formula
def _log_kernel(kind: float, x: float, sigma: float, nu: float, tau: float) -> float:
    """The log density of x, but for the factor that the truncation and `sigma` bring."""
    beyond = max(nu * x - _HIGHEST, 0.0)
    return nu * x + _base_logpdf(kind, _transform(x, sigma, nu), tau) - (tau + 1.0) * beyond


@formula
def _kernel_score(kind: float, k: int, x: float, sigma: float, nu: float, tau: float) -> float:
    """The slope of the log kernel in log(mu), log(sigma), `nu` or `tau`."""
    z, power = _transform(x, sigma, nu), min(nu * x, _HIGHEST)
    if k == TAU:
        return _base_tau_derivatives(kind, z, tau)[0]
    if kind == STUDENT:
        pull = (tau + 1.0) * z / (tau + z * z)
    else:
        pull = z if kind == NORMAL else pe_pull(z, tau)
    if k == MU:
        return pull * (1.0 / sigma + nu * z) - nu
    if k == SIGMA:
        return pull * z
    if abs(power) < 1e-3:
        return x - pull * x * x / sigma * (1 / 2 + power * (1 / 3 + power / 8))
    return x - pull * (x * (1.0 / sigma + nu * z) - z) / nu


@formula
def _untruncated_information(kind: float, k: int, sigma: float, nu: float, tau: float) -> float:
    """For `nu` it is the first term in `sigma`, and does not hold for the t."""
    if k == TAU:
        return _base_tau_derivatives(kind, 1.0, tau)[1]
    if k == NU:
        return 0.25 * (1.0 + 3.0 * tau) * sigma * sigma
    if kind == STUDENT:
        location, scale = (tau + 1.0) / (tau + 3.0), 2.0 * tau / (tau + 3.0)
    else:
        location, scale = 1.0 if kind == NORMAL else pe_location_information(tau), tau
    return location / (sigma * sigma) + nu * nu * scale if k == MU else scale


@formula
def _integrated_information(kind: float, k: int, sigma: float, nu: float, tau: float) -> float:
    """The variance of the kernel's score, to which the truncation only adds a constant."""
    width = sigma / math.sqrt(1.0 + (sigma * nu) ** 2)
    mass, first, second = 0.0, 0.0, 0.0
    for j in range(len(_NODES)):
        x = width * _NODES[j]
        weight = _WEIGHTS[j] * math.exp(_log_kernel(kind, x, sigma, nu, tau))
        if weight > 1e-20:
            score = _kernel_score(kind, k, x, sigma, nu, tau)
            mass += weight
            first += weight * score
            second += weight * score * score
    return max(second / mass - (first / mass) ** 2, 0.0)


@formula
def logpdf(kind: float, y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
    kept = 1.0 - _cut_off(kind, sigma, nu, tau)
    return (
        _log_kernel(kind, log_ratio(y, mu), sigma, nu, tau) - math.log(y) - math.log(sigma * kept)
    )


@formula
def derivatives(
    kind: float, k: int, y: float, mu: float, sigma: float, nu: float, tau: float
) -> tuple[float, float]:
    score = _kernel_score(kind, k, log_ratio(y, mu), sigma, nu, tau) - (k == SIGMA)
    cut = _cut_off(kind, sigma, nu, tau)
    if cut > 1e-17 and k == TAU:
        step = 1e-4 * tau
        change = _cut_off(kind, sigma, nu, tau + step) - _cut_off(kind, sigma, nu, tau - step)
        score += change / (2.0 * step * (1.0 - cut))
    elif cut > 1e-17 and k != MU:
        edge = 1.0 / (sigma * abs(nu))
        gain = edge * math.exp(_base_logpdf(kind, edge, tau)) / (1.0 - cut)
        score += gain if k == SIGMA else gain / nu
    information = _untruncated_information(kind, k, sigma, nu, tau)
    if k == NU and (kind == STUDENT or sigma * abs(nu) > 0.1):
        information = _integrated_information(kind, k, sigma, nu, tau)
    elif cut > 0.003:
        # The floor is for a flat-topped density, whose steep edge can fall between the nodes.
        information = max(_integrated_information(kind, k, sigma, nu, tau), 0.25 * information)
    unit = mu if k == MU else sigma if k == SIGMA else 1.0
    return score / unit, information / (unit * unit)


@formula
def _unit_cdf(ratio: float, kind: float, sigma: float, nu: float, tau: float, cut: float) -> float:
    below = _base_cdf(kind, _transform(math.log(ratio), sigma, nu), tau)
    return (below - cut if nu > 0.0 else below) / (1.0 - cut)


@formula
def tail(
    kind: float, side: float, y: float, mu: float, sigma: float, nu: float, tau: float
) -> float:
    """The probability of more than `y` for a `side` of 1, and of less for -1."""
    x, cut = log_ratio(y, mu), _cut_off(kind, sigma, nu, tau)
    beyond = _base_cdf(kind, -side * _transform(x, sigma, nu), tau)
    if side * nu < 0.0:
        beyond -= cut
        if beyond < 1e-5 * cut:
            # Next to the truncation the difference has lost its digits, and the density is flat.
            edge = 1.0 / (sigma * abs(nu))
            width = edge * math.exp(nu * x)
            beyond = width * math.exp(_base_logpdf(kind, edge - 0.5 * width, tau))
    return beyond / (1.0 - cut)


@formula
def quantile(kind: float, p: float, mu: float, sigma: float, nu: float, tau: float) -> float:
    cut = _cut_off(kind, sigma, nu, tau)
    z = _base_quantile(kind, p * (1.0 - cut) + (cut if nu > 0.0 else 0.0), tau)
    x = math.log1p(max(nu * sigma * z, -1.0)) / nu if abs(nu) > 1e-100 else sigma * z
    return mu * math.exp(min(x, 400.0))


@formula
def crps(kind: float, y: float, mu: float, sigma: float, nu: float, tau: float) -> float:
    median = quantile(kind, 0.5, 1.0, sigma, nu, tau)
    decile = quantile(kind, 0.9, 1.0, sigma, nu, tau)
    theta = (kind, sigma, nu, tau, _cut_off(kind, sigma, nu, tau))
    return mu * crps_from_cdf(_unit_cdf, theta, True, y / mu, median, decile, _CRPS_REACH)


@formula
def _moment(kind: float, order: float, about: float, sigma: float, nu: float, tau: float) -> float:
    """The mean of |y / mu - about|^order, by a double-exponential rule on each side of `mu`.

    The sum stops once its terms are lost in rounding, so a tail that makes the moment infinite
    only through a probability of that size is left out.
    """
    width = sigma / math.sqrt(1.0 + (sigma * nu) ** 2)
    step = min(0.2, 0.5 / tau) if kind == POWER_EXPONENTIAL else 0.2
    step /= 1.0 + min(4.0 * sigma * abs(nu), 2.0) + sigma
    total = 0.0
    for side in (-1.0, 1.0):
        s, term = -3.0, math.inf
        while s < 1.0 or term > 1e-15 * total:
            squeeze = math.exp(-s)
            x = side * width * math.exp(s - squeeze)
            log_distance = x if about == 0.0 or x > 100.0 else math.log(abs(math.exp(x) - about))
            log_term = order * log_distance + _log_kernel(kind, x, sigma, nu, tau)
            term = step * abs(x) * (1.0 + squeeze) * math.exp(log_term)
            total += term
            s += step
            if s > 40.0:
                return math.inf
    return total / (sigma * (1.0 - _cut_off(kind, sigma, nu, tau)))


@formula
def mean(kind: float, mu: float, sigma: float, nu: float, tau: float) -> float:
    return mu * _moment(kind, 1.0, 0.0, sigma, nu, tau)


@formula
def std(kind: float, mu: float, sigma: float, nu: float, tau: float) -> float:
    centre = _moment(kind, 1.0, 0.0, sigma, nu, tau)
    if not math.isfinite(centre):
        return math.inf
    return mu * math.sqrt(_moment(kind, 2.0, centre, sigma, nu, tau))
