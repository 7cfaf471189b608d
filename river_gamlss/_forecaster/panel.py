"""The state of all series, in a few arrays that have a row for each."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from . import dependence
from .kernels import layout as at
from .kernels.experts import N_LEVELS
from .kernels.walk import N_NOTES, ROW_SIZE, walk

# The rows that one model learns at a time: few enough to stay in the processor's cache.
_CHUNK = 512
# The values, and the forecasts' rows, between two chances for Ctrl-C.
_MOST_AT_ONCE = 1 << 15
# A series without values is taken to be like this many of the latest others.
_PEERS = 200
_PER_SERIES = ("states", "drafts", "covariates", "stamps")
_COMMON = ("shared", "moments", "census")
_NO_VALUES, _NO_COUNTS, _NO_NOTES = np.empty(0), np.empty(0, dtype=np.int64), np.empty((0, 2))
# A series' latest time, and the steps since then. These are -1 before it has had a time.
STAMP, SINCE = range(2)


def band_edges(horizon: int) -> list[int]:
    """0, then each band's last step: 1, 3, 9, 27... A short last band joins the one before."""
    edges = [0, 1]
    while edges[-1] < horizon:
        edges.append(3 * edges[-1] if 4 * edges[-1] < horizon else horizon)
    return edges


class Panel:
    """The series are numbered in the order of their first appearance."""

    def __init__(self, horizon: int, seasons: Sequence[int], kind: int, mirrors: bool) -> None:
        self.edges = band_edges(horizon)
        bands, slots, short = len(self.edges) - 1, sum(self.edges), min(seasons, default=1)
        width = max(at.SMOOTHED, 2 * max(seasons, default=1) + 1)
        indices, by_band = 2 * sum(seasons), bands * at.N_EXPERTS
        # In the order of `Series`.
        stored = [at.N_STATISTICS, width, indices, 2 * len(seasons), by_band, 2 * bands]
        stored += [2 * short, short, 2 * short, 2 * horizon, 2 * slots]
        scratch = [width, indices, 2 * at.SMOOTHED, N_LEVELS, at.N_EXPERTS, by_band, bands, bands]
        scratch += [at.DRAFT_SIZE]
        cuts = [0, *itertools.accumulate(stored[:-1]), 0, *itertools.accumulate(scratch)]
        header = [len(seasons), bands, width, kind, mirrors]
        self._plan = np.array([*header, *cuts, *seasons, *self.edges], dtype=np.int64)
        self._scratch = np.zeros(sum(scratch))
        self._scratch_size, self._ring = sum(scratch), at.N_STATISTICS

        self.numbers: dict[Hashable, int] = {}
        self.states = np.zeros((0, sum(stored)))
        self.drafts = np.zeros((0, slots, at.CENTRE), dtype=np.float32)
        self.covariates = np.zeros((0, at.X_PHASES + short + width, 0))
        self.stamps = np.zeros((0, 2), dtype=np.int64)
        self.shared = np.zeros((at.SHARED_GRAM, 0))
        self.moments = dependence.prior(horizon)
        # The number of series of each kind.
        self.census = np.zeros(at.N_KINDS)

    def admit(self, keys: Sequence[Hashable]) -> None:
        """Give a row to each series that has none."""
        new = [key for key in keys if key not in self.numbers]
        count, needed = len(self.numbers), len(self.numbers) + len(new)
        for name in _PER_SERIES:
            old = getattr(self, name)
            if needed > len(old):
                array = np.zeros((max(needed, count + count // 4), *old.shape[1:]), old.dtype)
                array[:count] = old[:count]
                setattr(self, name, array)
        self.stamps[count:needed, SINCE] = -1
        self.numbers.update(zip(new, range(count, needed), strict=True))

    def widen(self, n_columns: int) -> None:
        """Make room for covariates that have been 0 so far."""
        more = n_columns - self.shared.shape[1]
        if more:
            self._scratch = np.zeros(self._scratch_size + n_columns)
            covariates = np.pad(self.covariates, [(0, 0), (0, more), (0, more)])
            self.covariates, self.shared = covariates, np.pad(self.shared, (0, more))

    def learn(
        self, numbers: np.ndarray, y: np.ndarray, x: np.ndarray
    ) -> Iterator[tuple[np.ndarray, list[int]]]:
        """Take values in. Yields a table of rows for each shared model, and how many it has."""
        n_models, horizon = at.N_KINDS * (len(self.edges) - 1), self.edges[-1]
        rows = np.empty((n_models, horizon + min(max(len(y) - 1, 0), _CHUNK), ROW_SIZE))
        state = self._plan, self.states, self.drafts, self.covariates, self.shared, self.moments
        done = 0
        while done < len(y):
            counts, some = np.zeros(n_models, dtype=np.int64), numbers[: done + _MOST_AT_ONCE]
            done = walk()(
                *state, self.census, self._scratch, some, y, x, rows, counts, _NO_NOTES, done
            )
            yield rows, counts.tolist()

    def forecast(
        self, numbers: np.ndarray, horizon: int, x: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows and notes of each series. -1 is the number of an unknown one."""
        states, covariates = self.states, self.covariates
        if len(numbers) != 1 or numbers[0] < 0 or not states[numbers[0], at.AGE]:
            is_known = numbers >= 0
            is_known[is_known] = states[numbers[is_known], at.AGE] > 0
            states = np.zeros((len(numbers), states.shape[1]))
            covariates = np.zeros((len(numbers), *covariates.shape[1:]))
            states[is_known] = self.states[numbers[is_known]]
            covariates[is_known] = self.covariates[numbers[is_known]]
            if not is_known.all():
                states[~is_known] = self._newcomer()
            numbers = np.arange(len(numbers))
        rows, notes = np.empty((len(numbers), horizon, ROW_SIZE)), np.empty((len(numbers), N_NOTES))
        state = self._plan, states, self.drafts, covariates, self.shared, self.moments
        walk()(
            *state, self.census, self._scratch, numbers, _NO_VALUES, x, rows, _NO_COUNTS, notes, 0
        )
        return rows, notes

    def _newcomer(self) -> np.ndarray:
        """The state of a series that could be at the level of any other."""
        state = np.zeros(self.states.shape[1])
        peers = self.states[: len(self.numbers)][-_PEERS:, : at.N_STATISTICS]
        peers = peers[peers[:, at.AGE] > 0]
        level, spread = 0.0, 1.0
        state[[at.AGE, at.WAS_NEGATIVE, at.WAS_FRACTION]] = 1.0
        if len(peers):
            level = float(np.median(peers[:, at.MEAN]))
            spread = np.abs(peers[:, at.MEAN] - level).mean() + np.median(peers[:, at.ERROR])
            spread = max(spread, 0.5 * abs(level))
            for flag in (at.WAS_NEGATIVE, at.WAS_FRACTION):
                state[flag] = peers[:, flag].max()
            state[at.ZEROS] = np.median(peers[:, at.ZEROS])
        state[[at.MEAN, self._ring]], state[at.SIZE] = level, abs(level)
        state[[at.ERROR, at.RECENT_ERROR, at.USUAL_ERROR]] = spread
        return state

    def series_at_once(self, horizon: int) -> int:
        return max(_MOST_AT_ONCE // horizon, 1)

    def checkpoint(self, numbers: np.ndarray) -> Any:
        """A function that undoes whatever is done to these series, and forgets new ones."""
        count, arrays = len(self.numbers), {name: getattr(self, name) for name in _PER_SERIES}
        rows = {name: array[numbers] for name, array in arrays.items()}
        common = {name: getattr(self, name).copy() for name in _COMMON}

        def undo() -> None:
            self.numbers = dict(itertools.islice(self.numbers.items(), count))
            for name, array in arrays.items():
                array[numbers], array[count:] = rows[name], 0
                setattr(self, name, array)
            vars(self).update(common)

        return undo

    def dump(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name)[: len(self.numbers)].copy() for name in _PER_SERIES}
        common = {name: getattr(self, name).copy() for name in _COMMON}
        return {"keys": list(self.numbers), **arrays, **common}

    def fill(self, dumped: dict[str, Any], n_columns: int) -> None:
        """Compiled code checks no index, so whatever becomes one is checked here."""
        self.widen(n_columns)
        self.admit(dumped["keys"])
        fits = len(self.numbers) == len(dumped["keys"])
        for name in (*_PER_SERIES, *_COMMON):
            array = getattr(self, name)
            fits = fits and np.shape(dumped[name]) == array.shape
            if fits:
                array[...] = dumped[name]
        ages, kinds = self.states[:, at.AGE], self.drafts[:, :, at.KIND]
        is_whole = np.all((ages >= 0) & (ages < 2.0**53) & (ages == np.floor(ages)))
        if not (fits and is_whole and np.all((kinds >= 0) & (kinds < at.N_KINDS))):
            raise ValueError("The saved state is damaged: it does not fit the model's arguments.")
