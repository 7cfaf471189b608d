"""Drawing the latent values that counts, point masses and missing targets leave open.

Learning from rows so completed is stochastic EM (Celeux and Diebolt, 1985). Drawing each by itself,
as the randomised probability integral transform does, would hide much of their dependence.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from scipy import special
from scipy.linalg import lapack

from .._forecasts.copula import Copula, latent_of, scores_of
from .._native.compile import entry_point
from ..distributions._machinery.special import bind_scipy, ndtr, ndtri

__all__ = ["completed"]

_SWEEPS = 24


def completed(
    copula: Copula, low: np.ndarray, high: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Normal scores between `low` and `high`, drawn from the copula. A column is a row of data."""
    scores, open_rows = low.copy(), np.flatnonzero((low < high).any(axis=0))
    if not len(open_rows):
        return scores
    inverse = lapack.dtrtri(copula.root, lower=1)[0]
    precision = inverse.T @ inverse
    is_missing = high - low == math.inf
    alike: dict[bytes, list[int]] = {}
    for row in open_rows.tolist():
        alike.setdefault(is_missing[:, row].tobytes(), []).append(row)
    for rows in alike.values():
        missing = is_missing[:, rows[0]]
        ends = low[~missing][:, rows], high[~missing][:, rows]
        drawn = scores_of(_draw(precision, copula.df, missing, *ends, rng), copula.df)
        scores[:, rows] = np.clip(drawn, low[:, rows], high[:, rows])
    return scores


def _draw(
    precision: np.ndarray,
    df: float,
    missing: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """For rows that lack the same targets: first the known ones, and given those the missing."""
    (count, rows), lacks_some = low.shape, bool(missing.any())
    if lacks_some:
        root = np.linalg.cholesky(precision[missing][:, missing])
        link = lapack.dtrtrs(root, precision[missing][:, ~missing], lower=1)[0]
        precision = precision[~missing][:, ~missing] - link.T @ link

    def chi_squares(*shape: int) -> np.ndarray:
        return np.ones(shape) if df == math.inf else rng.chisquare(df + count, shape)

    known = latent_of(low, df)
    if (low < high).any():
        middle = special.ndtri(0.5 * (special.ndtr(low) + special.ndtr(high)))
        start = latent_of(np.clip(middle, low, high), df)
        tables = [np.ascontiguousarray(a.T) for a in (start, known, latent_of(high, df))]
        shares, chi = rng.random((rows, _SWEEPS, count)), chi_squares(rows, _SWEEPS)
        _gibbs()(np.ascontiguousarray(precision), df, tables[0], tables[1], tables[2], shares, chi)
        known = tables[0].T
    latent = np.empty((len(missing), rows))
    latent[~missing] = known
    if lacks_some:
        noise = rng.standard_normal((len(root), rows))
        if df < math.inf:
            noise *= np.sqrt((df + np.sum(known * (precision @ known), axis=0)) / chi_squares(rows))
        latent[missing] = lapack.dtrtrs(root, noise - link @ known, lower=1, trans=1)[0]
    return latent


def _sweep(
    precision: np.ndarray,
    df: float,
    latent: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    shares: np.ndarray,
    chi_squares: np.ndarray,
) -> None:
    """Gibbs sampling in a box: the common scale, and then each variable given the others."""
    rows, sweeps, count = shares.shape
    for row in range(rows):
        values, distance = latent[row], 0.0
        for j in range(count):
            for k in range(count):
                distance += values[j] * precision[j, k] * values[k]
        for sweep in range(sweeps):
            variance = 1.0 if df == math.inf else (df + distance) / chi_squares[row, sweep]
            for j in range(count):
                if low[row, j] >= high[row, j]:
                    continue
                pull = 0.0
                for k in range(count):
                    pull += precision[j, k] * values[k]
                mean = values[j] - pull / precision[j, j]
                # Mirrored into the lower tail, where small probabilities are exact.
                scale = math.sqrt(variance / precision[j, j])
                scale = -scale if low[row, j] + high[row, j] > 2.0 * mean else scale
                first, last = (
                    ndtr((low[row, j] - mean) / scale),
                    ndtr((high[row, j] - mean) / scale),
                )
                level = min(max(first + shares[row, sweep, j] * (last - first), 1e-300), 1 - 1e-16)
                step = min(max(mean + scale * ndtri(level), low[row, j]), high[row, j]) - values[j]
                distance += step * (2.0 * pull + step * precision[j, j])
                values[j] += step


@functools.cache
def _gibbs() -> Callable[..., Any]:
    bind_scipy()
    real = types.float64
    table = real[:, ::1]
    signature = (table, real, table, table, table, real[:, :, ::1], table)
    return entry_point(_sweep, signature, nogil=True)
