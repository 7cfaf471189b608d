"""The score by finite differences, and the expected information by quadrature on a grid.

A quadrature per row would cost a thousand densities. The information only weights the rows, and
does not move the optimum, so it is taken at the nearest point of a grid of parameters and kept.
"""

from __future__ import annotations

import ctypes
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._native import callbacks
from . import kernels, tables
from .closures import Closure
from .kernels import call, scratch
from .special import formula

VALUE_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double, callbacks.FLOATS)

_SPACING = 0.2
_SLOTS = 2**15
_MODULUS = 2**31 - 1

# The layout of the floats that the compiled function takes as its context.
_LOGPDF, _SCORE, _INFORMATION, _ON_GRID, _COUNT, _BOUNDS, _MEMORY = 0, 1, 2, 3, 4, 5, 13


@formula
def _stretch(value: float, low: float, high: float) -> tuple[float, float]:
    """A parameter on the scale of the grid, and the size of one unit of that scale."""
    if math.isinf(low) and math.isinf(high):
        return math.asinh(value), 1.0
    if math.isinf(high):
        return math.log(value - low), value - low
    if math.isinf(low):
        return -math.log(high - value), high - value
    return math.log((value - low) / (high - value)), (value - low) * (high - value) / (high - low)


def _shrink(stretched: float, low: float, high: float) -> float:
    if math.isinf(low):
        return math.sinh(stretched) if math.isinf(high) else high - math.exp(-stretched)
    if math.isinf(high):
        return low + math.exp(stretched)
    return low + (high - low) / (1.0 + math.exp(-stretched))


def _derivatives(k: int, y: float, theta: Any, out: Any, context: Any) -> None:
    count, moved = int(context[_COUNT]), scratch()
    key, unit, is_bounded = k, 1.0, False
    for j in range(count):
        moved[j] = theta[j]
        low, high = context[_BOUNDS + 2 * j], context[_BOUNDS + 2 * j + 1]
        stretched, size = _stretch(theta[j], low, high)
        if not math.isfinite(stretched):
            out[0] = out[1] = math.nan
            return
        key = (key * 1_000_003 + math.floor(stretched / _SPACING + 0.5)) % _MODULUS
        if j == k:
            unit, is_bounded = size, math.isfinite(low) or math.isfinite(high)
    moved[count] = k

    if context[_INFORMATION]:
        information = call(int(context[_INFORMATION]), 0.0, moved)
    else:
        # Threads share the slots without a lock: an entry counts only if its two halves agree.
        slot = _MEMORY + 2 * (key * 48_271 % _MODULUS % _SLOTS)
        logged = context[slot]
        if context[slot + 1] != logged + (key + 1):
            logged = call(int(context[_ON_GRID]), 0.0, moved)
            context[slot], context[slot + 1] = logged, logged + (key + 1)
        information = math.exp(logged) / (unit * unit)

    if context[_SCORE]:
        score = call(int(context[_SCORE]), y, moved)
    else:
        step = 1e-4 / math.sqrt(information) if information > 0.0 else 1e-6 * unit
        step = max(min(step, 1e-4 * unit) if is_bounded else step, 1e-15 * abs(theta[k]))
        logpdf, up, down = int(context[_LOGPDF]), theta[k] + step, theta[k] - step
        moved[k] = up
        above = call(logpdf, y, moved)
        moved[k] = down
        below = call(logpdf, y, moved)
        if not (math.isfinite(above) and math.isfinite(below)):  # the edge of a moving support
            if math.isfinite(above):
                down, below = theta[k], call(logpdf, y, theta)
            else:
                up, above = theta[k], call(logpdf, y, theta)
        score = (above - below) / (up - down)
    out[0] = score
    out[1] = information if 0.0 <= information < math.inf else score * score


class NumericalDerivatives:
    """The engine's `derivatives`, from the addresses of C functions of a value and parameters.

    `score` and `information` may be 0. They find the parameter's position after the parameters.
    """

    def __init__(
        self,
        addresses: tuple[int, int, int],
        bounds: list[tuple[float, float]],
        probe: Callable[[np.ndarray, tuple[float, ...]], np.ndarray],
        table: Callable[[tuple[float, ...]], tables.Table],
    ) -> None:
        self._bounds, self._probe, self._table = bounds, probe, table
        self._at_cell = functools.lru_cache(maxsize=_SLOTS)(self._log_information)
        self._on_grid = callbacks.Callback(self._look_up, lambda *_: math.nan, VALUE_PROTOTYPE)
        context = np.zeros(_MEMORY + 2 * _SLOTS)
        context[:_BOUNDS] = *addresses, self._on_grid.address, len(bounds)
        context[_BOUNDS : _BOUNDS + 2 * len(bounds)] = np.ravel(bounds)
        self._function = Closure(_derivatives, kernels.DERIVATIVES, context)
        self.address = self._function.address

    def _look_up(self, _: float, theta: Any) -> float:
        stretched = (_stretch(theta[j], *bounds)[0] for j, bounds in enumerate(self._bounds))
        cell = tuple(math.floor(value / _SPACING + 0.5) for value in stretched)
        return self._at_cell(cell)[int(theta[len(cell)])]

    def _log_information(self, cell: tuple[int, ...]) -> list[float]:
        """Of each parameter, per unit of its stretched scale. NaN where there is no density."""
        pairs = zip(cell, self._bounds, strict=True)
        theta = tuple(_shrink(index * _SPACING, *bounds) for index, bounds in pairs)
        try:
            table = self._table(theta)
        except Exception:  # a grid point need not be valid; errors at real rows are raised
            return [math.nan] * len(theta)
        matters = np.flatnonzero(table.mass > 1e-10)
        if len(matters) > 2000:  # a wide distribution of counts
            matters = np.searchsorted(np.cumsum(table.mass), (np.arange(500) + 0.5) / 500)
            x, mass = table.x[matters], np.full(500, 1 / 500)
        else:
            x, mass = table.x[matters], table.mass[matters]
        with np.errstate(all="ignore"):
            return [self._log_mean_square(k, theta, x, mass) for k in range(len(theta))]

    def _log_mean_square(
        self, k: int, theta: tuple[float, ...], x: np.ndarray, mass: np.ndarray
    ) -> float:
        unit, is_bounded = (
            _stretch(theta[k], *self._bounds[k])[1],
            np.isfinite(self._bounds[k]).any(),
        )
        step, information = 1e-4 * unit, math.nan
        for _ in range(8):
            step = max(step, 1e-14 * abs(theta[k]))
            up, down = theta[k] + step, theta[k] - step
            above, below = (self._probe(x, (*theta[:k], v, *theta[k + 1 :])) for v in (up, down))
            scores = (above - below) / (up - down)
            finite = np.isfinite(scores)
            information = mass[finite] @ scores[finite] ** 2
            # The step should be a small part of a standard error, which is known only now.
            size = step * math.sqrt(information) if mass[finite].sum() > 0.5 else 1e3
            if 1e-7 < size < 1e-2 or (is_bounded and size < 1e-2):
                break
            step *= 1e-4 / max(size, 1e-12)
        return math.log(max(information * unit * unit, 1e-300))
