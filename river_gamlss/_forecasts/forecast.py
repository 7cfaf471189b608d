"""The number that carries its distribution through River."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._names import reduce_by_name

if TYPE_CHECKING:
    from .predictive import Predictive

__all__ = ["Forecast"]


class Forecast(float):
    """A point forecast that carries its predictive distribution.

    It is a float to everything in River, and arithmetic on it gives plain floats. It pickles and
    copies with its distribution, and later learning never changes it.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> forecast = rg.GAMLSSRegressor().predict_one({})
    >>> isinstance(forecast, float)
    True
    >>> low, high = forecast.dist.interval(0.9)
    >>> low < forecast < high
    True
    """

    # Either a family and a tuple that starts with its parameters, or None and a distribution.
    __slots__ = ("_family", "_theta")
    _family: Any
    _theta: Any
    __reduce_ex__ = reduce_by_name

    @property
    def dist(self) -> Predictive:
        """The predictive distribution."""
        try:
            family = self._family
        except AttributeError:
            raise AttributeError(
                "This Forecast has no distribution: only a model's predict_one makes one that has."
            ) from None
        return self._theta if family is None else family._predictive(self._theta)

    @classmethod
    def _of(cls, value: float, dist: Predictive) -> Forecast:
        forecast = cls(value)
        forecast._family = None
        forecast._theta = dist
        return forecast

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (float(self),), getattr(self, "dist", None)

    def __setstate__(self, dist: Predictive) -> None:
        self._family = None
        self._theta = dist
