"""Copies of arguments, so that the caller's later edits cannot set them against what is learned."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any


def own_copy(argument: Any) -> Any:
    if isinstance(argument, Mapping):
        return {key: own_copy(value) for key, value in argument.items()}
    is_name = isinstance(argument, str | bytes | tuple)
    return list(argument) if isinstance(argument, Collection) and not is_name else argument


def own_names(names: Any) -> Any:
    """Feature names as a list, also from a tuple, which River's `clone` takes for a model."""
    if isinstance(names, Mapping):
        return {key: own_names(value) for key, value in names.items()}
    return list(names) if isinstance(names, tuple) else own_copy(names)
