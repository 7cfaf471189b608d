"""Forecasts over time."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import narwhals.stable.v2 as nw
import numpy as np

from ._drawing import (
    axes_or_new,
    column_of,
    frame_of,
    label_time,
    times_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def fan_chart(forecasts: Any, *, x: Any = None, ax: Axes | None = None) -> Axes:
    """The outcomes of one series, its point forecasts and its central intervals.

    Parameters
    ----------
    forecasts
        The `forecasts` of a backtest, or some of their rows. Each two of its quantiles that make a
        central interval are a band.
    x
        A time or number for each row. By default a pandas frame's index, or the row's position.
    ax
        Where to draw.
    """
    frame = frame_of(forecasts)
    observed, point = column_of(frame, "observed"), column_of(frame, "point")
    keys = frame[:, : frame.columns.index("observed")]
    if any(series.n_unique() > 1 for series in keys.iter_columns()):
        raise ValueError(f"A fan chart shows one series. Select one group of {keys.columns}.")
    levels = {float(n[1:]): n for n in frame.columns if re.fullmatch(r"q\d[\d.e-]*", str(n))}
    bands = [(p, q) for p in sorted(levels) for q in levels if p < q and abs(p + q - 1) < 1e-12]
    if not bands:
        raise ValueError("A fan chart needs a central interval, such as quantiles=[0.05, 0.95].")
    is_by_row = x is None
    if x is None:
        x = nw.maybe_get_index(frame)
        x = np.arange(len(frame)) if x is None or x.nlevels > 1 else x
    if np.shape(x) != (len(frame),):
        raise ValueError(f"x must have one value for each of the {len(frame)} rows.")
    ax, times = axes_or_new(ax), times_of(x)
    for (low, high), alpha in zip(bands, np.linspace(0.2, 0.4, len(bands)), strict=True):
        ends = column_of(frame, levels[low]), column_of(frame, levels[high])
        label = f"{100 * (high - low):.6g}% interval"
        ax.fill_between(times, *ends, color="C0", alpha=alpha, linewidth=0, label=label)
    ax.plot(times, point, color="C0", linewidth=1.2, label="forecast")
    ax.plot(times, observed, ".", color="black", markersize=3, label="observed")
    ax.margins(x=0.01)
    x_label = "row" if is_by_row and times.dtype.kind in "iu" else "time"
    ax.set(xlabel=ax.get_xlabel() or x_label, ylabel=ax.get_ylabel() or "target")
    label_time(ax, x)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize="small")
    return ax
