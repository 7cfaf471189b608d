"""A distribution of scipy.stats as a family."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from ..links import Identity, Link, Log, Logit
from ._machinery import support, tails
from ._machinery.custom import CustomFormulas, Theta
from ._machinery.family import Family
from ._machinery.formulas import Formulas
from ._machinery.parameters import NAMES

_TRIAL_SHAPES = (0.5, 1.5, 3.5)
_SHARED: dict[Any, Formulas] = {}


class FromScipy(Family):
    """Any `scipy.stats` distribution with up to four parameters to learn.

    It calls scipy from Python, so a built-in family or a subclass of `Family` is much faster.

    Parameters
    ----------
    distribution
        A distribution that is not frozen, such as `scipy.stats.laplace`, or its name.
    parameters
        scipy's names for what `mu`, `sigma`, `nu` and `tau` are. The default is `loc`, `scale`
        and the shapes on the real line, `scale` and the shapes on a half-line, and the shapes
        alone on an interval and for counts.
    fixed
        Values for arguments that are not learned, such as `{"n": 10}` for `binom`.
    mu_link, sigma_link, nu_link, tau_link
        The default is `Identity()`, `Log()` or `Logit()`, whichever keeps the parameter valid.

    Examples
    --------
    >>> from scipy import stats
    >>> FromScipy(stats.laplace)(mu=0, sigma=1).cdf(0)
    0.5
    >>> FromScipy("binom", fixed={"n": 10})(mu=0.5).mean
    5.0
    """

    def __init__(
        self,
        distribution: Any,
        *,
        parameters: Sequence[str] | None = None,
        fixed: Mapping[str, float] | None = None,
        mu_link: Link | None = None,
        sigma_link: Link | None = None,
        nu_link: Link | None = None,
        tau_link: Link | None = None,
    ) -> None:
        self.distribution = distribution
        self.parameters = None if parameters is None else list(parameters)
        self.fixed = None if fixed is None else dict(fixed)
        self._scipy = _Wrapped(distribution, self.parameters, self.fixed or {})
        self._names = NAMES[: len(self._scipy.learned)]
        self.default_links = self._scipy.links  # type: ignore[misc]
        self.logpdf = self._scipy.logpdf
        self.sigma_link = self.nu_link = self.tau_link = None
        super().__init__(mu_link=mu_link, sigma_link=sigma_link, nu_link=nu_link, tau_link=tau_link)

    @classmethod
    def _unit_test_params(cls) -> Any:
        yield {"distribution": "laplace"}

    @property
    def _label(self) -> str:
        return f"FromScipy({self._scipy.name!r})"

    @property
    def _support(self) -> support.Support:
        return self._scipy.support

    def _new_formulas(self) -> Formulas:
        wrapped = self._scipy
        if not wrapped.is_standard:
            return _ScipyFormulas(self)
        key = (wrapped.name, *wrapped.learned, *sorted(wrapped.fixed.items()))
        return _SHARED.get(key) or _SHARED.setdefault(key, _ScipyFormulas(self))

    def __repr__(self) -> str:
        given = {name: value for name, value in self._arguments().items() if value is not None}
        shown = [f"{name}={value!r}" for name, value in given.items() if name != "distribution"]
        return f"FromScipy({', '.join([repr(self._scipy.name), *shown])})"


class _Wrapped:
    """A scipy distribution with its learned arguments, their links and its support."""

    def __init__(self, given: Any, parameters: list[str] | None, fixed: dict[str, float]) -> None:
        self.dist: Any = getattr(stats, given, None) if isinstance(given, str) else given
        if not isinstance(self.dist, stats.rv_continuous | stats.rv_discrete):
            raise TypeError(
                "FromScipy takes a scipy.stats distribution that is not frozen, such as "
                f"scipy.stats.laplace, or its name, not {given!r}."
            )
        self.name, self.fixed = self.dist.name, {k: float(v) for k, v in fixed.items()}
        self.is_standard = type(getattr(stats, self.name, None)) is type(self.dist)
        self.discrete = isinstance(self.dist, stats.rv_discrete)
        self.shapes = (self.dist.shapes or "").replace(",", " ").split()
        free = [name for name in self.shapes if name not in fixed]
        self._check(parameters or [], free)
        trials = self._valid_trials(free)
        low, high = np.array([self.dist.support(**trial) for trial in trials]).T
        low, high = self._hull(low, -math.inf), self._hull(high, math.inf)
        placed = (
            [] if self.discrete else ["loc", "scale"][math.isfinite(low) + math.isfinite(high) :]
        )
        self.learned = parameters or [name for name in (*placed, *free) if name not in fixed]
        if not 1 <= len(self.learned) <= len(NAMES):
            raise ValueError(
                f"{self.name} has {len(self.learned)} parameters to learn, and a family has 1 to "
                "4. Choose them with parameters= and fixed=."
            )
        self.links = tuple(self._link(name, trials[0]) for name in self.learned)
        self.support = self._support(low, high)

    def _check(self, parameters: list[str], free: list[str]) -> None:
        known = [*self.shapes, "loc", *([] if self.discrete else ["scale"])]
        named = [*parameters, *self.fixed]
        for name in named:
            if name not in known or named.count(name) > 1:
                raise ValueError(
                    f"{self.name} has the arguments {', '.join(known)}. Each can be learned or "
                    f"fixed, once; {name!r} cannot."
                )
        if self.discrete and "loc" in parameters:
            raise ValueError(f"The loc of {self.name} is a whole number, and cannot be learned.")
        if parameters and not set(free) <= set(parameters):
            raise ValueError(
                f"Each shape of {self.name} ({', '.join(free)}) must be learned or fixed."
            )

    def _is_valid(self, arguments: dict[str, float]) -> bool:
        with np.errstate(all="ignore"):
            return not np.isnan(self.dist.support(**arguments)).any()

    def _valid_trials(self, free: list[str]) -> list[dict[str, float]]:
        values = itertools.product((*_TRIAL_SHAPES, -0.5), repeat=len(free))
        trials = [{**self.fixed, **dict(zip(free, row, strict=True))} for row in values]
        trials = list(filter(self._is_valid, trials))
        if not trials:
            raise ValueError(
                f"Found no valid shapes for {self.name} with fixed={self.fixed}. A shape that must "
                "be a whole number cannot be learned: give it in fixed=."
            )
        return trials

    @staticmethod
    def _hull(ends: np.ndarray, unbounded: float) -> float:
        """An end of the support that moves with the shapes is no bound on the targets."""
        return float(ends[0]) if (ends == ends[0]).all() else unbounded

    def _support(self, low: float, high: float) -> support.Support:
        if "loc" in self.learned:
            low, high = -math.inf, math.inf
        elif "scale" in self.learned:
            anchor = self.fixed.get("loc", 0.0)
            low, high = (
                anchor if low >= anchor else -math.inf,
                anchor if high <= anchor else math.inf,
            )
        return support.between(low, high, self.discrete)

    def _link(self, name: str, valid: dict[str, float]) -> Link:
        def allows(value: float) -> bool:
            return self._is_valid({**valid, name: value})

        if name == "loc" or (allows(-0.5) and allows(3.5)):
            return Identity()
        if not allows(3.5) and not allows(1.5) and not allows(-0.5):
            return Logit()
        if not allows(0.5) and allows(1.01):
            return Log(shift=1)
        return Identity() if allows(-0.5) else Log()

    def arguments(self, theta: Any) -> dict[str, Any]:
        return {**self.fixed, **dict(zip(self.learned, theta, strict=True))}

    def logpdf(self, y: float, *theta: float) -> float:
        """Through the hooks that scipy's subclasses fill in, at a tenth of the public cost."""
        given, dist = self.arguments(theta), self.dist
        scale = given.get("scale", 1.0)
        z, shapes = (y - given.get("loc", 0.0)) / scale, [np.array([given[n]]) for n in self.shapes]
        with np.errstate(all="ignore"):
            if scale <= 0 or not dist._argcheck(*shapes):
                return -math.inf
            low, high = dist._get_support(*shapes)
            if not low <= z <= high:
                return -math.inf
            value = (dist._logpmf if self.discrete else dist._logpdf)(np.array([z]), *shapes)
        return np.asarray(value).item() - math.log(scale)


