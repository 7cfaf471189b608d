"""From forecasts to the columns and the sums of a backtest, for many series at once."""

from __future__ import annotations

import dataclasses
import math
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._forecasts.parametric import Parametric
from .._forecasts.predictive import Predictive
from .._forecasts.stacked import stack
from ..distributions._machinery.parameters import NAMES
from ._plan import ROW_SCORES, Columns, Plan
from ._rows import Rows

__all__ = ["Segment", "Totals", "can_be_joined", "score"]


@dataclasses.dataclass(eq=False, slots=True)
class Totals:
    """Of one series: how many rows were forecast, and the sums that `Plan.scores` takes."""

    key: Any
    count: int
    sums: np.ndarray


class Segment(NamedTuple):
    """The forecasts for a series' rows from the one numbered `start`."""

    totals: Totals
    start: int
    rows: Rows
    points: np.ndarray
    dist: Predictive


def can_be_joined(segment: Segment) -> bool:
    return type(segment.dist) is Parametric


def score(plan: Plan, segments: Sequence[Segment]) -> Columns:
    """The columns for all of their rows in turn. The scores are added to each series' totals."""
    dist = segments[0].dist if len(segments) == 1 else stack([s.dist for s in segments])
    y, weights, sides = (_joined(segments, name) for name in ("targets", "weights", "sides"))
    points = np.concatenate([segment.points for segment in segments])
    parameters = {name: values for name, values in dist.params.items() if name in NAMES}
    columns = {"observed": y, "point": points, **parameters}
    if plan.levels:
        columns.update(zip(plan.quantiles, dist.quantile(np.array(plan.levels)).T, strict=True))

    lengths = np.array([len(segment.points) for segment in segments])
    shifts = np.array([segment.start for segment in segments]) - (lengths.cumsum() - lengths)
    is_scored = (np.arange(len(y)) + shifts.repeat(lengths) >= plan.warmup) & ~np.isnan(y)
    with np.errstate(invalid="ignore"):
        row_scores = _row_scores(segments, dist, np.where(np.isnan(y), points, y), sides)
    for name, values in zip(ROW_SCORES, row_scores, strict=True):
        columns[name] = np.where(is_scored, values, math.nan)

    losses = _losses(plan, columns, sides)
    if weights is not None:
        is_scored &= weights > 0
        with np.errstate(invalid="ignore", over="ignore"):
            losses = [weights * loss for loss in losses]
    ones = np.ones(len(y))
    _add(segments, lengths, is_scored, [ones, ones if weights is None else weights, *losses])
    return columns


def _joined(segments: Sequence[Segment], name: str) -> Any:
    parts = [getattr(segment.rows, name) for segment in segments]
    return None if parts[0] is None else np.concatenate(parts)


def _row_scores(
    segments: Sequence[Segment], dist: Predictive, y: np.ndarray, sides: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    lower, upper, crps, logs = dist._cdf_below(y), dist.cdf(y), dist.crps(y), dist.logpdf(y)
    if sides is not None:
        if (is_left := sides == "left").any():
            lower[is_left], logs[is_left] = 0.0, dist[is_left]._log_at_most(y[is_left])
        if (is_right := sides == "right").any():
            upper[is_right], logs[is_right] = 1.0, dist[is_right]._log_at_least(y[is_right])
        crps[is_left | is_right] = math.nan
    return _pit(segments, lower, upper), crps, -logs


def _pit(segments: Sequence[Segment], lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The CDF at the outcome. Where that is a range, a uniform draw from within it."""
    is_range = lower < upper
    if not is_range.any():
        return upper
    draws = []
    for totals, start, _, points, _ in segments:
        # A row's draw depends on its key and its number alone, and not on where it is computed.
        parts = totals.key if isinstance(totals.key, tuple) else (totals.key,)
        bits = np.random.PCG64(zlib.crc32(repr(list(map(str, parts))).encode())).advance(start)
        draws.append(np.random.Generator(bits).random(len(points)))
    return np.where(is_range, lower + np.concatenate(draws) * (upper - lower), upper)


def _losses(plan: Plan, columns: Columns, sides: np.ndarray | None) -> list[np.ndarray]:
    """In the order of `Plan.score_names`.

    A censored row has only a log score. Its NaN in the others spreads to their means, since a mean
    of the uncensored rows alone would favour forecasts that are biased away from the limit.
    """
    y = columns["observed"]
    if sides is not None:
        y = np.where(sides.astype(bool), math.nan, y)
    with np.errstate(invalid="ignore", over="ignore"):
        error = y - columns["point"]
        losses = [columns["crps"], columns["log_score"], np.abs(error), error * error]
        if plan.levels:
            misses = zip(plan.levels, (y - columns[q] for q in plan.quantiles), strict=True)
            pinball = sum(np.maximum(p * miss, (p - 1) * miss) for p, miss in misses)
            losses.append(pinball / len(plan.levels))
        for low, high in plan.intervals.values():
            is_inside = (columns[low] <= y) & (y <= columns[high])
            losses.append(np.where(np.isnan(y), math.nan, is_inside))
    return losses


def _add(
    segments: Sequence[Segment], lengths: np.ndarray, is_scored: np.ndarray, terms: list[Any]
) -> None:
    """`bincount` adds strictly in turn, so a sum is the same however its series is cut."""
    numbers: dict[Totals, int] = {}
    owners = np.array([numbers.setdefault(s.totals, len(numbers)) for s in segments])
    bins = np.concatenate([np.arange(len(numbers)), owners.repeat(lengths)[is_scored]])
    before = np.array([totals.sums for totals in numbers]).T
    sums = [
        np.bincount(bins, np.concatenate([total, term[is_scored]]))
        for total, term in zip(before, terms, strict=True)
    ]
    for totals, column in zip(numbers, np.transpose(sums), strict=True):
        totals.sums[:] = column
