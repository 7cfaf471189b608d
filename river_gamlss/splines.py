"""Bases that replace a feature's linear term with a curve."""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _arguments
from ._base import Component

__all__ = ["BSpline", "Basis", "Cyclic", "PSpline", "ReLU"]

_DEGREES = 4


class _Pieces(NamedTuple):
    """Polynomials in the distance from each origin, as (piece, degree, column).

    A piece reaches up to the next origin. The first and the last are unbounded.
    """

    origins: np.ndarray
    coefficients: np.ndarray
    period: float = 0.0


class Basis(Component, abc.ABC):
    """What all bases are instances of. It is not meant to be subclassed."""

    @abc.abstractmethod
    def _n_columns(self) -> int:
        """The most columns it needs. Ties in the data leave the last ones zero."""

    @abc.abstractmethod
    def _pieces(self, values: np.ndarray) -> _Pieces:
        """The basis for a feature that has taken `values`, which are at least one."""

    def _is_smoothed(self, column: int) -> bool:
        return False

    @property
    def _learns_knots(self) -> bool:
        return not any(getattr(self, name, None) for name in ("knots", "span", "period"))


class BSpline(Basis):
    """A B-spline that continues as a straight line beyond its outer knots.

    Parameters
    ----------
    degree
        1, 2 or 3.
    n_knots
        How many knots, the outer two included, to place at the feature's quantiles. They are fixed
        when the warm-up ends. Ties give fewer knots, and a constant feature a linear term.
    knots
        The knots themselves, in place of `n_knots`.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> model = rg.GAMLSSRegressor(splines={"x": rg.splines.BSpline(degree=2, n_knots=4)})
    >>> model.learn_one({"x": 1.0}, 2.0)
    >>> list(model.coefficients["mu"])
    ['x[0]']
    """

    def __init__(
        self, degree: int = 2, n_knots: int = 4, *, knots: Sequence[float] | None = None
    ) -> None:
        _arguments.integer("degree", degree, 1, 3)
        _arguments.integer("n_knots", n_knots, 2)
        self.degree = degree
        self.n_knots = n_knots
        self.knots = _checked_knots(knots, 2)

    def _n_columns(self) -> int:
        return (len(self.knots) if self.knots else self.n_knots) + self.degree - 2

    def _pieces(self, values: np.ndarray) -> _Pieces:
        knots = np.array(self.knots or _quantiles(values, np.linspace(0, 1, self.n_knots)))
        if len(knots) < 2:
            return _line(knots[0])
        # The B-splines sum to one, so the intercept stands in for the last.
        count = len(knots) + self.degree - 1
        return _with_linear_tails(knots, self.degree, np.eye(count)[:, :-1])


class ReLU(Basis):
    """A line that may bend at each knot: the feature itself, and max(feature - knot, 0).

    Parameters
    ----------
    n_knots
        How many bends, at evenly spaced inner quantiles. They are fixed when the warm-up ends.
    knots
        The knots themselves, in place of `n_knots`.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> rg.splines.ReLU(knots=[15, 22])
    ReLU(knots=[15.0, 22.0])
    """

    def __init__(self, n_knots: int = 3, *, knots: Sequence[float] | None = None) -> None:
        _arguments.integer("n_knots", n_knots, 1)
        self.n_knots = n_knots
        self.knots = _checked_knots(knots, 1)

    def _n_columns(self) -> int:
        return 1 + (len(self.knots) if self.knots else self.n_knots)

    def _pieces(self, values: np.ndarray) -> _Pieces:
        knots = np.array(
            self.knots or _quantiles(values, np.linspace(0, 1, self.n_knots + 2))[1:-1]
        )
        if len(knots) == 0:
            return _line(values.min())
        origins = np.r_[knots[0], knots]
        is_rising = np.tri(len(origins))
        coefficients = np.zeros((len(origins), _DEGREES, len(origins)))
        coefficients[:, 0] = is_rising * (origins[:, None] - origins)
        coefficients[:, 1] = is_rising
        return _Pieces(origins, coefficients)


