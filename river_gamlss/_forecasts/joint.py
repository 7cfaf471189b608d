"""The joint distribution of several targets: a margin for each, and a copula between them."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from .._features import inputs
from .._names import reduce_by_name
from .copula import SCORES, Copula, latent_of, normal_scores, scores_of
from .forecast import Forecast
from .predictive import Predictive
from .sampled import Sampled
from .stacked import stack

__all__ = ["Joint", "JointForecast", "joint_of"]

_POINTS_OF_A_SUM = 4096


class Joint:
    """The forecast distribution of several targets together. Later learning never changes it.

    Wherever it takes a value for each target, that is a dict by target, or a sequence in the order
    of `targets`.

    Attributes
    ----------
    targets
        The targets' names, in the order of all arrays.
    """

    __reduce_ex__ = reduce_by_name

    def __init__(
        self,
        targets: Iterable[Hashable],
        margins: Predictive | Sequence[Predictive],
        copula: Copula,
    ) -> None:
        self.targets = tuple(targets)
        self._given = margins
        self._copula = copula

    @functools.cached_property
    def _margins(self) -> Predictive:
        """One distribution, with a row for each target."""
        self._require_targets()
        return self._given if isinstance(self._given, Predictive) else stack(self._given)

    def _require_targets(self) -> None:
        if not self.targets:
            raise ValueError("This forecast has no targets: its model had not yet learned any.")

    @functools.cached_property
    def _quantiles(self) -> np.ndarray:
        return self._margins.quantile(ndtr(SCORES))

    @property
    def margins(self) -> dict[Hashable, Predictive]:
        """The distribution of each target by itself."""
        return dict(zip(self.targets, self._given, strict=True))

    @property
    def mean(self) -> np.ndarray:
        """The targets' means."""
        return np.array(self._margins.mean)

    @property
    def params(self) -> dict[str, Any]:
        """The copula's "correlation" matrix, and its degrees of freedom "df"."""
        return {"correlation": self._copula.correlation, "df": self._copula.df}

    @property
    def covariance(self) -> np.ndarray:
        """The targets' covariance matrix, by quadrature. Not finite where a variance is not."""
        std = self._margins.std
        with np.errstate(invalid="ignore"):
            return self._copula.correlation_of(self._quantiles) * np.outer(std, std)

    def marginal(self, targets: Iterable[Hashable]) -> Joint:
        """The joint distribution of some of the targets, in the order given."""
        names = [targets] if isinstance(targets, str) else list(targets)
        if not names or len(set(names)) < len(names):
            raise ValueError(f"Name one or more targets, each of them once, not {names!r}.")
        return self._select(self._positions(names))

    def _select(self, positions: np.ndarray) -> Joint:
        if np.array_equal(positions, np.arange(len(self.targets))):
            return self
        names = [self.targets[k] for k in positions]
        return Joint(names, self._margins[positions], self._copula.select(positions))

    def sample(self, n: int = 1, seed: Any = None) -> np.ndarray:
        """`n` random draws of all targets, of shape (n, targets)."""
        if not isinstance(n, numbers.Integral) or n < 0:
            raise ValueError(f"n must be a whole number of draws, not {n!r}.")
        return self._values(self._copula.draw(int(n), np.random.default_rng(seed))).T

    def _values(self, latent: np.ndarray) -> np.ndarray:
        """The targets at latent values. For many of them, a table is cheaper than the formulas."""
        df = self._copula.df

        def levels(at: np.ndarray) -> np.ndarray:
            return np.clip(ndtr(scores_of(at, df)), 2.0**-54, 1.0 - 2.0**-53)

        if latent.shape[1] <= len(SCORES):
            return self._margins.quantile(levels(latent))
        grid, values = latent_of(SCORES, df), np.empty(latent.shape)
        for j, table in enumerate(self._quantiles):
            values[j] = np.interp(latent[j], grid, table)
            # Between counts, or beside a point mass, a straight line would invent values.
            is_flat = np.diff(table) == 0
            has_mass = (table == np.floor(table)) | np.append(is_flat, False)
            has_mass[1:] |= is_flat
            is_step = (has_mass[:-1] | has_mass[1:]) & ~is_flat
            if is_step.any():
                steps = is_step[np.searchsorted(grid[1:-1], latent[j])]
                values[j, steps] = self._margins[j].quantile(levels(latent[j, steps]))
        return values

    def logpdf(self, y: Any) -> float:
        """The log density at `y`, in which counts and point masses enter by their probability.

        Targets that are absent, None or NaN are integrated out.
        """
        self._require_targets()
        known, values = self._observed(y)
        return known._log_density(values) if len(values) else 0.0

    def _log_density(self, values: np.ndarray) -> float:
        apart = float(np.sum(self._margins.logpdf(values)))
        if not math.isfinite(apart):
            return apart
        return apart + self._copula.log_mean_density(*normal_scores(self._margins, values))

    def sum(self, weights: Any = None) -> Predictive:
        """The distribution of the targets' sum, or of their weighted sum.

        A target that a dict of weights leaves out has weight 0. The mean and standard deviation
        come from the margins and the covariance, and the rest from 4,096 evenly spread draws,
        which are the same at every call. Below 0.001, `sf` and `logsf` draw again in the tail.
        """
        self._require_targets()
        count = len(self.targets)
        factors = np.ones(count) if weights is None else self._vector(weights, "weight", 0.0)
        if not np.isfinite(factors).all():
            raise ValueError(f"The weights must be finite numbers, not {weights!r}.")
        used = np.flatnonzero(factors)
        if not len(used):
            return Sampled(np.zeros(_POINTS_OF_A_SUM), 0.0, 0.0)
        part, factors = self._select(used), factors[used]
        draws = factors @ part._values(part._copula.spread(_POINTS_OF_A_SUM))
        covariance = part.covariance
        variance = factors @ covariance @ factors if np.isfinite(covariance).all() else math.inf
        std = math.sqrt(max(variance, 0.0))
        return Sampled(draws, float(factors @ part.mean), std, (part, factors))

    def _observed(self, y: Any) -> tuple[Joint, np.ndarray]:
        """The distribution of the targets that `y` has, and their values."""
        values = self._vector(y, "value", math.nan)
        known = np.flatnonzero(~np.isnan(values))
        return self._select(known) if len(known) else self, values[known]

    def _positions(self, names: Iterable[Hashable]) -> np.ndarray:
        index = {name: k for k, name in enumerate(self.targets)}
        try:
            return np.array([index[name] for name in names], dtype=int)
        except KeyError as error:
            shown = ", ".join(map(repr, self.targets[:10])) + ", ..." * (len(index) > 10)
            raise ValueError(f"There is no target {error}. The targets are {shown}.") from None

    def _vector(self, given: Any, noun: str, absent: float) -> np.ndarray:
        count = len(self.targets)
        if hasattr(given, "items"):
            pairs = dict(given.items())
        elif np.shape(given) == (count,):
            pairs = dict(zip(self.targets, given, strict=True))
        else:
            raise ValueError(f"Expected a dict by target, or {count} {noun}s, not {given!r}.")
        numbers = [inputs.to_float(value) for value in pairs.values()]
        if None in numbers:
            name = list(pairs)[numbers.index(None)]
            raise TypeError(f"The {noun} of {name!r} is {pairs[name]!r}, which is not a number.")
        vector = np.full(count, absent)
        vector[self._positions(pairs)] = numbers
        return vector

    def __getstate__(self) -> dict[str, Any]:
        return {"targets": self.targets, "_given": self._given, "_copula": self._copula}

    def __repr__(self) -> str:
        df = self._copula.df
        copula = "Gaussian copula" if df == math.inf else f"Student copula with df={df:.3g}"
        return f"Joint({len(self.targets)} targets, {copula})"


class JointForecast(dict[Hashable, Any]):
    """A `Forecast` for each target, and their joint distribution as `dist`."""

    __reduce_ex__ = reduce_by_name

    def __init__(
        self, targets: Iterable[Hashable], forecasts: Sequence[Forecast], copula: Copula
    ) -> None:
        super().__init__(zip(targets, forecasts, strict=True))
        self._parts = tuple(self), forecasts, copula

    @functools.cached_property
    def dist(self) -> Joint:
        """The joint distribution."""
        targets, forecasts, copula = self._parts
        return Joint(targets, [forecast.dist for forecast in forecasts], copula)


def joint_of(forecast: Any) -> Joint:
    dist = getattr(forecast, "dist", forecast)
    if not isinstance(dist, Joint):
        raise TypeError(
            f"Expected a joint forecast, not a {type(forecast).__name__}. "
            "Copying its values into another dict or list drops the joint distribution."
        )
    return dist
