"""A small neural network, trained on a few batches of earlier rows with each new one."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from .._native.compile import entry_point, kernel
from .._native.lanes import LANES, fused, load, root, splat, store, total
from .._native.pointers import ahead, floats_in
from .arithmetic import AVERAGE, VALUE, adam, aligned, draw, multiply, whole_vectors
from .learner import Learner, Reading
from .window import ERROR, TARGET, TIME, WEIGHT

__all__ = ["Network"]

# The last unit of each hidden layer is the constant 1, and so is the first input, in ERROR's place.
UNITS, BATCH = 48, 32
# The batches for each row, and one more while there are fewer than EARLY_ROWS.
STEPS, EARLY_ROWS = 2, 2048
# This many rows of a batch are drawn with a bias to the latest.
RECENT = 8
RATE = 0.015
# The weights of the output, the second and the first layer, which is last so that it can grow.
SECOND = UNITS * LANES
INPUT = SECOND + UNITS * UNITS
# The scratch holds a batch's two hidden layers, their slopes, two sets of errors and the output.
LAYER = BATCH * UNITS
SLOPES, ERRORS, OUTPUT, ROWS = 2 * LAYER, 4 * LAYER, 6 * LAYER, 7 * LAYER


class Network(Learner):
    """Two hidden layers with a learned gain on each input, for smooth functions of many features.

    A second output learns the size of the errors that were made before each row was seen.
    """

    def _widen(self, lines: int) -> None:
        inputs, old = whole_vectors(lines - ERROR), self._arrays
        weights = np.random.default_rng(self.seed).normal(size=INPUT + inputs * UNITS)
        weights[:SECOND] = 0.0
        weights[SECOND:INPUT] /= math.sqrt(UNITS)
        weights[INPUT:] *= 1.5 / math.sqrt(lines - TIME)
        gains = np.ones(inputs)
        gains[TIME - ERROR] = 0.05
        self._arrays = {}
        for name, start in (("weights", weights), ("gains", gains)):
            table = self._arrays[name] = np.array([start, 0.0 * start, 0.0 * start, start])
            if self._window.count:
                table[:, : old[name].shape[1]] = old[name]
        self._scratch = aligned(ROWS + (BATCH + 1) * inputs + len(weights) + UNITS * UNITS)

    def _run(self, rows: np.ndarray, steps: int, decay: float = 0.0) -> tuple[float, float]:
        arrays, window = self._arrays, self._window
        return _compiled()(
            arrays["weights"], arrays["gains"], rows, self._scratch, self._random,
            window.count, len(window), steps, 0 if self._gap else RECENT, decay,
        )  # fmt: skip

    def _evaluate(self, scaled: np.ndarray) -> tuple[float, float]:
        return self._run(scaled.reshape(-1, 1), 0)

    def _train(self, reading: Reading, appended: np.ndarray) -> None:
        self._rescale_if_due()
        # As under a fixed prior, the decay weakens as the rows grow.
        decay = 0.02 * (1000.0 / max(len(self._window), 30)) ** 0.85
        self._run(self._window.scaled, STEPS + (len(self._window) < EARLY_ROWS), decay)


@kernel
def _read(inputs: Any, width: int, gains: Any, row: Any, stride: int, lines: int) -> None:
    inputs[0] = gains[0]
    for j in range(1, width):
        value = row[(ERROR + j) * stride] if ERROR + j < lines else 0.0
        inputs[j] = gains[j] * value / math.sqrt(1.0 + 0.15 * value * value)


@kernel
def _forward(weights: Any, scratch: Any, width: int, rows: int) -> None:
    """The activation is z (1 + z / sqrt(1 + z²)) / 2, a smooth hinge that needs no exponential."""
    half, one = splat(0.5), splat(1.0)
    below, size, first = ahead(scratch, ROWS), width, INPUT
    for layer in range(2):
        out, slopes = ahead(scratch, layer * LAYER), ahead(scratch, SLOPES + layer * LAYER)
        multiply(out, UNITS, below, size, 1, ahead(weights, first), UNITS, rows, size, UNITS)
        for k in range(0, rows * UNITS, LANES):
            z = load(out, k)
            inverse = one / root(fused(z, z, one))
            gate = fused(z * inverse, half, half)
            store(out, k, z * gate)
            store(slopes, k, fused(half * z * inverse, inverse * inverse, gate))
        for k in range(UNITS - 1, rows * UNITS, UNITS):
            out[k], slopes[k] = 1.0, 0.0
        below, size, first = out, UNITS, SECOND
    multiply(ahead(scratch, OUTPUT), LANES, below, UNITS, 1, weights, LANES, rows, UNITS, LANES)


@kernel
def _backward(weights: Any, scratch: Any, width: int, gradient: Any, transposed: Any) -> None:
    """From the loss's gradient in the outputs, which has taken their place."""
    above, size, first = ahead(scratch, OUTPUT), LANES, 0
    for layer in range(1, -1, -1):
        values, errors = ahead(scratch, layer * LAYER), ahead(scratch, ERRORS + layer * LAYER)
        multiply(ahead(gradient, first), size, values, 1, UNITS, above, size, UNITS, BATCH, size)
        for i in range(UNITS):
            for j in range(size):
                transposed[j * UNITS + i] = weights[first + i * size + j]
        multiply(errors, UNITS, above, size, 1, transposed, UNITS, BATCH, size, UNITS)
        for k in range(0, LAYER, LANES):
            store(errors, k, load(errors, k) * load(scratch, SLOPES + layer * LAYER + k))
        above, size, first = errors, UNITS, SECOND
    inputs = ahead(scratch, ROWS)
    multiply(ahead(gradient, INPUT), UNITS, inputs, 1, width, above, UNITS, width, BATCH, UNITS)


