"""How a model would have done on past data."""

from __future__ import annotations

import copy
import dataclasses
import sys
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from river import base

from .. import _arguments
from .._models import groups as _groups
from .._models import pipelines
from .._names import is_ours, reduce_by_name

if TYPE_CHECKING:
    from ._plan import Plan
    from ._replay import Replay

__all__ = ["BacktestResult", "backtest"]


@dataclasses.dataclass(frozen=True, eq=False)
class BacktestResult:
    """What `backtest` returns.

    Attributes
    ----------
    forecasts
        A frame of the kind, row order and index of the one given. Its columns are the keys,
        "observed", "point", the family's parameters, a quantile such as "q0.05" for each level,
        and "pit", "crps" and "log_score", which are empty during the warm-up and without a target.
    scores
        A frame with a row for each group: the keys, the number of "rows" scored, "crps",
        "log_score", "mae", "rmse", the mean "pinball" loss of the quantiles, and a share such as
        "coverage0.9" for each central interval that two of the quantiles make.
    model
        The model once it has learned every row. With groups it is a `PerGroup`.
    """

    forecasts: Any = dataclasses.field(repr=False)
    scores: Any
    model: Any

    __reduce_ex__ = reduce_by_name


def backtest(
    model: base.Regressor,
    frame: Any,
    *,
    target: Hashable,
    by: Any = None,
    weights: Any = None,
    censored: Any = None,
    delay: int | None = None,
    warmup: int = 0,
    quantiles: Iterable[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    client: Any = None,
    progress: bool | None = None,
) -> BacktestResult:
    """Forecast each row of a frame before learning it, and score the forecasts.

    A `GAMLSSRegressor`, alone or behind `Discard` and `Select`, runs in the compiled loop. Other
    models go row by row. Either way the forecasts are those of a `predict_one`, `learn_one` loop.

    Parameters
    ----------
    model
        A regressor or pipeline whose forecasts carry a distribution. It is not changed: a copy
        carries on from what it has learned. A `PerGroup` brings its own `by` and its groups.
    frame
        A pandas, polars or pyarrow frame, a 2-D array with numbers for names, or with `client` a
        Dask frame, oldest row first. Every column that no other argument names is a feature.
    target
        The name of the column to forecast. A row where it is missing is forecast, but neither
        learned nor scored.
    by
        The name of a column or a list of them. Each group gets a new clone, as in `PerGroup`.
    weights
        The name of a column, or one number for each row: its weight in learning and in `scores`.
    censored
        The name of a column, or one value for each row: "left", "right", or None if the target
        was observed. Censored rows have a log score and a PIT; their group's other scores are NaN.
    delay
        A row's target is learned just before the forecast for the row this many later in its
        group, as in River's `progressive_val_score`. So 0 and 1 are both no delay.
    warmup
        This many first rows of each group are forecast and learned, but not scored.
    quantiles
        The levels of the quantiles to report.
    client
        A `dask.distributed.Client`, to spread the groups over its workers.
    progress
        Whether to show a progress bar. By default one shows in a terminal or a notebook, if tqdm
        is installed.

    Examples
    --------
    >>> import pandas as pd
    >>> import river_gamlss as rg
    >>> frame = pd.DataFrame({**x, "y": y} for x, y in rg.datasets.Simulated(2000, 3, seed=1))
    >>> result = rg.evaluation.backtest(rg.GAMLSSRegressor(), frame, target="y", warmup=200)
    >>> result.scores[["rows", "coverage0.9"]].round(1)
       rows  coverage0.9
    0  1800          0.9
    """
    # These bring in the compiler, which the significance tests beside this have no use for.
    from .._models.per_group import PerGroup
    from .._models.streaming import StreamingRegressor
    from ._plan import Plan

    pipelines.require_regressor(model)
    if delay is not None:
        _arguments.integer("delay", delay, 0)
    _arguments.integer("warmup", warmup, 0)
    is_grouped = issubclass(type(model), PerGroup)
    working: Any = copy.deepcopy(model)
    if by is not None and not is_grouped:
        working, is_grouped = PerGroup(working, by), True
    elif by is not None and _groups.Keys(by).columns != working._keys.columns:
        raise ValueError(f"by is {by!r}, but the model's groups are by {working.by!r}.")
    dask = sys.modules.get("dask.dataframe")
    is_partitioned = dask is not None and isinstance(frame, dask.DataFrame)
    if client is not None or is_partitioned:
        _check_client(client)
    frame = frame if is_partitioned else _in_memory(frame)
    template, keys = (working.model, working._keys) if is_grouped else (working, None)
    for keyword, given in {"w": weights, "censored": censored}.items():
        if given is not None:
            pipelines.require_keyword(template, keyword)
    weights_column, weights = _column_or_values("weights", weights, is_partitioned)
    censored_column, censored = _column_or_values("censored", censored, is_partitioned)
    roles = {
        "target": target,
        "column of weights": weights_column,
        "censored column": censored_column,
    }
    last, features = pipelines.without_selectors(
        template, _features(list(frame.columns), roles, keys)
    )
    plan = Plan(
        target=target,
        keys=keys,
        weights=weights_column,
        censored=censored_column,
        features=features,
        skips_selectors=last is not template,
        # A user's subclass may have its own `learn_one`.
        is_compiled=is_ours(type(last)) and hasattr(last, "_predict_then_learn"),
        needs_cells_as_given=not (is_ours(type(last)) and isinstance(last, StreamingRegressor)),
        lead=max(int(delay or 0) - 1, 0),
        warmup=int(warmup),
        levels=_arguments.quantile_levels(quantiles),
        is_partitioned=is_partitioned,
    )
    for name in plan.by:
        if name in ("rows", *plan.column_names(), *plan.score_names):
            raise ValueError(f"The key {name!r} has the name of a column of the result. Rename it.")
    if is_partitioned:
        from ._partitioned import run_partitioned

        return _result(plan, working, *run_partitioned(client, plan, frame, working, progress))
    found = _run_in_memory(client, plan, frame, (weights, censored), working, progress)
    return _result(plan, working, *found)


def _in_memory(frame: Any) -> Any:
    from .._features import inputs

    try:
        return inputs.frame_of(frame)
    except TypeError:
        raise TypeError(
            "frame must be a pandas, polars, pyarrow or Dask data frame or a 2-D array, not a "
            f"{type(frame).__name__}."
        ) from None


def _column_or_values(name: str, given: Any, is_partitioned: bool) -> tuple[Hashable | None, Any]:
    if isinstance(given, str) or not hasattr(given, "__len__"):
        return given, None
    if is_partitioned:
        raise TypeError(f"With a Dask frame, {name} must be the name of one of its columns.")
    return None, given


def _features(
    columns: Sequence[Hashable], roles: dict[str, Any], keys: _groups.Keys | None
) -> list[Hashable]:
    """The columns that have no other role."""
    taken = dict.fromkeys(keys.columns if keys else (), "a key")
    for role, name in roles.items():
        if name is None and role != "target":
            continue
        if name not in columns:
            shown = ", ".join(map(repr, columns[:20])) + ", ..." * (len(columns) > 20)
            raise ValueError(f"The {role} {name!r} is not among the frame's columns: {shown}.")
        if name in taken:
            raise ValueError(f"{name!r} cannot be both the {role} and {taken[name]}.")
        taken[name] = f"the {role}"
    if keys:
        keys.require(columns, "frame")
    return [name for name in columns if name not in taken]


def _run_in_memory(
    client: Any, plan: Plan, frame: Any, labels: tuple[Any, Any], model: Any, progress: bool | None
) -> tuple[Any, Any, list[Replay]]:
    from ._progress import progress_bar
    from ._replay import replay_groups
    from ._rows import read_rows

    places = np.arange(len(frame))
    groups = plan.keys.split(frame) if plan.keys else {None: places}
    if plan.keys:
        model._require_room(groups)
    rows = read_rows(plan, frame, places, *labels)
    with progress_bar(progress, len(frame)) as advance:
        if client is None:
            threads = model.n_threads if plan.keys else 1
            models = (
                (model._models, model._new_model) if plan.keys else ({None: model}, model.clone)
            )
            results, replays = replay_groups(
                plan, rows, groups, *models, n_threads=threads, advance=advance
            )
        else:
            from ._cluster import spread_groups

            results, replays = spread_groups(client, plan, rows, groups, model, advance)
    firsts = [int(positions[0]) for positions in groups.values()] if plan.keys else []
    return results.beside(frame), frame[firsts] if firsts else frame.head(0), replays


def _result(
    plan: Plan, model: Any, forecasts: Any, keys: Any, replays: list[Replay]
) -> BacktestResult:
    from ._results import keyed

    scores = plan.scores([replay.totals.sums for replay in replays])
    if plan.keys:
        model._restore(
            {**model._learned(), **{replay.totals.key: replay.model for replay in replays}}
        )
    else:
        model = replays[0].model
    return BacktestResult(forecasts, keyed(plan, keys, scores), model)


def _check_client(client: Any) -> None:
    distributed = sys.modules.get("distributed")
    if distributed is None or not isinstance(client, distributed.Client):
        raise TypeError(
            f"client must be a dask.distributed.Client, not {client!r}. A Dask frame needs one. "
            'Dask comes with pip install "river_gamlss[dask]".'
        )
