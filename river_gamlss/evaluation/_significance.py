"""Significance tests for differences in scores and for the coverage of intervals."""

from __future__ import annotations

import math
import numbers
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _arguments

__all__ = ["Significance", "diebold_mariano", "kupiec"]

from .._names import reduce_by_name


class Significance(NamedTuple):
    """The result of a test, with the names that `scipy.stats` uses."""

    statistic: float
    pvalue: float


Significance.__reduce_ex__ = reduce_by_name  # type: ignore[method-assign]


def diebold_mariano(
    scores_a: ArrayLike,
    scores_b: ArrayLike,
    *,
    lags: int | None = None,
    horizon: int | None = None,
    alternative: Literal["two-sided", "less", "greater"] = "two-sided",
) -> Significance:
    """Test whether two forecasters have the same expected score (Diebold and Mariano, 1995).

    The statistic is the mean of `scores_a - scores_b` over its Newey-West standard error, which
    allows for autocorrelation. It is negative where A scores lower, and is compared with the
    standard Normal, so it needs some dozens of periods at least.

    Parameters
    ----------
    scores_a, scores_b
        The scores of the same targets in time order, paired by position. A table, such as days by
        24 hours, is summed to one score a row, since forecasts issued together err together.
    lags
        How many autocovariances count, with Bartlett's weights. The default for n periods is
        floor(4 (n / 100) ** (2 / 9)).
    horizon
        In place of `lags`, for forecasts made this many periods ahead, whose scores overlap. The
        first horizon - 1 autocovariances then count in full, and the statistic is corrected and
        compared with Student's t as Harvey, Leybourne and Newbold (1997) propose. Bartlett's
        weights discount the overlap, and would find a difference too often.
    alternative
        `"less"` tests whether A scores lower than B, and `"greater"` whether it scores higher.

    Returns
    -------
    A named tuple of `statistic` and `pvalue`.

    Examples
    --------
    >>> import numpy as np
    >>> import river_gamlss as rg
    >>> errors = np.random.default_rng(0).normal(size=(200, 24))
    >>> result = rg.evaluation.diebold_mariano(abs(errors), abs(errors + 0.3))
    >>> result.statistic < 0, result.pvalue < 0.01
    (True, True)
    """
    if alternative not in ("two-sided", "less", "greater"):
        raise ValueError(f"alternative is 'two-sided', 'less' or 'greater', not {alternative!r}.")
    a, b = _finite("scores_a", scores_a), _finite("scores_b", scores_b)
    if a.shape != b.shape or a.ndim > 2 or len(a) < 2:
        raise ValueError(
            "The scores need one shape, (periods,) or (periods, scores per period), with at least "
            f"2 periods; got {a.shape} and {b.shape}."
        )
    n = len(a)
    if horizon is not None:
        if lags is not None:
            raise ValueError("Give lags or horizon, not both.")
        _arguments.integer("horizon", horizon, 1, n // 2)
        lags = horizon - 1
    elif lags is None:
        lags = math.floor(4 * (n / 100) ** (2 / 9))
    elif not isinstance(lags, int | np.integer) or not 0 <= lags < n:
        raise ValueError(f"lags must be a whole number from 0 to {n - 1}, not {lags!r}.")

    differences = (a - b).reshape(n, -1).sum(axis=1)
    statistic = _studentised_mean(differences, lags, is_flat=horizon is not None)
    if horizon is not None:
        statistic *= math.sqrt((n - horizon) * (n - horizon + 1)) / n
    tail = {"two-sided": -abs(statistic), "less": statistic, "greater": -statistic}[alternative]
    sides = 2 if alternative == "two-sided" else 1
    probability = special.ndtr(tail) if horizon is None else special.stdtr(n - 1, tail)
    return Significance(statistic, float(sides * probability))


def kupiec(covered: ArrayLike, level: float) -> Significance:
    """Test whether intervals cover as often as they should (Kupiec, 1995).

    The statistic is the likelihood ratio of the observed share against `level`, compared with a
    chi-squared of one degree of freedom. It takes the misses to be independent, so test each
    delivery hour or horizon on its own.

    Parameters
    ----------
    covered
        For each forecast, whether the outcome lay inside the interval: booleans, or 0 and 1.
    level
        The share that the intervals are meant to cover, such as 0.8.

    Returns
    -------
    A named tuple of `statistic` and `pvalue`.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> statistic, pvalue = rg.evaluation.kupiec([True] * 70 + [False] * 30, 0.8)
    >>> round(statistic, 3), round(pvalue, 3)
    (5.634, 0.018)
    """
    if not (isinstance(level, numbers.Real) and 0 < level < 1):
        raise ValueError(f"level must lie between 0 and 1 (0.8 for 80%), not {level!r}.")
    hits = _finite("covered", covered)
    if hits.ndim != 1:
        raise ValueError(f"covered has the shape {hits.shape}: test one series at a time.")
    others = hits[(hits != 0) & (hits != 1)]
    if len(others):
        raise ValueError(f"covered must hold only booleans, or 0 and 1, but has {others[0]}.")
    counts = np.array([hits.sum(), len(hits) - hits.sum()])
    expected = len(hits) * np.array([level, 1 - level], dtype=float)
    statistic = max(2 * float(special.rel_entr(counts, expected).sum()), 0.0)
    return Significance(statistic, float(special.chdtrc(1, statistic)))


def _studentised_mean(series: np.ndarray, lags: int, *, is_flat: bool) -> float:
    if not series.any():
        return 0.0
    # The scores of a forecaster that diverged would overflow when squared.
    series = series / np.abs(series).max()
    mean = float(series.mean())
    centred = series - mean
    squares = centred @ centred
    for lag in range(1, lags + 1):
        weight = 1.0 if is_flat else 1 - lag / (lags + 1)
        squares += 2 * weight * (centred[lag:] @ centred[:-lag])
    if squares <= 0 and is_flat:  # which Bartlett's weights cannot give
        return _studentised_mean(series, lags, is_flat=False)
    if squares <= 0:
        return math.copysign(math.inf, mean)
    return mean * len(series) / math.sqrt(squares)


def _finite(name: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a sequence or table of numbers ({error}).") from None
    if array.ndim == 0 or array.size == 0:
        raise ValueError(f"{name} must hold one value for each forecast, not {values!r}.")
    faults = np.argwhere(~np.isfinite(array))
    if len(faults):
        position = faults[0].tolist()
        raise ValueError(f"{name}{position} is {array[tuple(position)]}: all must be finite.")
    return array