@kernel
def _spread(output: float) -> float:
    return math.exp(min(max(output, -7.0), 3.0))


def _run(
    weight_table: np.ndarray, gain_table: np.ndarray, window: np.ndarray, room: np.ndarray,
    random: np.ndarray, count: int, held: int, steps: int, recent: int, decay: float,
) -> tuple[float, float]:  # fmt: skip
    """Train for `steps` batches. With none, forecast the window's first row."""
    size, width, (lines, stride) = weight_table.shape[1], gain_table.shape[1], window.shape
    version, batch = (VALUE, BATCH) if steps else (AVERAGE, 4)
    weights = ahead(floats_in(weight_table), version * size)
    gains = ahead(floats_in(gain_table), version * width)
    rows, scratch = floats_in(window), floats_in(room)
    output, places = ahead(scratch, OUTPUT), ahead(scratch, OUTPUT + BATCH * LANES)
    gain_gradient = ahead(scratch, ROWS + BATCH * width)
    gradient = ahead(gain_gradient, width)
    for step in range(max(steps, 1)):
        for i in range(batch):
            place = 0
            if steps:
                age = draw(random, held)
                age = draw(random, draw(random, age + 1) + 1) if i < recent else age
                place = (count - 1 - age) % held
            places[i] = place
            _read(ahead(scratch, ROWS + i * width), width, gains, ahead(rows, place), stride, lines)
        _forward(weights, scratch, width, batch)
        if not steps:
            break
        for i in range(BATCH):
            row, spread = ahead(rows, int(places[i])), _spread(output[i * LANES + 1])
            error, weight = (output[i * LANES] - row[TARGET]) / spread, row[WEIGHT * stride]
            store(output, i * LANES, splat(0.0))
            # A smooth Huber loss for the mean, and Laplace's likelihood for the spread.
            output[i * LANES] = weight * error * math.sqrt(spread / (1.0 + error * error))
            output[i * LANES + 1] = 0.2 * weight * max(1.0 - row[ERROR * stride] / spread, -5.0)
        _backward(weights, scratch, width, gradient, ahead(gradient, size))
        for j in range(width):
            product = splat(0.0)
            for k in range(INPUT + j * UNITS, INPUT + (j + 1) * UNITS, LANES):
                product = fused(load(gradient, k), load(weights, k), product)
            gain_gradient[j] = total(product) * gains[j] / (gains[j] * gains[j] + 1e-12)
        taken = (count - 1.0) * steps + step + 1.0
        adam(weights, size, gradient, RATE, decay, taken)
        adam(gains, width, gain_gradient, RATE, 0.5 * decay, taken)
    return output[0], _spread(output[1])


@functools.cache
def _compiled() -> Callable[..., Any]:
    table, whole = types.float64[:, ::1], types.int64
    arrays = (table, table, table, types.float64[::1], whole[::1])
    return entry_point(_run, (*arrays, *[whole] * 4, types.float64), nogil=False)
