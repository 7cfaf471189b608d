"""What a backtest is asked for, and the columns and scores that follow from it."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from .._models.groups import Keys
from ..distributions._machinery.family import NAMES

__all__ = ["PARTITION", "ROW_SCORES", "Columns", "Plan"]

Columns = dict[str, np.ndarray]

# The place of a row in a Dask frame is its partition's number times this, plus its position there.
PARTITION = 1 << 40
# The columns that score a forecast, and are empty during the warm-up and without a target.
ROW_SCORES = ("pit", "crps", "log_score")


@dataclasses.dataclass(frozen=True)
class Plan:
    target: Hashable
    keys: Keys | None
    # The columns of the weights and of the sides of censoring, if the frame has them.
    weights: Hashable | None
    censored: Hashable | None
    features: list[Hashable]
    # Whether the model's first steps only picked the features, so that they can be left out.
    skips_selectors: bool
    is_compiled: bool
    needs_cells_as_given: bool
    # How many rows before the one being forecast are still unlearned.
    lead: int
    warmup: int
    levels: tuple[float, ...]
    is_partitioned: bool

    @property
    def by(self) -> list[Hashable]:
        return self.keys.columns if self.keys else []

    def name_group(self, key: Any) -> str:
        return self.keys.label(key) if self.keys else ""

    def name_row(self, place: int) -> str:
        partition, row = divmod(int(place), PARTITION)
        return f"row {row} of partition {partition}" if self.is_partitioned else f"row {row}"

    @functools.cached_property
    def quantiles(self) -> list[str]:
        return [f"q{level!r}" for level in self.levels]

    @functools.cached_property
    def intervals(self) -> dict[str, tuple[str, str]]:
        """The pairs of quantiles that are the ends of a central interval."""
        named = list(zip(self.levels, self.quantiles, strict=True))
        return {
            f"coverage{high - low:.12g}": (lower, upper)
            for low, lower in reversed(named)
            for high, upper in named
            if low < high and math.isclose(low + high, 1.0, rel_tol=1e-12)
        }

    def column_names(self, present: Iterable[str] = NAMES) -> list[str]:
        parameters = [name for name in NAMES if name in present]
        return ["observed", "point", *parameters, *self.quantiles, *ROW_SCORES]

    @property
    def score_names(self) -> list[str]:
        pinball = ["pinball"] if self.levels else []
        return ["crps", "log_score", "mae", "rmse", *pinball, *self.intervals]

    @functools.cached_property
    def n_totals(self) -> int:
        """A series' totals are its scored rows, their weight, and the weighted sums of losses."""
        return 2 + len(self.score_names)

    def scores(self, totals: Sequence[np.ndarray]) -> Columns:
        rows, weights, *sums = np.reshape(totals, (len(totals), self.n_totals)).T
        with np.errstate(invalid="ignore"):
            means = {name: s / weights for name, s in zip(self.score_names, sums, strict=True)}
        return {"rows": rows.astype(np.int64), **means, "rmse": np.sqrt(means["rmse"])}
