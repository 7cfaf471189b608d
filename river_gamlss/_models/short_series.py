"""New models for many short series, at little more than the cost of the compiled work.

Building a model takes as long as learning some hundred rows, and holds the interpreter lock. So
all series are learned in the memory of one model, and each keeps a packed copy of the result.
"""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from .._base import new_lock
from .._engine import calls
from .._engine.packing import Packer
from .._features.arrays import Arrays
from .._features.batches import CHUNK_CELLS, Batch
from .._features.encoder import Encoder
from .._forecasts.predictive import Predictive
from .._native.rows import FEATURES, TARGET, WEIGHT
from . import pipelines, telling
from .gamlss import GAMLSSRegressor


class ShortSeries:
    """For series whose features are all known numbers, since those all get the same columns."""

    def __init__(self, blank: Any, X: Arrays) -> None:
        self._outer, self._model = blank, pipelines.last_step(blank)
        model, core = self._model, self._model._core
        zeros = Arrays({name: np.zeros(1) for name in X.columns}, 1)
        batch = Batch(zeros, model._encoder, core.design)
        model._admit(batch.arrivals(core.design)[0], batch.keys, batch.news)
        core.bind()
        self._packer = Packer(core)
        self._revert = self._packer.snapshot()
        self._encoder = model._encoder.dump()

    @classmethod
    def suited_to(cls, blank: Any, X: Arrays) -> Self | None:
        """From a new model, which it uses up. None unless that is a GAMLSS and X has numbers."""
        is_gamlss = type(pipelines.without_selectors(blank, ())[0]) is GAMLSSRegressor
        if not (is_gamlss and all(column.dtype.kind in "biuf" for column in X.columns.values())):
            return None
        short = cls(blank, X)
        core = short._model._core
        return None if core.design.terms or core.unseen or core.fallible else short

    def predict_then_learn(
        self, X: Arrays, y: np.ndarray, lead: int, w: np.ndarray | None
    ) -> tuple[Any, np.ndarray, Predictive] | None:
        """A new model that has learned the rows, and what its `_predict_then_learn` returns.

        None if the series is not of the simple kind, or has a row that is refused.
        """
        model, core, count = self._model, self._model._core, len(X)
        width = FEATURES + len(core.design.index)
        if count * width > CHUNK_CELLS or not (w is None or w.any()):
            return None
        rows = np.zeros((count, width))
        rows[:, TARGET], rows[:, WEIGHT] = y, 1.0 if w is None else w
        for position, name in enumerate(core.design.index, FEATURES):
            rows[:, position] = X.columns[name]
        if not np.isfinite(rows).all():
            return None
        self._revert()
        forecasts, lead = np.empty((count, calls.FORECAST_SIZE)), min(lead, count)
        try:
            if lead:
                forecasts[:lead] = core.forecast(rows[:lead])
            messages = model._learn_packed(rows, count - lead, forecasts[lead:], lead)
            if lead:
                messages += model._learn_packed(rows[count - lead :], lead)
        except ValueError:
            return None
        telling.warn(messages)
        return self._result(), model._points(forecasts), model._predictive(forecasts.T.copy())

    def _result(self) -> Any:
        model = self._model
        encoder = Encoder(None, model._encoder.schema.largest)
        encoder.fill(self._encoder)
        # Arguments are read-only, so all may share them.
        result = object.__new__(GAMLSSRegressor)
        vars(result).update(
            vars(model), _core=self._packer.packed(), _encoder=encoder, _lock=new_lock()
        )
        return pipelines.with_last_step(self._outer, result)


def pack(model: Any) -> None:
    """Pack the engines inside any model that is not about to be used."""
    for engine, _ in pipelines.engines([model]):
        engine._core = Packer(engine._core).packed()
