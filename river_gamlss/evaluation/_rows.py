"""A frame's rows as a backtest needs them: read once, and then cheap to take apart."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._features import censoring, frames, inputs
from .._features.arrays import Arrays
from .._models.groups import each_of
from ._plan import Plan

__all__ = ["Rows", "read_rows"]


@dataclasses.dataclass(frozen=True, slots=True)
class Rows:
    """A missing target is NaN. `weights` and `sides` of censoring are None if none were given."""

    X: Arrays
    targets: np.ndarray
    places: np.ndarray
    weights: np.ndarray | None
    sides: np.ndarray | None

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, rows: slice | np.ndarray) -> Rows:
        return Rows(
            self.X[rows],
            self.targets[rows],
            self.places[rows],
            None if self.weights is None else self.weights[rows],
            None if self.sides is None else self.sides[rows],
        )

    def followed_by(self, other: Rows) -> Rows:
        def joined(name: str) -> Any:
            own = getattr(self, name)
            return None if own is None else np.concatenate([own, getattr(other, name)])

        labels = map(joined, ("targets", "places", "weights", "sides"))
        return Rows(self.X.followed_by(other.X), *labels)


def read_rows(
    plan: Plan, frame: Any, places: np.ndarray, weights: Any = None, sides: Any = None
) -> Rows:
    """`weights` and `sides` are for those that are no column of the frame."""

    def place(row: int) -> str:
        group = f"{plan.keys.label_at(frame, row)}, " if plan.keys else ""
        return group + plan.name_row(places[row])

    each = functools.partial(each_of, place=place)

    def numbers(values: Any, convert: Callable[[Any], float]) -> np.ndarray:
        column = inputs.numbers_of(values)
        return np.asarray(each(values, convert) if column is None else column, dtype=float)

    if plan.weights is not None:
        weights = frame.get_column(plan.weights)
    if weights is not None:
        inputs.require_one_a_row("weights", weights, len(frame))
        weights = numbers(weights, inputs.target_value)
    if plan.censored is not None:
        sides = frame.get_column(plan.censored)
    if sides is not None:
        inputs.require_one_a_row("censored", sides, len(frame))
        sides = np.array(each(sides, censoring.side_of), dtype=object)
    targets = numbers(frame.get_column(plan.target), inputs.target_value)
    if weights is not None:
        # Where the target is not known yet, nor need its weight be.
        weights = np.where(np.isnan(targets) & np.isnan(weights), 0.0, weights)
        if not inputs.is_weight(weights).all():
            each(weights, inputs.weight_value)
    X = frames.arrays_of(frame, plan.features, as_given=plan.needs_cells_as_given)
    return Rows(X, targets, places, weights, sides)
