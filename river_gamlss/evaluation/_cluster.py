"""Backtests on a Dask cluster, of a frame that is in memory.

Tasks get their models as bytes and so change no argument: Dask may run any of them again.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import cloudpickle
import numpy as np
from distributed import as_completed

from ._plan import Columns, Plan
from ._replay import BATCHES_PER_THREAD, Replay, batches, replay_groups
from ._results import ResultColumns
from ._rows import Rows

__all__ = ["cancelling", "payload_for", "replay_payload", "spread_groups", "task_count"]

# Dask warns of a task that carries more than 10 MB.
_CELLS_PER_TASK = 500_000


def spread_groups(
    client: Any,
    plan: Plan,
    rows: Rows,
    groups: dict[Any, np.ndarray],
    model: Any,
    advance: Callable[[int], None],
) -> tuple[ResultColumns, list[Replay]]:
    """Send each task its groups' rows."""
    size = min(len(rows) / task_count(client), _CELLS_PER_TASK / (len(plan.features) + 2))
    results, positions_of = ResultColumns(plan, len(rows)), {}
    replays: dict[Any, Replay] = {}
    with cancelling(client) as submit:
        for batch in batches(groups, size):
            positions = np.concatenate(list(batch.values()))
            lengths = {key: len(own) for key, own in batch.items()}
            # As bytes, since Dask looks for its own keys and tasks inside other arguments.
            work = cloudpickle.dumps((rows[positions], lengths))
            positions_of[submit(_replay_rows, payload_for(plan, model, batch), work)] = positions
        for future in as_completed(list(positions_of), loop=client.loop):
            columns, pickled = future.result()
            results.write(positions_of[future], columns)
            replays.update((replay.totals.key, replay) for replay in cloudpickle.loads(pickled))
            advance(len(positions_of[future]))
    return results, [replays[key] for key in groups]


@contextlib.contextmanager
def cancelling(client: Any) -> Iterator[Callable[..., Any]]:
    """Yields `submit`. After an error, the cluster does not go on with what was submitted."""
    futures = []

    def submit(function: Callable[..., Any], *arguments: Any) -> Any:
        futures.append(client.submit(function, *arguments, pure=False))
        return futures[-1]

    try:
        yield submit
    except BaseException:
        client.cancel(futures)
        raise


def task_count(client: Any) -> int:
    return BATCHES_PER_THREAD * max(sum(client.nthreads().values()), 1)


def payload_for(plan: Plan, model: Any, keys: Iterable[Any]) -> bytes:
    """What a task needs for these groups: the plan, the model to clone and the models they have."""
    if plan.keys is None:
        return cloudpickle.dumps((plan, None, {None: model}))
    known = {key: model.groups[key] for key in keys if key in model.groups}
    return cloudpickle.dumps((plan, model.model, known))


# The rest runs on the workers.


def replay_payload(
    payload: bytes, rows: Rows, groups: dict[Any, np.ndarray]
) -> tuple[ResultColumns, bytes]:
    plan, template, known = cloudpickle.loads(payload)
    results, replays = replay_groups(plan, rows, groups, known, lambda: template.clone())
    return results, cloudpickle.dumps(replays)


def _replay_rows(payload: bytes, work: bytes) -> tuple[Columns, bytes]:
    rows, lengths = cloudpickle.loads(work)
    ends = itertools.pairwise(itertools.accumulate(lengths.values(), initial=0))
    groups = {key: np.arange(*pair) for key, pair in zip(lengths, ends, strict=True)}
    results, replays = replay_payload(payload, rows, groups)
    return results.columns, replays
