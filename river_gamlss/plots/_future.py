"""A series' past, and the fan of its future."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import narwhals.stable.v2 as nw
import numpy as np

from .._features import inputs
from ._drawing import axes_or_new, column_of, label_time, times_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = (0.025, 0.1, 0.25, 0.75, 0.9, 0.975)


def forecast_fan(
    past: Any, future: Any, *, observed: Any = None, x: Any = None, ax: Axes | None = None
) -> Axes:
    """The latest values of one series, then its forecasts and their central intervals.

    Parameters
    ----------
    past
        The values up to the origin, as many as are to be shown. A series' name labels the axis.
    future
        What `Forecaster.forecast` returned. Or one series' rows of `forecast_many`, or of one
        window of `rolling_origin`: each two quantiles that make a central interval are a band.
    observed
        The values that followed, if they are known. By default a frame's column of that name.
    x
        A time or number for each past value and each step. By default the steps from the origin,
        or the times if `past` has them as its index and `future` as a column.
    ax
        Where to draw.
    """
    inputs.require_one_a_row("past", past, len(past) if hasattr(past, "__len__") else 0)
    values = inputs.column_of(past, inputs.target_value)
    frame = nw.from_native(future, eager_only=True, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        steps, point = column_of(frame, "step"), column_of(frame, "point")
        if np.any(np.diff(steps) <= 0):
            raise ValueError("A fan shows one forecast. Select one series, and one window.")
        names = [name for name in frame.columns if re.fullmatch(r"q\d[\d.e-]*", str(name))]
        quantiles = {float(name[1:]): column_of(frame, name) for name in names}
        if observed is None and "observed" in frame.columns:
            observed = column_of(frame, "observed")
        x = _times(past, frame) if x is None else x
    elif isinstance(future, list) and future and all(hasattr(step, "dist") for step in future):
        steps, point = np.arange(1, len(future) + 1), np.array(future)
        table = np.array([step.dist.quantile(_LEVELS) for step in future])
        quantiles = dict(zip(_LEVELS, table.T, strict=True))
    else:
        raise TypeError(f"future must be a Forecaster's forecasts, not a {type(future).__name__}.")
    bands = [(p, q) for p in sorted(quantiles) for q in quantiles if p < q and np.isclose(p + q, 1)]
    if not bands:
        raise ValueError("A fan needs a central interval, such as quantiles=[0.05, 0.95].")
    count = len(values)
    if x is not None and np.shape(x) != (count + len(steps),):
        raise ValueError(f"x must have {count} values for the past and {len(steps)} for the steps.")
    if observed is not None and len(observed) != len(steps):
        raise ValueError(f"observed must have a value for each of the {len(steps)} steps.")

    times = np.append(np.arange(1 - count, 1), steps) if x is None else times_of(x)
    ax = axes_or_new(ax)
    ax.plot(times[:count], values, color="black", linewidth=1.0, label="past")
    # A single step would have no width.
    fill: Any = ax.fill_between if len(steps) > 1 else ax.vlines
    style = {"color": "C0", "linewidth": 0 if len(steps) > 1 else 6}
    for (low, high), alpha in zip(bands, np.linspace(0.15, 0.3, len(bands)), strict=True):
        label = f"{100 * (high - low):.6g}%"
        fill(times[count:], quantiles[low], quantiles[high], alpha=alpha, label=label, **style)
    marker = "" if len(steps) > 1 else "_"
    ax.plot(times[count:], point, color="C0", linewidth=1.2, marker=marker, label="forecast")
    if observed is not None:
        outcomes = inputs.column_of(observed, inputs.target_value)
        ax.plot(times[count:], outcomes, ".", color="black", markersize=3, label="observed")
    ax.margins(x=0.01)
    label_time(ax, x)
    if not ax.get_xlabel():
        ax.set_xlabel("steps ahead" if x is None else "time")
    name = getattr(past, "name", None)
    if not ax.get_ylabel():
        ax.set_ylabel("value" if name in (None, "") else str(name), parse_math=False, usetex=False)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, fontsize="small")
    return ax


def _times(past: Any, frame: Any) -> Any:
    """The past's index and the frame's column of the same name, if both are there."""
    index = getattr(past, "index", None)
    name = getattr(index, "name", None)
    if index is None or name is None or name not in frame.columns:
        return None
    index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    return index.append(type(index)(frame.get_column(name).to_list(), name=name))
