"""The Gaussian and Student copulas at a given correlation: draws, densities and moments."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from scipy import special
from scipy.linalg import lapack

from .._names import reduce_by_name
from .predictive import Predictive

__all__ = ["SCORES", "Copula", "latent_of", "log_kernel", "normal_scores", "scores_at", "scores_of"]

# Where quantile functions are tabulated. In the normal score they are nearly straight.
SCORES = np.linspace(-6.4, 6.4, 257)
# Beyond the first a CDF is too near 1 to be exact, and beyond the second a Student variable could
# overflow when squared.
_FAR, _FURTHEST = 5.0, 21.0
_HERMITE_TERMS = 16
_MIXING_SCORES = np.linspace(-5.0, 4.0, 19)
_BOX_POINTS = 1024


class Copula:
    """The dependence of a multivariate Student variable, or a Normal one if `df` is infinite.

    That variable is called latent. `root` is the lower Cholesky factor of its correlation. A level
    between 0 and 1 is always held as its normal score, which keeps both tails exact.
    """

    __reduce_ex__ = reduce_by_name

    def __init__(self, root: np.ndarray, df: float = math.inf) -> None:
        self.root = root
        self.df = df

    @classmethod
    def of(cls, correlation: np.ndarray, df: float = math.inf) -> Copula:
        return cls(np.linalg.cholesky(correlation), df)

    def __len__(self) -> int:
        return len(self.root)

    @property
    def correlation(self) -> np.ndarray:
        correlation = self.root @ self.root.T
        np.fill_diagonal(correlation, 1.0)
        return correlation

    def select(self, positions: np.ndarray) -> Copula:
        """The copula of some of the variables, in the order given."""
        count = len(positions)
        if np.array_equal(positions, np.arange(count)):
            return Copula(self.root[:count, :count], self.df)
        upper: Any = np.linalg.qr(self.root[positions].T, mode="r")
        return Copula(upper.T * np.sign(np.diag(upper)), self.df)

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Latent values, with a column for each draw."""
        latent = self.root @ rng.standard_normal((len(self), n))
        if self.df < math.inf:
            latent *= np.sqrt(self.df / rng.chisquare(self.df, n))
        return latent

    def spread(self, n: int) -> np.ndarray:
        """Like `draw`, but always the same points, and more even than random ones."""
        normal = _even_normals(len(self) + 1, n)
        latent = self.root @ normal[1:]
        if self.df < math.inf:
            latent /= np.interp(normal[0], SCORES, _mixing(self.df, SCORES))
        return latent

    def whiten(self, latent: np.ndarray) -> np.ndarray:
        """The uncorrelated variables behind the first few latent ones, a column for each point."""
        count = len(latent)
        if not count:
            return latent
        return lapack.dtrtrs(self.root[:count, :count].T, latent, lower=0, trans=1)[0]

    def distance(self, latent: np.ndarray) -> np.ndarray:
        """The squared Mahalanobis distance of each column."""
        return np.square(self.whiten(latent)).sum(axis=0)

    def log_density(self, latent: np.ndarray) -> np.ndarray:
        """The copula's, at latent values of the first few variables."""
        volume = np.log(np.diag(self.root)[: len(latent)]).sum()
        return log_kernel(latent, self.distance(latent), self.df) - volume

    def log_mean_density(self, low: np.ndarray, high: np.ndarray) -> float:
        """Of one point that is only known to lie between two vectors of normal scores.

        The two differ at a count or a point mass. The density's mean over that box is then an
        integral, which is taken by Genz's method: one variable at a time, given those before it.
        """
        order = np.argsort(low < high, kind="stable")
        exact, df = int(np.sum(low >= high)), self.df
        copula, low, high = self.select(order), low[order], high[order]
        ends = latent_of(np.array([low, high]), df)
        total = float(copula.log_density(ends[0, :exact, None])[0])
        if exact == len(self):
            return total
        white = np.zeros((len(self), _BOX_POINTS))
        white[:exact] = copula.whiten(ends[0, :exact, None])
        distance, log_mass = np.square(white).sum(axis=0), np.zeros(_BOX_POINTS)
        shares = special.ndtr(_even_normals(len(self) - exact, _BOX_POINTS))
        for j, share in enumerate(shares, exact):
            scale = 1.0 if df == math.inf else np.sqrt((df + distance) / (df + j))
            mean = copula.root[j, :j] @ white[:j]
            first, last = (ends[:, j, None] - mean) / (copula.root[j, j] * scale)
            mass, drawn = _between(first, last, df + j, share)
            log_mass += mass - _between(low[j], high[j], math.inf, 0.5)[0]
            white[j] = drawn * scale
            distance += np.square(white[j])
        return total + float(special.logsumexp(log_mass)) - math.log(_BOX_POINTS)

    def correlation_of(self, quantiles: np.ndarray) -> np.ndarray:
        """Pearson's correlation of variables that have these quantiles at `SCORES`.

        Given its common scale the latent variable is Normal, and Mehler's formula then gives the
        covariance as a power series in its correlation.
        """
        latent, correlation = latent_of(SCORES, self.df), self.correlation
        if self.df == math.inf:
            scales, shares = np.ones(1), np.ones(1)
        else:
            scales, shares = _mixing(self.df, _MIXING_SCORES), np.exp(-0.5 * _MIXING_SCORES**2)
        normal = scales[:, None] * latent
        masses = np.exp(-0.5 * normal**2) * np.gradient(np.arcsinh(latent)) * np.hypot(1, latent)
        masses *= (shares / shares.sum() / masses.sum(axis=1))[:, None]
        norms = np.sqrt(masses.sum(axis=1))
        centred = quantiles - (quantiles @ masses.sum(axis=0))[:, None]
        size = np.hypot.reduce(centred * np.sqrt(masses.sum(axis=0)), axis=1)
        centred /= np.where(size > 0, size, 1.0)[:, None]
        result, power = np.zeros_like(correlation), np.ones_like(correlation)
        before, hermite = np.zeros_like(normal), np.ones_like(normal)
        for k in range(_HERMITE_TERMS):
            coefficients = centred @ (masses * hermite).T / norms
            result += power * (coefficients @ coefficients.T)
            power *= correlation
            before, hermite = hermite, (normal * hermite - math.sqrt(k) * before) / math.sqrt(k + 1)
        # What the series has not reached counts as one more term.
        rest = np.sqrt(np.maximum(1.0 - np.diag(result), 0.0))
        result += power * np.outer(rest, rest)
        size = np.sqrt(np.diag(result))
        return result / np.outer(size, size)


