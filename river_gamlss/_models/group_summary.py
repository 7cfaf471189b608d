"""The summary of a `PerGroup`: a row for each group."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .groups import Keys
from .pipelines import last_step
from .summary import Summary

_SHOWN = 10


class GroupSummary(Summary):
    """It shows only the ends of a long table."""

    def _shown(self) -> Summary:
        rows = self.rows
        if len(rows) > 2 * _SHOWN + 1:
            rows = [*rows[:_SHOWN], dict.fromkeys(rows[0], "..."), *rows[-_SHOWN:]]
        return Summary(self.title, rows or [{"groups": "none yet"}], self.notes)

    def __repr__(self) -> str:
        return repr(self._shown())

    def _repr_html_(self) -> str:
        return self._shown()._repr_html_()


def summarise_groups(keys: Keys, models: Mapping[Any, Any]) -> Summary:
    rows = []
    for key, model in models.items():
        names = dict(zip(map(str, keys.columns), keys.parts(key), strict=True))
        facts = {f"{n} " if n in names else n: v for n, v in _facts(last_step(model)).items()}
        rows.append(names | facts)
    by = ", ".join(map(str, keys.columns))
    return GroupSummary(f"PerGroup: {len(rows):,} groups by {by}", rows, [])


def _facts(model: Any) -> dict[str, Any]:
    """What tells one group's model from another's, as far as its kind reports it."""
    if hasattr(model, "health") and hasattr(model, "intercepts"):
        health = model.health
        facts = {name.replace("_", " "): health[name] for name in ("rows", "set_aside", "restarts")}
        for parameter, coefficients in model.coefficients.items():
            facts[f"{parameter} intercept"] = model.intercepts[parameter]
            facts[f"{parameter} terms"] = sum(value != 0 for value in coefficients.values())
        return facts
    if hasattr(model, "coefficients") and hasattr(model, "intercept"):
        terms = sum(value != 0 for value in model.coefficients.values())
        return {"intercept": model.intercept, "terms": terms}
    members = getattr(getattr(model, "_members", None), "models", None)
    if members and len(members) == 1:
        return _facts(last_step(members[0]))
    if members and hasattr(model, "weights"):
        return {f"weight {number}": weight for number, weight in enumerate(model.weights)}
    return {}
