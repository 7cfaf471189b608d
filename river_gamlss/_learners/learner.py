"""River's protocol for a regressor that learns from a window of rows."""

from __future__ import annotations

import abc
import functools
import math
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from river import base

from .. import _arguments
from .._base import Component, new_lock
from .._features import inputs
from .encoder import Encoder
from .window import CENTRE, ERROR, TARGET, TIME, WEIGHT, Scaling, Window, fitting

__all__ = ["Estimate", "Learner", "Reading", "is_same_row"]

# The units are renewed when the rows have grown by an eighth, and at least this often.
_RESCALE_EVERY = 512


class Estimate(float):
    """A point forecast with the learner's own idea of its error, on the scale that it learns on."""

    __slots__ = ("spread",)
    spread: float


class Reading(NamedTuple):
    """A row on its way to a forecast."""

    row: np.ndarray
    scaled: np.ndarray
    linear: float
    # The whole forecast and its spread, on the scale that is learned on.
    value: float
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
    # No user holds a learner's arguments, and guarding them would slow every row.
    __setattr__ = object.__setattr__  # type: ignore[assignment]

    def __init__(
        self, *, log: bool = False, categorical: Sequence[Hashable] | None = None, seed: int = 0
    ) -> None:
        _arguments.integer("seed", seed, 0)
        self.log = log
        self.categorical = categorical
        self.seed = seed
        # How many of the latest rows are not known when a row is forecast, as `Stacked` has it.
        # What only they tell is not worth learning.
        self._gap = 0
        self._lock = new_lock()
        self._start()

    def _start(self) -> None:
        self._encoder = Encoder(self.categorical)
        self._window = Window(self.log, self._detrends)
        self._random = np.array([self.seed], dtype=np.int64)
        self._rescale_at = 1
        self._arrays: dict[str, np.ndarray] = {}
        # Only saves work: the latest row forecast, if it brought nothing new.
        self._latest: tuple[Any, dict[Hashable, float], Reading] | None = None
        self._widen(len(self._encoder))

    @abc.abstractmethod
    def _widen(self, lines: int) -> None:
        """Make `_arrays`, or make them fit this many lines."""

    @abc.abstractmethod
    def _evaluate(self, scaled: np.ndarray) -> tuple[float, float]:
        """What to add to the linear forecast, and the spread or NaN, in the scaling's unit."""

    @abc.abstractmethod
    def _train(self, reading: Reading, appended: np.ndarray) -> None:
        """One row's share of the work. The row was the last evaluated, and is now in the window."""

    @property
    def _scaling(self) -> Scaling:
        """The one that forecasts are made in."""
        return self._window.scaling

    def _forecast(self, row: np.ndarray) -> Reading:
        row[TIME], scaling = self._window.count, self._scaling
        scaled, linear = scaling.apply(row, self._detrends)
        value, spread = self._evaluate(scaled)
        return Reading(row, scaled, linear, linear + scaling.unit * value, scaling.unit * spread)

    def predict_one(self, x: Mapping[Any, Any]) -> Estimate:
        """The point forecast."""
        with self._lock:
            encoder = self._encoder
            if (numbers := encoder.numbers(x)) is not None:
                reading = self._forecast(encoder.row_of_numbers(numbers))
                self._latest = numbers, {}, reading
            else:
                values, news = encoder.schema.read(x)
                row, missing = encoder.row(values)
                reading = self._forecast(row)
                is_new = missing or news.kinds or news.levels or news.declared or news.waiting
                self._latest = None if is_new else (dict(x), values, reading)
            estimate = Estimate(self._scaling.inverse(reading.value))
        estimate.spread = reading.spread
        return estimate

    def learn_one(self, x: Mapping[Any, Any], y: Any, w: float = 1.0) -> None:
        """Learn one row with the weight `w`. A row that is refused changes nothing."""
        target = inputs.target_value(y)
        weight = w if type(w) is float and w == 1.0 else inputs.weight_value(w)
        if not math.isfinite(target) or (self.log and target < 0.0):
            needed = "finite and not negative" if self.log else "finite"
            raise ValueError(f"Cannot learn the target {y}: it must be {needed}.")
        if weight:
            self._learn(x, target, weight)
        else:
            self._encoder.schema.read(x)

    def _read_to_learn(self, x: Mapping[Any, Any]) -> tuple[dict[Hashable, float], Reading]:
        encoder = self._encoder
        if self._latest is not None:
            seen, values, reading = self._latest
            if seen == encoder.numbers(x) if type(seen) is tuple else is_same_row(seen, x):
                return values, reading
        values, news = encoder.schema.read(x)
        encoder.schema.adopt(news)
        row, missing = encoder.row(values)
        if missing:
            encoder.add(missing)
            self._window.widen(len(encoder))
            self._widen(len(encoder))
            row, _ = encoder.row(values)
        return values, self._forecast(row)

    def _learn(self, x: Mapping[Any, Any], y: float, w: float, issued: float | None = None) -> None:
        """The spread to learn is that around the `issued` forecast, by default its own."""
        with self._lock:
            values, reading = self._read_to_learn(x)
            self._latest, row, link = None, reading.row, self._scaling.link
            error = link(y) - (reading.value if issued is None else link(issued))
            row[TARGET], row[WEIGHT], row[ERROR] = y, w, abs(error)
            self._train(reading, self._window.append(row))
            if self._encoder.schema.levels:
                scaling = self._window.scaling
                centre = scaling.table.item(CENTRE, TARGET)
                self._encoder.learn(values, centre + scaling.unit * scaling.left(y, centre), centre)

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

    def _undo(self) -> Callable[[], None]:
        return functools.partial(self._restore, self._learned())

    def _restore(self, learned: Any) -> None:
        self._start()
        self._encoder.fill(learned["encoder"])
        self._window.widen(len(self._encoder))
        self._window.fill(learned["window"])
        self._widen(len(self._encoder))
        self._random[0], self._rescale_at = learned["random"], int(learned["rescale_at"])
        for name, blank in self._arrays.items():
            self._arrays[name] = fitting(learned["arrays"][name], blank.shape, blank.dtype)


def is_same_row(first: Mapping[Any, Any], second: Any) -> bool:
    """Whether they hold the very same objects. Equal times may be on different clocks."""
    return (
        type(second) is dict
        and first.keys() == second.keys()
        and all(map(operator.is_, first.values(), map(second.get, first)))
    )
