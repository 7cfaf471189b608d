"""The names under which this package's classes are stored, whichever module they live in.

A public class goes by its public path, as "river_gamlss.links:Log", and a private one by its bare
name, as "river_gamlss:Parametric". So moving a module breaks no pickle and no saved file.
"""

from __future__ import annotations

import functools
import importlib
import pkgutil
import sys
from collections.abc import Callable, Iterator
from typing import Any, SupportsIndex

PACKAGE = __name__.partition(".")[0]
# Most private classes that are stored live here, and importing the rest takes seconds.
_FIRST_TO_SEARCH = ("_forecasts", "ensemble")


def is_ours(cls: type) -> bool:
    return cls.__module__.partition(".")[0] == PACKAGE


@functools.cache
def name_of(cls: Any) -> str:
    return f"{_public_home(cls) or PACKAGE}:{cls.__qualname__}"


def find(name: str, is_wanted: Callable[[type], bool] = lambda cls: True) -> Any:
    """The class that `name_of` calls so, or None."""
    module, _, bare = name.partition(":")
    package, folder = sys.modules[PACKAGE], module.partition(".")[2]
    if folder:
        return getattr(getattr(package, folder), bare, None) if folder in package.__all__ else None
    if bare in package.__all__:
        return getattr(package, bare)
    for home in modules():
        cls: Any = vars(sys.modules[home]).get(bare)
        is_defined_here = isinstance(cls, type) and cls.__module__ == home
        if is_defined_here and not _public_home(cls) and is_wanted(cls):
            return cls
    return None


def modules() -> Iterator[str]:
    """Those that are imported, and then all of them, each imported in its turn."""
    yield from [name for name in list(sys.modules) if name.startswith(f"{PACKAGE}.")]
    for top in (*(f"{PACKAGE}.{folder}" for folder in _FIRST_TO_SEARCH), PACKAGE):
        for module in pkgutil.walk_packages(importlib.import_module(top).__path__, f"{top}."):
            try:
                yield importlib.import_module(module.name).__name__
            except ImportError:  # it needs an optional dependency
                continue


def _public_home(cls: Any) -> str | None:
    top = ".".join(cls.__module__.split(".")[:2])
    for home in (PACKAGE, top):
        module = sys.modules[home]
        is_listed = "._" not in home and cls.__qualname__ in getattr(module, "__all__", ())
        if is_listed and getattr(module, cls.__qualname__) is cls:
            return home
    return None


def reduce_by_name(self: Any, protocol: SupportsIndex) -> Any:
    """A `__reduce_ex__` for classes whose `__new__` takes what their `__reduce__` gives."""
    cls: Any = type(self)
    recipe: Any = object.__reduce_ex__(self, 2)
    maker, arguments, *rest = recipe
    if not _is_findable(cls) or not (maker is cls or arguments[:1] == (cls,)):
        return recipe
    return (_new, (name_of(cls), *(arguments if maker is cls else arguments[1:])), *rest)


def _is_findable(cls: type) -> bool:
    return is_ours(cls) and vars(sys.modules[cls.__module__]).get(cls.__qualname__) is cls


@functools.cache
def _pickled_class(name: str) -> Any:
    cls = find(name, lambda cls: cls.__reduce_ex__ is reduce_by_name)
    if cls is None:
        raise ValueError(f"The pickle needs {name}, which this release lacks. Upgrade {PACKAGE}.")
    return cls


def _new(name: str, *arguments: Any) -> Any:
    """What every pickle calls, as `river_gamlss._new`. That name is promised for good."""
    cls = _pickled_class(name)
    return cls.__new__(cls, *arguments)


_new.__module__ = PACKAGE
