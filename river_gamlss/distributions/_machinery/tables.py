"""All of a distribution from its log density alone, by laying its mass out in a table."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from .numerics import NODES, ORDER, TO_SERIES, WEIGHTS
from .support import Support

LogDensity = Callable[[np.ndarray], np.ndarray]

_OFFSETS = 4.0 ** np.arange(-30, 31)
_AROUND = np.concatenate([-_OFFSETS[::-1], [0.0], _OFFSETS])
_ZOOM = np.linspace(0.0, 1.0, 17)
# From the values at a panel's nodes to the series of their integral from its start.
_TO_INTEGRAL = legendre.legint(TO_SERIES, lbnd=-1)
_TO_RUNNING = legendre.legvander(NODES, ORDER) @ _TO_INTEGRAL
_NEGLIGIBLE = 36.0
_EXACT_COUNTS = 50_000


class NoMassError(ValueError):
    """The density is zero or undefined wherever it was tried."""


class Table:
    """Points `x` with their probabilities `mass`, which sum to 1.

    `far` marks the outermost points, whose share of a moment shows whether it converges.
    """

    x: np.ndarray
    mass: np.ndarray
    far: np.ndarray

    def cdf(self, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def quantile(self, p: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def crps(self, y: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    @functools.cached_property
    def mean(self) -> float:
        if self._converges(np.abs(self.x - self.x[self.mass.argmax()])):
            return float(self.mass @ self.x)
        return math.nan

    @functools.cached_property
    def std(self) -> float:
        squares = (self.x - self.mean) ** 2
        return math.sqrt(self.mass @ squares) if self._converges(squares) else math.inf

    def _converges(self, values: np.ndarray) -> bool:
        terms = self.mass * values
        return bool(terms[self.far].sum() <= 1e-4 * terms.sum() < math.inf)


def table(logpdf: LogDensity, support: Support, hint: float) -> Table:
    """`logpdf` gives -inf where it is undefined. The search for the mass starts at `hint`."""
    return (_Counts if support.integer else _Continuous)(logpdf, support, hint)


def _peak(logpdf: LogDensity, grid: np.ndarray, integer: bool) -> float:
    """The best point of a sorted grid, refined until its neighbours are nearly as good."""
    for _ in range(30):
        values = logpdf(grid)
        best = int(values.argmax())
        if values[best] == -math.inf:
            raise NoMassError
        left, right = max(best - 1, 0), min(best + 1, len(grid) - 1)
        peak, span = float(grid[best]), grid[right] - grid[left]
        if max(values[left], values[right]) > values[best] - 0.1 and not integer:
            break
        if span <= (2.0 if integer else 1e-14 * abs(peak)):
            break
        grid = np.append(grid[left] + span * _ZOOM, peak)
        grid = np.unique(np.round(grid) if integer else grid)
    return peak


class _Counts(Table):
    """Each count near the peak and the lowest one has an entry. Further out they share one."""

    def __init__(self, logpdf: LogDensity, support: Support, hint: float) -> None:
        def counts(values: np.ndarray) -> np.ndarray:
            return np.unique(np.clip(np.round(values), support.low, support.high))

        peak = _peak(logpdf, counts(np.append(_AROUND, hint + _AROUND)), integer=True)
        # A spike at zero may be the highest point while most of the mass lies elsewhere.
        lowest = max(support.low, -_OFFSETS[-1])
        rest = counts(lowest + 1.0 + _OFFSETS)
        if peak == lowest and logpdf(rest).max() > -math.inf:
            peak = _peak(logpdf, rest, integer=True)
        probes = counts(np.append(peak + np.append(_AROUND, 2.0 * _AROUND), lowest))
        values = logpdf(probes) + 3.0 * np.log1p(np.abs(probes - peak))
        kept = np.flatnonzero(values > logpdf(np.array([peak]))[0] - _NEGLIGIBLE)
        first, last = probes[max(kept[0] - 1, 0)], probes[min(kept[-1] + 1, len(probes) - 1)]
        reach = max(peak - first, last - peak, 1.0)
        offsets = np.arange(min(reach, _EXACT_COUNTS) + 1.0)
        if reach > _EXACT_COUNTS:
            further = np.exp(np.arange(math.log(_EXACT_COUNTS), math.log(reach), 0.002))
            offsets = np.append(offsets, np.round(further))
        edges = np.concatenate([peak - offsets, peak + offsets, first + offsets, [last + 1.0]])
        self._edges = np.unique(np.clip(edges, first, last + 1.0))
        widths = np.diff(self._edges)
        self.x = self._edges[:-1] + (widths - 1.0) // 2.0
        values = logpdf(self.x)
        self.mass = widths * np.exp(values - values.max())
        self.mass /= self.mass.sum()
        self.far = np.abs(self.x - peak) > _OFFSETS[-2]
        self._below = np.append(0.0, np.cumsum(self.mass))
        self._below /= self._below[-1]

    def cdf(self, y: np.ndarray) -> np.ndarray:
        return np.interp(np.floor(y) + 1.0, self._edges, self._below)

    def quantile(self, p: np.ndarray) -> np.ndarray:
        entry = np.searchsorted(self._below, p).clip(1, len(self.x)) - 1
        share = (p - self._below[entry]) / (self._below[entry + 1] - self._below[entry])
        width = np.diff(self._edges)[entry]
        return self._edges[entry] + np.maximum(np.ceil(share * width) - 1.0, 0.0)

    def crps(self, y: np.ndarray) -> np.ndarray:
        middle = self._below[:-1] + 0.5 * self.mass
        return np.array([2.0 * self.mass @ ((self.x - t) * ((self.x > t) - middle)) for t in y])


class _Continuous(Table):
    """Gauss-Legendre panels in a variable v that stretches the support over the real line.

    The panels widen away from the peak, and are halved until the density is a polynomial on each.
    """

    def __init__(self, logpdf: LogDensity, support: Support, hint: float) -> None:
        self._logpdf, self._support = logpdf, support
        self._low, self._high = support.ends
        ends = np.array([self._low, self._high])
        closed = np.array([support.holds(self._low), support.holds(self._high)])
        self._atoms = np.zeros(2)
        if closed.any():
            self._atoms[closed] = np.exp(logpdf(ends[closed]))
        start = np.nan_to_num(self._to_v(np.array([hint])), posinf=0.0, neginf=0.0)
        peak = _peak(self._log_density, np.unique(np.append(_AROUND, start + _AROUND)), False)
        self._left, self._half, density = self._refine(*self._first_panels(peak))
        density *= max(1.0 - self._atoms.sum(), 0.0) / (self._half @ (density @ WEIGHTS))
        self._density = density * self._half[:, None]
        self._below = self._atoms[0] + np.append(0.0, np.cumsum(self._density @ WEIGHTS))
        v = self._left[:, None] + self._half[:, None] * (1.0 + NODES)
        self.x = np.append(self._to_x(v)[0], ends[closed])
        self.mass = np.append(self._density * WEIGHTS, self._atoms[closed])
        self.far = np.abs(self.x) > 1e100
        self.far[: v.size] |= np.abs(v.ravel() - peak) > _OFFSETS[-2]

    def _to_v(self, x: np.ndarray) -> np.ndarray:
        if math.isinf(self._high):
            return x if math.isinf(self._low) else np.log(x - self._low)
        from_top = -np.log(self._high - x)
        return from_top if math.isinf(self._low) else from_top + np.log(x - self._low)

    def _to_x(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and the log of its slope in v."""
        if math.isinf(self._high):
            return (v, np.zeros(v.shape)) if math.isinf(self._low) else (self._low + np.exp(v), v)
        if math.isinf(self._low):
            return self._high - np.exp(-v), -v
        span, log_share = self._high - self._low, -np.logaddexp(0.0, -v)
        return self._low + span * np.exp(log_share), math.log(span) + 2.0 * log_share - v

    def _log_density(self, v: np.ndarray) -> np.ndarray:
        x, log_slope = self._to_x(v)
        inside = (x > self._low) & (x < self._high)
        values = np.full(v.shape, -math.inf)
        values[inside] = self._logpdf(x[inside]) + log_slope[inside]
        return values

    def _first_panels(self, peak: float) -> tuple[np.ndarray, float]:
        """Their edges, and the log density at the peak."""
        v = peak + _AROUND
        values = self._log_density(v)
        top, octaves = values[len(_OFFSETS)], values + np.log(np.abs(v - peak))
        width = abs(_AROUND[octaves.argmax()])
        x = self._to_x(v)[0]
        distance = np.abs(x - x[len(_OFFSETS)])
        # The variance reaches further than the mass does.
        reach = np.fmax(octaves, octaves + 2.0 * np.log(distance / distance[octaves.argmax()]))
        kept = np.flatnonzero(reach > octaves.max() - _NEGLIGIBLE)
        used = np.zeros(len(v), dtype=bool)
        used[max(min(kept[0], len(_OFFSETS)) - 1, 0) : max(kept[-1], len(_OFFSETS)) + 2] = True
        return np.unique(np.append(v[used & (np.abs(_AROUND) >= width / 16)], peak)), top

    def _refine(self, edges: np.ndarray, top: float) -> tuple[np.ndarray, ...]:
        left, half = edges[:-1], 0.5 * np.diff(edges)
        done, total = [], 0.0
        for remaining in reversed(range(30)):
            density = np.exp(self._log_density(left[:, None] + half[:, None] * (1.0 + NODES)) - top)
            mass = half * (density @ WEIGHTS)
            error = half * np.abs(density @ TO_SERIES[-2:].T).sum(axis=1)
            rough = error > np.maximum(1e-6 * mass, 1e-11 * (total + mass.sum()))
            rough &= remaining > 0 and len(left) < 200
            done.append((left[~rough], half[~rough], density[~rough]))
            total += mass[~rough].sum()
            if not rough.any():
                break
            left, half = np.append(left[rough], (left + half)[rough]), np.tile(half[rough] / 2, 2)
        parts = [np.concatenate(part) for part in zip(*done, strict=True)]
        return tuple(part[parts[0].argsort()] for part in parts)

    def _locate(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The panel of each target, and its position there from -1 to 1."""
        v = self._to_v(y.clip(self._low, self._high))
        panel = (np.searchsorted(self._left, v, side="right") - 1).clip(0)
        return panel, ((v - self._left[panel]) / self._half[panel] - 1.0).clip(-1.0, 1.0)

    def _running(self, values: np.ndarray, position: np.ndarray) -> np.ndarray:
        """The integral of each row of `values` from the start of its panel to `position`."""
        return ((legendre.legvander(position, ORDER) @ _TO_INTEGRAL) * values).sum(axis=1)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        panel, position = self._locate(y)
        inner = self._below[panel] + self._running(self._density[panel], position)
        return np.where(y < self._low, 0.0, np.where(y >= self._high, 1.0, inner.clip(0.0, 1.0)))

    def quantile(self, p: np.ndarray) -> np.ndarray:
        panel = np.searchsorted(self._below, p).clip(1, len(self._left)) - 1
        wanted, density = p - self._below[panel], self._density[panel]
        low, high, position = np.full(p.shape, -1.0), np.full(p.shape, 1.0), np.zeros(p.shape)
        for _ in range(50):
            basis = legendre.legvander(position, ORDER)
            excess = ((basis @ _TO_INTEGRAL) * density).sum(axis=1) - wanted
            low, high = np.where(excess < 0, position, low), np.where(excess < 0, high, position)
            newton = position - excess / ((basis[:, :-1] @ TO_SERIES) * density).sum(axis=1)
            previous = position
            position = np.where((newton >= low) & (newton <= high), newton, 0.5 * (low + high))
            if np.all(np.abs(position - previous) < 1e-10):
                break
        x = self._to_x(self._left[panel] + self._half[panel] * (1.0 + position))[0]
        x = x.clip(self._support.low, self._support.high)
        at_top = (p > self._below[-1]) & (self._atoms[1] > 0)
        return np.where(p <= self._atoms[0], self._low, np.where(at_top, self._high, x))

    def crps(self, y: np.ndarray) -> np.ndarray:
        """Twice the mean of (x - y) (1 if x > y else 0 - F(x)), summed from the nearer end."""
        size, centre = self._density.size, self.x[self.mass.argmax()]
        x, y_centred = self.x[:size].reshape(-1, ORDER) - centre, y - centre
        masses, running = self._density @ WEIGHTS, self._density @ _TO_RUNNING.T
        above = self._atoms[1] + np.cumsum(masses[::-1])[::-1]
        lower = self._density * (self._below[:-1, None] + running)
        upper = self._density * (above[:, None] - running)
        panel, position = self._locate(y)

        def split(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            totals, part = values @ WEIGHTS, self._running(values[panel], position)
            before = np.append(0.0, np.cumsum(totals))[panel]
            return before + part, np.cumsum(totals[::-1])[::-1][panel] - part

        score = y_centred * (split(lower)[0] - split(upper)[1])
        score += split(upper * x)[1] - split(lower * x)[0]
        for end, atom, side in zip((self._low, self._high), self._atoms, (1, -1), strict=True):
            if atom > 0:
                inward = side * (y - end)
                score += np.abs(inward) * atom * np.where(inward > 0, 0.5 * atom, 1 - 0.5 * atom)
        return 2.0 * score
