"""Lists and dicts that refuse edits, for arguments that a model has been built on."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NoReturn


def _refuse(self: Any, *_: Any, **__: Any) -> NoReturn:
    raise ReadOnlyError(
        "A model's arguments cannot be changed in place. model.clone({'argument': ...}) gives a "
        "new model."
    )


class ReadOnlyError(AttributeError, TypeError):
    """It is both of the errors with which Python's own immutable values refuse an edit."""


class ReadOnlyList(list[Any]):
    __slots__ = ()
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


class ReadOnlyDict(dict[Any, Any]):
    __slots__ = ()
    clear = pop = popitem = setdefault = update = _refuse
    __setitem__ = __delitem__ = __ior__ = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def mapped(change: Callable[[Any], Any], value: Any, *, read_only: bool = False) -> Any:
    """New lists, tuples and dicts in place of those in `value`, with `change` of all else."""
    kind = type(value)
    if kind is dict or kind is ReadOnlyDict:
        items = {key: mapped(change, item, read_only=read_only) for key, item in value.items()}
        return ReadOnlyDict(items) if read_only else items
    if kind is list or kind is ReadOnlyList or kind is tuple:
        parts = [mapped(change, item, read_only=read_only) for item in value]
        return tuple(parts) if kind is tuple else ReadOnlyList(parts) if read_only else parts
    return change(value)


def leaves(value: Any) -> list[Any]:
    """What lies in the lists, tuples and dicts of `value`."""
    found: list[Any] = []
    mapped(found.append, value)
    return found
