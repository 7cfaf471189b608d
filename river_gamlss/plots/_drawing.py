"""What the plots share: axes, styles, and reading their input."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import narwhals.stable.v2 as nw
import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GUIDE: dict[str, Any] = {"color": "0.25", "linewidth": 0.8, "linestyle": "--"}
BAND: dict[str, Any] = {"color": "0.5", "alpha": 0.25, "linewidth": 0}
BAND_LABEL = "95% if calibrated"
# As many as matplotlib has colours.
_MOST_NAMED = 10
MOST_DOTS = 2000


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError('Plots need matplotlib: pip install "river_gamlss[plots]".') from None
    return pyplot.subplots(layout="constrained")[1]


def panels_or_new(ax: Axes | None, count: int) -> list[Axes]:
    """Side by side in a new figure, or else the one given for each."""
    first = axes_or_new(ax)
    if ax is not None or count == 1:
        return [first] * count
    figure: Any = first.figure
    first.remove()
    figure.set_size_inches(3.6 * count, 3.4)
    return list(figure.subplots(1, count, sharex=True))


def frame_of(forecasts: Any) -> Any:
    native = forecasts.forecasts if type(forecasts).__name__ == "BacktestResult" else forecasts
    frame = nw.from_native(native, eager_only=True, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        raise TypeError(
            f"Expected the forecasts of a backtest, not a {type(native).__name__}. Of a Dask "
            "frame, select the rows to draw and compute() them."
        )
    return frame


def column_of(frame: Any, name: str) -> np.ndarray:
    if name not in frame.columns:
        raise ValueError(f"Expected the forecasts of a backtest, which have a column {name!r}.")
    return np.asarray(frame.get_column(name).to_numpy(), dtype=float)


def pit_of(forecasts: Any) -> np.ndarray:
    """Without the rows of the warm-up."""
    is_table = hasattr(forecasts, "columns") or not hasattr(forecasts, "__len__")
    pit = column_of(frame_of(forecasts), "pit") if is_table else np.asarray(forecasts, dtype=float)
    pit = pit[~np.isnan(pit)]
    if not len(pit):
        raise ValueError("There are no scored rows to draw.")
    if pit.min() < 0 or pit.max() > 1:
        raise ValueError("The values of dist.cdf(y) must lie between 0 and 1.")
    return pit


def model_with(model: Any, method: str) -> Any:
    last = getattr(model, "_last_step", model)
    if not hasattr(last, method):
        raise TypeError(
            f"A {type(last).__name__} has no {method} to draw. Pass a GAMLSSRegressor, such as one "
            "of a PerGroup's groups."
        )
    return last


def times_of(x: Any) -> np.ndarray:
    is_period = str(getattr(x, "dtype", "")).startswith("period")
    return np.asarray(x.array.to_timestamp() if is_period else x)


def label_time(ax: Axes, x: Any, is_narrow: bool = False) -> None:
    from matplotlib import dates

    locator = ax.xaxis.get_major_locator()
    if isinstance(locator, dates.AutoDateLocator):
        if is_narrow:
            locator = dates.AutoDateLocator(locator.tz, minticks=2, maxticks=6)
            ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=locator.tz))
    if getattr(x, "name", None):
        ax.set_xlabel(str(x.name), parse_math=False, usetex=False)


def draw_curves(ax: Axes, x: np.ndarray, curves: Mapping[Any, np.ndarray]) -> list[Any]:
    """The largest in colour and the others in grey. Returns the lines that deserve a name."""
    sizes = {name: np.abs(curve).mean() for name, curve in curves.items()}
    largest = sorted(curves, key=lambda name: -sizes[name])[:_MOST_NAMED]
    colours = {name: f"C{k}" for k, name in enumerate(n for n in curves if n in largest)}
    named = []
    for name, curve in curves.items():
        style: dict[str, Any] = {"color": "0.8", "linewidth": 0.8, "zorder": 1}
        style = {"color": colours[name]} if name in colours else style
        (line,) = ax.plot(x, curve, label=str(name), **style)
        named += [line] if name in colours else []
    return named


def add_legend(ax: Axes, lines: Sequence[Any]) -> None:
    """Beside the plot, with names as they are: "$" starts no formula, and "_" hides nothing."""
    if not lines:
        return
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    legend = ax.legend(lines, ["name"] * len(lines), frameon=False, fontsize="small", **place)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set(text=line.get_label(), parse_math=False, usetex=False)
