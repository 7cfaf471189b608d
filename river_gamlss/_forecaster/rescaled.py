"""The engine's distribution, back in a series' own units."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from .. import _format
from .._forecasts.predictive import Predictive

__all__ = ["Rescaled"]

# Gauss-Legendre over the levels below the floor, crowded towards the tail by a cube.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_SHARES, _SHARE_MASSES = (0.5 + 0.5 * _NODES) ** 3, 1.5 * _WEIGHTS * (0.5 + 0.5 * _NODES) ** 2
_SCORES = np.linspace(-7.0, 7.0, 225)
_MASSES = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()
# Within this many whole numbers of the median, rounding is accounted for one by one.
_NEAR = 64
# A difference of two probabilities that is smaller than this has lost most of its digits.
_RESOLVED = 1e-9


class Rescaled(Predictive):
    """That of `shift + unit * Z`, raised to `floor` and, where `is_whole`, rounded.

    Each of the four is a column with a value for each row of Z's distribution.
    """

    __slots__ = ("_columns", "_part")

    def __init__(self, part: Predictive, columns: np.ndarray) -> None:
        self._part, self._columns = part, columns

    @property
    def _rows(self) -> int | None:
        return self._part._rows

    def _take(self, index: Any) -> Rescaled:
        return Rescaled(self._part._take(index), self._columns[:, index].reshape(4, -1, 1))

    @property
    def params(self) -> dict[str, Any]:
        shift, unit = self._columns[:2]
        if not shift.any() and np.all(unit == 1.0):
            return self._part.params
        return {**self._part.params, "shift": self._by_row(shift), "unit": self._by_row(unit)}

    def _by_row(self, values: np.ndarray) -> Any:
        return float(values.flat[0]) if self._rows is None else values.ravel().copy()

    def _z(self, y: np.ndarray) -> np.ndarray:
        return (y - self._columns[0]) / self._columns[1]

    def _plain_quantile(self, p: np.ndarray) -> np.ndarray:
        levels = np.broadcast_to(p, (self._columns.shape[1], p.shape[-1]))
        return self._columns[0] + self._columns[1] * self._part._quantile(levels)

    def quantile(self, p: Any) -> Any:
        if self._rows is not None or not isinstance(p, float):
            return super().quantile(p)
        # One number is quicker without NumPy.
        shift, unit, floor, is_whole = self._columns.ravel().tolist()
        value = max(shift + unit * self._part.quantile(p), floor)
        return float(math.ceil(value - 0.5)) if is_whole and math.isfinite(value) else value

    def _quantile(self, p: np.ndarray) -> np.ndarray:
        return self.of_part(self._part._quantile(p))

    def of_part(self, z: np.ndarray) -> np.ndarray:
        """What values of Z become."""
        shift, unit, floor, is_whole = self._columns
        values = np.maximum(shift + unit * z, floor)
        return np.where(is_whole, np.ceil(values - 0.5) + 0.0, values)

    def _up_to(self, hook: Any, y: np.ndarray, under_floor: float) -> np.ndarray:
        floor, is_whole = self._columns[2:]
        upper = np.where(is_whole, np.floor(y) + 0.5, y)
        return np.where(y < floor, under_floor, hook(self._z(upper)))

    def _cdf(self, y: np.ndarray) -> np.ndarray:
        return self._up_to(self._part._cdf, y, 0.0)

    def _logcdf(self, y: np.ndarray) -> np.ndarray:
        return self._up_to(self._part._logcdf, y, -math.inf)

    def _logsf(self, y: np.ndarray) -> np.ndarray:
        return self._up_to(self._part._logsf, y, 0.0)

    def _cdf_below(self, y: Any) -> Any:
        return self._at_targets(self._below, y)

    def _below(self, y: np.ndarray) -> np.ndarray:
        floor, is_whole = self._columns[2:]
        lower = np.where(is_whole, np.ceil(y) - 0.5, y)
        return np.where(y <= floor, 0.0, self._part._cdf_below(self._z(lower)))

    def _logpdf(self, y: np.ndarray) -> np.ndarray:
        _, unit, floor, is_whole = self._columns
        density = self._part._logpdf(self._z(y))
        is_atom = self._part._cdf(self._z(y)) > self._part._cdf_below(self._z(y))
        density = np.where(is_atom, density, density - np.log(unit))
        mass = self._cdf(y) - self._below(y)
        is_mass = (y == floor) | ((is_whole > 0) & (mass > _RESOLVED))
        with np.errstate(divide="ignore", invalid="ignore"):
            density = np.where(is_mass, np.log(mass), density)
            return np.where((y < floor) | ((is_whole > 0) & (y % 1.0 > 0.0)), -math.inf, density)

    def _tail(self) -> tuple[np.ndarray, np.ndarray]:
        """Levels below the floor, and terms that sum to the mean shortfall from it."""
        floor = self._columns[2]
        below = np.where(floor > -math.inf, self._part._cdf(self._z(np.zeros(floor.shape))), 0.0)
        levels = np.maximum(below * _SHARES, 1e-100)
        if not np.any(below > 1e-15):
            return levels, np.zeros(levels.shape)
        shortfall = np.where(below > 1e-15, np.maximum(-self._plain_quantile(levels), 0.0), 0.0)
        return levels, below * _SHARE_MASSES * shortfall

    def _near(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows in which rounding matters, their likely values, and the CDF at those."""
        low, middle, high = self._plain_quantile(np.array([0.1, 0.5, 0.9])).T
        rows = np.flatnonzero((self._columns[3, :, 0] > 0) & (high - low < 0.25 * _NEAR))
        values = np.round(middle[rows, None]) + np.arange(-_NEAR, _NEAR + 1)
        chosen = self if self._rows is None else self._take(rows)
        return rows, values, chosen._cdf(values) if len(rows) else values

    def _crps(self, y: np.ndarray) -> np.ndarray:
        inside = np.maximum(y, self._columns[2])
        levels, shortfall = self._tail()
        scores = self._columns[1] * self._part._crps(self._z(inside)) + (inside - y)
        scores -= 2.0 * (levels * shortfall).sum(axis=1, keepdims=True)
        if self._columns[3].any():
            for row, values, cdf in zip(*self._near(), strict=True):
                edges = np.append(values, values[-1] + 1.0)
                below = np.append(0.0, np.cumsum(cdf**2))
                above = np.append(np.cumsum((1.0 - cdf[::-1]) ** 2)[::-1], 0.0)
                exact = np.interp(y[row], edges, below + above)
                scores[row] = np.where(np.abs(y[row] - values[_NEAR]) < _NEAR, exact, scores[row])
        return scores

    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        shift, unit = self._columns[:2, :, 0]
        lift = self._tail()[1].sum(axis=1)
        mean, std = shift + unit * self._part.mean + lift, unit * self._part.std
        if lift.any():
            grid = self._plain_quantile(ndtr(_SCORES))
            ratio = _spread(np.maximum(grid, self._columns[2])) / _spread(grid)
            std = np.where(lift > 0.0, std * ratio, std)
        if self._columns[3].any():
            rows, values, cdf = self._near()
            masses = np.diff(cdf[:, :-1], prepend=0.0, append=1.0)
            mean[rows] = (masses * values).sum(axis=1)
            std[rows] = np.sqrt((masses * (values - mean[rows, None]) ** 2).sum(axis=1))
        return mean, std

    @property
    def mean(self) -> Any:
        return self._by_row(self._moments()[0])

    @property
    def std(self) -> Any:
        return self._by_row(self._moments()[1])

    def __getstate__(self) -> dict[str, Any]:
        return {"format": _format.VERSION, "part": self._part, "columns": self._columns}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _format.migrate(type(self), state)
        rows = state["part"]._rows
        if np.shape(state["columns"]) != (4, 1 if rows is None else rows, 1):
            raise ValueError("The saved state is damaged: its units do not fit its distribution.")
        Rescaled.__init__(self, state["part"], state["columns"])

    def __repr__(self) -> str:
        if self._rows is not None:
            return f"Rescaled({self._part!r})"
        shift, unit, floor, is_whole = self._columns.ravel().tolist()
        text = repr(self._part) if unit == 1.0 else f"{unit:.6g} * {self._part!r}"
        text = f"{shift:.6g} + {text}" if shift else text
        return text + ", at least 0" * (floor == 0.0) + ", rounded" * bool(is_whole)


def _spread(grid: np.ndarray) -> np.ndarray:
    return np.hypot.reduce((grid - (grid @ _MASSES)[:, None]) * np.sqrt(_MASSES), axis=1)
