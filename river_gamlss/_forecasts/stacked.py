"""Distributions that were forecast apart, as one of many rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .parametric import Parametric
from .predictive import Predictive

__all__ = ["distribution_of", "stack"]


def distribution_of(forecast: Any) -> Predictive:
    dist = getattr(forecast, "dist", None)
    if not isinstance(dist, Predictive):
        raise TypeError(
            f"The model's forecast is {forecast!r}, without a distribution. Either the model gives "
            "point forecasts only, or a wrapper such as TargetStandardScaler has dropped it."
        )
    return dist


def stack(parts: Sequence[Predictive]) -> Predictive:
    """The rows of all parts in turn. Parts of one family become plain arrays of parameters."""
    parametric = [part for part in parts if type(part) is Parametric]
    families = {id(part._family): part._family for part in parametric}.values()
    if len(parametric) == len(parts) and len({family._kind for family in families}) == 1:
        thetas = zip(*(part._theta for part in parametric), strict=True)
        join = np.array if all(part._single for part in parametric) else np.hstack
        return parametric[0]._family._predictive(tuple(map(join, thetas)))
    return Stacked([row for part in parts for row in ([part] if part._rows is None else part)])


class Stacked(Predictive):
    """Any distributions of single rows, each of which answers for itself."""

    def __init__(self, rows: list[Predictive]) -> None:
        self._each = rows

    @property
    def _rows(self) -> int:
        return len(self._each)

    def _take(self, index: Any) -> Predictive:
        chosen = np.arange(len(self._each))[index]
        return Stacked([self._each[i] for i in chosen]) if chosen.ndim else self._each[chosen]

    def _ask(self, method: str, table: np.ndarray) -> np.ndarray:
        questions = table[:, 0].tolist() if table.shape[1] == 1 else table
        answers = [getattr(row, method)(at) for row, at in zip(self._each, questions, strict=True)]
        return np.array(answers, dtype=float).reshape(table.shape)

    def _logpdf(self, y: np.ndarray) -> np.ndarray:
        return self._ask("logpdf", y)

    def _cdf(self, y: np.ndarray) -> np.ndarray:
        return self._ask("cdf", y)

    def _cdf_below(self, y: Any) -> Any:
        return self._at_targets(lambda at: self._ask("_cdf_below", at), y)

    def _logsf(self, y: np.ndarray) -> np.ndarray:
        return self._ask("logsf", y)

    def _logcdf(self, y: np.ndarray) -> np.ndarray:
        return self._ask("_log_at_most", y)

    def _quantile(self, p: np.ndarray) -> np.ndarray:
        return self._ask("quantile", p)

    def _crps(self, y: np.ndarray) -> np.ndarray:
        return self._ask("crps", y)

    @property
    def params(self) -> dict[str, Any]:
        """The parameters of the rows that belong to a family, and NaN for the others."""
        each = [row.params if isinstance(row, Parametric) else {} for row in self._each]
        names = dict.fromkeys(name for params in each for name in params)
        return {name: np.array([params.get(name, math.nan) for params in each]) for name in names}

    @property
    def mean(self) -> Any:
        return np.array([row.mean for row in self._each])

    @property
    def std(self) -> Any:
        return np.array([row.std for row in self._each])
