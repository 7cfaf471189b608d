"""Feeding rows to the compiled engine, and doing what it stops for."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from .._native.rows import FEATURES
from . import calls, health, warmup
from .core import Core
from .fitting import TOO_LARGE
from .state import (
    ALARM,
    NO_MEMORY,
    OFTEN_SET_ASIDE,
    OUTSIDE_KNOTS,
    REFIT,
    REFITTED,
    REFUSED,
    UNKNOWNS,
    UNWELL,
)


def learn_packed(
    core: Core, rows: np.ndarray, count: int, forecasts: np.ndarray | None = None, lead: int = 0
) -> list[str]:
    """Learn the first `count` rows in order. Returns warnings."""
    learn, messages, done = calls.engine().ctypes, [], 0
    core.bind_for(rows)
    warmup.make_room(core, count)
    while done < count:
        out = 0 if forecasts is None else forecasts[done:].ctypes.data
        left = learn(
            core.model.address, rows[done:].ctypes.data, count - done, out, lead, calls.IN_ORDER
        )
        core.raise_callback_error()
        if not left:
            break
        messages += attend(core, rows[count - left])
        done = count - left + 1
    return messages


def learn_at(core: Core, rows: np.ndarray, address: int, count: int) -> None:
    """For a few uncensored rows at a known address, and a bound core that is not fallible."""
    warmup.make_room(core, count)
    if left := calls.engine().ctypes(core.model.address, address, count, 0, 0, calls.IN_ORDER):
        attend(core, rows[count - left])
        learn_packed(core, rows[count - left + 1 : count], left - 1)


def was_refused(core: Core) -> bool:
    return core.model.signal == REFUSED


def attend(core: Core, row: np.ndarray) -> list[str]:
    """Finish the packed row at which the engine stopped. Returns warnings."""
    signal = core.model.signal
    if signal & REFUSED:
        raise ValueError("The data changed while the model was learning it.")
    if signal & NO_MEMORY:
        core.model.signal = 0
        raise MemoryError(TOO_LARGE)
    revert = _way_back(core, signal)
    try:
        messages = _answer(core, signal, row)
    except BaseException:
        # Ctrl-C must not leave a refit half done. A user's own code would only fail again.
        revert()
        if not core.fallible:
            _answer(core, signal, row)
        raise
    finally:
        core.model.signal = 0
    return messages


def _way_back(core: Core, signal: int) -> Callable[[], None]:
    if signal & UNKNOWNS:
        return functools.partial(core.take_over, core.dump())
    return (core.model.recent if signal == REFITTED else core.model).snapshot()


def finish(core: Core) -> None:
    """After an interrupt, in case it came between the engine's stop at `core.row` and `attend`."""
    if core.model.signal and not was_refused(core):
        attend(core, core.row)


def _answer(core: Core, signal: int, row: np.ndarray) -> list[str]:
    restarts, messages = core.model.n_restarts, []
    if signal & UNKNOWNS:
        core.mark_unknowns(row[None, FEATURES:])
        return learn_packed(core, row[None], 1)
    if signal & UNWELL:
        messages += health.lasting_trouble(core)
    if signal & OFTEN_SET_ASIDE:
        messages.append(health.often_set_aside(core))
    if signal & OUTSIDE_KNOTS:
        messages += health.outside_knots(core)
    if signal & REFIT:
        warmup.refit(core)
    if signal & REFITTED:
        warmup.follow_refit(core)
    if signal & ALARM:
        warmup.answer_alarm(core)
    if core.model.n_restarts > restarts:
        messages += health.repeated_restarts(core)
    return messages
