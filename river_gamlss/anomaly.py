"""Anomaly detection: how improbable a target is under its own forecast."""

from __future__ import annotations

import collections
import math
from collections.abc import Iterator, Mapping
from typing import Any

from . import _arguments
from ._base import Component
from ._features import inputs
from ._forecasts.predictive import Predictive
from ._forecasts.stacked import distribution_of
from ._models.gamlss import GAMLSSRegressor
from ._models.pipelines import outside_learn_during_predict

try:
    from river.base import SupervisedAnomalyDetector
except ImportError:  # older releases of River keep it among their detectors
    from river.anomaly.base import SupervisedAnomalyDetector  # type: ignore[no-redef]

__all__ = ["Surprise"]

# River's running quantiles turn to NaN on an infinite score.
_HIGHEST = 1e9
# Flags are no accident once more than one row in this many has one.
_ROWS_PER_FLAG = 20


class Surprise(Component, SupervisedAnomalyDetector):
    """Scores a row by how far out in its forecast distribution the target lies.

    The score is -log10(p), where p is the probability of a target at least as extreme. A score of
    3 or more thus comes once in 1,000 rows if the model is right, and no more often for counts. An
    impossible target scores 1e9.

    Parameters
    ----------
    model
        A model whose `predict_one` carries a distribution, or a pipeline that ends in one.
    side
        Which targets are suspect: "high", "low" or "both".
    decline
        Rows with at least this score are not learned, so that an outage does not become the norm.
        The first of each run of them counts as a target that just reaches the score, or the model
        would grow ever narrower. The default learns all rows.
    patience
        Once this many rows have been declined within 20 times as many, the stream has changed:
        they are learned after all, as are further ones for as long as they come that often.
    warmup
        The score is 0 until the model has been given this many rows.

    Examples
    --------
    >>> import numpy as np
    >>> detector = Surprise(GAMLSSRegressor(), decline=4)
    >>> for x, error in np.random.default_rng(0).normal(size=(500, 2)):
    ...     detector.learn_one({"x": x}, 10 * x + error)
    >>> detector.score_one({"x": 1}, 10) < 1, detector.score_one({"x": 0}, 10) > 15
    (True, True)
    """

    def __init__(
        self,
        model: Any,
        *,
        side: str = "both",
        decline: float | None = None,
        patience: int = 100,
        warmup: int = 50,
    ) -> None:
        if isinstance(model, type) or not hasattr(model, "predict_one"):
            raise TypeError(f"model must be something like GAMLSSRegressor(), not {model!r}.")
        _arguments.choice("side", side, ("both", "high", "low"))
        if decline is not None:
            _arguments.number("decline", decline, 1, _HIGHEST, ends="[]")
        _arguments.integer("patience", patience, 1)
        _arguments.integer("warmup", warmup, 0)
        self.model = model
        self.side = side
        self.decline = decline
        self.patience = patience
        self.warmup = warmup
        self._restore({"rows": 0, "flagged": [], "held": []})

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"model": GAMLSSRegressor()}

    def score_one(self, x: Mapping[Any, Any], y: Any) -> float:
        """-log10 of the probability of a target at least as extreme. It changes nothing."""
        return self._score(distribution_of(self.model.predict_one(x)), _target(y))

    def _score(self, dist: Predictive, y: float) -> float:
        if self._rows < self.warmup:
            return 0.0
        low = 0.0 if self.side == "high" else dist._log_at_most(y)
        high = 0.0 if self.side == "low" else dist._log_at_least(y)
        log_p = min(low, high) + (math.log(2.0) if self.side == "both" else 0.0)
        return min(max(0.0, -log_p / math.log(10.0)), _HIGHEST)

    def learn_one(self, x: Mapping[Any, Any], y: Any) -> None:
        """Teach the model the row, unless it is declined."""
        if self.decline is None:
            self.model.learn_one(x, y)
        else:
            dist = distribution_of(outside_learn_during_predict(self.model.predict_one, x))
            target = _target(y)
            if self._score(dist, target) < self.decline:
                self.model.learn_one(x, y)
            elif dist.logpdf(target) > -math.inf:  # the model could never learn any other
                self._learn_flagged(dict(x), target, dist, self.decline)
        self._rows += 1

    def _learn_flagged(self, x: dict[Any, Any], y: float, dist: Predictive, score: float) -> None:
        recent = [*self._flagged, self._rows][-self.patience :]
        if len(recent) == self.patience and self._rows - recent[0] < _ROWS_PER_FLAG * len(recent):
            while self._held:
                self.model.learn_one(*self._held.popleft())
            self.model.learn_one(x, y)
        elif self._flagged and self._flagged[-1] == self._rows - 1:
            self._held.append((x, y))
        else:
            p = max(10.0**-score / (2 if self.side == "both" else 1), 1e-15)
            self.model.learn_one(x, min(max(y, dist.quantile(p)), dist.quantile(1.0 - p)))
        self._flagged.append(self._rows)

    def _learned(self) -> Any:
        return {"rows": self._rows, "flagged": list(self._flagged), "held": list(self._held)}

    def _restore(self, learned: Any) -> None:
        self._rows = int(learned["rows"])
        self._flagged = collections.deque(learned["flagged"], maxlen=self.patience)
        self._held = collections.deque(learned["held"], maxlen=self.patience)


def _target(y: Any) -> float:
    number = inputs.target_value(y, "")
    if math.isnan(number):
        raise ValueError("The target is NaN, which has no probability.")
    return number


def __dir__() -> list[str]:
    return list(__all__)
