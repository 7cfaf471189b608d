"""The engine's saved state of format 1, in today's fields."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._native.rows import SIDE
from .state import MAX_PARAMETERS, PENDING_ROWS, Meat, Scores

_RENAMED = {"scout": "candidate", "scout_rest": "search_wait", "scouting": "searching"}


def from_format_1(dumped: dict[str, Any], has_family: bool) -> dict[str, Any]:
    """Such a model has no prior yet, and no marks of unknown values. It gains them as it learns."""
    engine = dumped["engine"]
    inputs = {**engine["inputs"], "last_far": engine["inputs"]["last"]}
    inputs["history"] = np.zeros_like(inputs["mean"])
    empty = Meat(0, PENDING_ROWS).dump()
    unwatched = {"low": math.nan, "high": math.nan, "n_outside": 0, "warned": 0}
    engine = {
        **engine,
        **dict.fromkeys(("last_error", "error_squares", "error_products"), 0.0),
        "least_target": -math.inf,
        "greatest_target": math.inf,
        "inputs": inputs,
        "recent": {**engine["recent"], "rows": np.insert(engine["recent"]["rows"], SIDE, 0.0, 1)},
        "scores": _scores(engine),
        "splines": [{**spline, **unwatched} for spline in engine["splines"]],
        "parameters": [
            {
                **parameter,
                "regression": _regression(parameter["regression"]),
                "meat": _meat(parameter["regression"]) if has_family else empty,
            }
            for parameter in engine["parameters"]
        ],
    }
    return {**dumped, "marks": [], "engine": engine}


def _regression(old: dict[str, Any]) -> dict[str, Any]:
    new = {_RENAMED.get(name, name): value for name, value in old.items()}
    nothing = np.zeros_like(old["smoothing"])
    new.update(level_weight=old["row_weight"], news=0.0, groups=[], smoothing_unit=0.0)
    return new | dict.fromkeys(("extent", "prior", "weak_prior", "latest"), nothing)


def _meat(old: dict[str, Any]) -> dict[str, Any]:
    """As if all rows had had one case weight, which under forgetting is up to twice too much."""
    moments = old["moments"]
    typical = old["row_square"] / old["row_weight"] if old["row_weight"] else 0.0
    scaled = {name: typical * moments[name] for name in ("weight", "gram")}
    return {**Meat(len(moments["mean"]), PENDING_ROWS).dump(), **scaled, "mean": moments["mean"]}


def _scores(engine: dict[str, Any]) -> dict[str, Any]:
    """As if the scores so far had been uncorrelated, and as large as the family says."""
    weights = np.full(MAX_PARAMETERS, engine["parameters"][0]["regression"]["row_square"])
    sums = {"products": np.diag(weights), "weights": weights, "n_joint": engine["n_rows"]}
    return Scores(MAX_PARAMETERS).dump() | sums
