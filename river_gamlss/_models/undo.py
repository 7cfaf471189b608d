"""Taking back what any River model learns, so that a refused row or batch changes nothing."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

from river import compose

from .._base import Component
from .groups import is_picker
from .streaming import StreamingRegressor


def undo_for(model: Any, *, is_last_call: bool = False) -> Callable[[], None]:
    """A function that puts the model back as it is now, in the same object.

    This package's models undo a call that they refuse, so for the last call they need no copy.
    """
    kind = type(model)
    if is_picker(model) or (is_last_call and issubclass(kind, Component)):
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
    if issubclass(kind, Component) and kind._learned is not Component._learned:
        learned = model._learned()
        learned = learned if issubclass(kind, StreamingRegressor) else copy.deepcopy(learned)
        return lambda: model._restore(learned)
    attributes = copy.deepcopy(vars(model), {id(model): model})

    def undo_attributes() -> None:
        vars(model).clear()
        vars(model).update(attributes)

    return undo_attributes
