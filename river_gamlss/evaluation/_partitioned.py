"""Backtests of a Dask frame, which is never gathered in one place."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from typing import Any

import cloudpickle
import dask
import dask.dataframe as dd
import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from dask.core import get_dependencies
from distributed import as_completed

from ._cluster import cancelling, payload_for, replay_payload, task_count
from ._plan import PARTITION, Plan
from ._progress import progress_bar
from ._replay import Replay, record
from ._results import ResultColumns
from ._rows import read_rows

__all__ = ["run_partitioned"]

_PLACE, _ORIGIN, _INDEX = "__rg_place", "__rg_partition", "__rg_index"
_SETTINGS = {
    # Dask would turn keys that are objects, such as dates, into text.
    "dataframe.convert-string": False,
    # It would also merge small partitions, and the forecasts would not line up with the frame.
    "optimization.tune.active": False,
}


def run_partitioned(
    client: Any, plan: Plan, frame: Any, model: Any, progress: bool | None
) -> tuple[Any, Any, list[Replay]]:
    """For a Dask frame: the forecasts as one too, the groups' keys, and their finished replays."""
    empty = dd.utils.make_meta(frame)
    with client.as_current(), dask.config.set(_SETTINGS), cancelling(client) as submit:
        # Until it is optimised, a frame's partitions and divisions are only a first draft.
        frame = frame.optimize()
        run = _shuffled if plan.keys else _chained
        parts, names, replays = run(client, submit, plan, frame, model, progress)
        results = ResultColumns(plan, 0)
        results.write([], {name: np.empty(0) for name in names})
        meta = results.beside(nw.from_native(empty))
        if plan.keys:
            parts = _sent_back(parts, meta, frame.npartitions)
        forecasts = dd.from_delayed(parts, meta, divisions=frame.divisions, verify_meta=False)
        forecasts = client.persist(forecasts.map_partitions(_conformed, meta.columns, meta=meta))
    rows = [plan.keys.parts(replay.totals.key) for replay in replays] if plan.keys else []
    # Dask may not know a column's categories.
    types = {name: empty.dtypes[name] for name in plan.by}
    types = {name: "category" if t == "category" else t for name, t in types.items()}
    return forecasts, nw.from_native(pd.DataFrame(rows, columns=plan.by).astype(types)), replays


def _chained(
    client: Any, submit: Any, plan: Plan, frame: Any, model: Any, progress: bool | None
) -> tuple[list[Any], set[str], list[Replay]]:
    """One series: the model passes from partition to partition."""
    state, parts, names = cloudpickle.dumps(Replay(plan, None, model)), [], set()
    with progress_bar(progress, frame.npartitions, "partition") as advance:
        for number, partition in enumerate(_loaded(client, frame)):
            is_last = number == frame.npartitions - 1
            step = submit(_replay_partition, state, partition, number, is_last)
            parts.append(submit(operator.getitem, step, 0))
            present, state = submit(operator.getitem, step, 1).result()
            names.update(present)
            advance(1)
    return parts, names, [cloudpickle.loads(state)]


def _loaded(client: Any, frame: Any) -> Iterator[Any]:
    """The partitions' futures. One at a time, or idle workers would load all ahead of the model.

    Partitions that share work, as behind `set_index`, are computed together: each alone would
    repeat all of it.
    """
    if not _share_work(frame):
        yield from map(client.compute, frame.to_delayed(optimize_graph=False))
        return
    futures = client.compute(frame.to_delayed(optimize_graph=False))
    while futures:
        yield futures.pop(0)


def _share_work(frame: Any) -> bool:
    graph = dict(frame.__dask_graph__())
    owners: dict[Any, Any] = {}
    for partition in frame.__dask_keys__():
        needed = [partition]
        while needed:
            key = needed.pop()
            if key not in owners:
                owners[key] = partition
                needed += get_dependencies(graph, key) & graph.keys()
            elif owners[key] != partition:
                return True
    return False


