"""River's protocol for a regressor that learns from a window of rows."""

from __future__ import annotations

import abc
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from river import base

from .. import _arguments
from .._base import Component
from .._features import inputs
from .encoder import Encoder
from .window import CENTRE, ERROR, TARGET, TIME, Scaling, Window, fitting

__all__ = ["Estimate", "Learner"]

# The units are renewed when the rows have grown by an eighth, and at least this often.
_RESCALE_EVERY = 256


class Estimate(float):
    """A point forecast with the learner's own idea of its error, on the scale that it learns on."""

    __slots__ = ("spread",)
    spread: float


class Learner(Component, base.Regressor):
    """The base of the learners. They need no scaler, and take categories, dates and unknowns.

    Parameters
    ----------
    log
        Learn on the logarithmic scale, for a target that is positive or a count.
    categorical
        The features that are categories although they look like numbers.
    seed
        Of the random numbers. The same rows and seed always give the same model.
    """

    # Whether it learns what a linear regression leaves, rather than the target itself.
    _detrends: ClassVar[bool] = False

    def __init__(
        self, *, log: bool = False, categorical: Sequence[Hashable] | None = None, seed: int = 0
    ) -> None:
        _arguments.integer("seed", seed, 0)
        self.log = log
        self.categorical = categorical
        self.seed = seed
        self._start()

    def _start(self) -> None:
        self._encoder = Encoder(self.categorical)
        self._window = Window(self.log, self._detrends)
        self._random = np.array([self.seed], dtype=np.int64)
        self._rescale_at = 1
        self._arrays: dict[str, np.ndarray] = {}
        # Only saves work: the latest row forecast, what that gave, and the row as it was scaled.
        self._latest: tuple[bytes, float, float, np.ndarray] | None = None
        self._widen(len(self._encoder))

    @abc.abstractmethod
    def _widen(self, lines: int) -> None:
        """Make `_arrays`, or make them fit this many lines."""

    @abc.abstractmethod
    def _evaluate(self, scaled: np.ndarray) -> tuple[float, float]:
        """What to add to the linear forecast, and the spread or NaN, in the scaling's unit."""

    @abc.abstractmethod
    def _train(self, scaled: np.ndarray, appended: np.ndarray) -> None:
        """One row's share of the work. The row was the last evaluated, and is now in the window."""

    @property
    def _scaling(self) -> Scaling:
        """The one that forecasts are made in."""
        return self._window.scaling

    def _forecast(self, row: np.ndarray) -> tuple[bytes, float, float, np.ndarray]:
        row[TIME] = self._window.count
        key, scaling = row.tobytes(), self._scaling
        if self._latest is None or self._latest[0] != key:
            scaled, linear = scaling.apply(row, self._detrends)
            value, spread = self._evaluate(scaled)
            self._latest = key, linear + scaling.unit * value, scaling.unit * spread, scaled
        return self._latest

    def predict_one(self, x: Mapping[Any, Any]) -> Estimate:
        """The point forecast."""
        values, _ = self._encoder.schema.read(x)
        _, value, spread, _ = self._forecast(self._encoder.row(values)[0])
        estimate = Estimate(self._scaling.inverse(value))
        estimate.spread = spread
        return estimate

    def learn_one(self, x: Mapping[Any, Any], y: Any, w: float = 1.0) -> None:
        """Learn one row with the weight `w`. A row that is refused changes nothing."""
        encoder, window = self._encoder, self._window
        values, news = encoder.schema.read(x)
        target, weight = inputs.target_value(y), inputs.weight_value(w)
        if not math.isfinite(target) or (self.log and target < 0.0):
            needed = "finite and not negative" if self.log else "finite"
            raise ValueError(f"Cannot learn the target {y}: it must be {needed}.")
        if weight == 0.0:
            return
        encoder.schema.adopt(news)
        row, missing = encoder.row(values)
        if missing:
            encoder.add(missing)
            window.widen(len(encoder))
            self._widen(len(encoder))
            row, _ = encoder.row(values)
        _, value, _, scaled = self._forecast(row)
        row[: ERROR + 1] = target, weight, abs(self._scaling.link(target) - value)
        self._latest = None
        self._train(scaled, window.append(row))
        if encoder.schema.levels:
            scaling = window.scaling
            centre = scaling.table.item(CENTRE, TARGET)
            encoder.learn(values, centre + scaling.unit * scaling.left(target, centre), centre)

    def _rescale_if_due(self) -> None:
        count = self._window.count
        if count >= self._rescale_at:
            self._window.rescale()
            self._rescale_at = count + min(count // 8 + 1, _RESCALE_EVERY)

    def _learned(self) -> Any:
        return {
            "encoder": self._encoder.dump(),
            "window": self._window.dump(),
            "random": int(self._random[0]),
            "rescale_at": self._rescale_at,
            "arrays": {name: array.copy() for name, array in self._arrays.items()},
        }

    def _restore(self, learned: Any) -> None:
        self._start()
        self._encoder.fill(learned["encoder"])
        self._window.widen(len(self._encoder))
        self._window.fill(learned["window"])
        self._widen(len(self._encoder))
        self._random[0], self._rescale_at = learned["random"], int(learned["rescale_at"])
        for name, blank in self._arrays.items():
            self._arrays[name] = fitting(learned["arrays"][name], blank.shape, blank.dtype)
