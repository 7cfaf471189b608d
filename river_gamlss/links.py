"""Links between a distribution's parameter, theta, and its linear predictor, eta."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from . import _base
from ._native import callbacks as _callbacks
from ._native import compile as _compile

__all__ = ["CLogLog", "Identity", "Inverse", "Link", "Log", "Logit", "Probit", "Softplus", "Sqrt"]

_SIGNATURE = "void(float64, float64, CPointer(float64))"
_MEANINGS = {
    "link": "The predictor eta that gives the parameter theta, for a number or an array.",
    "inverse": "The parameter theta that the predictor eta gives, for a number or an array.",
}


class _Kernel(NamedTuple):
    """`void inverse(eta, argument, out)`, which writes theta and its slope in eta."""

    address: int
    argument: float
    fallible: bool
    owner: Any


class Link(_base.Component):
    """The base of all links. Subclass it to add one.

    A subclass defines `link(theta)` and `inverse(eta)` on floats, and they then take arrays too.
    It may define `slope(eta)`, the derivative of `inverse`, which is otherwise found numerically.
    They are compiled if numba can, and run as they are if not.

    Attributes
    ----------
    bounds
        The open interval of the values that `inverse` can give.

    Examples
    --------
    >>> class Cauchit(Link):
    ...     bounds = (0.0, 1.0)
    ...
    ...     @staticmethod
    ...     def link(theta):
    ...         return math.tan(math.pi * (theta - 0.5))
    ...
    ...     @staticmethod
    ...     def inverse(eta):
    ...         return 0.5 + math.atan(eta) / math.pi
    >>> Cauchit().inverse([0.0, 1.0])
    array([0.5 , 0.75])
    """

    bounds: tuple[float, float] = (-math.inf, math.inf)
    link: Callable[..., Any]
    inverse: Callable[..., Any]
    _inverse_and_slope: ClassVar[Callable[..., None]]

    def __init__(self) -> None:
        if not hasattr(self, "link") or not hasattr(self, "inverse"):
            raise TypeError(f"{type(self).__name__} needs both link and inverse to be a link.")

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in _MEANINGS.keys() & vars(cls):
            if not hasattr(vars(cls)[name], "declared"):
                setattr(cls, name, _vectorised(vars(cls)[name]))
            vars(cls)[name].__doc__ = vars(cls)[name].__doc__ or _MEANINGS[name]

    def _kernel(self) -> _Kernel:
        if self.inverse.declared is not None:  # type: ignore[attr-defined]
            from ._native.custom_link import inverse_and_slope

            function = inverse_and_slope(self)
            return _Kernel(function.address, 0.0, True, function)
        compiled = _compiled(self._inverse_and_slope)
        return _Kernel(compiled.address, float(getattr(self, "shift", 0.0)), False, compiled)


@functools.cache
def _compiled(function: Callable[..., None]) -> Any:
    return _compile.c_function(function, _SIGNATURE)


def _elementwise(method: Callable[[Any, Any], Any], declared: Any = None) -> Callable[..., Any]:
    """Take floats or arrays, and reach the infinite ends of the range without a warning.

    `declared` is the function as a user wrote it, and None for the links of this module.
    """

    @functools.wraps(method)
    def wrapped(self: Link, value: Any) -> Any:
        with np.errstate(divide="ignore", over="ignore"):
            result = method(self, np.array(value, dtype=float))
        return result if np.ndim(result) else float(result)

    wrapped.declared = declared  # type: ignore[attr-defined]
    return wrapped


def _vectorised(declared: Any) -> Callable[..., Any]:
    """A user's function of one float, as a method that takes arrays too."""

    @functools.wraps(getattr(declared, "__func__", declared))
    def method(self: Link, values: np.ndarray) -> np.ndarray:
        function = _callbacks.bind(declared, self)
        return np.array([function(x) for x in values.ravel().tolist()], float).reshape(values.shape)

    return _elementwise(method, declared)


class _Shifted(Link):
    shift: float

    def __init__(self, shift: float = 0) -> None:
        if not isinstance(shift, numbers.Real) or not math.isfinite(shift):
            raise ValueError(f"shift must be a finite number, not {shift!r}.")
        self.shift = shift

    @property
    def bounds(self) -> tuple[float, float]:  # type: ignore[override]
        """The open interval of the values that `inverse` can give."""
        return float(self.shift), math.inf


class Identity(Link):
    """eta = theta: features add to the parameter.

    Examples
    --------
    >>> Identity().inverse(-1.5)
    -1.5
    """

    @_elementwise
    def link(self, theta: Any) -> Any:
        return theta

    @_elementwise
    def inverse(self, eta: Any) -> Any:
        return eta

    @staticmethod
    def _inverse_and_slope(eta: float, _: float, out: Any) -> None:
        out[0] = eta
        out[1] = 1.0