def _shuffled(
    client: Any, submit: Any, plan: Plan, frame: Any, model: Any, progress: bool | None
) -> tuple[list[Any], set[str], list[Replay]]:
    """Many series: Dask brings each one's rows together in one of many buckets."""
    numbered = enumerate(frame.to_delayed(optimize_graph=False))
    tagged = dd.from_delayed(
        [dask.delayed(_tagged)(partition, number) for number, partition in numbered],
        _tagged(dd.utils.make_meta(frame), 0),
        verify_meta=False,
    )
    count = max(frame.npartitions, task_count(client))
    # Unlike the other methods, "tasks" takes columns of any type, and needs no shared disk.
    shuffled = tagged.shuffle(plan.by, npartitions=count, shuffle_method="tasks")
    buckets = client.compute(shuffled.to_delayed())
    pickled_plan = cloudpickle.dumps(plan)
    sizes_by_bucket = client.gather(
        [submit(_group_sizes, pickled_plan, bucket) for bucket in buckets]
    )
    sizes = {key: entry for found in sizes_by_bucket for key, entry in found.items()}
    order = sorted(sizes, key=sizes.__getitem__)
    model._require_room(order)

    parts, rows_of, names = [], {}, set()
    replays: dict[Any, Replay] = {}
    for found in sizes_by_bucket:
        # Nothing keeps a bucket's future, so that Dask lets go of its rows once they are used.
        payload = payload_for(plan, model, found)
        step = client.submit(_replay_bucket, pickled_plan, payload, buckets.pop(0), pure=False)
        parts.append(submit(operator.getitem, step, 0))
        rows_of[submit(operator.getitem, step, 1)] = sum(rows for _, rows in found.values())
    with progress_bar(progress, sum(rows_of.values())) as advance:
        for future in as_completed(list(rows_of), loop=client.loop):
            present, pickled = future.result()
            names.update(present)
            replays.update((replay.totals.key, replay) for replay in cloudpickle.loads(pickled))
            advance(rows_of[future])
    return parts, names, [replays[key] for key in order]


def _sent_back(parts: list[Any], meta: Any, count: int) -> list[Any]:
    """The buckets' forecasts in the partitions, and the order, that their rows came from."""
    addressed = _addressed(meta, np.empty(0, dtype=np.int64))
    frame = dd.from_delayed(parts, addressed, verify_meta=False)
    frame = frame.map_partitions(_conformed, addressed.columns, meta=addressed)
    divisions = [*range(count), count - 1]
    frame = frame.set_index(_ORIGIN, divisions=divisions, shuffle_method="tasks")
    return [dask.delayed(_in_order)(part, meta.index.name) for part in frame.to_delayed()]


# The rest runs on the workers.


def _replay_partition(state: bytes, partition: Any, number: int, is_last: bool) -> tuple[Any, Any]:
    replay, frame = cloudpickle.loads(state), nw.from_native(partition)
    results, places = (
        ResultColumns(replay.plan, len(frame)),
        number * PARTITION + np.arange(len(frame)),
    )
    segments = replay.through(read_rows(replay.plan, frame, places), is_last=is_last)
    record(replay.plan, segments, np.arange(len(frame)), results)
    return results.beside(frame), (list(results.columns), cloudpickle.dumps(replay))


def _tagged(partition: Any, number: int) -> Any:
    return partition.assign(**{_PLACE: number * PARTITION + np.arange(len(partition))})


def _untagged(bucket: Any) -> tuple[Any, np.ndarray]:
    ordered = bucket.sort_values(_PLACE)
    return nw.from_native(ordered.drop(columns=_PLACE)), ordered[_PLACE].to_numpy()


def _split(plan: Plan, frame: Any, places: np.ndarray) -> dict[Any, np.ndarray]:
    assert plan.keys is not None
    return plan.keys.split(frame, lambda row: plan.name_row(places[row]))


def _group_sizes(pickled_plan: bytes, bucket: Any) -> dict[Any, tuple[int, int]]:
    """Each group's first place and number of rows."""
    plan = cloudpickle.loads(pickled_plan)
    frame, places = _untagged(bucket[[*plan.by, _PLACE]])
    groups = _split(plan, frame, places)
    return {key: (int(places[rows[0]]), len(rows)) for key, rows in groups.items()}


def _replay_bucket(pickled_plan: bytes, payload: bytes, bucket: Any) -> tuple[Any, Any]:
    frame, places = _untagged(bucket)
    plan = cloudpickle.loads(pickled_plan)
    results, replays = replay_payload(
        payload, read_rows(plan, frame, places), _split(plan, frame, places)
    )
    return _addressed(results.beside(frame), places), (list(results.columns), replays)


def _addressed(forecasts: Any, places: np.ndarray) -> Any:
    address = {_INDEX: forecasts.index, _PLACE: places, _ORIGIN: places // PARTITION}
    return forecasts.reset_index(drop=True).assign(**address)


def _conformed(forecasts: Any, columns: Any) -> Any:
    """A part without rows has not learned the names of the parameters."""
    return forecasts.reindex(columns=columns)


def _in_order(forecasts: Any, index_name: Any) -> Any:
    ordered = forecasts.sort_values(_PLACE).set_index(_INDEX).drop(columns=_PLACE)
    return ordered.rename_axis(index_name)
