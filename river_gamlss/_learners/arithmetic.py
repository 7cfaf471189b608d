"""What the compiled learners share: random numbers, products of matrices and gradient steps."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._native.compile import kernel
from .._native.lanes import LANES, fused, load, root, splat, store

__all__ = ["AVERAGE", "VALUE", "adam", "aligned", "draw", "multiply", "whole_vectors"]

# Of the rows in the table that `adam` works on.
VALUE, AVERAGE = 0, 3


@kernel
def draw(state: Any, below: int) -> int:
    """A random integer from 0, by Knuth's linear congruential generator."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return (((state[0] >> 32) & 0xFFFFFFFF) * below) >> 32


@kernel
def multiply(
    out: Any, stride: int, left: Any, down: int, across: int, right: Any, right_stride: int,
    rows: int, inner: int, columns: int,
) -> None:  # fmt: skip
    """out = left @ right, for rows in fours and columns in whole vectors.

    `down` and `across` are the strides of `left`, so swapping them transposes it.
    """
    for i in range(0, rows, 4):
        for j in range(0, columns, LANES):
            a = b = c = d = splat(0.0)
            for k in range(inner):
                at, line = i * down + k * across, load(right, k * right_stride + j)
                a = fused(splat(left[at]), line, a)
                b = fused(splat(left[at + down]), line, b)
                c = fused(splat(left[at + 2 * down]), line, c)
                d = fused(splat(left[at + 3 * down]), line, d)
            store(out, i * stride + j, a)
            store(out, (i + 1) * stride + j, b)
            store(out, (i + 2) * stride + j, c)
            store(out, (i + 3) * stride + j, d)


@kernel
def adam(table: Any, size: int, gradient: Any, rate: float, decay: float, steps: float) -> None:
    """A step of Adam with decoupled decay, on whole vectors.

    The table's four rows are the values, the two moments, and a running average of the values,
    which forecasts better than they do.
    """
    second, average = splat(max(0.01, 1.0 / steps)), splat(max(0.01, 4.0 / (steps + 3.0)))
    for k in range(0, size, LANES):
        # Without the small addend, unused values would decay into slow subnormal numbers.
        slope = load(gradient, k) + splat(1e-30)
        mean, square = load(table, size + k), load(table, 2 * size + k)
        mean = fused(splat(0.1), slope - mean, mean)
        square = fused(second, slope * slope - square, square)
        step = mean / (root(square) + splat(1e-8))
        value = load(table, k) * splat(1.0 - rate * decay) - splat(rate) * step
        before = load(table, 3 * size + k)
        store(table, k, value)
        store(table, size + k, mean)
        store(table, 2 * size + k, square)
        store(table, 3 * size + k, fused(average, value - before, before))


def whole_vectors(count: int) -> int:
    return -(-count // LANES) * LANES


def aligned(count: int) -> np.ndarray:
    """Zeros that start where a line of the processor's cache does."""
    spare = np.zeros(count + LANES)
    return spare[-spare.ctypes.data % 64 // 8 :][:count]