def log_kernel(latent: np.ndarray, distance: np.ndarray, df: float) -> np.ndarray:
    """A copula's log density at each column, but for its correlation's determinant."""
    if df == math.inf:
        return 0.5 * (np.square(latent).sum(axis=0) - distance)
    count, base = len(latent), math.lgamma(df / 2)
    constant = math.lgamma((df + count) / 2) - base - count * (math.lgamma((df + 1) / 2) - base)
    apart = (df + 1) / 2 * np.log1p(np.square(latent) / df).sum(axis=0)
    return constant - (df + count) / 2 * np.log1p(distance / df) + apart


def normal_scores(dist: Predictive, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the probabilities of less than `y`, and of `y` or less, for a distribution of n rows."""
    low, high = scores_at([dist._cdf_below(y), dist.cdf(y)])
    far = np.flatnonzero(low > _FAR)
    if len(far):
        tail, at = dist[far], np.asarray(y)[far]
        first, last = _tame(-special.ndtri_exp([tail._log_at_least(at), tail.logsf(at)]))
        low[far], high[far] = np.where(last - first < 1e-7, last, first), last
    return low, high


def scores_at(levels: Any) -> np.ndarray:
    """The normal scores of levels, all finite: an infinite one stands for a missing value."""
    return _tame(special.ndtri(levels))


def _tame(scores: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(scores, -_FURTHEST), _FURTHEST)


def latent_of(scores: np.ndarray, df: float) -> np.ndarray:
    """The Student values at the levels of these normal scores."""
    if df == math.inf:
        return scores
    return np.copysign(special.stdtrit(df, special.ndtr(-np.abs(scores))), scores)


def scores_of(latent: np.ndarray, df: float) -> np.ndarray:
    if df == math.inf:
        return latent
    return _tame(np.copysign(special.ndtri(special.stdtr(df, -np.abs(latent))), latent))


def _between(low: Any, high: Any, df: float, share: Any) -> tuple[Any, Any]:
    """The log probability of an interval, and the point that has `share` of it on one side."""
    # Mirrored into the lower tail, where small probabilities are exact.
    sign = np.where(low + high > 0, -1.0, 1.0)
    ends = np.minimum(sign * low, sign * high), np.maximum(sign * low, sign * high)
    if df == math.inf:
        first, last = map(special.log_ndtr, ends)
    else:
        first, last = (np.log(np.maximum(special.stdtr(df, end), 1e-300)) for end in ends)
    part = np.maximum(-np.expm1(first - last), 1e-300)
    level = last + np.log1p(-share * part)
    point = special.ndtri_exp(level) if df == math.inf else special.stdtrit(df, np.exp(level))
    return last + np.log(part), sign * np.clip(point, *ends)


def _mixing(df: float, scores: np.ndarray) -> np.ndarray:
    """Quantiles of what divides a Normal variable to make it Student's."""
    return np.sqrt(special.chdtri(df, special.ndtr(-scores)) / df)


@functools.lru_cache(maxsize=4)
def _even_normals(dimensions: int, n: int) -> np.ndarray:
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, seed=0).random(n)
    return np.ascontiguousarray(special.ndtri(points.T + 2.0**-31))
