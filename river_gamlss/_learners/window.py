"""The latest rows, the units in which a learner sees them, and their linear part."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types

from .._native.compile import entry_point, kernel

__all__ = ["ERROR", "FIRST", "MOST_ROWS", "TARGET", "TIME", "WEIGHT", "Scaling", "Window"]

# The lines of a window, which has a column for each row. ERROR is the size of the learner's error
# before it saw the row. TIME counts the rows, and lets it tell old ones from new where that pays.
TARGET, WEIGHT, ERROR, TIME, FIRST = range(5)
MOST_ROWS = 8192
# The rows of a scaling's table. LEAST and MOST are the range of a line after scaling, and so
# is the CENTRE of ERROR in the scaled unit.
LOW, HIGH, CENTRE, FACTOR, SLOPE, LEAST, MOST = range(7)

# Values are cut off this many widths of their central 90% beyond it. A trend is followed that far.
_FEATURE_REACH, _TARGET_REACH = 3.0, 10.0
_LARGEST = 1e150
_SAMPLE = 256
_PENALTIES = 10.0 ** np.arange(-6, 3.1, 0.5)
# Spare places, which end the last vector and keep the lines apart in the processor's cache.
_SPARE = 8


class Scaling(NamedTuple):
    """How rows are standardised, and the linear forecast that a learner adds to."""

    table: np.ndarray
    # The spread of what is left for the learner.
    unit: float
    # The target is learned as log(y + shift), or if this is NaN as it is.
    shift: float

    def widened(self, lines: int) -> Scaling:
        """New features count for nothing until the next scaling."""
        return self._replace(table=np.pad(self.table, ((0, 0), (0, lines - self.table.shape[1]))))

    def apply(self, row: np.ndarray, detrends: bool) -> tuple[np.ndarray, float]:
        """The row in these units, and the linear forecast."""
        scaled = np.zeros(len(row))
        return scaled, _compiled_apply()(self.table, row, scaled, detrends)

    def link(self, y: float) -> float:
        return y if self.shift != self.shift else math.log(max(y + self.shift, 1 / _LARGEST))

    def inverse(self, value: float) -> float:
        if self.shift != self.shift:
            return value
        return max(math.exp(min(value, 700.0)) - self.shift, 0.02 * self.shift)

    def left(self, y: float, linear: float) -> float:
        """What the linear forecast leaves of a target, in the learner's unit."""
        low, high = self.table.item(LOW, TARGET), self.table.item(HIGH, TARGET)
        target = min(max(self.link(y), low), high)
        return (target - linear) / self.unit if self.unit else 0.0


@kernel
def _scale(table: np.ndarray, row: np.ndarray, scaled: np.ndarray, detrends: bool) -> float:
    """Without `detrends`, the linear part only carries on beyond the range of the rows."""
    linear = table[CENTRE, TARGET]
    for j in range(TIME, len(row)):
        if row[j] == row[j]:
            value = min(max(row[j], table[LOW, j]), table[HIGH, j]) - table[CENTRE, j]
            scaled[j] = value * table[FACTOR, j]
            linear += table[SLOPE, j] * scaled[j]
            if j >= FIRST and not detrends:
                scaled[j] = min(max(scaled[j], table[LEAST, j]), table[MOST, j])
                linear -= table[SLOPE, j] * scaled[j]
    return linear


def _apply(table: np.ndarray, row: np.ndarray, scaled: np.ndarray, detrends: bool) -> float:
    return _scale(table, row, scaled, detrends)


def _append(
    table: np.ndarray, row: np.ndarray, scaled: np.ndarray, detrends: bool, raw_rows: np.ndarray,
    scaled_rows: np.ndarray, count: int, linked: float, unit: float,
) -> None:  # fmt: skip
    linear = _scale(table, row, scaled, detrends)
    target = min(max(linked, table[LOW, TARGET]), table[HIGH, TARGET])
    scaled[TARGET] = (target - linear) / unit if unit else 0.0
    scaled[ERROR] = min(row[ERROR] / unit, _TARGET_REACH) if unit else 1.0
    scaled[WEIGHT] = min(
        max(row[WEIGHT] * table[FACTOR, WEIGHT], 1e-9), min(count, MOST_ROWS) + 1.0
    )
    for j in range(len(row)):
        raw_rows[j, count % MOST_ROWS], scaled_rows[j, count % MOST_ROWS] = row[j], scaled[j]


