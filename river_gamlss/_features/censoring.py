"""Which targets are censored: only known to be at most, or at least, their value."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import frames, inputs


def side_of(censored: Any, place: str = "") -> str | None:
    """One of "left" and "right", or None for a target that was observed."""
    if isinstance(censored, str) and censored in ("left", "right"):
        return str.__str__(censored)
    number = inputs.to_float(censored)
    if number != number:
        return None
    raise ValueError(f'censored is {censored!r}{place}, but must be "left", "right" or None.')


def sides_of(censored: Any, count: int) -> np.ndarray | None:
    """An array of the sides of `count` rows, from one for all or for each. None if all are None."""
    if isinstance(censored, str) or not hasattr(censored, "__len__"):
        sides = [side_of(censored)] * count
    else:
        inputs.require_one_a_row("censored", censored, count)
        cells = frames.cells_in(censored)[0]
        sides = [side_of(cell, inputs.in_row(i)) for i, cell in enumerate(cells)]
    return np.array(sides, dtype=object) if any(sides) else None
