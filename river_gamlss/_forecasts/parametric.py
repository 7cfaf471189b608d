"""The predictive distribution of a family at given parameters."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _format
from .predictive import Predictive

_NUMBERS = (float, int)


class Parametric(Predictive):
    """A family with one float, or one array, for each parameter.

    A float for a single row goes straight to the compiled formula, past NumPy.
    """

    __slots__ = ("_family", "_single", "_theta")

    def __init__(self, family: Any, theta: tuple[Any, ...]) -> None:
        self._family = family
        self._theta = theta
        self._single = type(theta[0]) is float or np.ndim(theta[0]) == 0

    @property
    def params(self) -> dict[str, Any]:
        convert = float if self._single else np.array
        return dict(zip(self._family._names, map(convert, self._theta), strict=True))

    @property
    def mean(self) -> Any:
        return self._summary("mean")

    @property
    def std(self) -> Any:
        return self._summary("std")

    def logpdf(self, y: Any) -> Any:
        if self._single and isinstance(y, _NUMBERS):
            return self._family._formulas.scalar["logpdf"](y, self._theta)
        return super().logpdf(y)

    def cdf(self, y: Any) -> Any:
        if self._single and isinstance(y, _NUMBERS):
            return self._family._formulas.scalar["cdf"](y, self._theta)
        return super().cdf(y)

    def sf(self, y: Any) -> Any:
        if self._single and isinstance(y, _NUMBERS):
            return self._family._formulas.scalar["sf"](y, self._theta)
        return self._at_targets(lambda at: self._evaluate("sf", at), y)

    def logsf(self, y: Any) -> Any:
        if self._single and isinstance(y, _NUMBERS):
            return self._family._formulas.scalar["logsf"](y, self._theta)
        return super().logsf(y)

    def _log_at_most(self, y: Any) -> Any:
        if self._single and isinstance(y, _NUMBERS):
            return self._family._formulas.scalar["logcdf"](y, self._theta)
        return super()._log_at_most(y)

    def _log_at_least(self, y: Any) -> Any:
        if self._single and isinstance(y, _NUMBERS):
            return self._family._formulas.scalar["right logpdf"](y, self._theta)
        return self._at_targets(lambda at: self._evaluate("right logpdf", at), y)

    def crps(self, y: Any) -> Any:
        if self._single and isinstance(y, _NUMBERS):
            return self._family._formulas.scalar["crps"](y, self._theta)
        return super().crps(y)

    def quantile(self, p: Any) -> Any:
        if self._single and isinstance(p, float) and 0.0 <= p <= 1.0:
            return self._family._formulas.scalar["quantile"](p, self._theta)
        return super().quantile(p)

    def _cdf_below(self, y: Any) -> Any:
        support = self._family._support
        if self._single and isinstance(y, _NUMBERS):
            has_mass = support.integer or y in (support.low, support.high)
            return self.cdf(math.nextafter(y, -math.inf) if has_mass else y)

        def below(at: np.ndarray) -> np.ndarray:
            has_mass = support.integer | (at == support.low) | (at == support.high)
            return self._cdf(np.where(has_mass, np.nextafter(at, -math.inf), at))

        return self._at_targets(below, y)

    @property
    def _rows(self) -> int | None:
        return None if self._single else len(self._theta[0])

    def _take(self, index: Any) -> Parametric:
        taken = (values[index] for values in self._theta)
        return Parametric(self._family, tuple(v if np.ndim(v) else float(v) for v in taken))

    def _evaluate(self, role: str, x: np.ndarray) -> np.ndarray:
        theta = np.array(self._theta, dtype=float, ndmin=2)
        return self._family._formulas.tabulate(role, x, theta if self._single else theta.T)

    def _logpdf(self, y: np.ndarray) -> np.ndarray:
        return self._evaluate("logpdf", y)

    def _cdf(self, y: np.ndarray) -> np.ndarray:
        return self._evaluate("cdf", y)

    def _logsf(self, y: np.ndarray) -> np.ndarray:
        return self._evaluate("logsf", y)

    def _logcdf(self, y: np.ndarray) -> np.ndarray:
        return self._evaluate("logcdf", y)

    def _quantile(self, p: np.ndarray) -> np.ndarray:
        return self._evaluate("quantile", p)

    def _crps(self, y: np.ndarray) -> np.ndarray:
        return self._evaluate("crps", y)

    def _summary(self, role: str) -> Any:
        if self._single:
            return self._family._formulas.scalar[role](0.0, self._theta)
        return self._evaluate(role, np.zeros((len(self), 1)))[:, 0]

    def __getstate__(self) -> dict[str, Any]:
        return {"format": _format.VERSION, "family": self._family, "params": self.params}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _format.migrate(type(self), state)
        family, theta = state["family"], tuple(state["params"].values())
        # Compiled code checks no index.
        shapes = set(map(np.shape, theta))
        if tuple(state["params"]) != family._names or len(shapes) != 1 or len(shapes.pop()) > 1:
            raise ValueError("The saved state is damaged: its parameters do not fit its family.")
        Parametric.__init__(self, family, theta)

    def __repr__(self) -> str:
        if not self._single:
            return f"{self._family._label}({len(self)} rows)"
        shown = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        return f"{self._family._label}({shown})"
