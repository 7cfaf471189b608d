"""A Gaussian process on a row's nearest neighbours, in a metric that it learns as it goes."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from .._native.compile import entry_point, kernel
from .._native.lanes import LANES, fused, greatest, load, root, splat, store, total
from .._native.pointers import ahead, floats_in
from .arithmetic import AVERAGE, VALUE, adam, aligned, draw, whole_vectors
from .learner import Learner, Reading
from .window import TARGET, TIME, WEIGHT

__all__ = ["NeighbourProcess"]

# The neighbours and, after them, the row itself.
POINTS = 48
# The parameters are logarithms: of three variances, and from TIME on of each line's inverse length.
NOISE, SMOOTH, ROUGH = range(3)
# The neighbours' own variation counts for the spread as a Student-t process's with these degrees.
PROCESS_DEGREES = 30.0
# Those of the errors' likelihood, so that an outlier does not set the parameters.
ERROR_DEGREES = 6.0
RATE = 0.03
# With this many rows the parameters have settled, and new rows alone keep them up to date.
REPLAYED_UNTIL = 1024
# A forecast stays within this share of the range of the neighbours' targets beyond them.
REACH = 0.25
# A line that is shrunk by more than this cannot change who the neighbours are.
NEGLIGIBLE = 0.01

# The scratch: vectors, then matrices, then the lengths and the points' coordinates.
RESULTS, PLACES, NEARNESS, TARGETS, NOISES, WHITE, PIVOTS, OF_ROW, OF_TARGETS = range(
    0, 9 * POINTS, POINTS
)
COVARIANCE, FACTOR, SMOOTH_PART, STRETCH, LENGTHS = range(
    9 * POINTS, (9 + 5 * POINTS) * POINTS, POINTS * POINTS
)
COUNT, MEAN, VARIANCE, ENERGY = range(RESULTS, RESULTS + 4)


class NeighbourProcess(Learner):
    """Kriging of what a linear regression leaves, for local structure and for few rows.

    The covariance is the sum of a smooth and a rough kernel, with a length for each feature and
    one for time. These follow the gradient of the likelihood of each new row given its neighbours,
    and at first of one earlier row.

    References
    ----------
    Vecchia, Estimation and Model Identification for Continuous Spatial Processes, 1988.
    """

    _detrends = True

    def _widen(self, lines: int) -> None:
        width, old = whole_vectors(lines), self._arrays
        prior = np.full(width, math.log(0.5 / math.sqrt(lines - TIME)))
        prior[: TIME + 1] = -1.5, 0.0, -1.0, prior[TIME] - 1.5
        table = np.array([prior, 0.0 * prior, 0.0 * prior, prior])
        if self._window.count:
            table[:, : old["parameters"].shape[1]] = old["parameters"]
        self._arrays, self._prior = {"parameters": table}, prior
        self._scratch = aligned(LENGTHS + (POINTS + 2) * width)

    def _run(self, scaled: np.ndarray, learns: bool) -> tuple[float, float]:
        window = self._window
        return _compiled()(
            self._arrays["parameters"], self._prior, window.scaled, scaled, self._scratch,
            self._random, window.count, len(window), learns, min(self._gap, len(window) // 8),
        )  # fmt: skip

    def _evaluate(self, scaled: np.ndarray) -> tuple[float, float]:
        return self._run(scaled, False)

    def _train(self, reading: Reading, appended: np.ndarray) -> None:
        self._run(appended, True)
        self._rescale_if_due()


@kernel
def _find(
    scratch: Any, rows: Any, stride: int, held: int, lines: int, row: Any, step: int, skip: int,
    gap: int,
) -> int:  # fmt: skip
    """Sort the nearest rows' places into the scratch, and count them.

    `step` is the stride of `row`. Places within `gap` of `skip` on the ring are passed over.
    """
    places, nearness, lengths = ahead(scratch, PLACES), ahead(scratch, NEARNESS), LENGTHS
    found, least, block = 0, -math.inf, ahead(scratch, FACTOR)
    # A block at a time, so that few lines are read at once and the sums stay in the cache.
    for start in range((held - 1) // 1024 * 1024, -1, -1024):
        size = min(held - start, 1024)
        for i in range(0, size, LANES):
            store(block, i, splat(0.0))
        for j in range(TIME, lines):
            length, line = scratch[lengths + j], ahead(rows, j * stride + start)
            if length > NEGLIGIBLE:
                centre, weight = splat(row[j * step]), splat(-length * length)
                for i in range(0, size, LANES):
                    change = load(line, i) - centre
                    store(block, i, fused(change * weight, change, load(block, i)))
        for first in range((size - 1) // LANES * LANES, -1, -LANES):
            if greatest(load(block, first)) <= least:
                continue
            for i in range(min(first + LANES, size) - 1, first - 1, -1):
                apart = abs(start + i - skip)
                if block[i] > least and (gap < 0 or gap < min(apart, held - apart)):
                    k = min(found, POINTS - 2)
                    found = k + 1
                    while k > 0 and nearness[k - 1] < block[i]:
                        nearness[k], places[k] = nearness[k - 1], places[k - 1]
                        k -= 1
                    nearness[k], places[k] = block[i], start + i
                    least = nearness[found - 1] if found == POINTS - 1 else least
    return found


@kernel
def _covariances(scratch: Any, points: Any, count: int, lines: int, logs: Any) -> None:
    """The lower triangle of s / (1 + r²/4)² + t / (1 + r/2)², and minus its slope in r²/2."""
    smooth, rough, one = math.exp(logs[SMOOTH]), math.exp(logs[ROUGH]), splat(1.0)
    for i in range(count + 1):
        for k in range(0, i + 1, LANES):
            square, at = splat(1e-18), i * POINTS + k
            for j in range(TIME, lines):
                gap = load(points, j * POINTS + k) - splat(points[j * POINTS + i])
                square = fused(gap, gap, square)
            distance = root(square)
            p, q = one / fused(square, splat(0.25), one), one / fused(distance, splat(0.5), one)
            first, second = splat(smooth) * p * p, splat(rough) * q * q
            store(scratch, SMOOTH_PART + at, first)
            store(scratch, COVARIANCE + at, first + second)
            store(scratch, STRETCH + at, fused(first, p, second * q / distance))
        scratch[NOISES + i] += 1e-9 * (smooth + rough)


@kernel
def _condition(scratch: Any, count: int) -> None:
    """Cholesky's factor, a column to a row of FACTOR, and from it the last point's forecast."""
    factor, explained, energy = ahead(scratch, FACTOR), ahead(scratch, OF_ROW), 0.0
    for i in range(0, POINTS, LANES):
        store(explained, i, splat(0.0))
    for j in range(count + 1):
        column, first = ahead(factor, j * POINTS), j // LANES * LANES
        for i in range(0, POINTS, LANES):
            store(column, i, splat(0.0))
        for i in range(j, count + 1):
            column[i] = scratch[COVARIANCE + i * POINTS + j]
        column[j] += scratch[NOISES + j]
        for i in range(first, count + 1, LANES):
            known = splat(0.0)
            for k in range(j):
                known = fused(splat(factor[k * POINTS + j]), load(factor, k * POINTS + i), known)
            store(column, i, load(column, i) - known)
        for i in range(first, j):
            column[i] = 0.0
        variance = max(column[j], 0.5 * scratch[NOISES + j])
        scratch[MEAN], scratch[VARIANCE], scratch[ENERGY] = explained[j], variance, energy
        pivot = 1.0 / math.sqrt(variance)
        white = (scratch[TARGETS + j] - explained[j]) * pivot
        scratch[WHITE + j], scratch[PIVOTS + j], energy = white, pivot, energy + white * white
        for i in range(first, count + 1, LANES):
            scaled = load(column, i) * splat(pivot)
            store(column, i, scaled)
            store(explained, i, fused(scaled, splat(white), load(explained, i)))


@kernel
def _forecast(
    scratch: Any, logs: Any, rows: Any, stride: int, held: int, lines: int, row: Any, step: int,
    skip: int, gap: int,
) -> None:  # fmt: skip
    points, noise = ahead(scratch, LENGTHS + lines), math.exp(logs[NOISE])
    for j in range(TIME, lines):
        scratch[LENGTHS + j] = math.exp(logs[j])
    count = _find(scratch, rows, stride, held, lines, row, step, skip, gap)
    for i in range(POINTS):
        other, apart = (ahead(rows, int(scratch[PLACES + i])), stride) if i < count else (row, step)
        scratch[TARGETS + i] = other[TARGET]
        scratch[NOISES + i] = noise / other[WEIGHT * stride] if i < count else noise
        for j in range(TIME, lines):
            points[j * POINTS + i] = (other[j * apart] - row[j * step]) * scratch[LENGTHS + j]
    scratch[COUNT] = count
    _covariances(scratch, points, count, lines, logs)
    _condition(scratch, count)


@kernel
def _spread_squared(scratch: Any) -> float:
    local = (PROCESS_DEGREES + scratch[ENERGY]) / (PROCESS_DEGREES + scratch[COUNT])
    return scratch[VARIANCE] * local


@kernel
def _add_gradient(scratch: Any, target: float, lines: int, gradient: Any) -> None:
    """Of minus the log likelihood of the latest forecast's target.

    With C the neighbours' covariance, a = (-C⁻¹c, 1) and b = (C⁻¹y, 0), a change D in the whole
    covariance moves the mean by a'Db, the variance by a'Da and the energy y'C⁻¹y by -b'Db.
    """
    count, a, b = int(scratch[COUNT]), ahead(scratch, OF_ROW), ahead(scratch, OF_TARGETS)
    for i in range(POINTS):
        a[i], b[i] = 1.0 if i == count else 0.0, 0.0
    for j in range(count - 1, -1, -1):
        on_a = on_b = splat(0.0)
        for i in range(j // LANES * LANES, count + 1, LANES):
            column = load(scratch, FACTOR + j * POINTS + i)
            on_a, on_b = fused(column, load(a, i), on_a), fused(column, load(b, i), on_b)
        a[j] = -total(on_a) * scratch[PIVOTS + j]
        b[j] = (scratch[WHITE + j] - total(on_b)) * scratch[PIVOTS + j]

    error, variance = target - scratch[MEAN], _spread_squared(scratch)
    in_mean = -(ERROR_DEGREES + 1.0) * error / (ERROR_DEGREES * variance + error * error)
    in_log = 0.5 * (1.0 + in_mean * error)
    in_variance, in_energy = (
        in_log / scratch[VARIANCE],
        in_log / (PROCESS_DEGREES + scratch[ENERGY]),
    )
    whole, smooth, slopes = splat(0.0), splat(0.0), ahead(scratch, NEARNESS)
    for i in range(count + 1):
        of_a = in_mean * b[i] + 2.0 * in_variance * a[i]
        of_b = in_mean * a[i] - 2.0 * in_energy * b[i]
        for k in range(0, i + 1, LANES):
            store(slopes, k, fused(splat(of_a), load(a, k), splat(of_b) * load(b, k)))
        slopes[i] *= 0.5
        for k in range(i + 1, i // LANES * LANES + LANES):
            slopes[k] = 0.0
        gradient[NOISE] += slopes[i] * scratch[NOISES + i]
        for k in range(0, i + 1, LANES):
            slope, at = load(slopes, k), i * POINTS + k
            whole = fused(slope, load(scratch, COVARIANCE + at), whole)
            smooth = fused(slope, load(scratch, SMOOTH_PART + at), smooth)
            store(scratch, STRETCH + at, slope * load(scratch, STRETCH + at))
    gradient[SMOOTH] += total(smooth)
    gradient[ROUGH] += total(whole - smooth)
    for j in range(TIME, lines):
        line, change = ahead(scratch, LENGTHS + lines + j * POINTS), splat(0.0)
        for i in range(count + 1):
            for k in range(0, i + 1, LANES):
                gap = load(line, k) - splat(line[i])
                change = fused(gap * gap, load(scratch, STRETCH + i * POINTS + k), change)
        gradient[j] -= total(change)


@kernel
def _supported(scratch: Any) -> float:
    """Neighbours that lie on a line in time or space would carry their slope on without limit."""
    low = high = 0.0
    for i in range(int(scratch[COUNT])):
        low, high = min(low, scratch[TARGETS + i]), max(high, scratch[TARGETS + i])
    return min(max(scratch[MEAN], low - REACH * (high - low)), high + REACH * (high - low))


def _run(
    table: np.ndarray, prior: np.ndarray, window: np.ndarray, scaled: np.ndarray, room: np.ndarray,
    random: np.ndarray, count: int, held: int, learns: bool, gap: int,
) -> tuple[float, float]:  # fmt: skip
    """Forecast a row, or learn the target of the row that was forecast last."""
    width, (lines, stride) = table.shape[1], window.shape
    parameters, rows, scratch = floats_in(table), floats_in(window), floats_in(room)
    gradient, row, step, skip = ahead(scratch, len(room) - width), floats_in(scaled), 1, 0
    for j in range(width):
        gradient[j] = 2.0 * (parameters[j] - prior[j]) / max(held, 1)
    for turn in range(1 + (learns and held < REPLAYED_UNTIL)):
        is_held = learns and (turn > 0 or gap > 0)
        if is_held:
            skip = draw(random, held) if turn else (count - 1) % held
            row, step = ahead(rows, skip), stride
        if is_held or not learns:
            logs = ahead(parameters, (VALUE if learns else AVERAGE) * width)
            _forecast(
                scratch, logs, rows, stride, held, lines, row, step, skip, gap if learns else -1
            )
        if learns:
            _add_gradient(scratch, row[TARGET], lines, gradient)
    if learns:
        adam(parameters, width, gradient, RATE * (1000.0 / max(held, 100)) ** 0.3, 0.0, count + 0.0)
        # A constant target would drive the variances down for ever.
        for j in range(width):
            parameters[j] = min(max(parameters[j], -14.0), 8.0)
    return _supported(scratch), math.sqrt(_spread_squared(scratch))


@functools.cache
def _compiled() -> Callable[..., Any]:
    table, line, whole = types.float64[:, ::1], types.float64[::1], types.int64
    arrays = (table, line, table, line, line, whole[::1])
    return entry_point(_run, (*arrays, whole, whole, types.boolean, whole), nogil=False)
