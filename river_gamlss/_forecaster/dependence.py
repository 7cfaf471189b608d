"""How the errors of the steps go together, for series of each persistence."""

from __future__ import annotations

import numpy as np

from .._forecasts.copula import Copula
from .kernels.layout import PERSISTENCES

# The prior is worth this many forecasts that were followed to their end.
PRIOR_PATHS = 10.0


def prior(horizon: int) -> np.ndarray:
    """Second moments as if each error were the sum of the shocks since the origin.

    The shocks' weights are those under which errors grow as the step to the persistence.
    """
    steps = np.arange(horizon)
    lags, moments = steps[:, None] - steps, []
    for persistence in PERSISTENCES:
        weights = np.sqrt(np.diff(np.arange(horizon + 1) ** (2 * persistence)))
        root = np.where(lags >= 0, weights[lags], 0.0) / (steps[:, None] + 1.0) ** persistence
        moments.append(PRIOR_PATHS * root @ root.T)
    return np.array(moments)


def moments_at(moments: np.ndarray, shares: np.ndarray, horizon: int) -> np.ndarray:
    mixed = shares.dot(moments.reshape(len(shares), -1))
    return mixed.reshape(moments.shape[1:])[:horizon, :horizon]


def copula_of(moments: np.ndarray) -> Copula:
    size = np.sqrt(np.diag(moments))
    # The ridge keeps a correlation positive definite that has all but reached 1.
    correlation = (moments / np.outer(size, size) + 1e-9 * np.eye(len(size))) / (1.0 + 1e-9)
    return Copula.of(correlation)
