"""What a class's constructor takes and makes, and how to call it again."""

from __future__ import annotations

import functools
import hashlib
import inspect
import io
import pickle
from collections.abc import Callable, Sized
from typing import Any

from .._names import is_ours


class Constructor:
    """Arguments are one flat dict: `**kwargs` is spread out, and `*args` is a tuple by its name."""

    def __init__(self, cls: type) -> None:
        init = cls.__init__  # type: ignore[misc]
        self.signature = inspect.signature((lambda self: None) if init is object.__init__ else init)
        _, *parameters = self.signature.parameters.values()
        self.parameters = {p.name: p for p in parameters}
        self.rest = next((p.name for p in parameters if p.kind is p.VAR_POSITIONAL), None)
        self.keywords = next((p.name for p in parameters if p.kind is p.VAR_KEYWORD), None)
        self.named = [name for name in self.parameters if name not in (self.rest, self.keywords)]
        self._by_position = [
            p.name
            for p in parameters
            if p.kind is p.POSITIONAL_ONLY or (self.rest and p.kind is p.POSITIONAL_OR_KEYWORD)
        ]
        ours = [base for base in cls.__mro__ if is_ours(base)]
        # The nearest class of this package, which for a user's subclass is its parent.
        self.library_class: Any = ours[0]
        self.library_names: frozenset[str] = frozenset().union(
            *(constructor(base).parameters for base in ours if base is not cls),
            self.parameters if cls is ours[0] else (),
        )
        # The attributes that this package's constructors have been seen to make.
        self.made: set[str] = set()

    def flatten(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
        bound = self.signature.bind(None, *args, **kwargs)
        bound.apply_defaults()
        _, *given = bound.arguments.items()
        flat = dict(given)
        flat.update(flat.pop(self.keywords) if self.keywords else {})
        return flat

    def split(self, arguments: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        kwargs = dict(arguments)
        args = [kwargs.pop(name) for name in self._by_position if name in kwargs]
        return [*args, *(kwargs.pop(self.rest, ()) if self.rest else ())], kwargs


constructor: Callable[[type], Constructor] = functools.cache(Constructor)


def fingerprint(value: Any, owner: Any) -> bytes | tuple[int, int]:
    """What changes when an attribute of `owner` does: bytes, if the attribute can be pickled."""

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            return "owner" if part is owner else None

    try:
        Pickler(file := io.BytesIO()).dump(value)
    except Exception:  # pickle refuses values with errors of many types
        return id(value), len(value) if isinstance(value, Sized) else 0
    return hashlib.sha256(file.getbuffer()).digest()
