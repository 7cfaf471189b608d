"""What all components share: rows' weights, learning in blocks, and the degrees of freedom."""

from __future__ import annotations

import abc
import copy
import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _arguments
from .._base import Component
from .._forecasts.copula import Copula, latent_of, log_kernel

__all__ = ["FORGET", "Block", "Dependence"]

FORGET = 0.001
# The start, independence, counts as this many rows.
_PRIOR_ROWS = 4
# A margin with too light tails must not let one outcome decide the correlation.
_FURTHEST_SCORE = 5.0
# The degrees of freedom that are tried are 2 / roughness ** 2, from infinity down to 2.
_ROUGHNESS = np.linspace(0.0, 1.0, 9)
# 1 / df is exponential with mean 0.1, or else a few rows would often make the tails the heaviest.
_LOG_PRIOR = -5.0 * _ROUGHNESS**2
# Normal scores, close enough for straight lines between Student's values to keep four digits.
_TABLE = np.linspace(-7.0, 7.0, 2049)


class Block(NamedTuple):
    """Rows to be learned. The normal scores `low` and `high` have a column for each."""

    low: np.ndarray
    high: np.ndarray
    features: list[Any]
    # Of all weight so far: the share of each of these rows, and that of the rows before.
    shares: np.ndarray
    kept: float
    rng: np.random.Generator


