"""What every predictive distribution offers, for one row or many."""

from __future__ import annotations

import abc
import math
import numbers
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._names import reduce_by_name

__all__ = ["Predictive"]


class Predictive(abc.ABC):
    """The forecast distribution of one row, or of each of n rows.

    Every model's `predict_dist_one`, `predict_dist_many` and `Forecast.dist` give one, as does
    calling a family. Use this type in annotations and `isinstance`: its subclasses are private.

    For one row, a number gives a float and an array gives an array of its shape. For n rows,
    `quantile` gives shape (n,) for one level and (n, levels) for several; the methods of `y` take
    one target, n targets or an (n, m) array; and `len` and indexing select rows.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> dist = rg.distributions.Normal()(mu=[0, 10], sigma=2)
    >>> dist.quantile([0.5, 0.975]).round(2)
    array([[ 0.  ,  3.92],
           [10.  , 13.92]])
    >>> dist[1].cdf(10)
    0.5
    """

    # Subclasses fill in the private hooks. Those take and give arrays of shape (n, m), where n is
    # 1 for a single row, and need not check their input.
    __slots__ = ()
    __reduce_ex__ = reduce_by_name

    @property
    @abc.abstractmethod
    def _rows(self) -> int | None:
        """The number of rows, or None for the distribution of a single row."""

    @abc.abstractmethod
    def _take(self, index: Any) -> Predictive:
        """One row for an integer, and many for a slice or a one-dimensional array."""

    @abc.abstractmethod
    def _logpdf(self, y: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def _cdf(self, y: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def _quantile(self, p: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def _crps(self, y: np.ndarray) -> np.ndarray: ...

    def _logsf(self, y: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log1p(-self._cdf(y))

    def _logcdf(self, y: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(self._cdf(y))

    @property
    @abc.abstractmethod
    def params(self) -> dict[str, Any]:
        """The parameters by name."""

    @property
    @abc.abstractmethod
    def mean(self) -> Any:
        """The mean: infinite or NaN where it does not exist."""

    @property
    @abc.abstractmethod
    def std(self) -> Any:
        """The standard deviation: infinite where it does not exist."""

    @property
    def median(self) -> Any:
        """The median."""
        return self.quantile(0.5)

    def logpdf(self, y: Any) -> Any:
        """The log density at `y`; at a count or a point mass, the log of its probability."""
        return self._at_targets(self._logpdf, y)

    def pdf(self, y: Any) -> Any:
        """The density at `y`; at a count or a point mass, its probability."""
        density = np.exp(self.logpdf(y))
        return density if density.ndim else float(density)

    def cdf(self, y: Any) -> Any:
        """The probability of `y` or less."""
        return self._at_targets(self._cdf, y)

    def _cdf_below(self, y: Any) -> Any:
        """The probability of less than `y`."""
        return self.cdf(y)

    def sf(self, y: Any) -> Any:
        """The probability of more than `y`: 1 - cdf, but with all its digits in the far tail."""
        probability = np.exp(self.logsf(y))
        return probability if probability.ndim else float(probability)

    def logsf(self, y: Any) -> Any:
        """The log of `sf`, which still tells outcomes apart where that is 0 as a float."""
        return self._at_targets(self._logsf, y)

    def _log_at_most(self, y: Any) -> Any:
        """The log likelihood of a target that is censored on the left."""
        return self._at_targets(self._logcdf, y)

    def _log_at_least(self, y: Any) -> Any:
        """The log likelihood of a target that is censored on the right. It includes `y` itself."""
        return self._at_targets(lambda at: self._logsf(np.nextafter(at, -math.inf)), y)

    def crps(self, y: Any) -> Any:
        """The continuous ranked probability score of the outcome `y`. Lower is better."""
        return self._at_targets(self._crps, y)

    def quantile(self, p: Any) -> Any:
        """The smallest value at which the CDF reaches `p`."""
        levels = _probabilities(p, "p")
        if self._rows is not None and levels.ndim == 1:
            levels = levels[None, :]
        return self._at_targets(self._quantile, levels)

    def interval(self, level: Any) -> tuple[Any, Any]:
        """The ends of the central interval that holds the share `level`, such as 0.9."""
        if type(level) is not float or not 0.0 <= level <= 1.0:
            level = _probabilities(level, "level")
        return self.quantile(0.5 - 0.5 * level), self.quantile(0.5 + 0.5 * level)

    def sample(self, n: int = 1, seed: Any = None) -> np.ndarray:
        """`n` random draws, of shape (n,) for one row and (rows, n) for many."""
        if not isinstance(n, numbers.Integral) or n < 0:
            raise ValueError(f"n must be a whole number of draws, not {n!r}.")
        shape = (n,) if self._rows is None else (self._rows, n)
        return self.quantile(np.random.default_rng(seed).uniform(2.0**-54, 1.0, shape))

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        if self._rows is None:
            raise TypeError("This is the distribution of a single row: it has no rows to select.")
        return self._rows

    def __getitem__(self, index: Any) -> Predictive:
        len(self)
        if isinstance(index, numbers.Integral | slice):
            return self._take(index)
        rows = np.asarray(index)
        if rows.ndim != 1 or isinstance(index, tuple):
            raise IndexError(f"Select rows by an integer, a slice or a list, not by {index!r}.")
        return self._take(rows if rows.size else rows.astype(int))

    def __iter__(self) -> Iterator[Predictive]:
        return (self._take(row) for row in range(len(self)))

    def __repr__(self) -> str:
        if self._rows is not None:
            return f"{type(self).__name__}({self._rows} rows)"
        low, high = self.interval(0.9)
        return f"{type(self).__name__}(median={self.median:.4g}, 90% in [{low:.4g}, {high:.4g}])"

    def _at_targets(self, hook: Callable[[np.ndarray], np.ndarray], y: Any) -> Any:
        values, rows = _floats(y, "The target"), self._rows
        if rows is None:
            result = hook(values.reshape(1, -1)).reshape(values.shape)
            return result if result.ndim else float(result)
        if values.ndim > 2 or (values.ndim and len(values) not in (1, rows)):
            raise ValueError(
                f"This distribution has {rows} rows, so it takes one value, {rows} values or an "
                f"array of {rows} rows, not shape {values.shape}."
            )
        table = values if values.ndim == 2 else values.reshape(-1, 1)
        result = hook(np.broadcast_to(table, (rows, table.shape[1])))
        return result if values.ndim == 2 else result[:, 0]


def _floats(values: Any, name: str) -> np.ndarray:
    if values is not None and not isinstance(values, str | bytes):
        try:
            return np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            pass
    raise TypeError(f"{name} must be a number or an array of numbers, not {values!r}.")


def _probabilities(values: Any, name: str) -> np.ndarray:
    levels = _floats(values, name)
    outside = ~((levels >= 0) & (levels <= 1))
    if outside.any():
        raise ValueError(f"{name} must be between 0 and 1, not {levels[outside][0]:g}.")
    return levels
