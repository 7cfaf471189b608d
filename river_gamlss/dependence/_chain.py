"""Dependence along the targets' order, which may change with the features."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.special import chdtri

from .. import _arguments
from .._engine.health import HealthWarning
from .._features import inputs
from .._forecasts.copula import Copula
from ._base import FORGET, Block, Dependence
from ._completion import completed

__all__ = ["Chain"]

# In Fisher's z: a partial correlation stays within 0.9993.
_STRONGEST = 4.0
_FALSE_EFFECTS = 0.001
_MOST_COLUMNS = 200
_LARGEST = 1e100
_ROWS_TO_MEET_A_FEATURE = 100


class Chain(Dependence):
    """Each target depends on those just before it, by as much as the features say.

    It suits targets with an order, such as the hours of a day. Each two targets at most `order`
    apart have a partial correlation, given the targets between them, whose Fisher transform is
    linear in the features. Effects are shrunk towards those of the other pairs at that distance,
    and those towards zero. This is a Student D-vine (Joe, 2006), and the copula's form of a
    modified Cholesky decomposition.

    Parameters
    ----------
    features
        The names of the features that the dependence may change with: numbers, or text for
        categories. An absent one is 0, and None or NaN is unknown.
    order
        How many earlier targets each depends on directly.
    df
        The degrees of freedom, as in `StudentCopula`. By default they are learned; `math.inf` gives
        a Gaussian chain.
    forget
        The share of its weight that each earlier row loses with a new one.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> rg.JointRegressor(dependence=rg.dependence.Chain(["wind"], order=2))
    JointRegressor(...dependence=Chain(features=['wind'], order=2))
    """

    _STATE = (*Dependence._STATE, "_columns", "_means", "_ends", "_gram", "_cross", "_effects")

    def __init__(
        self,
        features: Sequence[Hashable] | None = None,
        *,
        order: int = 24,
        df: float | None = None,
        forget: float = FORGET,
    ) -> None:
        if isinstance(features, str) or not hasattr(features or [], "__iter__"):
            raise TypeError(f"features must be a list of names, not {features!r}.")
        _arguments.integer("order", order, 1)
        self.features = None if features is None else list(features)
        self.order = order
        self.df = df
        self.forget = forget
        self._start(df, forget)
        # A column is a feature's name, and a category or None. Position 0 is the intercept's.
        self._columns: dict[tuple[Hashable, str | None], int] = {}
        self._means, self._ends, self._gram = np.zeros(1), np.ones((2, 1)), np.ones((1, 1))
        # By column, distance and the later target of the pair.
        self._cross = self._effects = np.zeros((1, 0, 0))

    @property
    def _feature_names(self) -> list[Any]:
        return self.features or []

    def _read(self, x: Mapping[Any, Any]) -> dict[Any, float]:
        values: dict[Any, float] = {}
        for name in filter(x.__contains__, self._feature_names):
            value = x[name]
            is_category = isinstance(value, str | inputs.Labelled)
            number = 1.0 if is_category else inputs.to_float(value)
            if number is None:
                raise TypeError(f"Feature {name!r} is {value!r}, but Chain takes numbers and text.")
            if abs(number) > _LARGEST:
                raise ValueError(f"Feature {name!r} is {value!r}, too large to compute with.")
            values[name, str(value) if is_category else None] = number
        return values

    def _design(self, rows: Sequence[Mapping[Any, float]]) -> np.ndarray:
        design = np.zeros((len(rows), len(self._means)))
        design[:, 0] = 1.0
        for row, values in zip(design, rows, strict=True):
            for column, value in values.items():
                if column in self._columns:
                    row[self._columns[column]] = value
        return np.where(np.isnan(design), self._means, design)

    def _predictors(self, design: np.ndarray) -> np.ndarray:
        """By row, distance and target. Beyond the features' range they stay as at its edge."""
        centred = np.clip(design, *self._ends) - self._means
        flat = centred @ self._effects.reshape(len(self._means), -1)
        return np.clip(flat, -_STRONGEST, _STRONGEST).reshape(len(design), *self._effects.shape[1:])

    def _copula(self, features: Any) -> Copula:
        return _Vine(np.tanh(self._predictors(self._design([features or {}]))[0]), self._df)

    def _widen(self, size: int) -> None:
        more = min(self.order, size - 1) - self._cross.shape[1]
        padding = (0, 0), (0, more), (0, size - self._size)
        self._cross, self._effects = np.pad(self._cross, padding), np.pad(self._effects, padding)

    def _add_columns(self, rows: Sequence[Mapping[Any, float]]) -> None:
        for values in rows:
            for column, value in values.items():
                has_room = column[1] is None or len(self._columns) < _MOST_COLUMNS
                if column not in self._columns and has_room and value == value:
                    self._columns[column] = len(self._means)
                    # A category was absent from the rows so far. A number may have been unknown.
                    start = value if column[1] is None else 0.0
                    self._means = np.append(self._means, start)
                    self._ends = np.column_stack([self._ends, [start, start]])
                    self._gram = np.pad(self._gram, (0, 1))
                    self._cross = np.pad(self._cross, ((0, 1), (0, 0), (0, 0)))
                    self._effects = np.pad(self._effects, ((0, 1), (0, 0), (0, 0)))

    def _update(self, block: Block) -> None:
        """One step of Fisher scoring for each row, from the fit that has not seen it."""
        self._add_columns(block.features)
        design = self._design(block.features)
        predictors = self._predictors(design)
        partials, scores = np.tanh(predictors), block.low.copy()
        for row in np.flatnonzero((block.low < block.high).any(axis=0)):
            ends = block.low[:, [row]], block.high[:, [row]]
            scores[:, [row]] = completed(_Vine(partials[row], self._df), *ends, block.rng)
        partials = np.ascontiguousarray(partials.transpose(1, 2, 0))
        latent = self._learn_tails(
            scores, block, lambda at: np.square(_innovations(partials, at)).sum(axis=0)
        )
        steps = np.zeros(partials.shape)
        _innovations(partials, latent, steps)
        responses = predictors + steps.transpose(2, 0, 1)
        self._accumulate(design, responses, block)
        self._solve()
        if self._count - len(design) < _ROWS_TO_MEET_A_FEATURE <= self._count:
            self._warn_of_unmet()

    def _accumulate(self, design: np.ndarray, responses: np.ndarray, block: Block) -> None:
        """The earlier rows enter as one more row at their means. All is centred on the new ones."""
        self._ends = np.array(
            [f(np.vstack([design, self._ends]), axis=0) for f in (np.min, np.max)]
        )
        shares, deviations = np.append(block.kept, block.shares), design - self._means
        shift = block.shares @ deviations
        shift[0] = 0.0
        centred = np.vstack([np.zeros(len(shift)), deviations]) - shift
        centred[:, 0] = 1.0
        responses = np.concatenate([self._cross[:1], responses])
        self._gram = block.kept * self._gram + (centred.T * shares) @ centred
        self._gram[0], self._gram[:, 0], self._gram[0, 0] = 0.0, 0.0, 1.0
        added = np.tensordot(centred.T * shares, responses, 1)
        added[1:] += block.kept * self._cross[1:]
        self._means, self._cross = self._means + shift, added

    def _solve(self) -> None:
        spread = np.sqrt(np.diag(self._gram))
        # The rounding errors of a constant feature are no evidence.
        scale = 1.0 / np.where(spread > 1e-10 * np.abs(self._means) + 1e-100, spread, math.inf)
        gram = self._gram * np.outer(scale, scale) / self._square
        cross = self._cross.transpose(1, 0, 2) * (scale[:, None] / self._square)
        is_pair = np.arange(self._size) > np.arange(len(cross))[:, None, None]
        pairs = is_pair.sum(axis=2, keepdims=True)
        total = (cross * is_pair).sum(axis=2, keepdims=True)
        common = _ridge(gram * pairs, total, np.ones_like(pairs))
        own = _ridge(gram[None], (cross - total / pairs) * is_pair, pairs - 1)
        self._effects = ((common + own) * is_pair * scale[:, None]).transpose(1, 0, 2).copy()

    def _warn_of_unmet(self) -> None:
        met = {name for name, _ in self._columns}
        if unmet := [name for name in self._feature_names if name not in met]:
            message = f"Chain names the features {unmet}, which no row has had. Check the spelling."
            warnings.warn(message, HealthWarning, stacklevel=2)