_TABLE, _LINE = types.float64[:, ::1], types.float64[::1]


@functools.cache
def _compiled_apply() -> Callable[..., Any]:
    return entry_point(_apply, (_TABLE, _LINE, _LINE, types.boolean), nogil=False)


@functools.cache
def _compiled_append() -> Callable[..., Any]:
    more = _TABLE, _TABLE, types.int64, types.float64, types.float64
    return entry_point(_append, (_TABLE, _LINE, _LINE, types.boolean, *more), nogil=False)


class Window:
    """A ring of rows as they came, and again scaled. An unknown value lies at its line's centre.

    With `detrends`, the scaled target is what a ridge regression leaves.
    """

    def __init__(self, log: bool, detrends: bool) -> None:
        self.log, self.detrends, self.count = log, detrends, 0
        self.raw, self.scaled = np.zeros((2, FIRST, 32 + _SPARE))
        self.scaling = Scaling(np.zeros((MOST + 1, FIRST)), 0.0, math.nan)

    def __len__(self) -> int:
        return self.count if self.count < MOST_ROWS else MOST_ROWS

    def widen(self, lines: int) -> None:
        more = ((0, lines - len(self.raw)), (0, 0))
        self.raw, self.scaled = np.pad(self.raw, more), np.pad(self.scaled, more)
        self.scaling = self.scaling.widened(lines)

    def append(self, row: np.ndarray) -> np.ndarray:
        """Returns the row as it was scaled."""
        place, scaling = self.count % MOST_ROWS, self.scaling
        if place == self.raw.shape[1] - _SPARE:
            more = ((0, 0), (0, place))
            self.raw, self.scaled = np.pad(self.raw, more), np.pad(self.scaled, more)
        scaled = np.zeros(len(row))
        _compiled_append()(
            scaling.table, row, scaled, self.detrends, self.raw, self.scaled, self.count,
            scaling.link(row.item(TARGET)), scaling.unit,
        )  # fmt: skip
        self.count += 1
        return scaled

    def rescale(self) -> None:
        """Take new units and a new linear part from the rows that are here now."""
        rows = len(self)
        scaled, shift = np.clip(self.raw[:, :rows], -_LARGEST, _LARGEST), math.nan
        per_weight = 1.0 / max(scaled[WEIGHT].mean(), 1 / _LARGEST)
        weights, errors = np.maximum(scaled[WEIGHT] * per_weight, 1e-9), scaled[ERROR].copy()
        if self.log:
            # The more zeros there are, the nearer this comes to a straight line.
            shift = float(scaled[TARGET] @ weights / rows * np.mean(scaled[TARGET] == 0.0))
            scaled[TARGET] = np.log(np.maximum(scaled[TARGET] + shift, 1 / _LARGEST))
        low, high = _limits(scaled)
        centre, spread, factor = _standardise(scaled, low, high, weights)
        slope = np.zeros(len(scaled))
        slope[FIRST:] = _ridge(scaled[FIRST:], scaled[TARGET], weights)
        left = scaled[TARGET] - slope @ scaled if self.detrends else scaled[TARGET]
        share = max(float(left.std()), 1e-6)
        unit = share * float(spread[TARGET])
        scaled[TARGET], scaled[WEIGHT], factor[WEIGHT] = left / share, weights, per_weight
        scaled[ERROR] = np.minimum(errors, _TARGET_REACH * unit) / unit if unit else 1.0
        self.scaled[:, :rows] = scaled
        centre[ERROR] = scaled[ERROR].mean()
        ranges = scaled.min(axis=1), scaled.max(axis=1)
        table = np.array([low, high, centre, factor, slope * spread[TARGET], *ranges])
        self.scaling = Scaling(table, unit, shift)

    def dump(self) -> dict[str, Any]:
        rows = {name: getattr(self, name)[:, : len(self)].copy() for name in ("raw", "scaled")}
        return {"count": self.count, "scaling": list(self.scaling), **rows}

    def fill(self, dumped: dict[str, Any]) -> None:
        """The window must have been widened to the same lines."""
        self.count, lines = max(int(dumped["count"]), 0), len(self.raw)
        room = 1 << max((len(self) - 1).bit_length(), 5)
        self.raw, self.scaled = np.zeros((2, lines, room + _SPARE))
        self.raw[:, : len(self)] = fitting(dumped["raw"], (lines, len(self)))
        self.scaled[:, : len(self)] = fitting(dumped["scaled"], (lines, len(self)))
        self.scaling = scaling_of(dumped["scaling"], lines)


