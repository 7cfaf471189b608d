"""The covariance of one parameter's coefficients, and their estimate without the L1 penalty.

With A the Gram matrix plus the ridge, and M the variance of the estimating equation, it is
A^-1 M A^-1. Ridges and priors count as priors, as in Wahba's intervals for splines. Every column
is in A, selected or not, so the errors do not depend on a selection that the data made.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ..._native.compile import entry_point
from ..._native.pointers import model_at
from ..core import Core
from ..solver.active_set import ALIASED
from ..solver.descent import measure_columns, set_penalty
from ..state import Meat, Regression
from .coupling import variance_factors

_SMOOTHING_STEPS = 8


class Estimate(NamedTuple):
    """Of the predictor at the columns' means, then of each column. NaN where none can be made."""

    values: np.ndarray
    covariance: np.ndarray
    is_estimable: np.ndarray

    def of(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value and the standard error of the combination in each row of `weights`."""
        variances = ((weights @ self.covariance) * weights).sum(axis=1)
        is_known = weights[:, self.is_estimable].any(axis=1) | ~weights.any(axis=1)
        errors = np.where(is_known, np.sqrt(np.maximum(variances, 0.0)), math.nan)
        return weights @ self.values, errors

    @property
    def errors(self) -> np.ndarray:
        variances = np.maximum(self.covariance.diagonal(), 0.0)
        return np.where(self.is_estimable, np.sqrt(variances), math.nan)


def _refresh_penalty(address: int, k: int) -> None:
    problem = model_at(address).parameters[k].regression
    measure_columns(problem)
    set_penalty(problem, problem.fit)


@functools.cache
def _refresher() -> Callable[..., Any]:
    return entry_point(_refresh_penalty, (types.int64, types.int64), nogil=False)


def estimate(core: Core, k: int) -> Estimate:
    # The penalty is scratch space, which a loaded model has not filled yet.
    core = Core.restored(core.blueprint, core.dump())
    parameter = core.model.parameters[k]
    problem, size = parameter.regression, 1 + parameter.width
    moments, beta = problem.moments, problem.fit.beta
    values, covariance = np.append(moments.mean_z, beta), np.zeros((size, size))
    is_estimable = np.zeros(size, dtype=bool)
    rows = problem.row_weight**2 / problem.row_square if problem.row_square > 0.0 else 0.0
    if not (moments.weight > 0.0 and rows > 1.0):
        return Estimate(values, covariance, is_estimable)

    _refresher()(core.model.address, k)
    chosen = _estimable(problem, moments.gram + np.diag(problem.ridge), rows)
    meat = _about(parameter.meat, moments.mean)
    typical, gram = meat[0, 0] / moments.weight, moments.gram[np.ix_(chosen, chosen)]
    cross = problem.fit.gradient[chosen] + gram @ beta[chosen]
    ridge = _unselected(problem.ridge[chosen], problem.smooth_group[chosen], gram, cross, typical)
    prior, chosen = problem.prior[chosen] + ridge, np.append(0, 1 + chosen)
    inverse, block = np.zeros((len(chosen), len(chosen))), np.ix_(chosen, chosen)
    inverse[0, 0], inverse[1:, 1:] = 1.0 / moments.weight, _inverse(gram + np.diag(ridge))
    values[chosen[1:]] = inverse[1:, 1:] @ cross

    meat = meat[block] + np.diag(np.append(0.0, typical * prior))
    spent = len(chosen) - inverse.diagonal()[1:] @ prior
    factors = np.sqrt(variance_factors(core, k, rows / max(rows - spent, 1.0))[chosen])
    covariance[block] = inverse @ meat @ inverse * factors * factors[:, None]
    is_estimable[chosen] = True
    return Estimate(values, covariance, is_estimable)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    scale = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    return np.linalg.inv(matrix / scale) / scale


def _unselected(
    ridge: np.ndarray, groups: np.ndarray, gram: np.ndarray, cross: np.ndarray, typical: float
) -> np.ndarray:
    """The ridge with no P-spline smoother than its marginal likelihood asks, by Schall's updates.

    The criterion that picks the smoothing for forecasts leaves more bias than a band allows for.
    """
    relaxed = ridge.copy()
    for _ in range(_SMOOTHING_STEPS if (groups > 0).any() else 0):
        inverse = _inverse(gram + np.diag(relaxed))
        squares, freedom = (inverse @ cross) ** 2, 1.0 - inverse.diagonal() * relaxed
        for own in (groups == group for group in np.unique(groups[groups > 0])):
            wanted = typical * freedom[own].sum() / max(squares[own].sum(), 1e-300)
            relaxed[own] = np.clip(wanted, 1e-3 * ridge[own], ridge[own])
    return relaxed


def _estimable(problem: Regression, matrix: np.ndarray, rows: float) -> np.ndarray:
    """The active columns, and those that vary and do not merely repeat others."""
    from scipy.linalg import lapack

    varies = (problem.square > 0.0) & (problem.lower < problem.upper)
    active = np.flatnonzero(varies & (problem.fit.is_active > 0.0))
    rest = np.flatnonzero(varies & (problem.fit.is_active == 0.0))
    # A fit of all columns would need rows to spare.
    if len(rest) == 0 or 2 * varies.sum() > rows:
        return active
    unit = np.sqrt(np.where(varies, matrix.diagonal(), 1.0))
    scaled = matrix / unit / unit[:, None]
    cross = scaled[np.ix_(active, rest)]
    explained = cross.T @ np.linalg.solve(scaled[np.ix_(active, active)], cross)
    left = scaled[np.ix_(rest, rest)] - explained
    _, order, rank, _ = lapack.dpstrf(left, tol=ALIASED)
    rank = rank if left.diagonal().max() > ALIASED else 0
    return np.append(active, rest[order[:rank] - 1])


def _about(meat: Meat, centre: np.ndarray) -> np.ndarray:
    """The sums over a column of ones and the columns less `centre`."""
    pending, lower = meat.pending[: meat.n_pending], np.tril(meat.gram)
    offset = np.append(1.0, meat.mean - centre)
    matrix = meat.weight * offset * offset[:, None]
    fade = meat.fade if meat.n_pending else 1.0
    matrix[1:, 1:] += fade * (lower + np.tril(lower, -1).T + pending.T @ pending)
    return matrix
