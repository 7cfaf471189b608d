"""Every family's CDF from its definition, in mpmath, so that 1 - cdf keeps its digits."""

import mpmath as mp
import numpy as np
from scipy import special, stats


def lower_gamma(a, x):
    if x > 2 * a + 2000:
        return 1 - mp.gammainc(a, x, regularized=True)
    return x**a * mp.exp(-x) / mp.gamma(a + 1) * mp.hyp1f1(1, a + 1, x, maxterms=10**6)


def upper_gamma(a, x):
    return 1 - lower_gamma(a, x)


def beta(x, a, b):
    if x > a / (a + b):
        return 1 - mp.betainc(b, a, 0, 1 - x, regularized=True)
    return mp.betainc(a, b, 0, x, regularized=True)


def student(z, df):
    tail = beta(df / (df + z * z), df / 2, mp.mpf(0.5)) / 2
    return tail if z < 0 else 1 - tail


def power_exponential(z, power):
    width = mp.sqrt(mp.gamma(1 / power) / mp.gamma(3 / power))
    return (1 + mp.sign(z) * lower_gamma(1 / power, abs(z / width) ** power)) / 2


def skew_t(z, nu, tau):
    if z < 0:
        return 2 * student(z * nu, tau) / (1 + nu**2)
    return (1 + nu**2 * (2 * student(z / nu, tau) - 1)) / (1 + nu**2)


def skew_t_mean_std(y, mu, sigma, nu, tau):
    mean = 2 * mp.sqrt(tau) * (nu - 1 / nu) / ((tau - 1) * mp.beta(0.5, tau / 2))
    second = tau * (nu**3 + nu**-3) / ((tau - 2) * (nu + 1 / nu))
    return skew_t(mean + mp.sqrt(second - mean**2) * (y - mu) / sigma, nu, tau)


def johnson_mean_std(y, mu, sigma, nu, tau):
    w = mp.exp(tau**-2)
    std = mp.sqrt((w - 1) * (w * mp.cosh(2 * nu / tau) + 1) / 2)
    return mp.ncdf(tau * mp.asinh((y - mu) / sigma * std + mp.sqrt(w) * mp.sinh(nu / tau)) - nu)


def box_cox(base, y, mu, sigma, nu):
    if nu == 0:
        return base(mp.log(y / mu) / sigma)
    cut = base(-1 / (sigma * abs(nu)))
    return (base(((y / mu) ** nu - 1) / (nu * sigma)) - (cut if nu > 0 else 0)) / (1 - cut)


def inverse_gaussian(y, mu, sigma):
    root = sigma * mp.sqrt(y)
    mirrored = mp.exp(2 / (sigma**2 * mu)) * mp.ncdf(-(y / mu + 1) / root)
    return mp.ncdf((y / mu - 1) / root) + mirrored


def share(y, mu, sigma):
    return beta(y, mu * (sigma**-2 - 1), (1 - mu) * (sigma**-2 - 1))


def gamma(y, mu, sigma):
    return lower_gamma(sigma**-2, y / (mu * sigma**2))


def tweedie(y, mu, sigma, nu):
    rate, shape = mu ** (2 - nu) / (sigma * (2 - nu)), (2 - nu) / (nu - 1)
    x, counts = y / (sigma * (nu - 1) * mu ** (nu - 1)), np.arange(1, 5000)
    part = special.gammaincc if y > mu else special.gammainc
    tail = mp.mpf(stats.poisson.pmf(counts, float(rate)) @ part(counts * float(shape), float(x)))
    return 1 - tail if y > mu else tail + mp.exp(-rate)


CDFS = {
    "Normal": mp.ncdf,
    "NormalVariance": lambda y, m, s: mp.ncdf(y, m, mp.sqrt(s)),
    "StudentT": lambda y, m, s, n: student((y - m) / s, n),
    "JohnsonSU": lambda y, m, s, n, t: mp.ncdf(n + t * mp.asinh((y - m) / s)),
    "JohnsonSUMeanStd": johnson_mean_std,
    "SkewT": lambda y, m, s, n, t: skew_t((y - m) / s, n, t),
    "SkewTMeanStd": skew_t_mean_std,
    "SinhArcsinh": lambda y, m, s, n, t: mp.ncdf(mp.sinh(t * mp.asinh((y - m) / s) - n)),
    "PowerExponential": lambda y, m, s, n: power_exponential((y - m) / s, n),
    "Logistic": lambda y, m, s: 1 / (1 + mp.exp((m - y) / s)),
    "Gumbel": lambda y, m, s: 1 - mp.exp(-mp.exp((y - m) / s)),
    "ReverseGumbel": lambda y, m, s: mp.exp(-mp.exp((m - y) / s)),
    "Gamma": gamma,
    "LogNormal": lambda y, m, s: mp.ncdf(mp.log(y), m, s),
    "LogNormalMedian": lambda y, m, s: mp.ncdf(mp.log(y / m) / s),
    "InverseGaussian": inverse_gaussian,
    "InverseGamma": lambda y, m, s: upper_gamma(s**-2, m * (s**-2 + 1) / y),
    "Exponential": lambda y, m: 1 - mp.exp(-y / m),
    "Weibull": lambda y, m, s: 1 - mp.exp(-((y / m) ** s)),
    "BoxCoxNormal": lambda *a: box_cox(mp.ncdf, *a),
    "BoxCoxT": lambda *a: box_cox(lambda z: student(z, a[4]), *a[:4]),
    "BoxCoxPowerExponential": lambda *a: box_cox(lambda z: power_exponential(z, a[4]), *a[:4]),
    "ZeroAdjustedGamma": lambda y, m, s, n: n + (1 - n) * gamma(y, m, s),
    "Tweedie": tweedie,
    "Beta": share,
    "BetaInflated": lambda y, m, s, n, t: (n + share(y, m, s)) / (1 + n + t),
    "BetaInflatedZero": lambda y, m, s, n: (n + share(y, m, s)) / (1 + n),
    "Poisson": lambda y, m: upper_gamma(y + 1, m),
    "NegativeBinomial": lambda y, m, s: beta(1 / (1 + s * m), 1 / s, y + 1),
    "ZeroInflatedPoisson": lambda y, m, s: s + (1 - s) * upper_gamma(y + 1, m),
    "Censored": lambda y, m, s: mp.ncdf(y, m, s) if y >= 0 else mp.mpf(0),
}


def log_tail(name, side, y, theta, digits):
    """The log probability of more than `y` for a `side` of 1, and of `y` or less for -1."""
    with mp.workdps(digits):
        cdf = CDFS[name](*map(mp.mpf, (y, *theta)))
        return float(mp.log(1 - cdf if side > 0 else cdf))
