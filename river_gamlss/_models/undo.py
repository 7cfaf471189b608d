"""Taking back what any River model learns, so that a refused row or batch changes nothing."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from typing import Any

from river import compose

from .._base import Component, HeldInterrupts
from .._base.component import learns
from .._base.read_only import leaves
from .pipelines import is_selector
from .streaming import StreamingRegressor


def roll_back(*undos: Callable[[], None]) -> None:
    """Run what `undo_for` returned. A second Ctrl-C does not stop it half-way."""
    with HeldInterrupts():
        for undo in undos:
            undo()


def undo_for(model: Any, *, is_last_call: bool = False) -> Callable[[], None]:
    """A function that puts the model back as it is now, in the same object.

    This package's models undo a call that they refuse, so for the last call they need no copy.
    """
    kind = type(model)
    if is_selector(model) or (is_last_call and issubclass(kind, Component)):
        return lambda: None
    if hasattr(kind, "_undo"):
        return model._undo()
    if issubclass(kind, compose.Pipeline):
        *first, last = model.steps.values()
        steps = [*map(undo_for, first), undo_for(last, is_last_call=is_last_call)]

        def undo_pipeline() -> None:
            for step in steps:
                step()
            model._plan = None  # it holds on to the parts of unions, which have been replaced

        return undo_pipeline
    if issubclass(kind, StreamingRegressor):
        return functools.partial(model._restore, model._learned())
    if issubclass(kind, Component):
        members = filter(learns, leaves(model._library_arguments()))
        own = functools.partial(model._restore, copy.deepcopy(model._learned()))
        return functools.partial(roll_back, *map(undo_for, members), own)
    attributes = copy.deepcopy(vars(model), {id(model): model})

    def undo_attributes() -> None:
        vars(model).clear()
        vars(model).update(attributes)

    return undo_attributes
