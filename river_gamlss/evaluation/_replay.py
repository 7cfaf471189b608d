"""Predict, then learn: through one series, and through all the series of a frame."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._forecasts.predictive import Predictive
from .._forecasts.stacked import distribution_of, stack
from .._models import groups as _groups
from .._models import pipelines
from .._models.short_series import ShortSeries, pack
from .._models.threads import on_threads, thread_count
from ._plan import Plan
from ._results import ResultColumns
from ._rows import Rows
from ._scoring import Segment, Totals, can_be_joined, score

__all__ = ["Replay", "batches", "record", "replay_groups"]

# The rows between two steps of the progress bar.
_COMPILED_WINDOW = 1 << 14
_ROW_WINDOW = 1 << 9
# Several batches a thread even out the load.
BATCHES_PER_THREAD = 4


class Replay:
    """One series on its way through a backtest. It may come in several frames."""

    __slots__ = ("_waiting", "model", "plan", "totals")

    def __init__(self, plan: Plan, key: Any, model: Any) -> None:
        self.plan, self.model = plan, model
        self.totals = Totals(key, 0, np.zeros(plan.n_totals))
        # The rows that are forecast but not yet learned.
        self._waiting: Rows | None = None

    def through(self, rows: Rows, *, is_last: bool = True) -> Iterator[Segment]:
        """The forecasts for one run of the rows after another."""
        lead, carried = self.plan.lead, 0
        if self._waiting is not None:
            carried = len(self._waiting)
            rows = self._waiting.followed_by(rows) if len(rows) else self._waiting
        run = self._compiled if self.plan.is_compiled else self._by_row
        size = max(_COMPILED_WINDOW if self.plan.is_compiled else _ROW_WINDOW, 4 * lead)
        count, learned = len(rows), 0
        for start in range(carried, count, size):
            stop = min(start + size, count)
            goal = stop if is_last and stop == count else max(stop - lead, 0)
            window = rows if stop - learned == count else rows[learned:stop]
            points, dist = run(window, start - learned, goal - learned)
            forecast = window if start == learned else rows[start:stop]
            yield Segment(self.totals, self.totals.count, forecast, points, dist)
            self.totals.count, learned = self.totals.count + stop - start, goal
        if is_last and learned < count:
            self._by_row(rows, count, count)
            learned = count
        self._waiting = rows[np.arange(learned, count)] if learned < count else None

    def _by_row(self, window: Rows, first: int, goal: int) -> tuple[np.ndarray, Predictive]:
        """Forecast the rows from `first` on, and learn those before `goal`."""
        model, lead, count = self._last_step(), self.plan.lead, len(window)
        xs, targets = list(window.X.rows()), window.targets.tolist()
        weights = [1.0] * count if window.weights is None else window.weights.tolist()
        sides = [None] * count if window.sides is None else window.sides.tolist()
        points, dists, row = [], [], 0

        def learn(row: int) -> None:
            if row >= 0 and targets[row] == targets[row] and weights[row]:
                pipelines.learn_row(model, xs[row], targets[row], weights[row], sides[row])

        try:
            for step in range(first, count):
                row = step
                points.append(model.predict_one(dict(xs[row])))
                dists.append(distribution_of(points[-1]))
                row = step - lead
                learn(row)
            for row in range(max(count - lead, 0), goal):
                learn(row)
        except Exception as error:
            group, place = self.plan.name_group(self.totals.key), window.places[row]
            _groups.raise_at(error, group, self.plan.name_row(place))
        return np.array(points, dtype=float), stack(dists)

    def _last_step(self) -> Any:
        return pipelines.last_step(self.model) if self.plan.skips_selectors else self.model

    def _compiled(self, window: Rows, first: int, goal: int) -> tuple[np.ndarray, Predictive]:
        lead, learned = self.plan.lead, _labels(window, goal)
        if learned is None:
            return self._by_row(window, first, goal)
        y, w = learned
        is_censored = window.sides is not None and any(window.sides)
        labels = (w, window.sides) if is_censored else (w,)
        try:
            points, dist = self._last_step()._predict_then_learn(window.X, y, lead, *labels)
        except (TypeError, ValueError):
            # The model is as it was, and going through the rows finds the one at fault.
            return self._by_row(window, first, goal)
        return (points[first:], dist[first:]) if first else (points, dist)


def _labels(rows: Rows, goal: int) -> tuple[np.ndarray, np.ndarray | None] | None:
    """The targets and weights for the compiled loop, or None if no row has a target."""
    y, w, is_missing = rows.targets, rows.weights, np.isnan(rows.targets)
    if goal == len(y) > 0 and not is_missing.any():
        return y, w
    if is_missing.all():
        return None
    # Rows without a target pass with no weight. So do those not yet due, which come again.
    is_left_out = is_missing | (np.arange(len(y)) >= goal)
    y = np.where(is_missing, y[is_missing.argmin()], y)
    return y, np.where(is_left_out, 0.0, 1.0 if w is None else w)


def _replay_short(
    plan: Plan, key: Any, rows: Rows, short: ShortSeries
) -> tuple[Replay, Segment] | None:
    """A new series at one go, if it is of the simple kind."""
    labels = _labels(rows, len(rows))
    if labels is None or (rows.sides is not None and any(rows.sides)):
        return None
    found = short.predict_then_learn(rows.X, labels[0], plan.lead, labels[1])
    if found is None:
        return None
    model, points, dist = found
    replay = Replay(plan, key, model)
    replay.totals.count = len(rows)
    return replay, Segment(replay.totals, 0, rows, points, dist)


def record(
    plan: Plan,
    segments: Iterable[Segment],
    positions: np.ndarray,
    results: ResultColumns,
    advance: Callable[[int], Any] = lambda rows: None,
) -> None:
    """Score the segments, short ones together, and write their rows at these positions."""
    waiting: list[Segment] = []
    written = count = 0

    def write() -> None:
        nonlocal written, count
        if waiting:
            results.write(positions[written : written + count], score(plan, waiting))
            advance(count)
            written, count = written + count, 0
            waiting.clear()

    for segment in segments:
        if not can_be_joined(segment):
            write()
        waiting.append(segment)
        count += len(segment.points)
        if not can_be_joined(segment) or count >= (
            _COMPILED_WINDOW if plan.is_compiled else _ROW_WINDOW
        ):
            write()
    write()


def batches(groups: dict[Any, np.ndarray], size: float) -> list[dict[Any, np.ndarray]]:
    """The groups in their order, cut into runs of about `size` rows."""
    found: dict[int, dict[Any, np.ndarray]] = {}
    done = 0
    for key, positions in groups.items():
        found.setdefault(int(done // max(size, 1)), {})[key] = positions
        done += len(positions)
    return list(found.values())


def replay_groups(
    plan: Plan,
    rows: Rows,
    groups: dict[Any, np.ndarray],
    known: Mapping[Any, Any],
    new_model: Callable[[], Any],
    *,
    n_threads: int | None = 1,
    advance: Callable[[int], Any] = lambda rows: None,
) -> tuple[ResultColumns, list[Replay]]:
    """A group carries on with its model in `known`, or else gets a new one."""
    results = ResultColumns(plan, len(rows))

    def replay_batch(batch: dict[Any, np.ndarray]) -> list[Replay]:
        replays: list[Replay] = []

        short = None
        if sum(key not in known for key in batch) > 1:
            short = ShortSeries.suited_to(new_model(), rows.X)

        def segments() -> Iterator[Segment]:
            for key, positions in batch.items():
                own, is_new = rows if len(groups) == 1 else rows[positions], key not in known
                if short and is_new and (found := _replay_short(plan, key, own, short)):
                    replays.append(found[0])
                    yield found[1]
                    continue
                replays.append(Replay(plan, key, new_model() if is_new else known[key]))
                yield from replays[-1].through(own)
                if plan.keys:
                    pack(replays[-1].model)

        record(plan, segments(), np.concatenate(list(batch.values())), results, advance)
        return replays

    # Rows that go through Python would only queue on threads.
    threads = thread_count(n_threads) if plan.is_compiled else 1
    size = min(len(rows) / (BATCHES_PER_THREAD * threads), _COMPILED_WINDOW)
    done = on_threads(replay_batch, batches(groups, size), threads)
    return results, [replay for replays in done for replay in replays]
