"""The version of saved state, and the one place where older state is brought up to date."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

VERSION = 2

State = dict[str, Any]


def _from_format_1(cls: type, state: State) -> State:
    """A class whose state has changed since says how, in a class method of this name."""
    return getattr(cls, "_from_format_1", dict)(state)


# The step under key n turns a component's state of format n into that of format n + 1.
MIGRATIONS: dict[int, Callable[[type, State], State]] = {1: _from_format_1}


def migrate(cls: type, state: State) -> State:
    """Return the state of a `cls` in the current format."""
    version = state.get("format") if isinstance(state, dict) else None
    if not isinstance(version, int) or version < 1:
        raise ValueError(f"This is not the saved state of a {cls.__name__}: it has no format.")
    if version > VERSION:
        raise ValueError(
            f"This {cls.__name__} was saved in format {version}, and this release reads formats "
            f"up to {VERSION}. Upgrade river_gamlss."
        )
    for step in range(version, VERSION):
        state = MIGRATIONS[step](cls, state)
    return state