def scaling_of(dumped: Any, lines: int) -> Scaling:
    table, unit, shift = dumped
    return Scaling(fitting(table, (MOST + 1, lines)), float(unit), float(shift))


def fitting(saved: Any, shape: tuple[int, ...], dtype: Any = float) -> np.ndarray:
    """A copy of a saved array. Compiled code checks no bounds, so it must have this very shape."""
    if np.shape(saved) != shape:
        raise ValueError("The saved state is damaged: it does not fit the learner's features.")
    return np.array(saved, dtype=dtype, order="C")


def _limits(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Beyond these a value is cut off. A line that is nearly constant keeps its whole range."""
    sample = np.sort(lines[:, :: lines.shape[1] // _SAMPLE | 1], axis=1)
    last, each = np.maximum((sample == sample).sum(axis=1) - 1, 0), np.arange(len(lines))
    low, high = sample[each, last // 20], sample[each, last - last // 20]
    reach = np.where(each == TARGET, _TARGET_REACH, _FEATURE_REACH) * (high - low)
    low, high, flat = low - reach, high + reach, ~(reach > 0)
    low[flat], high[flat] = np.fmin.reduce(lines[flat], axis=1), np.fmax.reduce(lines[flat], axis=1)
    return np.where(low == low, low, 0.0), np.where(high == high, high, 0.0)


def _standardise(
    lines: np.ndarray, low: np.ndarray, high: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In place. Returns the centres, the spreads, and their inverses or for a constant 0."""
    # First to the unit interval, so that no square overflows.
    span, rows = np.maximum(high - low, 1 / _LARGEST), lines.shape[1]
    np.clip(lines, low[:, None], high[:, None], out=lines)
    lines -= low[:, None]
    lines /= span[:, None]
    unknown = np.isnan(lines)
    lines[unknown] = 0.0
    known = np.maximum(~unknown @ weights, 1e-9) if unknown.any() else weights.sum()
    mean = lines @ weights / known
    lines -= mean[:, None]
    lines[unknown] = 0.0
    spread = np.sqrt(np.einsum("ij,ij->i", lines, lines) / rows)
    spread[spread < 1e-9] = 0.0
    factor = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 0.0)
    lines *= factor[:, None]
    return low + mean * span, spread * span, factor / span


def _ridge(features: np.ndarray, target: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Ridge regression with the penalty that generalised cross-validation chooses."""
    rows, weighted = len(target), features * weights
    values, vectors = np.linalg.eigh(weighted @ features.T)
    values, moments = np.maximum(values, 0.0), vectors.T @ (weighted @ target)
    inverses = 1.0 / (values + rows * _PENALTIES[:, None])
    explained = (inverses * (2.0 - values * inverses)) @ moments**2
    # Counting each degree of freedom 1.4 times cures the criterion's bent to overfit few rows.
    free = np.maximum(rows - 1.0 - 1.4 * (inverses @ values), 1e-9)
    scores = np.maximum(weights @ target**2 - explained, 1e-12 * rows) / free**2
    scores[free <= 1e-9] = np.inf
    return vectors @ (inverses[len(scores) - 1 - np.argmin(scores[::-1])] * moments)
