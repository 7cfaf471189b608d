"""How a forecaster would have done on past data, step by step."""

from __future__ import annotations

import copy
import dataclasses
import math
import sys
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _arguments
from ._backtest import BacktestResult, _check_client

if TYPE_CHECKING:
    from .._forecaster.forecaster import Forecaster
    from .._forecaster.windows import Outcome, Windows

__all__ = ["rolling_origin"]

# The shared models remember some thousands of rows, so a larger pool would teach them no more.
SERIES_IN_A_POOL = 1000


def rolling_origin(
    forecaster: Forecaster,
    frame: Any,
    *,
    target: Hashable = "y",
    by: Any = None,
    time: Hashable | None = None,
    windows: int = 1,
    stride: int | None = None,
    quantiles: Iterable[float] = (0.05, 0.1, 0.5, 0.9, 0.95),
    pools: int | None = None,
    client: Any = None,
) -> BacktestResult:
    """Forecast the last windows of a frame, each from all that came before it, and score them.

    A window is as long as the forecaster's horizon. All series are cut at the same time, or without
    times at the same distance from their ends, so that none can tell another of the future.

    Parameters
    ----------
    forecaster
        A `Forecaster`. It is not changed: a copy carries on from what it has learned.
    frame
        A long frame, as for `Forecaster.learn_many`, or with `client` a Dask frame.
    target, by, time
        As for `Forecaster.learn_many`.
    windows
        The number of forecasts for each series. The last one ends with the frame.
    stride
        The steps from one window to the next. By default they are adjacent.
    quantiles
        The levels of the quantiles to report.
    pools
        The series are dealt into this many pools, each with its own copy of the forecaster. By
        default there is one for every 1,000 series.
    client
        A `dask.distributed.Client`, to spread the pools over its workers. The result is the same.

    Returns
    -------
    A result whose `forecasts` have a row for each series, "window" and "step" with a known value,
    and whose `scores` have one for each step. Its `model` has learned the whole frame. With several
    pools, that is a dict from each series to its forecaster.

    Examples
    --------
    >>> import pandas as pd
    >>> from river import datasets
    >>> import river_gamlss as rg
    >>> frame = pd.DataFrame({**x, "y": y} for x, y in datasets.AirlinePassengers())
    >>> forecaster = rg.Forecaster(horizon=3, season=12)
    >>> result = rg.evaluation.rolling_origin(forecaster, frame, time="month", windows=20)
    >>> result.scores[["step", "rows"]]
       step  rows
    0     1    20
    1     2    20
    2     3    20
    """
    from .._forecaster.forecaster import Forecaster
    from .._forecaster.windows import Windows

    _arguments.instance("forecaster", forecaster, Forecaster, "Forecaster(horizon=24)")
    stride = forecaster.horizon if stride is None else stride
    for name, value in {"windows": windows, "stride": stride, "pools": pools}.items():
        _arguments.integer(name, 1 if name == "pools" and value is None else value, 1)
    plan = Windows(
        target, by, time, int(windows), int(stride), _arguments.quantile_levels(quantiles)
    )
    dask = sys.modules.get("dask.dataframe")
    is_partitioned = dask is not None and isinstance(frame, dask.DataFrame)
    if client is not None or is_partitioned:
        _check_client(client)
    if is_partitioned:
        sample, parts = _partitioned_pools(client, plan, frame, pools)
    else:
        sample, parts = frame, None
    long = plan.read(sample)
    if not long.keys:
        raise ValueError("The frame has no rows.")
    plan = dataclasses.replace(plan, end=plan.end_of(long))
    if parts is None:
        count = _pool_count(len(long.keys), pools)
        rows = (np.flatnonzero(long.series % count == pool) for pool in range(count))
        parts = (long.frame[some].to_native() for some in rows) if count > 1 else [frame]
    if client is None:
        outcomes = [plan.run(copy.deepcopy(forecaster), part) for part in parts]
    else:
        outcomes = _on_cluster(client, plan, forecaster, parts)
    return _result(plan, long, outcomes)


def _pool_count(n_series: int, pools: int | None) -> int:
    return min(pools or math.ceil(n_series / SERIES_IN_A_POOL), n_series)


