"""The sum of metrics, in which two of one class can be told apart."""

from __future__ import annotations

import collections
import functools
from collections.abc import Iterator
from typing import Any

from river.metrics.base import Metrics

from .._features import censoring
from .._names import reduce_by_name

__all__ = ["Several"]


class Several(Metrics):
    """River's `iter_progressive_val_score` reports the parts of a sum by their classes' names.

    So it would lose one of `Coverage(0.5) + Coverage(0.9)`. Here, iterating gives such parts as
    views whose classes are named "Coverage(0.5)" and "Coverage(0.9)".
    """

    __reduce_ex__ = reduce_by_name

    def __iter__(self) -> Iterator[Any]:
        counts = collections.Counter(map(type, self.data))
        for metric in self.data:
            is_twin = counts[type(metric)] > 1 and hasattr(metric, "_label")
            yield _view(metric) if is_twin else metric

    def update(self, y_true: Any, y_pred: Any, w: float = 1.0, *, censored: Any = None) -> None:
        """Update each part. A censored outcome is refused unless all of them can score it."""
        options = self._options(censored)
        for metric in self.data:
            metric.update(y_true, y_pred, w, **options)

    def revert(self, y_true: Any, y_pred: Any, w: float = 1.0, *, censored: Any = None) -> None:
        """Undo an `update` with the same arguments."""
        options = self._options(censored)
        for metric in self.data:
            metric.revert(y_true, y_pred, w, **options)

    def _options(self, censored: Any) -> dict[str, Any]:
        if censored is None or censoring.side_of(censored) is None:
            return {}
        for metric in self.data:
            if not hasattr(metric, "_censored_score"):
                raise cannot_score_censored(metric)
        return {"censored": censored}

    def clone(self) -> Several:  # type: ignore[override]
        """New metrics with the same arguments."""
        return Several([metric.clone() for metric in self.data], self.str_sep)


def cannot_score_censored(metric: Any) -> ValueError:
    return ValueError(
        f"{type(metric).__name__} cannot score a censored outcome, and leaving such rows out would "
        "favour biased forecasts. rg.metrics.LogScore can."
    )


def _view(metric: Any) -> Any:
    cls: Any = type(metric)
    view = object.__new__(_named(cls, metric._label))
    view.__dict__ = vars(metric)
    view._original = metric
    return view


@functools.lru_cache(maxsize=256)
def _named(cls: Any, label: str) -> Any:
    """A subclass that differs in name alone. Its copies are those of the original."""

    def forwarded(name: str) -> Any:
        return property(lambda self: getattr(self._original, name))

    members = {name: forwarded(name) for name in ("__reduce_ex__", "__repr__", "clone", "_label")}
    return type(label, (cls,), {"__slots__": ("_original",), "__module__": __name__, **members})