def _ridge(gram: np.ndarray, cross: np.ndarray, count: np.ndarray) -> np.ndarray:
    """At each distance, `count` regressions with unit noise and a prior variance for each column.

    That variance is found by MacKay's iteration. With `count` in the place of `bar` it would
    maximise the marginal likelihood, which keeps a third of all useless features.
    """
    bar = np.repeat(chdtri(np.maximum(count, 1), _FALSE_EFFECTS), cross.shape[1], axis=1)
    bar[:, :1] = count
    precision, identity = np.full((*cross.shape[:2], 1), 10.0), np.eye(cross.shape[1])
    for _ in range(6):
        covariance = np.linalg.inv(gram + precision * identity)
        effects = covariance @ cross
        used = 1.0 - precision * np.diagonal(covariance, axis1=1, axis2=2)[..., None]
        size = np.square(effects).sum(axis=2, keepdims=True)
        precision = np.clip(bar * used / (size + 1e-100), 0.1, 1e9)
    return effects


def _innovations(
    partials: np.ndarray, latent: np.ndarray, steps: np.ndarray | None = None
) -> np.ndarray:
    """Each variable's standardised error given those before it, by the lattice recursion.

    `steps` receives a scoring step for each partial correlation.
    """
    forward, backward = latent.copy(), latent
    for lag, at_lag in enumerate(partials, 1):
        partial, later, earlier = at_lag[lag:], forward[lag:], backward[:-1]
        scale = 1.0 / np.sqrt(1.0 - partial * partial)
        ahead, backward = (later - partial * earlier) * scale, (earlier - partial * later) * scale
        if steps is not None:
            steps[lag - 1, lag:] = _step(later, earlier, partial)
        forward[lag:] = ahead
    return forward


def _step(first: np.ndarray, second: np.ndarray, partial: np.ndarray) -> np.ndarray:
    """Towards the Fisher transform of two variables' correlation, with variance about 1.

    At the right value their sum and difference, each standardised, are equally large on average,
    whatever their common scale. The denominator bounds the step, or else an error at one distance
    would grow through the next. The factor makes the expected step equal to a small error.
    """
    plus, minus = (first + second) ** 2 / (1.0 + partial), (first - second) ** 2 / (1.0 - partial)
    return 4.5 * (plus - minus) / (plus + minus + 8.0)


class _Vine(Copula):
    """From partial correlations by distance and target. Many forecasts never need their root."""

    def __init__(self, partials: np.ndarray, df: float) -> None:
        self._partials = partials
        self.df = df

    @functools.cached_property
    def root(self) -> np.ndarray:  # type: ignore[override]
        identity = np.eye(self._partials.shape[1])
        if not len(self._partials):
            return identity
        return lapack.dtrtri(_innovations(self._partials[:, :, None], identity), lower=1)[0]
