"""Whether forecasts mean what they say."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special, stats

from .. import _arguments
from ._drawing import (
    BAND,
    BAND_LABEL,
    GUIDE,
    MOST_DOTS,
    axes_or_new,
    pit_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pit_histogram(forecasts: Any, *, bins: int = 20, ax: Axes | None = None) -> Axes:
    """Where the outcomes fell in their distributions: flat if calibrated, a U if too narrow.

    Parameters
    ----------
    forecasts
        The `forecasts` of a backtest, or the values of `dist.cdf(y)`.
    bins
        The number of bars.
    ax
        Where to draw.
    """
    _arguments.integer("bins", bins, 1)
    pit, ax = pit_of(forecasts), axes_or_new(ax)
    ax.hist(pit, np.linspace(0, 1, bins + 1).tolist(), density=True, edgecolor="white", alpha=0.8)
    low, high = np.array(stats.binom.interval(0.95, len(pit), 1 / bins)) * bins / len(pit)
    ax.axhspan(low, high, label=BAND_LABEL, **BAND)
    ax.axhline(1, **GUIDE)
    ax.set(xlim=(0, 1), xlabel="probability integral transform (PIT)", ylabel="density")
    ax.margins(y=0.2)
    ax.legend(loc="upper center", frameon=False)
    return ax


def worm(forecasts: Any, *, ax: Axes | None = None) -> Axes:
    """The quantile residuals against the Normal's, less the diagonal.

    A worm off zero shows a bias, a slope the wrong spread, a U skewness, and an S the wrong tails.
    A backtest has randomised the residuals of counts.

    Parameters
    ----------
    forecasts
        The `forecasts` of a backtest, or the values of `dist.cdf(y)`.
    ax
        Where to draw.
    """
    pit, ax = np.sort(pit_of(forecasts)), axes_or_new(ax)
    count = len(pit)
    ranks = np.arange(1, count + 1)
    if count > MOST_DOTS:
        # Evenly along the axis, which keeps every dot in the tails.
        reach = special.ndtri(0.5 / count)
        shares = special.ndtr(np.linspace(reach, -reach, MOST_DOTS))
        ranks = np.unique(np.rint(shares * count + 0.5).astype(int))
    expected = special.ndtri((ranks - 0.5) / count)
    # The k-th smallest of n uniform values has a beta distribution.
    low, high = special.ndtri(stats.beta.interval(0.95, ranks, count + 1 - ranks)) - expected
    residuals = special.ndtri(np.clip(pit[ranks - 1], 2.0**-53, 1 - 2.0**-53))
    ax.fill_between(expected, low, high, label=BAND_LABEL, **BAND)
    ax.axhline(0, **GUIDE)
    ax.plot(expected, residuals - expected, ".", markersize=3)
    ax.set(xlabel="Normal quantile", ylabel="deviation of the residual")
    ax.legend(loc="upper center", frameon=False)
    return ax


def coverage(forecasts: Any, *, ax: Axes | None = None) -> Axes:
    """The share of outcomes within each central interval. Below the diagonal is too narrow.

    Parameters
    ----------
    forecasts
        The `forecasts` of a backtest, or the values of `dist.cdf(y)`.
    ax
        Where to draw.
    """
    pit, ax = pit_of(forecasts), axes_or_new(ax)
    levels = np.linspace(0, 1, 101)
    shares = np.searchsorted(np.sort(np.abs(2 * pit - 1)), levels, side="right") / len(pit)
    low, high = np.array(stats.binom.interval(0.95, len(pit), levels)) / len(pit)
    ax.fill_between(levels, low, high, label=BAND_LABEL, **BAND)
    ax.plot([0, 1], [0, 1], **GUIDE)
    ax.plot(levels, shares, label="observed")
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="level of the central interval", ylabel="coverage")
    ax.legend(loc="upper left", frameon=False)
    return ax
