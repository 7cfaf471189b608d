"""A distribution whose levels are moved, so that they mean what they say."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from ._derived import Derived, has_atoms
from ._levels import LEVELS, SCORES, move

__all__ = ["RecalibratedDistribution"]

# A difference of two probabilities that is smaller than this has lost most of its digits.
_RESOLVED = 1e-9


class RecalibratedDistribution(Derived):
    """Its quantiles at `LEVELS` are those of its one part at the normal scores in `values`."""

    __slots__ = ()

    @property
    def params(self) -> dict[str, Any]:
        levels = zip(LEVELS.tolist(), ndtr(self._values).tolist(), strict=True)
        return {"model": self._parts[0], "levels": dict(levels)}

    def _quantile(self, p: np.ndarray) -> np.ndarray:
        return self._parts[0]._quantile(move(p, SCORES, np.array(self._values)))

    def _cdf(self, y: np.ndarray) -> np.ndarray:
        return self._nominal(self._parts[0]._cdf(y))

    def _cdf_below(self, y: Any) -> Any:
        return self._at_targets(lambda at: self._nominal(self._parts[0]._cdf_below(at)), y)

    def _logsf(self, y: np.ndarray) -> np.ndarray:
        return _log_nominal(self._parts[0]._logsf(y), -np.array(self._values[::-1]))

    def _logcdf(self, y: np.ndarray) -> np.ndarray:
        return _log_nominal(self._parts[0]._logcdf(y), np.array(self._values))

    def _nominal(self, levels: np.ndarray) -> np.ndarray:
        return move(levels, np.array(self._values), SCORES)

    def _logpdf(self, y: np.ndarray) -> np.ndarray:
        part, knots = self._parts[0], np.array(self._values)
        level = part._cdf(y)
        score = np.clip(ndtri(level), knots[0], knots[-1])
        piece = np.clip(np.searchsorted(knots, score) - 1, 0, len(knots) - 2)
        slope = np.log(np.diff(SCORES) / np.diff(knots))[piece]
        slope += 0.5 * (score**2 - np.interp(score, knots, SCORES) ** 2)
        slope[score == knots[0]] = math.log(LEVELS[0] / ndtr(knots[0]))
        slope[score == knots[-1]] = math.log(LEVELS[0] / ndtr(-knots[-1]))
        density = part._logpdf(y) + slope
        if has_atoms(part):
            below = part._cdf_below(y)
            mass = self._nominal(level) - self._nominal(below)
            np.log(mass, out=density, where=(level > below) & (mass > _RESOLVED))
        return density


def _log_nominal(logs: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """`_nominal` in logs. `SCORES` are symmetric, so mirrored knots serve the upper tail."""
    lowest, highest = log_ndtr(knots[0]), log_ndtr(knots[-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        inner = np.log(move(np.exp(logs), knots, SCORES))
        near_one = np.log1p(np.expm1(logs) * LEVELS[0] / ndtr(-knots[-1]))
    near_zero = logs - lowest + math.log(LEVELS[0])
    return np.where(logs < lowest, near_zero, np.where(logs > highest, near_one, inner))
