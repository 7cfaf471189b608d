"""Warnings, given at the user's own line, and what they say of a lost column."""

from __future__ import annotations

import functools
import os
import sys
import warnings
from collections.abc import Collection, Hashable
from typing import Any, NamedTuple

from .._engine import effects
from .._engine.core import Core
from .._engine.health import HealthWarning, Trouble
from .._features import presence

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class Membership(NamedTuple):
    """A model's place in an ensemble."""

    name: str
    # Whether the ensemble chose the model's arguments, so that advice on them is of no use.
    is_chosen: bool
    # The kinds of trouble that the ensemble's members have told of.
    told: set[str]

    def reword(self, trouble: Trouble) -> str | None:
        if trouble.kind in self.told:
            return None
        self.told.add(trouble.kind)
        return f"In {self.name}: {trouble.about_data if self.is_chosen else trouble}"


def warn(messages: list[str], membership: Membership | None = None) -> None:
    for text in messages:
        message = membership.reword(text) if membership and isinstance(text, Trouble) else text
        if message is None:
            continue
        frame: Any = sys._getframe()
        level = 1
        while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
            frame, level = frame.f_back, level + 1
        warnings.warn(str(message), HealthWarning, stacklevel=level)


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
    is_established = watch.is_established(core.n_rows)

    def is_lost(name: Hashable) -> bool:
        if name in design.offsets or (is_established and name in design.terms):
            return True
        if is_established and not presence.is_one_hot(name, [*design.index, *strangers], range_of):
            return True
        return range_of(name) != (1.0, 1.0) and presence.is_respelled(name, strangers)

    lost = [name for name in absent if is_lost(name)]
    told.update(("lost", name) for name in lost)
    return [presence.lost_message(lost, strangers)] if lost else []
