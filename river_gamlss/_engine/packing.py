"""The engine's memory at rest, for the thousands of models that a backtest leaves behind."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, cast

from .._base.read_only import mapped
from .._native.records import PackedRecord
from .core import Core


class Packer:
    """Packs a core's records as they are, any number of times while its features stay the same."""

    def __init__(self, core: Core) -> None:
        self._model, self._rest = core.model, copy.copy(core)
        del self._rest.model

    def snapshot(self) -> Callable[[], None]:
        """A function that puts the records back as they are now."""
        return self._model.snapshot()

    def packed(self) -> Core:
        return cast(Core, _PackedCore(self._rest, PackedRecord(self._model)))


class _PackedCore:
    """It takes a fraction of a `Core`'s memory, and turns into one when it is first used."""

    def __init__(self, rest: Core, records: PackedRecord) -> None:
        self._parts = rest, records

    def dump(self) -> dict[str, Any]:
        """Saving leaves it packed."""
        parts = vars(self).get("_parts")
        return _unpacked(*parts).dump() if parts else self.dump()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if parts := vars(self).get("_parts"):
            attributes = vars(_unpacked(*parts))
            # Neither another thread nor Ctrl-C can come between this test and both changes.
            if self.__class__ is _PackedCore:
                self.__dict__, self.__class__ = attributes, Core  # type: ignore[assignment]
        return getattr(self, name)


def _unpacked(rest: Core, records: PackedRecord) -> Core:
    core = _with_own_containers(rest)
    core.design, core.model = _with_own_containers(rest.design), records.unpacked()
    core.model.itself = core.model.address
    core._fit_to_design()
    return core


def _with_own_containers(original: Any) -> Any:
    other = copy.copy(original)
    vars(other).update(mapped(lambda v: set(v) if type(v) is set else v, vars(original)))
    return other