class Log(_Shifted):
    """eta = log(theta - shift): features multiply the parameter.

    Parameters
    ----------
    shift
        The value that the parameter stays above.

    Examples
    --------
    >>> Log(shift=2).inverse(0.0)
    3.0
    """

    @_elementwise
    def link(self, theta: Any) -> Any:
        return np.log(theta - self.shift)

    @_elementwise
    def inverse(self, eta: Any) -> Any:
        return np.exp(eta) + self.shift

    @staticmethod
    def _inverse_and_slope(eta: float, shift: float, out: Any) -> None:
        out[1] = math.exp(eta)
        out[0] = out[1] + shift


class Softplus(_Shifted):
    """theta = log(1 + exp(eta)) + shift: bounded below, yet only linear in large features.

    Parameters
    ----------
    shift
        The value that the parameter stays above.

    Examples
    --------
    >>> Softplus().inverse(1000.0)
    1000.0
    """

    @_elementwise
    def link(self, theta: Any) -> Any:
        excess = theta - self.shift
        return excess + np.log(-np.expm1(-excess))

    @_elementwise
    def inverse(self, eta: Any) -> Any:
        return np.logaddexp(0.0, eta) + self.shift

    @staticmethod
    def _inverse_and_slope(eta: float, shift: float, out: Any) -> None:
        small = math.exp(-abs(eta))
        out[0] = (eta if eta > 0 else 0.0) + math.log1p(small) + shift
        out[1] = (1.0 if eta > 0 else small) / (1.0 + small)


class Sqrt(_Shifted):
    """eta = sqrt(theta - shift), for positive eta.

    Parameters
    ----------
    shift
        The value that the parameter stays above.

    Examples
    --------
    >>> Sqrt().inverse(3.0)
    9.0
    """

    @_elementwise
    def link(self, theta: Any) -> Any:
        return np.sqrt(theta - self.shift)

    @_elementwise
    def inverse(self, eta: Any) -> Any:
        return eta * eta + self.shift

    @staticmethod
    def _inverse_and_slope(eta: float, shift: float, out: Any) -> None:
        out[0] = eta * eta + shift
        out[1] = 2.0 * eta


class Inverse(Link):
    """eta = 1 / theta, for positive theta. It is the one link that decreases.

    Examples
    --------
    >>> Inverse().inverse(4.0)
    0.25
    """

    bounds = (0.0, math.inf)

    @_elementwise
    def link(self, theta: Any) -> Any:
        return 1.0 / theta

    @_elementwise
    def inverse(self, eta: Any) -> Any:
        return 1.0 / eta

    @staticmethod
    def _inverse_and_slope(eta: float, _: float, out: Any) -> None:
        out[0] = 1.0 / eta
        out[1] = -out[0] * out[0]


class Logit(Link):
    """eta = log(theta / (1 - theta)): features multiply the odds.

    Examples
    --------
    >>> Logit().inverse(0.0)
    0.5
    """

    bounds = (0.0, 1.0)

    @_elementwise
    def link(self, theta: Any) -> Any:
        return np.log(theta / (1.0 - theta))

    @_elementwise
    def inverse(self, eta: Any) -> Any:
        return 1.0 / (1.0 + np.exp(-eta))

    @staticmethod
    def _inverse_and_slope(eta: float, _: float, out: Any) -> None:
        small = math.exp(-abs(eta))
        out[0] = (1.0 if eta > 0 else small) / (1.0 + small)
        out[1] = small / ((1.0 + small) * (1.0 + small))


class Probit(Link):
    """eta is the standard normal quantile of theta.

    Examples
    --------
    >>> round(Probit().inverse(1.96), 3)
    0.975
    """

    bounds = (0.0, 1.0)

    @_elementwise
    def link(self, theta: Any) -> Any:
        from scipy.special import ndtri

        return ndtri(theta)

    @_elementwise
    def inverse(self, eta: Any) -> Any:
        from scipy.special import ndtr

        return ndtr(eta)

    @staticmethod
    def _inverse_and_slope(eta: float, _: float, out: Any) -> None:
        out[0] = 0.5 * math.erfc(-eta / math.sqrt(2.0))
        out[1] = math.exp(-0.5 * eta * eta) / math.sqrt(2.0 * math.pi)


class CLogLog(Link):
    """eta = log(-log(1 - theta)): the chance of at least one event, when features scale the rate.

    Examples
    --------
    >>> round(CLogLog().inverse(0.0), 3)
    0.632
    """

    bounds = (0.0, 1.0)

    @_elementwise
    def link(self, theta: Any) -> Any:
        return np.log(-np.log1p(-theta))

    @_elementwise
    def inverse(self, eta: Any) -> Any:
        return -np.expm1(-np.exp(eta))

    @staticmethod
    def _inverse_and_slope(eta: float, _: float, out: Any) -> None:
        rate = math.exp(eta)
        out[0] = -math.expm1(-rate)
        out[1] = math.exp(eta - rate)


def __dir__() -> list[str]:
    return list(__all__)