class Dependence(Component, abc.ABC):
    """A copula that is learned online.

    The n-th row weighs n times as much as the first, which lets the margins' early, poor forecasts
    and the copula's own early guesses fade. Rows wait until they are an eighth of those that count,
    and are then learned together: the cubic cost of a new copula is shared by that many rows.
    """

    # The attributes that hold what has been learned.
    _STATE: tuple[str, ...] = (
        "_size",
        "_is_met",
        "_count",
        "_weight",
        "_square",
        "_fits",
        "_df",
        "_waiting",
    )

    def _start(self, df: float | None, forget: float) -> None:
        if df is not None:
            _arguments.number("df", df, 1, math.inf, ends="[]")
        _arguments.number("forget", forget, 0, 1)
        self._given_df, self._retention = df, 1.0 - forget
        self._size, self._count, self._is_met = 0, _PRIOR_ROWS, np.zeros(0, dtype=bool)
        # The sum of the rows' weights, and the sum of the squares of their shares in it.
        self._weight, self._square = 0.0, 1.0 / _PRIOR_ROWS
        self._fits = np.zeros(len(_ROUGHNESS))
        self._df = math.inf if df is None else float(df)
        self._waiting: list[tuple[np.ndarray, np.ndarray, float, Any]] = []

    @abc.abstractmethod
    def _copula(self, features: Any) -> Copula:
        """The copula of a row, from what `_read` gave for it."""

    @abc.abstractmethod
    def _update(self, block: Block) -> None: ...

    @abc.abstractmethod
    def _widen(self, size: int) -> None: ...

    def _read(self, x: Mapping[Any, Any]) -> Any:
        """What it needs of a row's features. Bad ones are refused here."""
        return None

    @property
    def _feature_names(self) -> list[Any]:
        return []

    def _grow(self, size: int) -> None:
        """Add targets, at first independent of the others."""
        if size == self._size:
            return
        if self._waiting:
            self._learn_waiting()
        self._widen(size)
        self._is_met = np.append(self._is_met, np.zeros(size - self._size, dtype=bool))
        self._size = size

    def _learn(self, low: np.ndarray, high: np.ndarray, w: float, features: Any) -> None:
        """Learn where a row's outcomes fell in their margins, as normal scores.

        `low` is below `high` at a count or a point mass. A missing target has the whole line.
        """
        is_known = high - low < math.inf
        if np.count_nonzero(is_known) < 2:
            return
        if np.count_nonzero(is_known > self._is_met):
            self._meet(is_known)
        self._waiting.append((low, high, w, features))
        if len(self._waiting) >= min(1.0 / (8.0 * self._square), max(64, self._size // 2)):
            self._learn_waiting()

    def _meet(self, is_known: np.ndarray) -> None:
        """The rows so far only guessed at a target that is new, so they must not weigh too much."""
        self._is_met = self._is_met | is_known
        most = _PRIOR_ROWS + 4 * self._size
        if self._count > most:
            if self._waiting:
                self._learn_waiting()
            square = max(self._square, 1.0 / most)
            self._weight *= self._square / square
            self._count, self._square = most, square

    def _learn_waiting(self) -> None:
        lows, highs, weights, features = zip(*self._waiting, strict=True)
        counts = self._count + np.arange(1.0, len(weights) + 1)
        decay = np.cumprod((self._retention * (counts - 1.0) / counts)[::-1])[::-1]
        before = (self._weight or weights[0] * (_PRIOR_ROWS + 1) / 2) * decay[0]
        shares = np.array(weights) * np.append(decay[1:], 1.0)
        self._weight = float(before + shares.sum())
        shares, kept = shares / self._weight, float(before / self._weight)
        self._square = float(kept**2 * self._square + shares @ shares)
        self._count, self._waiting = self._count + len(weights), []

        low, high = np.array(lows).T, np.array(highs).T
        is_exact = low >= high
        low, high = np.minimum(low, _FURTHEST_SCORE), np.maximum(high, -_FURTHEST_SCORE)
        low[is_exact] = high[is_exact] = np.clip(low[is_exact], -_FURTHEST_SCORE, _FURTHEST_SCORE)
        rng = np.random.default_rng(self._count)
        self._update(Block(low, high, list(features), shares, kept, rng))

    def _learn_tails(self, scores: np.ndarray, block: Block, distance: Any) -> np.ndarray:
        """Choose the degrees of freedom by the likelihood of rows not yet learned.

        `distance` gives the squared Mahalanobis distances of latent values. Returns the rows'
        latent values, each divided by the estimate of its common scale, which leaves them Normal.
        """
        if self._given_df is None:
            self._fits = block.kept * self._fits
            for k, (df, latent) in enumerate(_candidates(scores)):
                self._fits[k] += log_kernel(latent, distance(latent), df) @ block.shares
            self._df = _degrees(_peak(self._fits + self._square * _LOG_PRIOR))
        latent = latent_of(scores, self._df)
        if self._df == math.inf:
            return latent
        return latent * np.sqrt((self._df + self._size) / (self._df + distance(latent)))

    def _learned(self) -> dict[str, Any]:
        return {name[1:]: copy.copy(getattr(self, name)) for name in self._STATE}

    def _restore(self, learned: dict[str, Any]) -> None:
        for name in self._STATE:
            setattr(self, name, copy.copy(learned[name[1:]]))


def _candidates(scores: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """The degrees of freedom that are tried, each with the latent values under it."""
    place = (np.clip(scores, _TABLE[0], _TABLE[-2]) - _TABLE[0]) / (_TABLE[1] - _TABLE[0])
    cell = place.astype(np.intp)
    share = place - cell
    for df, values, slopes in _tables():
        yield df, values[cell] + share * slopes[cell]


@functools.cache
def _tables() -> list[tuple[float, np.ndarray, np.ndarray]]:
    tables = {df: latent_of(_TABLE, df) for df in map(_degrees, _ROUGHNESS)}
    return [(df, values, np.diff(values)) for df, values in tables.items()]


def _degrees(roughness: float) -> float:
    return 2.0 / float(roughness) ** 2 if roughness else math.inf


def _peak(fits: np.ndarray) -> float:
    """The top of the parabola through the best fit and its neighbours."""
    best = int(np.argmax(fits))
    if best in (0, len(fits) - 1):
        return _ROUGHNESS[best]
    left, right = fits[best] - fits[best - 1], fits[best] - fits[best + 1]
    return _ROUGHNESS[best] + 0.5 * _ROUGHNESS[1] * (left - right) / (left + right)