def _on_cluster(client: Any, plan: Windows, forecaster: Any, parts: Any) -> list[Outcome]:
    import cloudpickle

    from ._cluster import cancelling

    # As bytes, a task changes no argument, and Dask may run it again.
    parcel = cloudpickle.dumps((plan, forecaster))
    with cancelling(client) as submit:
        futures = [submit(_run_parcel, parcel, part) for part in parts]
        return [cloudpickle.loads(future.result()) for future in futures]


def _run_parcel(parcel: bytes, part: Any) -> bytes:
    import cloudpickle

    plan, forecaster = cloudpickle.loads(parcel)
    return cloudpickle.dumps(plan.run(forecaster, part))


def _partitioned_pools(client: Any, plan: Windows, frame: Any, pools: int | None) -> Any:
    """A few rows that have every key and the latest time, and a future of each pool's rows."""
    import dask
    import pandas as pd

    plan.read(frame._meta)
    partitions = frame.to_delayed()
    samples = client.compute([dask.delayed(_sample)(part, plan) for part in partitions])
    sample = pd.concat(client.gather(samples), ignore_index=True)
    keys = plan.read(sample).keys
    count = _pool_count(len(keys), pools)
    pool_of = dask.delayed({key: k % count for k, key in enumerate(keys)}, traverse=False)
    dealt = [dask.delayed(_deal)(part, plan, pool_of, count) for part in partitions]
    joined = [dask.delayed(pd.concat)([hands[pool] for hands in dealt]) for pool in range(count)]
    return sample, client.compute(joined)


def _sample(partition: Any, plan: Windows) -> Any:
    long = plan.read(partition)
    return partition.iloc[np.sort([*long.order[long.starts], *long.order[long.ends]]).astype(int)]


def _deal(partition: Any, plan: Windows, pool_of: dict[Any, int], count: int) -> list[Any]:
    long = plan.read(partition)
    pools = np.array([pool_of[key] for key in long.keys], dtype=int)[long.series]
    return [partition[pools == pool] for pool in range(count)]


def _result(plan: Windows, long: Any, outcomes: list[Outcome]) -> BacktestResult:
    from .._forecaster.long import frame_from, key_columns

    judged = [outcome for outcome in outcomes if outcome.columns]
    if not judged:
        raise ValueError("No series has values both before a window and in it. Use fewer windows.")
    number = {key: k for k, key in enumerate(long.keys)}
    series = np.concatenate([np.array([number[k] for k in o.keys])[o.series] for o in judged])
    columns = {n: np.concatenate([o.columns[n] for o in judged]) for n in judged[0].columns}
    order = np.lexsort((columns["step"], columns["window"], series))
    columns = {name: values[order] for name, values in columns.items()}
    backend, clock = long.frame.implementation, judged[0].model._clock
    forecasts = key_columns(plan.by, long.keys, series[order], backend)
    if plan.time is not None and clock is not None:
        forecasts.append((plan.time, clock.column(columns.pop("time"), backend)))
    model: Any = outcomes[0].model
    if len(outcomes) > 1:
        model = {key: outcome.model for outcome in outcomes for key in outcome.keys}
    scores = frame_from(list(_scores(columns, plan.levels).items()), backend)
    return BacktestResult(frame_from([*forecasts, *columns.items()], backend), scores, model)


def _scores(columns: dict[str, np.ndarray], levels: tuple[float, ...]) -> dict[str, np.ndarray]:
    y, quantiles = columns["observed"], {level: columns[f"q{level}"] for level in levels}
    error = y - columns["point"]
    losses = {name: columns[name] for name in ("crps", "log_score")}
    losses.update(mae=np.abs(error), rmse=error * error)
    if levels:
        pinballs = [np.maximum(p * (y - q), (p - 1) * (y - q)) for p, q in quantiles.items()]
        losses["pinball"] = np.mean(pinballs, axis=0)
    for low in reversed(levels):
        for high in levels:
            if low < high and math.isclose(low + high, 1.0, rel_tol=1e-12):
                losses[f"coverage{high - low:.12g}"] = (quantiles[low] <= y) & (
                    y <= quantiles[high]
                )
    steps, places, rows = np.unique(columns["step"], return_inverse=True, return_counts=True)
    scores = {name: np.bincount(places, loss) / rows for name, loss in losses.items()}
    return {"step": steps, "rows": rows, **scores, "rmse": np.sqrt(scores["rmse"])}
