"""Boosted trees, grown a few at a time behind the ones in use."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from .._native.compile import entry_point, kernel
from .._native.lanes import LANES, fused, greatest, if_above, load, splat, store
from .._native.pointers import ahead, floats_in
from .arithmetic import aligned, draw
from .learner import Learner, Reading
from .window import CENTRE, ERROR, MOST_ROWS, TARGET, TIME, WEIGHT, Scaling, scaling_of

__all__ = ["BoostedTrees"]

# The first trees are for the target, and the others for the logarithm of the error's size.
MEAN_TREES, TREES, DEPTH = 256, 288, 5
LEAVES = 1 << DEPTH
# A tree is a row of floats: for each level a line, then for each a threshold, then the leaves.
THRESHOLDS, VALUES, TREE_SIZE = DEPTH, 2 * DEPTH, 2 * DEPTH + LEAVES
RATE, PENALTY, SPREAD_PENALTY = 0.12, 2.0, 16.0
# This share of their mean is added to the errors, since an error of 0 has no logarithm.
ERROR_FLOOR = 0.3
# A residual counts up to this many of their mean size.
HUBER = 4.0
# A level tries this many lines, with a vector of random thresholds each, on a sample of the rows.
CANDIDATES, MOST_SAMPLE = 4, 1024
CELLS = 2 * LANES * CANDIDATES
# The work for one row, in visits to a row of the window. It is up to EARLY_WORK more over the first
# rows, while a forest is soon out of date.
WORK, EARLY_WORK, EARLY_ROWS = 3000, 10000, 500
# The trees in use take up this share of a new row's error at once.
NUDGE = 0.2
GROWN, CREDIT = range(2)


class BoostedTrees(Learner):
    """Gradient boosting with one split for each level of a tree, for steps and sharp interactions.

    A forecast uses as many of the trees as have lately done best on new rows. A second, small
    forest learns the size of the errors in the same way.
    """

    def _start(self) -> None:
        self._in_use: Scaling | None = None
        super()._start()

    def _widen(self, lines: int) -> None:
        if not self._arrays:
            self._arrays = {
                "in use": np.zeros((TREES, TREE_SIZE)),
                "growing": np.zeros((TREES, TREE_SIZE)),
                "losses": np.zeros(TREES),
                "progress": np.zeros(2, dtype=np.int64),
            }
            self._scratch = aligned(CELLS * LEAVES // 2 + CELLS + 2 * LEAVES + 2 * MOST_SAMPLE)
        self._in_use = self._in_use and self._in_use.widened(lines)

    @property
    def _scaling(self) -> Scaling:
        return self._in_use or self._window.scaling

    def _evaluate(self, scaled: np.ndarray) -> tuple[float, float]:
        arrays, usual = self._arrays, self._scaling.table.item(CENTRE, ERROR)
        mean, size = _compiled_use()(
            arrays["in use"], arrays["losses"], scaled, math.nan, math.nan, 0.0, 0.0
        )
        return mean, usual * math.exp(size)

    def _train(self, reading: Reading, appended: np.ndarray) -> None:
        arrays, window, scaling = self._arrays, self._window, self._scaling
        place, progress = (window.count - 1) % MOST_ROWS, arrays["progress"]
        target = scaling.left(reading.row.item(TARGET), reading.linear)
        keep = 1.0 - 1.0 / min(len(window) / 3.0 + 1.0, 1000.0)
        size = _log_size(appended.item(ERROR), window.scaling)
        _compiled_use()(
            arrays["in use"], arrays["losses"], reading.scaled, target, size, keep,
            NUDGE / (1 + self._gap),
        )  # fmt: skip
        window.scaled[ERROR, place] = size
        if not progress[GROWN]:
            window.rescale()
            errors = window.scaled[ERROR, : len(window)]
            errors[:] = np.log(errors / (errors.mean() or 1.0) + ERROR_FLOOR)
        _compiled_grow()(
            arrays["growing"], progress, window.scaled, appended, self._scratch,
            np.empty((2, len(window)), dtype=np.uint32), self._random, place,
            min(4 * self._gap, len(window) - 1),
        )  # fmt: skip
        # The very first rows have no spread to learn, and their mean should be used at once.
        if progress[GROWN] == TREES or not scaling.unit:
            arrays["growing"][progress[GROWN] :] = 0.0
            arrays["in use"], arrays["growing"] = arrays["growing"], arrays["in use"]
            self._in_use, progress[GROWN] = window.scaling, 0

    def _learned(self) -> Any:
        return {**super()._learned(), "scaling": list(self._scaling)}

    def _restore(self, learned: Any) -> None:
        super()._restore(learned)
        arrays, lines = self._arrays, len(self._encoder)
        self._in_use = scaling_of(learned["scaling"], lines)
        used = np.array([arrays[name][:, :DEPTH] for name in ("in use", "growing")])
        grown, credit = arrays["progress"].tolist()
        if not (((used >= 0) & (used < lines)).all() and 0 <= grown < TREES and credit >= 0):
            raise ValueError("The saved state is damaged: its trees do not fit its features.")


def _log_size(error: float, scaling: Scaling) -> float:
    return math.log(min(error / (scaling.table.item(CENTRE, ERROR) or 1.0), 30.0) + ERROR_FLOOR)


@kernel
def _leaf(tree: Any, row: Any) -> int:
    leaf = 0
    for level in range(DEPTH):
        leaf = 2 * leaf + (row[int(tree[level])] > tree[THRESHOLDS + level])
    return VALUES + leaf


@kernel
def _use_forest(
    trees: Any, losses: Any, count: int, row: Any, target: float, keep: float, nudge: float
) -> float:
    """Forecast a row. Given its target, also score each number of trees, and nudge the leaves."""
    best, value, forecast, learns = 0, 0.0, 0.0, target == target
    for t in range(count):
        best = t if losses[t] <= losses[best] else best
    for t in range(count if learns else best + 1):
        tree = ahead(trees, t * TREE_SIZE)
        value += tree[_leaf(tree, row)]
        forecast = value if t == best else forecast
        if learns:
            losses[t] = keep * losses[t] + abs(target - value)
    for t in range(count if learns and nudge else 0):
        tree = ahead(trees, t * TREE_SIZE)
        tree[_leaf(tree, row)] += nudge / count * min(max(target - forecast, -HUBER), HUBER)
    return forecast


def _use(
    forest: np.ndarray, record: np.ndarray, scaled: np.ndarray, target: float, size: float,
    keep: float, nudge: float,
) -> tuple[float, float]:  # fmt: skip
    trees, losses, row = floats_in(forest), floats_in(record), floats_in(scaled)
    mean = _use_forest(trees, losses, MEAN_TREES, row, target, keep, nudge)
    trees, losses = ahead(trees, MEAN_TREES * TREE_SIZE), ahead(losses, MEAN_TREES)
    return mean, _use_forest(trees, losses, TREES - MEAN_TREES, row, size, keep, 0.0)


@kernel
def _best_split(tree: Any, level: int, sums: Any, totals: Any, trials: Any, ridge: float) -> None:
    """`sums` has, by node and candidate, the residuals and the weights above each threshold."""
    best, penalty = -1.0, splat(ridge)
    for c in range(CANDIDATES):
        gains = splat(0.0)
        for node in range(1 << level):
            at = node * CELLS + 2 * LANES * c
            above, weight = load(sums, at), load(sums, at + LANES)
            below, rest = splat(totals[2 * node]) - above, splat(totals[2 * node + 1]) - weight
            gains = gains + above * above / (weight + penalty) + below * below / (rest + penalty)
        if greatest(gains) > best:
            best, tree[level] = greatest(gains), trials[CANDIDATES * LANES + c]
            store(sums, 0, gains)
            for k in range(LANES):
                if sums[k] == best:
                    tree[THRESHOLDS + level] = trials[c * LANES + k]


@kernel
def _grow_tree(
    trees: Any, t: int, rows: Any, stride: int, lines: int, held: int, sums: Any, nodes: Any,
    sample: Any, random: Any, place: int, latest: int,
) -> None:  # fmt: skip
    """Fit tree `t` to the window's targets or errors, and take it off them."""
    first, ridge = (0, PENALTY) if t < MEAN_TREES else (MEAN_TREES, SPREAD_PENALTY)
    left = ahead(rows, (TARGET if t < MEAN_TREES else ERROR) * stride)
    tree, size, limit = ahead(trees, t * TREE_SIZE), min(held, MOST_SAMPLE), 0.0
    trials, weights = ahead(sums, CELLS * LEAVES // 2), ahead(rows, WEIGHT * stride)
    totals, pairs = ahead(trials, CELLS), ahead(trials, CELLS + 2 * LEAVES)
    for i in range(held):
        nodes[i] = 0
    for k in range(size):
        sample[k] = (k * held + draw(random, held)) // size if size < held else k
        limit += HUBER * abs(left[sample[k]]) / size
    for k in range(size):
        weight = weights[sample[k]]
        pairs[2 * k], pairs[2 * k + 1] = weight * min(max(left[sample[k]], -limit), limit), weight

    for level in range(DEPTH):
        for c in range(CANDIDATES):
            # Half of the candidates are lines that earlier trees chose, which finds the few that
            # matter among many.
            line = TIME + draw(random, lines - TIME)
            if c % 2 and t > first:
                earlier = first + draw(random, t - first)
                line = int(trees[earlier * TREE_SIZE + draw(random, DEPTH)])
            trials[CANDIDATES * LANES + c] = line
            for k in range(LANES):
                age = held - 1 - draw(random, held - latest if line == TIME else held)
                # Off the rows' own values, where rounding would decide the side.
                jitter = 6e-5 * (draw(random, 1024) - 511.5)
                trials[c * LANES + k] = rows[line * stride + (place - age) % held] + jitter
        for k in range(0, CELLS << level, LANES):
            store(sums, k, splat(0.0))
        for k in range(2 << level):
            totals[k] = 0.0
        for k in range(size):
            row, node = ahead(rows, np.int64(sample[k])), np.int64(nodes[sample[k]])
            residual, weight = pairs[2 * k], pairs[2 * k + 1]
            totals[2 * node] += residual
            totals[2 * node + 1] += weight
            for c in range(CANDIDATES):
                value = splat(row[int(trials[CANDIDATES * LANES + c]) * stride])
                side = if_above(value, load(trials, c * LANES), splat(1.0), splat(0.0))
                at = node * CELLS + 2 * LANES * c
                store(sums, at, fused(side, splat(residual), load(sums, at)))
                store(sums, at + LANES, fused(side, splat(weight), load(sums, at + LANES)))
        _best_split(tree, level, sums, totals, trials, ridge)
        values, threshold = ahead(rows, int(tree[level]) * stride), tree[THRESHOLDS + level]
        for i in range(held):
            nodes[i] = 2 * nodes[i] + (values[i] > threshold)

    for k in range(2 * LEAVES):
        totals[k] = 0.0
    for i in range(held):
        totals[2 * nodes[i]] += weights[i] * min(max(left[i], -limit), limit)
        totals[2 * nodes[i] + 1] += weights[i]
    for k in range(LEAVES):
        tree[VALUES + k] = RATE * totals[2 * k] / (totals[2 * k + 1] + ridge)
    for i in range(held):
        left[i] -= tree[VALUES + nodes[i]]


def _grow(
    forest: np.ndarray, progress: np.ndarray, window: np.ndarray, appended: np.ndarray,
    room: np.ndarray, indices: np.ndarray, random: np.ndarray, place: int, latest: int,
) -> None:  # fmt: skip
    """Bring the new row up to the trees grown so far, and grow as many more as it pays for.

    No split in time falls among the `latest` rows.
    """
    trees, rows, (lines, stride) = floats_in(forest), floats_in(window), window.shape
    held = indices.shape[1]
    for t in range(progress[GROWN]):
        tree = ahead(trees, t * TREE_SIZE)
        line = TARGET if t < MEAN_TREES else ERROR
        rows[line * stride + place] -= tree[_leaf(tree, floats_in(appended))]
    cost = CANDIDATES * (min(held, MOST_SAMPLE) + 50) + held
    progress[CREDIT] += WORK + EARLY_WORK * EARLY_ROWS // (EARLY_ROWS + held)
    while progress[CREDIT] >= cost and progress[GROWN] < TREES:
        _grow_tree(
            trees, progress[GROWN], rows, stride, lines, held, floats_in(room),
            indices[0], indices[1], random, place, latest,
        )  # fmt: skip
        progress[GROWN] += 1
        progress[CREDIT] -= cost
    progress[CREDIT] %= cost


@functools.cache
def _compiled_use() -> Callable[..., Any]:
    real = types.float64
    return entry_point(_use, (real[:, ::1], real[::1], real[::1], *[real] * 4), nogil=False)


@functools.cache
def _compiled_grow() -> Callable[..., Any]:
    table, line, whole = types.float64[:, ::1], types.float64[::1], types.int64
    arrays = (table, whole[::1], table, line, line, types.uint32[:, ::1], whole[::1])
    return entry_point(_grow, (*arrays, whole, whole), nogil=False)
