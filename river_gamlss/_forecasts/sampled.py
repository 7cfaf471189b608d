"""A distribution that is known through many draws from it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logsumexp

from .far_sum import log_beyond
from .predictive import Predictive

if TYPE_CHECKING:
    from .joint import Joint

__all__ = ["Sampled"]

_FEW_DRAWS = 4


class Sampled(Predictive):
    """Equally likely draws, for one row. The mean and the deviation are given, and so exact.

    `terms` are the joint distribution and the weights whose sum this is, for the tails beyond them.
    """

    def __init__(
        self,
        draws: np.ndarray,
        mean: float,
        std: float,
        terms: tuple[Joint, np.ndarray] | None = None,
    ) -> None:
        self._terms = terms
        self._draws = np.sort(draws)
        self._mean = mean
        self._std = std

    @property
    def _rows(self) -> None:
        return None

    def _take(self, index: Any) -> Predictive:
        raise TypeError("This is the distribution of a single row: it has no rows to select.")

    @property
    def params(self) -> dict[str, Any]:
        return {"draws": self._draws.copy()}

    @property
    def mean(self) -> float:
        return self._mean

    @property
    def std(self) -> float:
        return self._std

    def _share(self, y: np.ndarray, side: Any) -> np.ndarray:
        shares = np.searchsorted(self._draws, y, side) / len(self._draws)
        return np.where(np.isnan(y), math.nan, shares)

    def _cdf(self, y: np.ndarray) -> np.ndarray:
        return self._share(y, "right")

    def _cdf_below(self, y: Any) -> Any:
        return self._at_targets(lambda at: self._share(at, "left"), y)

    def _logsf(self, y: np.ndarray) -> np.ndarray:
        return self._with_far_tail(super()._logsf(y), y, 1.0)

    def _logcdf(self, y: np.ndarray) -> np.ndarray:
        return self._with_far_tail(super()._logcdf(y), np.nextafter(y, math.inf), -1.0)

    def _with_far_tail(self, logs: np.ndarray, y: np.ndarray, side: float) -> np.ndarray:
        """Where few draws lie beyond `y`, their share is too rough."""
        most = math.log(_FEW_DRAWS / len(self._draws))
        is_far = (logs < most) & np.isfinite(y)
        if self._terms is not None and is_far.any():
            joint, factors = self._terms
            logs[is_far] = np.minimum(log_beyond(joint, side * factors, side * y[is_far]), most)
        return logs

    def _quantile(self, p: np.ndarray) -> np.ndarray:
        return self._draws[np.maximum(np.ceil(p * len(self._draws)).astype(int) - 1, 0)]

    def _crps(self, y: np.ndarray) -> np.ndarray:
        n, middle = len(self._draws), self._draws[len(self._draws) // 2]
        draws, y = self._draws - middle, y - middle
        below, sums = np.searchsorted(draws, y), np.append(0.0, np.cumsum(draws))
        distance = (y * (2 * below - n) + sums[-1] - 2 * sums[below]) / n
        return distance - draws @ (2 * np.arange(n) + 1 - n) / n**2

    def _logpdf(self, y: np.ndarray) -> np.ndarray:
        """The share of a value that recurs, and elsewhere a kernel estimate.

        The kernel is Student's with 3 degrees of freedom, so that no outcome is ruled out.
        """
        values, counts = np.unique(self._draws, return_counts=True)
        are_counts = bool(np.all(values == np.floor(values)))
        low, high = self._quantile(np.array([0.25, 0.75]))
        spread = (high - low) / 1.35 or float(np.std(self._draws)) or 1.0
        width = 0.6 * spread * len(self._draws) ** -0.2
        result = np.empty(y.shape)
        smooth = (counts == 1) | are_counts
        for index, value in np.ndenumerate(y):
            recurs = counts[values == value].sum()
            if recurs > 1:
                result[index] = math.log(recurs / len(self._draws))
            elif (are_counts and value % 1 > 0) or not smooth.any():
                result[index] = -math.inf
            else:
                kernels = -2 * np.log1p(np.square((value - values[smooth]) / width) / 3)
                scale = 2 / (math.pi * math.sqrt(3) * width * len(self._draws))
                result[index] = logsumexp(kernels, b=counts[smooth]) + math.log(scale)
        return result

    def __repr__(self) -> str:
        return f"Sampled({len(self._draws)} draws, mean={self._mean:.6g}, std={self._std:.6g})"
