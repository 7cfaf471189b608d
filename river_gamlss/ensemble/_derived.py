"""Distributions made from other distributions, and the integrals that they share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from .. import _format
from .._forecasts.parametric import Parametric
from .._forecasts.predictive import Predictive
from .._forecasts.stacked import Stacked
from . import _compiled

__all__ = ["Derived", "families", "has_atoms"]

# The trapezoidal rule in the normal score, under which quantile functions are nearly straight.
_SCORES = np.linspace(-7.0, 7.0, 113)
_LEVELS = ndtr(_SCORES)
_MASSES = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()
_MOST_COUNTS = 1024


class Derived(Predictive):
    """Its `parts` have the same rows, and its `values` hold for all of them."""

    __slots__ = ("_parts", "_values")

    def __init__(self, parts: Sequence[Predictive], values: Sequence[float]) -> None:
        self._parts = tuple(parts)
        self._values = tuple(values)

    @property
    def _rows(self) -> int | None:
        return self._parts[0]._rows

    def _take(self, index: Any) -> Self:
        return type(self)([part._take(index) for part in self._parts], self._values)

    def _each_row(self) -> Iterator[Self]:
        return iter([self]) if self._rows is None else map(self._take, range(self._rows))

    def _each_value(self, function: Callable[[Any, float], float], x: np.ndarray) -> np.ndarray:
        """`function(row, value)` for a table of values, where a search is needed for each."""
        rows = zip(self._each_row(), x.tolist(), strict=True)
        table = [[function(row, value) for value in values] for row, values in rows]
        return np.array(table, dtype=float).reshape(x.shape)

    def _by_row(self, values: Any) -> Any:
        return float(values[0]) if self._rows is None else np.asarray(values, dtype=float)

    def _grid(self) -> np.ndarray:
        rows = self._rows
        if rows is None:
            return self._quantile(_LEVELS[None, :])
        return self._quantile(np.broadcast_to(_LEVELS, (rows, len(_LEVELS))))

    def _staircase(self) -> tuple[np.ndarray, np.ndarray]:
        """For one row with atoms: increasing values, and the CDF between each and the next."""
        leaves = list(_leaves(self))
        edges = np.concatenate([leaf.quantile(_LEVELS) for leaf in leaves])
        if self._counts():
            low = edges.min()
            edges = np.append(edges, low + np.arange(min(edges.max() - low, _MOST_COUNTS)))
        edges = np.unique(edges)
        return edges, self.cdf(0.5 * (edges[:-1] + edges[1:]))

    def _counts(self) -> bool:
        return all(family is not None and family._support.integer for family in families(self))

    def _crps(self, y: np.ndarray) -> np.ndarray:
        scores = np.empty(y.shape)
        if not has_atoms(self):
            _compiled.crps()(self._grid(), _LEVELS, _MASSES, y, scores)
            return scores
        for i, row in enumerate(self._each_row()):
            edges, cdf = row._staircase()
            widths = np.diff(edges)
            below = np.append(0.0, np.cumsum(widths * cdf**2))
            above = np.append(np.cumsum((widths * (1.0 - cdf) ** 2)[::-1])[::-1], 0.0)
            outside = np.abs(y[i] - np.clip(y[i], edges[0], edges[-1]))
            scores[i] = np.interp(y[i], edges, below + above) + outside
        return scores

    def _integrate(self, moment: Callable[[np.ndarray, np.ndarray], Any]) -> Any:
        """`moment(values, masses)` of a discrete distribution that is close to this one."""
        if not has_atoms(self):
            return self._by_row(moment(self._grid(), _MASSES))
        stairs = (row._staircase() for row in self._each_row())
        return self._by_row([moment(at, np.diff(cdf, prepend=0, append=1)) for at, cdf in stairs])

    def _unless_infinite(self, value: Any, of_parts: Any) -> Any:
        """No quadrature can tell that a moment does not exist, but the parts know."""
        if self._rows is None:
            return value if math.isfinite(of_parts) else of_parts
        return np.where(np.isfinite(of_parts), value, of_parts)

    @property
    def mean(self) -> Any:
        return self._unless_infinite(self._integrate(np.vecdot), sum(p.mean for p in self._parts))

    @property
    def std(self) -> Any:
        return self._unless_infinite(self._integrate(_std), sum(p.std for p in self._parts))

    def __getstate__(self) -> dict[str, Any]:
        return {"format": _format.VERSION, "parts": self._parts, "values": self._values}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _format.migrate(type(self), state)
        Derived.__init__(self, state["parts"], state["values"])


def _std(values: np.ndarray, masses: np.ndarray) -> Any:
    deviations = values - np.vecdot(values, masses)[..., None]
    return np.hypot.reduce(deviations * np.sqrt(np.maximum(masses, 0.0)), axis=-1)


def _leaves(dist: Predictive) -> Iterator[Predictive]:
    if isinstance(dist, Derived | Stacked):
        for part in dist._parts if isinstance(dist, Derived) else dist:
            yield from _leaves(part)
    else:
        yield dist


def families(dist: Predictive) -> list[Any]:
    """The families that it is made from, with None for a distribution of unknown kind."""
    return [leaf._family if isinstance(leaf, Parametric) else None for leaf in _leaves(dist)]


def has_atoms(dist: Predictive) -> bool:
    """Whether single values have a probability. One continuous part smooths an average out."""
    if type(dist) is Parametric:
        return dist._family._has_atoms
    if isinstance(dist, Stacked):
        return all(map(has_atoms, dist))
    return isinstance(dist, Derived) and all(map(has_atoms, dist._parts))