class _ScipyFormulas(CustomFormulas):
    def _defined(self) -> dict[str, Any]:
        return {"logpdf": self.family.logpdf}

    def _compile_unguarded(self, role: str) -> None:
        return None

    def _log_densities(self, x: np.ndarray, theta: Theta) -> np.ndarray:
        wrapped = self.family._scipy
        logpdf = wrapped.dist.logpmf if wrapped.discrete else wrapped.dist.logpdf
        try:
            return logpdf(x, **wrapped.arguments(theta))
        except ArithmeticError:
            return super()._log_densities(x, theta)

    def _log_tail(self, role: str) -> Any:
        """Where a distribution has no formula for its sf, scipy subtracts the CDF from 1."""
        wrapped = self.family._scipy
        sf = self._callback(lambda y, theta: float(wrapped.dist.sf(y, **wrapped.arguments(theta))))
        tail = [sf, self.functions["cdf"]][:: 1 if role == "logsf" else -1]
        density = self._callback(lambda y, theta: wrapped.logpdf(y, *theta))
        return tails.log_tail(role, [*tail, density], tails.CANCELLATION, wrapped.support)

    def tabulate(self, role: str, x: np.ndarray, theta: np.ndarray) -> np.ndarray:
        if role not in ("logpdf", "cdf", "quantile", "mean", "std"):
            return super().tabulate(role, x, theta)
        wrapped = self.family._scipy
        names = {"quantile": "ppf", "logpdf": "logpmf" if wrapped.discrete else "logpdf"}
        method = getattr(wrapped.dist, names.get(role, role))
        values = () if role in ("mean", "std") else (x,)
        result = method(*values, **wrapped.arguments(theta.T[:, :, None]))
        # scipy puts the quantile at 0 one below the lowest count.
        return np.maximum(result, wrapped.support.ends[0]) if role == "quantile" else result
