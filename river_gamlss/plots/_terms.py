"""What a model has learned."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _arguments
from ._drawing import (
    GUIDE,
    add_legend,
    axes_or_new,
    draw_curves,
    label_time,
    model_with,
    panels_or_new,
    times_of,
)
from ._grids import grid_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def coefficients(
    history: Mapping[Any, Mapping[Any, Any]] | Iterable[Mapping[Any, Any]],
    parameter: str = "mu",
    *,
    ax: Axes | None = None,
) -> Axes:
    """One parameter's coefficients over time. The ten largest are named.

    Parameters
    ----------
    history
        What `model.coefficients` was as the model learned: a list, or a dict by time.
    parameter
        Whose coefficients to show. A `LinearRegressor`'s count as mu's.
    ax
        Where to draw.
    """
    by_time = dict(history.items() if isinstance(history, Mapping) else enumerate(history))
    if not by_time or not all(isinstance(entry, Mapping) for entry in by_time.values()):
        raise ValueError("history must be a list of model.coefficients, or a dict of them by time.")
    rows = []
    for entry in by_time.values():
        is_nested = any(isinstance(value, Mapping) for value in entry.values())
        by_parameter = entry if is_nested else {"mu": entry}
        _arguments.choice("parameter", parameter, by_parameter)
        rows.append(by_parameter[parameter])
    names = dict.fromkeys(name for row in rows for name in row)
    curves = {name: np.array([row.get(name, 0.0) for row in rows]) for name in names}
    ax = axes_or_new(ax)
    add_legend(ax, draw_curves(ax, times_of(list(by_time)), curves))
    label_time(ax, None)
    ax.set(xlabel="time", ylabel=f"coefficient in {parameter}")
    return ax


def path(model: Any, parameter: str = "mu", *, ax: Axes | None = None) -> Axes:
    """A parameter's coefficients as the penalty weakens, with the strength in use marked.

    Parameters
    ----------
    model
        A `GAMLSSRegressor` or a `LinearRegressor`, or a pipeline that ends in one.
    parameter
        Whose path to show.
    ax
        Where to draw.
    """
    model = model_with(model, "path")
    if hasattr(model, "distribution"):
        found = model.path(parameter)
    else:
        _arguments.choice("parameter", parameter, ["mu"])
        found = model.path()
    strengths = found["strengths"]
    if len(strengths) < 2 or not (strengths > 0).all():
        raise ValueError(
            f"{parameter} has no path. That takes features, rows to learn from and a solver that "
            "selects its strength, such as Lasso()."
        )
    ax = axes_or_new(ax)
    named = draw_curves(ax, strengths, found["coefficients"])
    chosen = ax.axvline(strengths[found["chosen"]], label="chosen", **GUIDE)
    ax.set(xscale="log", xlabel="strength of the penalty")
    ax.xaxis.set_inverted(True)
    ax.set_ylabel(f"coefficient in {parameter}")
    add_legend(ax, [*named, chosen])
    return ax


def effect(
    model: Any,
    feature: Hashable,
    grid: Any,
    *,
    parameter: str | None = None,
    level: float | None = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """What a feature adds to each parameter's predictor, on the scale of that parameter's link.

    Each parameter gets a panel. The first is returned, and its `figure` has them all.

    Parameters
    ----------
    model
        A `GAMLSSRegressor`, an `AutoGAMLSS` or a `Stacked`, or a pipeline that ends in one.
    feature
        The feature's name.
    grid
        Its values to draw at, as they reach the model. The data's own column will do. Levels
        are drawn as dots. For a date, a week shows the daily and the weekly cycle best.
    parameter
        Show only this one.
    level
        That of the confidence band, or None for no band. Only a `GAMLSSRegressor` has one.
    ax
        Where to draw, with all parameters in the one panel.
    """
    model = model_with(model, "effect")
    values, positions, label, levels = grid_of(model, feature, grid)
    family = getattr(model, "_family", None) or model.distribution
    names = family._names
    curves = {}
    for name in names if parameter is None else [parameter]:
        try:
            curves[name] = model.effect(name, feature, values)
        except ValueError:
            if parameter is not None:
                raise
    if not curves:
        raise ValueError(f"{feature!r} is not among the features of any parameter.")
    banded = curves if level and hasattr(model, "effect_interval") else ()
    bands = {name: model.effect_interval(name, feature, values, level) for name in banded}
    panels = panels_or_new(ax, len(curves))
    for panel in dict.fromkeys(panels):
        panel.axhline(0, **GUIDE)
        panel.set_xlabel(label, parse_math=False, usetex=False)
        if levels:
            slant = 90 * (sum(map(len, levels)) + len(levels) > 36)
            panel.set_xticks(positions, levels, rotation=slant, parse_math=False, usetex=False)
            panel.tick_params("x", labelsize="x-small" if len(levels) > 12 else "medium")
            panel.set_xlim(-0.5, len(levels) - 0.5)
    # Among levels a legend's dot would pass for one more, and a date's cycles leave it no room.
    is_crowded = levels or positions.dtype.kind == "M"
    place: dict[str, Any] = (
        {"loc": "lower center", "bbox_to_anchor": (0.5, 1)} if is_crowded else {}
    )
    in_logs: list[Axes] = []
    for panel, (name, curve) in zip(panels, curves.items(), strict=True):
        k = names.index(name)
        link = type(family._links[k]).__name__
        # Effects in logarithms have no unit, so they can be compared.
        if link == "Log" and panel not in in_logs:
            if in_logs:
                panel.sharey(in_logs[0])
            in_logs.append(panel)
        if name in bands and levels:
            panel.vlines(positions, *bands[name], color=f"C{k}", alpha=0.5)
        elif name in bands:
            panel.fill_between(positions, *bands[name], color=f"C{k}", alpha=0.2, linewidth=0)
        panel.plot(
            positions, curve, "o" if levels else "-", color=f"C{k}", label=f"{name} ({link} link)"
        )
        label_time(panel, None, is_narrow=len(set(panels)) > 1)
        panel.legend(frameon=False, **place)
    panels[0].set_ylabel("effect on the predictor")
    return panels[0]
