"""The engine's saved state of format 1, in today's fields."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

_RENAMED = {"scout": "candidate", "scout_rest": "search_wait", "scouting": "searching"}


def from_format_1(dumped: dict[str, Any]) -> dict[str, Any]:
    """Such a model has no prior yet, and no marks of unknown values. It gains them as it learns."""
    engine = dumped["engine"]
    inputs = {**engine["inputs"], "last_far": engine["inputs"]["last"]}
    inputs["history"] = np.zeros_like(inputs["mean"])
    unwatched = {"low": math.nan, "high": math.nan, "n_outside": 0, "warned": 0}
    engine = {
        **engine,
        **dict.fromkeys(("last_error", "error_squares", "error_products"), 0.0),
        "least_target": -math.inf,
        "greatest_target": math.inf,
        "inputs": inputs,
        "splines": [{**spline, **unwatched} for spline in engine["splines"]],
        "parameters": [
            {**parameter, "regression": _regression(parameter["regression"])}
            for parameter in engine["parameters"]
        ],
    }
    return {**dumped, "marks": [], "engine": engine}


def _regression(old: dict[str, Any]) -> dict[str, Any]:
    new = {_RENAMED.get(name, name): value for name, value in old.items()}
    nothing = np.zeros_like(old["smoothing"])
    new.update(level_weight=old["row_weight"], news=0.0, groups=[])
    return new | dict.fromkeys(("extent", "prior", "weak_prior", "latest"), nothing)