class Cyclic(Basis):
    """A periodic B-spline, for an hour of the day, a day of the year or an angle.

    Parameters
    ----------
    period
        The distance after which the curve repeats, such as 24 for hours.
    n_knots
        How many evenly spaced knots there are in a period, starting at 0.
    degree
        1, 2 or 3.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> rg.splines.Cyclic(period=24, n_knots=8)
    Cyclic(period=24, n_knots=8)
    """

    def __init__(self, period: float, n_knots: int = 6, *, degree: int = 3) -> None:
        _arguments.number("period", period, ends="()")
        _arguments.integer("n_knots", n_knots, 2)
        _arguments.integer("degree", degree, 1, 3)
        self.period = period
        self.n_knots = n_knots
        self.degree = degree

    def _n_columns(self) -> int:
        return self.n_knots - 1

    def _pieces(self, values: np.ndarray) -> _Pieces:
        knots = np.linspace(0, self.period, self.n_knots + 1)
        wrapped = np.eye(self.n_knots)[np.arange(self.n_knots + self.degree) % self.n_knots]
        coefficients = _taylor(knots, self.degree, wrapped[:, :-1])
        return _Pieces(knots[:-1], coefficients[:-1], self.period)


class PSpline(Basis):
    """A cubic spline with many knots, whose smoothness is selected online.

    Second differences of neighbouring coefficients are penalised. Each distribution parameter
    chooses the weight of that penalty by its solver's criterion (BIC under `RLS`), so the curve is
    anything from a line to the full spline. It is straight beyond its outer knots.

    Parameters
    ----------
    n_knots
        How many evenly spaced knots. It only needs to be generous.
    span
        The outer knots. By default, the feature's range when the warm-up ends.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> rg.splines.PSpline(span=(0, 40))
    PSpline(span=[0.0, 40.0])

    References
    ----------
    Eilers and Marx, Flexible smoothing with B-splines and penalties, Statistical Science, 1996.
    """

    def __init__(self, n_knots: int = 20, *, span: Sequence[float] | None = None) -> None:
        _arguments.integer("n_knots", n_knots, 2)
        if span is not None and len(span) != 2:
            raise ValueError(f"span must be (low, high), not {span!r}.")
        self.n_knots = n_knots
        self.span = _checked_knots(span, 2, "span")

    def _n_columns(self) -> int:
        return self.n_knots + 1

    def _is_smoothed(self, column: int) -> bool:
        return column > 0

    def _pieces(self, values: np.ndarray) -> _Pieces:
        ends = self.span or _quantiles(values, np.array([0.0, 1.0]))
        if len(ends) < 2:
            return _line(ends[0])
        # A line, then columns whose coefficients are the second differences themselves. That turns
        # the difference penalty into a ridge.
        count = self.n_knots + 2
        bends = np.linalg.pinv(np.diff(np.eye(count), 2, axis=0))
        knots = np.linspace(ends[0], ends[1], self.n_knots)
        return _with_linear_tails(knots, 3, np.c_[np.linspace(-1, 1, count), bends])


def _checked_knots(knots: Any, fewest: int, name: str = "knots") -> list[float] | None:
    if knots is None:
        return None
    values = [float(knot) for knot in knots]
    if len(values) < fewest or not np.isfinite(values).all() or (np.diff(values) <= 0).any():
        raise ValueError(f"{name} must be {fewest} or more increasing numbers, not {knots!r}.")
    return values


def _quantiles(values: np.ndarray, levels: np.ndarray) -> list[float]:
    """Without those that only rounding tells apart."""
    quantiles = np.quantile(values, levels)
    gap = 1e-9 * (quantiles[-1] - quantiles[0]) + 1e-13 * np.abs(quantiles).max()
    return quantiles[np.r_[True, np.diff(quantiles) > gap]].tolist()


def _line(origin: float) -> _Pieces:
    return _Pieces(np.array([origin]), np.eye(_DEGREES)[None, :, 1:2])


def _taylor(knots: np.ndarray, degree: int, mixing: np.ndarray) -> np.ndarray:
    """Expand, at each knot, the combinations `mixing` of the B-splines on those knots."""
    from scipy import interpolate

    outward = np.arange(1, degree + 1)
    before = knots[0] - (knots[1] - knots[0]) * outward[::-1]
    after = knots[-1] + (knots[-1] - knots[-2]) * outward
    spline = interpolate.BSpline(np.r_[before, knots, after], mixing, degree)
    coefficients = np.zeros((len(knots), _DEGREES, mixing.shape[1]))
    for order in range(degree + 1):
        coefficients[:, order] = spline(knots, nu=order) / math.factorial(order)
    return coefficients


def _with_linear_tails(knots: np.ndarray, degree: int, mixing: np.ndarray) -> _Pieces:
    inner = _taylor(knots, degree, mixing)
    coefficients = np.concatenate([inner[:1], inner])
    coefficients[[0, -1], 2:] = 0.0
    return _Pieces(np.r_[knots[0], knots], coefficients)


def __dir__() -> list[str]:
    return list(__all__)
