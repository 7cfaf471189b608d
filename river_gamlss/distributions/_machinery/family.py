"""What a family declares, and how that reaches the engine and the predictive distribution."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ... import _base
from ..._forecasts.parametric import Parametric
from ..._forecasts.predictive import Predictive
from ...links import Link
from . import support as _support
from .formulas import Formulas, built_in_formulas, is_built_in
from .kernels import Kernels
from .parameters import NAMES, Range

# Each formula means the same in every family, so its docstring is written once.
_MEANINGS = {
    "logpdf": "the log density of `y`, or the log probability of a count or a point mass",
    "cdf": "the probability of `y` or less",
    "sf": "the probability of more than `y`",
    "quantile": "the least value whose `cdf` reaches `p`",
    "crps": "the continuous ranked probability score of the outcome `y`",
    "mean": "the mean",
    "median": "the median",
    "std": "the standard deviation",
    "start": "the constant parameters that a fit starts from, for targets `y` with weights `w`",
}


class Family(_base.Component):
    """The base of all families. Subclass it to add one: a log density is enough.

    A subclass sets `default_links`, one link for each of `mu`, `sigma`, `nu` and `tau` that it
    has, and defines `logpdf(y, mu, ...)` on floats. It may also define `score(y, mu, ...)` and
    `information(mu, ...)`, which give a tuple with an entry for each parameter; `cdf(y, mu, ...)`,
    `sf(y, mu, ...)`, `quantile(p, mu, ...)` and `crps(y, mu, ...)`; `mean`, `median` and `std` of
    the parameters; and `start(y, w)`, which gives starting parameters for arrays of targets and
    weights. What it leaves out is computed numerically. Formulas are compiled if numba can, and
    run as they are if not.

    Calling a family with its parameters gives a distribution.

    Parameters
    ----------
    mu_link, sigma_link, nu_link, tau_link
        A link in place of the default.

    Attributes
    ----------
    support
        `"real"`, `"positive"`, `"nonnegative"`, `"(0, 1)"`, `"[0, 1)"`, `"[0, 1]"` or `"count"`.
        At a closed end, `logpdf` gives the log probability of that very value.

    Examples
    --------
    >>> import math
    >>> import river_gamlss as rg
    >>> class Laplace(rg.distributions.Family):
    ...     default_links = (rg.links.Identity(), rg.links.Log())
    ...
    ...     @staticmethod
    ...     def logpdf(y, mu, sigma):
    ...         return -abs(y - mu) / sigma - math.log(2 * sigma)
    >>> round(Laplace()(mu=0, sigma=1).quantile(0.75), 4)
    0.6931
    """

    default_links: ClassVar[tuple[Link, ...]] = ()
    support: ClassVar[str] = "real"

    logpdf: Any = None
    score: Any = None
    information: Any = None
    cdf: Any = None
    sf: Any = None
    quantile: Any = None
    crps: Any = None
    mean: Any = None
    median: Any = None
    std: Any = None
    start: Any = None

    _derivatives: Any = None
    _names: tuple[str, ...] = ()
    # The parameters that set the probability of a point mass.
    _mass_parameters: tuple[str, ...] = ()
    # Whether the information of mu has no term in common with that of another parameter.
    _mu_is_orthogonal = False
    # Whether a target at a limit is only a bound on the value that the parameters describe.
    _censors = False
    # Whether scale and shapes can carry the mean far off, so that the engine needs the median too.
    _mean_outruns_mu = False
    _ranges: tuple[Range, ...] = ()
    # False spares a forecasting process the import, if the engine's three kernels do without.
    _learns_with_scipy = True

    def __init__(
        self,
        *,
        mu_link: Link | None = None,
        sigma_link: Link | None = None,
        nu_link: Link | None = None,
        tau_link: Link | None = None,
    ) -> None:
        if not self._names or self.logpdf is None:
            raise TypeError(f"{self._label} needs default_links and a logpdf to be a family.")
        for name, link in zip(NAMES, (mu_link, sigma_link, nu_link, tau_link), strict=True):
            if link is not None and name not in self._names:
                known = ", ".join(self._names)
                raise TypeError(f"{self._label} has no {name}_link: its parameters are {known}.")
            if link is not None and not isinstance(link, Link):
                raise TypeError(f"{name}_link must be a link, as rg.links.Log(), not {link!r}.")
            if name in self._names:
                setattr(self, f"{name}_link", link)
        for name, link, limits in zip(self._names, self._links, self._ranges, strict=False):
            (low, high), (floor, ceiling) = limits.domain, link.bounds
            if is_built_in(type(self)) and (floor >= high or ceiling <= low):
                raise ValueError(
                    f"{name} of {self._label} lies between {low:g} and {high:g}, which "
                    f"{link!r} cannot reach."
                )

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        links = cls.default_links
        if not isinstance(links, tuple | list) or not all(isinstance(one, Link) for one in links):
            raise TypeError(
                f"default_links of {cls.__name__} must be a tuple with a link for each parameter, "
                f"as (rg.links.Identity(), rg.links.Log()), not {links!r}."
            )
        if len(links) > len(NAMES):
            raise TypeError(f"{cls.__name__} has {len(links)} parameters; the most is 4.")
        if not isinstance(cls.support, str) or cls.support not in _support.SUPPORTS:
            known = ", ".join(map(repr, _support.SUPPORTS))
            raise ValueError(f"support must be one of {known}, not {cls.support!r}.")
        cls._names = NAMES[: len(links)]
        if cls.__module__.startswith(__name__.partition("._")[0]):
            _document_formulas(cls)
        if inspect.unwrap(cls.__init__) is Family.__init__:
            cls.__init__ = _constructor(len(cls._names))  # type: ignore[method-assign]

    def __call__(self, **params: Any) -> Predictive:
        """The distribution at the given parameters: numbers for one row, arrays for many."""
        if set(params) != set(self._names):
            raise TypeError(f"{self._label} takes the parameters {', '.join(self._names)}.")
        theta = np.broadcast_arrays(*(np.asarray(params[n], dtype=float) for n in self._names))
        if theta[0].ndim > 1:
            raise ValueError("Each parameter must be a number or a one-dimensional array.")
        for name, values, (low, high) in zip(self._names, theta, self._domains, strict=True):
            outside = ~((low < values) & (values < high))
            if outside.any():
                raise ValueError(
                    f"{name} of {self._label} must be between {low:g} and {high:g}, "
                    f"not {values[outside][0]:g}."
                )
        return self._predictive(tuple(v.copy() if v.ndim else float(v) for v in theta))

    @property
    def _label(self) -> str:
        return type(self).__name__

    @functools.cached_property
    def _kind(self) -> tuple[type, str]:
        """Equal for families that are alike."""
        return type(self), repr(self)

    @property
    def _links(self) -> tuple[Link, ...]:
        pairs = zip(self._names, self.default_links, strict=True)
        return tuple(getattr(self, f"{name}_link", None) or default for name, default in pairs)

    @property
    def _domains(self) -> list[tuple[float, float]]:
        if self._formulas.fallible:
            return [link.bounds for link in self.default_links]
        return [limits.domain for limits in self._ranges]

    @property
    def _support(self) -> _support.Support:
        return _support.SUPPORTS[self.support]

    @property
    def _has_atoms(self) -> bool:
        """Whether single values have a probability: counts, or a closed end of the support."""
        return self._support.integer or any(map(self._support.has_mass_at, self._support.ends))

    def _refusal(self, y: float) -> str:
        return _support.refusal(float(y), self._label, self._support)

    def _start(self, y: np.ndarray, w: np.ndarray) -> tuple[float, ...]:
        y, w = np.asarray(y, dtype=float), np.asarray(w, dtype=float)
        counted = w > 0
        if not counted.any():
            return self._default
        start = self._formulas.start(y[counted], w[counted] / w.max())
        pairs = zip(start, self._limits(start), strict=True)
        return tuple(float(min(max(value, low), high)) for value, (low, high) in pairs)

    @functools.cached_property
    def _default(self) -> tuple[float, ...]:
        y = self._support.examples()
        return self._start(y, np.ones(len(y)))

    def _limits(self, start: tuple[float, ...]) -> tuple[tuple[float, float], ...]:
        return self._formulas.limits(start)

    def _predictive(self, theta: tuple[Any, ...]) -> Parametric:
        return Parametric(self, theta[: len(self._names)])

    def _kernels(self) -> Kernels:
        return self._formulas.kernels()

    def _censored_kernels(self, side: str) -> Kernels:
        """For rows known only to be at most ("left") or at least ("right") their target."""
        return self._formulas.censored_kernels(side)

    @property
    def _formulas(self) -> Formulas:
        return self._held_formulas()

    @functools.cached_property
    def _held_formulas(self) -> Callable[[], Formulas]:
        """In a function, where River's count of a model's memory stops short of the compiler."""
        formulas = self._new_formulas()
        return lambda: formulas

    def _new_formulas(self) -> Formulas:
        cls = type(self)
        if is_built_in(cls):
            return built_in_formulas(cls)
        from .custom import formulas_of

        return formulas_of(self)


def _document_formulas(cls: type[Family]) -> None:
    formulas = {name: getattr(cls, name) for name in _MEANINGS if vars(cls).get(name)}
    for formula in formulas.values():
        # One function can serve twice, as the mean and the median of a symmetric family do.
        meanings = (_MEANINGS[name] for name in formulas if formulas[name] is formula)
        formula.__doc__ = formula.__doc__ or f"Gives {' and '.join(meanings)}."


def _constructor(count: int) -> Any:
    """`Family.__init__`, showing only the first `count` links, since River clones by signature."""

    @functools.wraps(Family.__init__)
    def constructor(self: Family, **links: Link | None) -> None:
        Family.__init__(self, **links)

    signature = inspect.signature(Family.__init__)
    shown = list(signature.parameters.values())[: count + 1]
    constructor.__signature__ = signature.replace(parameters=shown)  # type: ignore[attr-defined]
    return constructor
