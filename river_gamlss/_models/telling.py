"""Warnings, given at the user's own line, and what they say of a lost column."""

from __future__ import annotations

import functools
import os
import sys
import warnings
from collections.abc import Collection, Hashable
from typing import Any

from .._engine import effects
from .._engine.core import Core
from .._engine.health import HealthWarning
from .._features import presence

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


def warn(messages: list[str]) -> None:
    for message in messages:
        frame: Any = sys._getframe()
        level = 1
        while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, HealthWarning, stacklevel=level)


def untold(messages: list[str], told: set[Any]) -> list[str]:
    """Those that have not been given, which from now on count as given."""
    fresh = [message for message in dict.fromkeys(messages) if message not in told]
    told.update(fresh)
    return fresh


def lost_columns(
    core: Core,
    watch: presence.Presence,
    keys: Collection[Hashable],
    new: Collection[Hashable],
    told: set[Any],
) -> list[str]:
    """For a row or a frame with these keys, of which the design has just been given the `new`."""
    absent = [name for name in watch.absent(keys) if ("lost", name) not in told]
    if not absent:
        return []
    design, range_of = core.design, functools.partial(effects.range_of, core)
    strangers = [name for name in keys if name not in design.index or name in new]
    is_established = watch.is_established(core.model.n_rows)

    def is_lost(name: Hashable) -> bool:
        if name in design.offsets or (is_established and name in design.terms):
            return True
        if is_established and not presence.is_one_hot(name, [*design.index, *strangers], range_of):
            return True
        return range_of(name) != (1.0, 1.0) and presence.is_respelled(name, strangers)

    lost = [name for name in absent if is_lost(name)]
    told.update(("lost", name) for name in lost)
    return [presence.lost_message(lost, strangers)] if lost else []
