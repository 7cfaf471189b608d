"""What a backtest is asked for, and the columns and scores that follow from it."""

from __future__ import annotations

import dataclasses
import functools
import math
import zlib
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from .._forecasts.predictive import Predictive
from .._models.groups import Keys
from ..distributions._machinery.family import NAMES

__all__ = ["PARTITION", "VERDICTS", "Columns", "Plan"]

Columns = dict[str, np.ndarray]

# The place of a row in a Dask frame is its partition's number times this, plus its position there.
PARTITION = 1 << 40
# The columns that judge a forecast, and are empty during the warm-up.
VERDICTS = ("pit", "crps", "log_score")


@dataclasses.dataclass(frozen=True)
class Plan:
    target: Hashable
    keys: Keys | None
    # How many rows before the one being forecast are still unlearned.
    lead: int
    warmup: int
    levels: tuple[float, ...]
    is_partitioned: bool

    @property
    def by(self) -> list[Hashable]:
        return self.keys.columns if self.keys else []

    def features(self, columns: Iterable[Hashable]) -> list[Hashable]:
        return [name for name in columns if name != self.target and name not in self.by]

    def name_group(self, key: Any) -> str:
        return self.keys.label(key) if self.keys else ""

    def name_row(self, place: int) -> str:
        partition, row = divmod(int(place), PARTITION)
        return f"row {row} of partition {partition}" if self.is_partitioned else f"row {row}"

    @functools.cached_property
    def _quantiles(self) -> list[str]:
        return [f"q{level!r}" for level in self.levels]

    @functools.cached_property
    def _intervals(self) -> dict[str, tuple[str, str]]:
        """The pairs of quantiles that are the ends of a central interval."""
        named = list(zip(self.levels, self._quantiles, strict=True))
        return {
            f"coverage{high - low:.12g}": (lower, upper)
            for low, lower in reversed(named)
            for high, upper in named
            if low < high and math.isclose(low + high, 1.0, rel_tol=1e-12)
        }

    def column_names(self, present: Iterable[str] = NAMES) -> list[str]:
        parameters = [name for name in NAMES if name in present]
        return ["observed", "point", *parameters, *self._quantiles, *VERDICTS]

    @property
    def score_names(self) -> list[str]:
        pinball = ["pinball"] if self.levels else []
        return ["crps", "log_score", "mae", "rmse", *pinball, *self._intervals]

    def judge(
        self, y: np.ndarray, points: np.ndarray, dist: Predictive, key: Any, start: int
    ) -> Columns:
        """The columns for a series' rows from the one numbered `start`."""
        columns = {"observed": y, "point": points, **dist.params}
        if self.levels:
            quantiles = dist.quantile(np.array(self.levels)).T
            columns.update(zip(self._quantiles, quantiles, strict=True))
        with np.errstate(invalid="ignore"):
            verdicts = _pit(y, dist, key, start), dist.crps(y), -dist.logpdf(y)
        for name, values in zip(VERDICTS, verdicts, strict=True):
            values[: max(self.warmup - start, 0)] = math.nan
            columns[name] = values
        return columns

    def add_losses(self, totals: np.ndarray, columns: Columns, start: int) -> np.ndarray:
        """The sums behind `score_names`, with the rows past the warm-up added."""
        scored = {name: values[max(self.warmup - start, 0) :] for name, values in columns.items()}
        y = scored["observed"]
        with np.errstate(invalid="ignore", over="ignore"):
            error = y - scored["point"]
            losses = [scored["crps"], scored["log_score"], np.abs(error), error * error]
            if self.levels:
                misses = zip(self.levels, (y - scored[q] for q in self._quantiles), strict=True)
                pinball = sum(np.maximum(p * miss, (p - 1) * miss) for p, miss in misses)
                losses.append(pinball / len(self.levels))
            losses += [(scored[a] <= y) & (y <= scored[b]) for a, b in self._intervals.values()]
            # Added strictly in turn, a sum is the same however the series is cut.
            pairs = zip(totals, losses, strict=True)
            return np.array([np.append(total, loss).cumsum()[-1] for total, loss in pairs])

    def scores(self, counts: Sequence[int], totals: Sequence[np.ndarray]) -> Columns:
        rows = np.maximum(np.array(counts, dtype=np.int64) - self.warmup, 0)
        with np.errstate(invalid="ignore"):
            means = np.reshape(totals, (len(rows), len(self.score_names))).T / rows
        scores = {"rows": rows, **dict(zip(self.score_names, means, strict=True))}
        scores["rmse"] = np.sqrt(scores["rmse"])
        return scores


def _pit(y: np.ndarray, dist: Predictive, key: Any, start: int) -> np.ndarray:
    """The CDF at the outcome. Where it jumps there, a uniform draw from within the jump."""
    upper, lower = dist.cdf(y), dist._cdf_below(y)
    if not (lower < upper).any():
        return upper
    # A row's draw depends on its key and its number alone, and not on where it is computed.
    name = repr([str(part) for part in (key if isinstance(key, tuple) else (key,))])
    bits = np.random.PCG64(zlib.crc32(name.encode())).advance(start)
    return lower + np.random.Generator(bits).random(len(y)) * (upper - lower)
