"""Draws from a joint forecast, as lines across its targets."""

from __future__ import annotations

import datetime
import math
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from ._drawing import axes_or_new, label_time, times_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 12


def paths(
    forecast: Any,
    observed: Any = None,
    *,
    n: int = 40,
    x: Any = None,
    seed: Any = 0,
    ax: Axes | None = None,
) -> Axes:
    """Sampled paths of a joint forecast, over each target's median and 90% interval.

    Parameters
    ----------
    forecast
        A forecast of several targets or steps, or its `dist`.
    observed
        The outcomes, as a dict by target or in the targets' order.
    n
        How many paths.
    x
        A time or number for each target. By default the targets' names.
    seed
        For the draws.
    ax
        Where to draw.
    """
    from .._forecasts.joint import joint_of

    dist = joint_of(forecast)
    draws, names = dist.sample(n, seed), dist.targets
    outcomes = None if observed is None else dist._vector(observed, "value", math.nan)
    if x is not None and np.shape(x) != (len(names),):
        raise ValueError(f"x must have one value for each of the {len(names)} targets.")
    ax = axes_or_new(ax)
    if x is None and not all(isinstance(name, numbers.Real | datetime.date) for name in names):
        times, step = np.arange(len(names)), math.ceil(len(names) / _MOST_LABELS)
        ax.set_xticks(times[::step], map(str, names[::step]), parse_math=False, usetex=False)
    else:
        times = times_of(names if x is None else x)
    order = np.argsort(times)
    times = times[order]
    low, median, high = dist._margins.quantile([0.05, 0.5, 0.95])[order].T
    ax.fill_between(times, low, high, color="C0", alpha=0.15, linewidth=0, label="90% interval")
    for line in ax.plot(times, draws.T[order], color="C0", alpha=0.35, linewidth=0.6)[:1]:
        line.set_label("sampled paths")
    ax.plot(times, median, color="C1", linewidth=1.6, label="median")
    if outcomes is not None:
        ax.plot(times, outcomes[order], ".-", color="black", linewidth=1.2, label="observed")
    ax.margins(x=0.01)
    ax.set(xlabel=ax.get_xlabel() or "target", ylabel=ax.get_ylabel() or "value")
    label_time(ax, x)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize="small")
    return ax
