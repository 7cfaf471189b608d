"""Point forecasts as one, and as the features from which a distribution is learned."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..distributions import Family, LogNormal
from ..links import Identity, Link, Log

__all__ = ["OFFSET", "Blend", "link_of", "terms"]

OFFSET, LEVEL = "stacked offset", "stacked forecast"
_LAST, _RECENT = "stacked last error", "stacked recent errors"
_SIZE, _DISAGREEMENT = "stacked error size", "stacked disagreement"

_FORGET = 0.001
# The pull towards equal weights, in rows.
_PRIOR_ROWS = 5.0
_RECENT_RATE, _SIZE_RATE = 0.1, 0.03
# No error or difference counts for more than this many typical errors, and no forecast lies more
# than this many of the targets' ranges beyond them.
_REACH = 10.0


def link_of(family: Family) -> Link:
    """What takes a forecast of the target to the predictor of mu."""
    return Log() if isinstance(family, LogNormal) else family._links[0]


@functools.cache
def _keys(learners: int) -> list[tuple[str, str]]:
    return [(f"stacked lead {k}", f"stacked spread {k}") for k in range(learners)]


def terms(learners: int) -> list[list[str]]:
    """The features for mu, for sigma, and for each shape."""
    leads, spreads = zip(*_keys(learners), strict=True)
    several = learners > 1
    return [
        [LEVEL, _LAST, _RECENT, *leads * several],
        [LEVEL, _SIZE, *spreads, *[_DISAGREEMENT] * several],
        [LEVEL],
    ]


class Blend(NamedTuple):
    """The weighted mean of the learners with the least recent squared error. It never changes."""

    weights: list[float]
    # The discounted products of the learners' errors.
    products: list[list[float]]
    rows: int = 0
    # Of the targets.
    least: float = 0.0
    most: float = 0.0
    mean: float = 0.0
    # Of the blend's errors, on the scale of the link.
    last: float = 0.0
    recent: float = 0.0
    size: float = 0.0

    @classmethod
    def of(cls, learners: int) -> Blend:
        return cls([1.0 / learners] * learners, [[0.0] * learners] * learners)

    def _linked(self, values: list[float], link: Link) -> list[float]:
        """A value outside the link's range is taken for one just inside."""
        if type(link) is Identity:
            return values
        low, high = link.bounds
        if low > -math.inf:
            low += _margin(self.least - low, self.mean - low)
        if high < math.inf:
            high -= _margin(high - self.most, high - self.mean)
        return link.link([min(max(value, low), high) for value in values]).tolist()

    def _tamed(self, forecasts: Sequence[Any]) -> list[float]:
        reach = _REACH * (self.most - self.least)
        low, high = self.least - reach, self.most + reach
        return [
            min(max(float(value), low), high) if value is not None and value == value else self.mean
            for value in forecasts
        ]

    def features(self, forecasts: Sequence[Any], link: Link, offset: float) -> dict[str, float]:
        points = self._tamed(forecasts)
        level, *each = self._linked([_dot(self.weights, points), *points], link)
        size, squares = self.size, 0.0
        row = {OFFSET: level + offset, LEVEL: level, _LAST: self.last, _RECENT: self.recent}
        for k, (lead_key, spread_key) in enumerate(_keys(len(each))):
            lead = row[lead_key] = _within(each[k] - level, _REACH * size)
            spread = getattr(forecasts[k], "spread", math.nan)
            row[spread_key] = _log(spread + 0.02 * size) if spread == spread else 0.0
            squares += (lead / size) ** 2 if size else 0.0
        row[_SIZE] = _log(size)
        row[_DISAGREEMENT] = row[_SIZE] + math.log(0.2 + math.sqrt(squares / len(each)))
        return row

    def after(self, forecasts: Sequence[Any], y: float, share: float, link: Link) -> Blend:
        """With one more row, whose weight is `share` times the usual."""
        rows = self.rows + 1
        if rows == 1:
            return self._replace(rows=1, least=y, most=y, mean=y)
        least, most = min(self.least, y), max(self.most, y)
        mean = self.mean + (y - self.mean) * max(1.0 / rows, _FORGET)
        points = self._tamed(forecasts)
        point = _dot(self.weights, points)
        # Halfway to the target, since a count of 0 has no logarithm.
        start, half, *each = self._linked([point, 0.5 * point + 0.5 * y, *points], link)
        error = 2.0 * (half - start)
        last = _within(error, _REACH * self.size) if self.size else error
        size = self.size + (abs(last) - self.size) * max(1.0 / self.rows, _SIZE_RATE)
        recent = self.recent + (last - self.recent) * _RECENT_RATE
        weights, products = self.weights, self.products
        if unit := math.sqrt(size) * math.sqrt(max(size, abs(error))):
            # In this unit a large error counts by its size, not by its square.
            errors = [_within((last - value + start) / unit, _REACH**2) for value in each]
            keep = 1.0 - max(2.0 / (rows + 2.0), _FORGET)
            products = [
                [keep * old + share * a * b for old, b in zip(line, errors, strict=True)]
                for line, a in zip(products, errors, strict=True)
            ]
            weights = _improved(weights, products)
        return Blend(weights, products, rows, least, most, mean, last, recent, size)


def _improved(weights: list[float], products: list[list[float]]) -> list[float]:
    """One sweep of exact moves between pairs, which keeps the weights on the simplex."""
    weights = list(weights)
    for a, first in enumerate(products):
        for b, second in enumerate(products[:a]):
            slope = _dot(first, weights) - _dot(second, weights)
            slope += _PRIOR_ROWS * (weights[a] - weights[b])
            curvature = max(first[a] + second[b] - 2.0 * first[b], 0.0) + 2.0 * _PRIOR_ROWS
            move = min(max(-slope / curvature, -weights[a]), weights[b])
            weights[a] += move
            weights[b] -= move
    return weights


def _margin(nearest: float, mean: float) -> float:
    """Half the distance of the nearest target from a bound, or if that lay on it, a small one."""
    return 0.5 * nearest if nearest > 0.0 else 0.02 * mean if mean > 0.0 else 0.02


def _dot(left: Sequence[float], right: Sequence[float]) -> float:
    return sum(map(operator.mul, left, right))


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


def _log(value: float) -> float:
    return math.log(value) if 0.0 < value < math.inf else math.nan
