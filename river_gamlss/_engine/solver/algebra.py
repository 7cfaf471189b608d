"""Vector and matrix loops on zero-padded arrays."""

from __future__ import annotations

from ..._native.compile import kernel
from ..._native.lanes import LANES, fused, load, splat, store, total
from ..._native.pointers import ahead
from ..state import Array


@kernel
def dot(left: Array, right: Array, width: int) -> float:
    sums = splat(0.0)
    for j in range(0, width, LANES):
        sums = fused(load(left, j), load(right, j), sums)
    return total(sums)


@kernel
def scale(out: Array, factor: float, values: Array, width: int) -> None:
    """out = factor * values"""
    for j in range(0, width, LANES):
        store(out, j, splat(factor) * load(values, j))


@kernel
def zero(out: Array, width: int) -> None:
    for j in range(0, width, LANES):
        store(out, j, splat(0.0))


@kernel
def subtract(out: Array, left: Array, right: Array, width: int) -> None:
    for j in range(0, width, LANES):
        store(out, j, load(left, j) - load(right, j))


@kernel
def blend(out: Array, keep: float, factor: float, values: Array, width: int) -> None:
    """out = keep * out + factor * values"""
    for j in range(0, width, LANES):
        store(out, j, fused(splat(factor), load(values, j), splat(keep) * load(out, j)))


@kernel
def add_product(out: Array, factor: float, matrix: Array, stride: int, x: Array, n: int) -> None:
    """out += factor * matrix @ x, for a symmetric n by n matrix."""
    for i in range(n):
        if x[i] != 0.0:
            blend(out, 1.0, factor * x[i], ahead(matrix, i * stride), n)


@kernel
def add_four(
    out: Array, matrix: Array, starts: tuple[int, ...], factors: tuple[float, ...], width: int
) -> None:
    """Add multiples of four rows in one pass, since a pass waits for the stores of the last."""
    a, b, c, d = starts
    xa, xb, xc, xd = splat(factors[0]), splat(factors[1]), splat(factors[2]), splat(factors[3])
    for j in range(0, width, LANES):
        first = fused(xa, load(matrix, a + j), xb * load(matrix, b + j))
        second = fused(xc, load(matrix, c + j), xd * load(matrix, d + j))
        store(out, j, load(out, j) + (first + second))


@kernel
def combine_rows(
    out: Array, matrix: Array, stride: int, x: Array, rows: Array, n_rows: int, width: int
) -> None:
    """out = the sum of x[i] * matrix[i] over the given rows."""
    if width <= 2 * LANES:
        # Narrow enough to stay in registers. With one vector to a row, both halves are the same.
        second = LANES if width > LANES else 0
        left = right = splat(0.0)
        for r in range(n_rows):
            factor, start = splat(x[rows[r]]), rows[r] * stride
            left = fused(factor, load(matrix, start), left)
            right = fused(factor, load(matrix, start + second), right)
        if width > 0:
            store(out, 0, left)
            store(out, second, right)
        return
    zero(out, width)
    for r in range(0, n_rows - 3, 4):
        a, b, c, d = rows[r], rows[r + 1], rows[r + 2], rows[r + 3]
        starts = a * stride, b * stride, c * stride, d * stride
        add_four(out, matrix, starts, (x[a], x[b], x[c], x[d]), width)
    for r in range(n_rows & ~3, n_rows):
        blend(out, 1.0, x[rows[r]], ahead(matrix, rows[r] * stride), width)


@kernel
def add_outer(
    matrix: Array,
    stride: int,
    keep: float,
    sign: float,
    x: Array,
    rows: Array,
    n_rows: int,
    width: int,
) -> None:
    """matrix[i] = keep * matrix[i] + sign * x[i] * x for the given rows."""
    if LANES < width <= 2 * LANES:
        left, right, kept = load(x, 0), load(x, LANES), splat(keep)
        for r in range(n_rows):
            factor, row = splat(sign * x[rows[r]]), ahead(matrix, rows[r] * stride)
            store(row, 0, fused(factor, left, kept * load(row, 0)))
            store(row, LANES, fused(factor, right, kept * load(row, LANES)))
        return
    for r in range(n_rows):
        blend(ahead(matrix, rows[r] * stride), keep, sign * x[rows[r]], x, width)
