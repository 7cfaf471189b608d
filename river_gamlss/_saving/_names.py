"""The classes and functions that a file may name, and the names they go by.

This is the whole of what `load` trusts. A name is only ever looked up in this package, in the
listed parts of River, or among the classes that the running program has already defined.
"""

from __future__ import annotations

import collections
import copy
import datetime
import enum
import importlib
import numbers
import sys
import types
from collections.abc import Iterator
from typing import Any

from river import base

from .. import _names as _our_names
from .._base import Component
from .._forecasts.predictive import Predictive

__all__ = ["METHODS", "find", "is_factory", "is_record", "is_stateful", "name_of"]

_PACKAGE = _our_names.PACKAGE

# Models and their parts. River's data sets, streams and wrappers of other libraries stay out,
# since they reach files, the network or foreign code.
_RIVER_PACKAGES = frozenset(
    {
        "_river_rust", "anomaly", "base", "cluster", "compose", "conf", "covariance", "drift",
        "dummy", "ensemble", "feature_extraction", "feature_selection", "linear_model", "metrics",
        "model_selection", "optim", "preprocessing", "proba", "sketch", "stats", "utils",
    }
)  # fmt: skip

# What River's steps keep as a defaultdict's factory, or as the argument of SelectType.
_HELPERS: dict[str, Any] = {
    f"{helper.__module__}:{helper.__qualname__}": helper
    for helper in (
        bool, int, float, str, bytes, list, tuple, set, dict, collections.Counter,
        collections.defaultdict, collections.deque, copy.deepcopy, datetime.date,
        datetime.datetime, numbers.Number,
    )
}  # fmt: skip

# The methods that River's steps store, bound to themselves.
METHODS = frozenset(
    {
        "GaussianRandomProjector._rand_gauss",
        "PageHinkley._test_both",
        "PageHinkley._test_decrease",
        "PageHinkley._test_increase",
        "RBFSampler._random_weights",
        "SparseRandomProjector._rand_weights_for_feature",
    }
)


def is_stateful(cls: Any) -> bool:
    """Whether instances may be made from a file and handed their saved state."""
    return isinstance(cls, type) and (
        issubclass(cls, (Component, Predictive))
        or (issubclass(cls, base.Base) and _our_names.is_ours(cls))
        or _in_river(cls.__module__)
    )


def is_factory(thing: Any) -> bool:
    """Whether a model may hold it as a value, and so call it later."""
    return is_stateful(thing) or any(thing is helper for helper in _HELPERS.values())


def is_record(cls: Any) -> bool:
    """Whether it is an enum or a named tuple, whose values are made without running its code."""
    return isinstance(cls, type) and (
        issubclass(cls, enum.Enum) or (issubclass(cls, tuple) and hasattr(cls, "_fields"))
    )


def name_of(thing: Any) -> str | None:
    """The name under which `find` returns this class or function, if there is one."""
    for name in _candidate_names(thing):
        try:
            if find(name) is thing:
                return name
        except ValueError:
            continue
    return None


def find(name: str) -> Any:
    """The class or function called `"module:name"`."""
    if name in _HELPERS:
        return _HELPERS[name]
    module, _, qualified = name.partition(":")
    root, _, rest = module.partition(".")
    if root == _PACKAGE:
        found = _our_names.find(name, lambda cls: is_stateful(cls) or is_record(cls))
        remedy = f"which this release of {_PACKAGE} does not have."
    elif _in_river(module):
        importlib.import_module(f"river.{rest.partition('.')[0]}")
        found = _find_imported(module, qualified)
        remedy = "which the installed River does not have. Install the one that it was saved with."
    else:
        found = _find_imported(module, qualified) or _find_local(module, qualified)
        remedy = (
            "which is not imported. If it is a class of yours, import or define it before calling "
            "load: a file cannot ask for an import."
        )
    if found is None:
        raise ValueError(f"it needs {module}.{qualified}, {remedy}")
    if not (is_stateful(found) or is_record(found)):
        raise ValueError(f"it names {module}.{qualified}, which load does not allow.")
    return found


def _in_river(module: str) -> bool:
    root, _, rest = module.partition(".")
    return root == "river" and rest.partition(".")[0] in _RIVER_PACKAGES


def _candidate_names(thing: Any) -> Iterator[str]:
    """Public names come first, so that moving a private module breaks no file."""
    module, qualified = getattr(thing, "__module__", None), getattr(thing, "__qualname__", None)
    if not (module and qualified):
        return
    if module.partition(".")[0] == _PACKAGE:
        yield _our_names.name_of(thing)
        return
    if _in_river(module):
        yield f"{'.'.join(module.split('.')[:2])}:{qualified}"
    yield f"{module}:{qualified}"


def _find_imported(module: str, qualified: str) -> Any:
    found: Any = sys.modules.get(module)
    for part in qualified.split("."):
        if not isinstance(found, types.ModuleType | type):
            return None
        # Not getattr, which lets lazy modules import.
        found = vars(found).get(part)
    return found


def _find_local(module: str, qualified: str) -> type | None:
    """The latest component of that name that was defined inside a function."""
    found = None
    classes: list[type] = [Component]
    for cls in classes:
        classes += type.__subclasses__(cls)
        if (cls.__module__, cls.__qualname__) == (module, qualified):
            found = cls
    return found
