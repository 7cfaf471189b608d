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
from ._rows import Rows
from ._sheet import Sheet
from ._walk import BUNDLES_PER_THREAD, Walk, bundles, walk_groups

__all__ = ["cancelling", "parcel_for", "spread_groups", "task_count", "walk_parcel"]

# Dask warns of a task that carries more than 10 MB.
_CELLS_PER_TASK = 500_000


def spread_groups(
    client: Any,
    plan: Plan,
    rows: Rows,
    groups: dict[Any, np.ndarray],
    model: Any,
    advance: Callable[[int], None],
) -> tuple[Sheet, list[Walk]]:
    """Send each task its groups' rows."""
    size = min(len(rows) / task_count(client), _CELLS_PER_TASK / (len(plan.features) + 2))
    sheet, positions_of = Sheet(plan, len(rows)), {}
    walks: dict[Any, Walk] = {}
    with cancelling(client) as submit:
        for bundle in bundles(groups, size):
            positions = np.concatenate(list(bundle.values()))
            lengths = {key: len(own) for key, own in bundle.items()}
            # As bytes, since Dask looks for its own keys and tasks inside other arguments.
            work = cloudpickle.dumps((rows[positions], lengths))
            positions_of[submit(_walk_rows, parcel_for(plan, model, bundle), work)] = positions
        for future in as_completed(list(positions_of), loop=client.loop):
            columns, pickled = future.result()
            sheet.write(positions_of[future], columns)
            walks.update((walk.tally.key, walk) for walk in cloudpickle.loads(pickled))
            advance(len(positions_of[future]))
    return sheet, [walks[key] for key in groups]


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
    return BUNDLES_PER_THREAD * max(sum(client.nthreads().values()), 1)


def parcel_for(plan: Plan, model: Any, keys: Iterable[Any]) -> bytes:
    """What a task needs for these groups: the plan, the model to clone and the models they have."""
    if plan.keys is None:
        return cloudpickle.dumps((plan, None, {None: model}))
    known = {key: model.groups[key] for key in keys if key in model.groups}
    return cloudpickle.dumps((plan, model.model, known))


# The rest runs on the workers.


def walk_parcel(parcel: bytes, rows: Rows, groups: dict[Any, np.ndarray]) -> tuple[Sheet, bytes]:
    plan, template, known = cloudpickle.loads(parcel)
    sheet, walks = walk_groups(
        plan, rows, groups, lambda key: known[key] if key in known else template.clone()
    )
    return sheet, cloudpickle.dumps(walks)


def _walk_rows(parcel: bytes, work: bytes) -> tuple[Columns, bytes]:
    rows, lengths = cloudpickle.loads(work)
    ends = itertools.pairwise(itertools.accumulate(lengths.values(), initial=0))
    groups = {key: np.arange(*pair) for key, pair in zip(lengths, ends, strict=True)}
    sheet, walks = walk_parcel(parcel, rows, groups)
    return sheet.columns, walks
