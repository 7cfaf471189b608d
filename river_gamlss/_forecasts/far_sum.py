"""The probability that a sum of targets lies beyond all its draws, by importance sampling.

A sum is large because all targets are, or because one is, and heavy tails prefer the latter. So the
draws are centred on a mixture of points at which the sum just reaches the bound: one on the line
along which it grows fastest, and one on the line of each target.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from .copula import SCORES, Copula, latent_of

if TYPE_CHECKING:
    from .joint import Joint
    from .predictive import Predictive

_POINTS = 8192
# Where a margin's tail is tabulated, in multiples of its last quantile's distance from the median.
_MULTIPLES = np.exp(np.linspace(0.0, 9.6, 400)[1:] ** 2)
# A probability of 1e-110. Further out, a Student variable could overflow when squared.
_FURTHEST_STUDENT_SCORE = 22.3


def log_beyond(joint: Joint, factors: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """For each bound, the log probability that the weighted sum exceeds it."""
    copula = joint._copula
    tails = [
        _tabulated(margin, quantiles, copula.df)
        for margin, quantiles in zip(joint._margins, joint._quantiles, strict=True)
    ]
    edge = latent_of(SCORES, copula.df)[-1]

    def total(white: np.ndarray) -> np.ndarray:
        latent = copula.root @ white
        values = joint._values(np.clip(latent, -edge, edge))
        for j, (knots, table, is_whole) in enumerate(tails):
            is_far = np.abs(latent[j]) > edge
            far = np.interp(latent[j, is_far], knots, table)
            values[j, is_far] = np.ceil(far) if is_whole else far
        return factors @ values

    together = factors * (joint._quantiles[:, -1] - joint._quantiles[:, 0])
    lines = copula.root.T @ np.column_stack([together, np.diag(np.sign(factors))])
    lines /= np.maximum(np.linalg.norm(lines, axis=0), 1e-300)
    found = []
    for bound in bounds.tolist():
        near, far = np.zeros(lines.shape[1]), np.full(lines.shape[1], 150.0)
        for _ in range(24):
            middle = 0.5 * (near + far)
            is_beyond = total(lines * np.sinh(middle)) > bound
            near, far = np.where(is_beyond, near, middle), np.where(is_beyond, middle, far)
        white, log_weights = _drawn_around(lines, np.sinh(far), copula.df)
        found.append(special.logsumexp(np.where(total(white) > bound, log_weights, -math.inf)))
    return np.array(found)


def _tabulated(
    margin: Predictive, quantiles: np.ndarray, df: float
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Latent values far into both tails, the target at them, and whether that is a count."""
    is_whole, median = bool(np.all(quantiles % 1.0 == 0.0)), quantiles[len(quantiles) // 2]
    low, high = (median + (end - median) * _MULTIPLES for end in quantiles[[0, -1]])
    # A tail that ends at 0 falls by ratios.
    low = low if quantiles[0] <= 0.0 or margin.quantile(0.0) < 0.0 else quantiles[0] / _MULTIPLES
    low, high = (np.floor(low), np.ceil(high)) if is_whole else (low, high)
    below, above = margin._log_at_most(low[::-1]), margin.logsf(high)
    scores = np.concatenate([special.ndtri_exp(below), SCORES, -special.ndtri_exp(above)])
    is_used = np.abs(scores) < (math.inf if df == math.inf else _FURTHEST_STUDENT_SCORE)
    knots = np.maximum.accumulate(latent_of(scores[is_used], df))
    return knots, np.concatenate([low[::-1], quantiles, high])[is_used], is_whole


def _drawn_around(lines: np.ndarray, reach: np.ndarray, df: float) -> tuple[np.ndarray, np.ndarray]:
    """Uncorrelated latent values around a point on each line, and the logs of their weights."""
    count = len(lines)

    def log_density(squares: np.ndarray, dimensions: int = count) -> np.ndarray:
        return -0.5 * (squares if df == math.inf else (df + dimensions) * np.log1p(squares / df))

    # The likelier points get more of the draws.
    shares = special.softmax(log_density(reach**2, 0))
    sizes = np.diff(np.round(_POINTS * np.cumsum([0.0, *shares]))).astype(int)
    centres, reach, sizes = (lines * reach)[:, sizes > 0], reach[sizes > 0], sizes[sizes > 0]
    # Given that one Student variable is large, the others are as wide.
    scales = np.ones(len(sizes)) if df == math.inf else np.sqrt((df + reach**2) / (df + 1.0))
    noise = Copula(np.eye(count), df).spread(_POINTS)
    white = np.repeat(centres, sizes, axis=1) + np.repeat(scales, sizes) * noise
    mixture = [
        math.log(size)
        - count * math.log(scale)
        + log_density(np.square((white - centre[:, None]) / scale).sum(axis=0))
        for centre, scale, size in zip(centres.T, scales, sizes, strict=True)
    ]
    return white, log_density(np.square(white).sum(axis=0)) - special.logsumexp(mixture, axis=0)
