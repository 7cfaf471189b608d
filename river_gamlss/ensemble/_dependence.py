"""What a model has learned, read from its forecasts for altered rows."""

from __future__ import annotations

import dataclasses
import datetime
import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from .._features import frames, values
from .._features.inputs import in_fixed_order
from .._models.summary import Summary

__all__ = ["Ranked", "effect", "plain_row", "ranking"]

# Pairs are sought among this many of the first features.
_PAIRED = 6
_SHOWN = 12
_PLAIN = {float, int, bool, str, datetime.date}
_EPOCH = datetime.datetime(1970, 1, 1)

Row = Mapping[Any, Any]


@dataclasses.dataclass(frozen=True, repr=False)
class Ranked(Summary):
    """A summary with a second table. `ranking` holds all of its rows, and the first are shown."""

    ranking: list[dict[str, Any]]

    def _second(self) -> list[Summary]:
        rows = [
            {**row, "features": " and ".join(map(str, row["features"]))}
            for row in self.ranking[:_SHOWN]
        ]
        return [Summary("What moves the median, in the target's unit", rows, [])] * bool(rows)

    def __repr__(self) -> str:
        return "\n\n".join([Summary.__repr__(self), *map(repr, self._second())])

    def _repr_html_(self) -> str:
        return "".join(map(Summary._repr_html_, [self, *self._second()]))


def plain_row(x: Row) -> Row:
    """A copy that is read as the row was, in types that can be saved."""
    return {name: value if type(value) in _PLAIN else _plain(value) for name, value in x.items()}


def _plain(value: Any) -> Any:
    kind, content = values.classify(value, None, False)
    if kind == values.DURATION:
        return datetime.timedelta(seconds=content)
    if kind in (values.TIME, values.TIME_OF_DAY):
        moment = _EPOCH + datetime.timedelta(seconds=content)
        return moment if kind == values.TIME else moment.time()
    return value if content is None else content


def ranking(predict: Callable[[Row], float], rows: Sequence[Row]) -> list[dict[str, Any]]:
    """Features and pairs by the root of the variance that they cause, the largest first.

    For a feature that is Sobol's total effect by Jansen's estimator, from rows that swap its
    values. For a pair it is what swapping both does beyond the sum of swapping each.
    """
    # A fixed shuffle, as a fixed step would pair the same hour or weekday in a regular stream.
    order = np.random.default_rng(0).permutation(len(rows)).tolist()
    couples = [(rows[i], rows[j]) for i, j in zip(order, order[1:] + order[:1], strict=True)]

    def swapped(*names: Hashable) -> np.ndarray:
        return np.array([predict(_swapped(x, other, names)) for x, other in couples])

    def size(changes: np.ndarray) -> float:
        return float(np.hypot.reduce(changes)) / len(changes) ** 0.5

    plain = swapped()
    changes = {name: swapped(name) - plain for name in in_fixed_order(set().union(*rows))}
    sizes: dict[tuple[Hashable, ...], float] = {
        (name,): size(change) / 2**0.5 for name, change in changes.items()
    }
    first = sorted(changes, key=lambda name: -sizes[name,])[:_PAIRED]
    for a, b in itertools.combinations(first, 2):
        sizes[a, b] = size(swapped(a, b) - plain - changes[a] - changes[b]) / 2
    ranked = sorted(sizes.items(), key=lambda item: -item[1])
    return [{"features": names, "importance": value} for names, value in ranked]


def _swapped(x: Row, other: Row, names: Sequence[Hashable]) -> Row:
    kept = {name: value for name, value in x.items() if name not in names}
    return kept | {name: other[name] for name in names if name in other}


def effect(
    predict: Callable[[Row], float], rows: Sequence[Row], feature: Hashable, grid: Any
) -> np.ndarray:
    cells, shape = frames.cells_in(grid)
    means = [np.mean([predict({**x, feature: cell}) for x in rows]) for cell in cells]
    return np.reshape(means, shape) - np.mean([predict(x) for x in rows])
