"""Copulas whose correlation matrix does not depend on the features."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from .._forecasts.copula import Copula
from ._base import FORGET, Block, Dependence
from ._completion import completed

__all__ = ["GaussianCopula", "StudentCopula"]

# Keeps the density finite when one target repeats another.
_LEAST_VARIANCE = 1e-6


class _Constant(Dependence):
    """The scatter matrix of the latent values, with cross-validated eigenvalues.

    A sample's large eigenvalues are too large and its small ones too small, or zero if there are
    more targets than rows. So the variance along the k-th principal axis is instead that which rows
    had along the k-th axis of the rows before them (as in Lam, Annals of Statistics, 2016). That
    shrinks just as much as the data need.
    """

    _STATE = (*Dependence._STATE, "_axes", "_lengths", "_held_out", "_common")

    def _start(self, df: float | None, forget: float) -> None:
        super()._start(df, forget)
        # The scatter's singular value decomposition, which has no more axes than there were rows.
        self._axes, self._lengths = np.empty((0, 0)), np.empty(0)
        self._held_out = np.empty(0)
        # The variance of the targets' sum, over their number.
        self._common = 1.0
        self._latest: Copula | None = None

    def _widen(self, size: int) -> None:
        added = size - self._size
        self._common += (1.0 - self._common) * added / size
        self._held_out = np.sort(np.append(self._held_out, np.ones(added)))[::-1].copy()
        self._axes = np.pad(self._axes, ((0, 0), (0, added)))
        if len(self._lengths):
            self._decompose(1.0, np.eye(added, size, self._size))
        self._latest = None

    def _decompose(self, kept: float, rows: np.ndarray) -> None:
        factor = np.vstack([math.sqrt(kept) * self._lengths[:, None] * self._axes, rows])
        _, self._lengths, self._axes = np.linalg.svd(factor, full_matrices=False)

    def _update(self, block: Block) -> None:
        copula, size, rank = self._copula(None), self._size, len(self._lengths)
        scores = completed(copula, block.low, block.high, block.rng)
        rows = (self._learn_tails(scores, block, copula.distance) * np.sqrt(block.shares)).T
        along = np.square(rows @ self._axes.T).sum(axis=0)
        rest = max(np.square(rows).sum() - along.sum(), 0.0) / max(size - rank, 1)
        self._held_out = block.kept * self._held_out + np.append(along, np.full(size - rank, rest))
        self._common = float(block.kept * self._common + np.square(rows.sum(axis=1)).sum() / size)
        self._decompose(block.kept, rows)
        self._latest = None

    def _copula(self, features: Any) -> Copula:
        if self._latest is None:
            self._latest = Copula.of(self._correlation(), self._df)
        return self._latest

    def _correlation(self) -> np.ndarray:
        size, rank = self._size, len(self._lengths)
        if not rank:
            return np.eye(size)
        variances = isotonic_regression(self._held_out, increasing=False).x
        variances = np.maximum(variances, _LEAST_VARIANCE * (variances.mean() or 1.0))
        rest = variances[rank:].mean() if rank < size else 0.0
        matrix = (self._axes.T * (variances[:rank] - rest)) @ self._axes + rest * np.eye(size)
        # The sum's direction was not chosen from the data, so its variance needs no shrinking.
        means = matrix.mean(axis=0)
        stretch = math.sqrt(max(self._common, variances[-1]) / means.sum()) - 1.0
        matrix += stretch * (means + means[:, None] + stretch * means.mean())
        deviations = np.sqrt(np.diag(matrix))
        return matrix / np.outer(deviations, deviations)

    def _restore(self, learned: dict[str, Any]) -> None:
        super()._restore(learned)
        self._latest = None


class GaussianCopula(_Constant):
    """One correlation matrix, under which extremes rarely strike several targets together.

    The matrix is shrunk as far as the rows call for, and is valid with more targets than rows.

    Parameters
    ----------
    forget
        The share of its weight that each earlier row loses with a new one.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> rg.JointRegressor(dependence=rg.dependence.GaussianCopula(forget=0.01))
    JointRegressor(...dependence=GaussianCopula(forget=0.01))
    """

    def __init__(self, *, forget: float = FORGET) -> None:
        self.forget = forget
        self._start(math.inf, forget)


class StudentCopula(_Constant):
    """One correlation matrix, and rows that are calm or wild for all targets together.

    The matrix is shrunk as far as the rows call for, and is valid with more targets than rows.

    Parameters
    ----------
    df
        The degrees of freedom: the fewer, the more often extremes coincide. By default they are
        learned, between 2 and infinity, which is the Gaussian copula.
    forget
        The share of its weight that each earlier row loses with a new one.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> rg.JointRegressor(dependence=rg.dependence.StudentCopula(df=5))
    JointRegressor(...dependence=StudentCopula(df=5))
    """

    def __init__(self, df: float | None = None, *, forget: float = FORGET) -> None:
        self.df = df
        self.forget = forget
        self._start(df, forget)
