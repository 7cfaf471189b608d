"""Modules that old pickles name, and where their classes live now."""

from __future__ import annotations

import importlib
import importlib.machinery
import sys
import types
from typing import Any

MOVED = {
    "_auto": "ensemble._auto",
    "_callbacks": "_native.callbacks",
    "_exact_mean": "metrics._exact_mean",
    "_forecast": "_forecasts.forecast",
    "_gamlss": "_models.gamlss",
    "_groups": "_models.groups",
    "_health": "_engine.health",
    "_irls": "_engine.settings",
    "_linear": "_models.linear",
    "_per_group": "_models.per_group",
    "_predictive": "_forecasts.predictive",
    "_stacked": "_forecasts.stacked",
    "_summary": "_models.summary",
    "distributions._family": "distributions._machinery.family",
    "distributions._parametric": "_forecasts.parametric",
    "distributions._support": "distributions._machinery.support",
}


class _Forwarder:
    """Answers the import of an old name with a module that forwards to the new one."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        package, _, old = name.partition(".")
        if package != __package__ or old not in MOVED:
            return None
        return importlib.machinery.ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: Any) -> None:
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        home = importlib.import_module(f".{MOVED[module.__name__.partition('.')[2]]}", __package__)
        vars(module)["__getattr__"] = lambda name: getattr(home, name)


def forward_old_names() -> None:
    sys.meta_path.append(_Forwarder())
