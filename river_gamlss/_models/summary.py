"""A model's summary, as text and as HTML."""

from __future__ import annotations

import dataclasses
import html
from typing import Any

from river.utils import pretty

from .._engine import health as _health
from .._engine import reports
from .._engine.core import Core


@dataclasses.dataclass(frozen=True, repr=False)
class Summary:
    """A table that prints as text and shows as HTML in a notebook. `rows` holds its values."""

    title: str
    rows: list[dict[str, Any]]
    notes: list[str]

    def __repr__(self) -> str:
        headers = list(self.rows[0])
        columns = [[_cell(row[header]) for row in self.rows] for header in headers]
        return "\n".join([self.title, pretty.print_table(headers, columns), *self.notes])

    def _repr_html_(self) -> str:
        def line(tag: str, values: Any) -> str:
            return "".join(f"<{tag}>{html.escape(_cell(value))}</{tag}>" for value in values)

        body = "".join(f"<tr>{line('td', row.values())}</tr>" for row in self.rows)
        return (
            f"<table>{line('caption', [self.title])}<thead><tr>{line('th', self.rows[0])}</tr>"
            f"</thead><tbody>{body}</tbody></table>{line('p', self.notes)}"
        )


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def summarise(core: Core) -> Summary:
    assert core.family is not None
    health, rows, notes = _health.counts(core), [], []
    for k, name in enumerate(core.family._names):
        problem, path = core.model.parameters[k].regression, reports.path(core, k)
        columns = reports.columns_in_use(core, k)
        used = dict.fromkeys(c.feature for j, c in columns.items() if problem.fit.beta[j] != 0)
        offered = {column.feature for column in columns.values()}
        weight, square = problem.row_weight, problem.row_square
        rows.append(
            {
                "parameter": name,
                "link": repr(core.family._links[k]),
                "terms": len(used),
                "of": len(offered),
                "df": 1.0 + float(path["degrees_of_freedom"][path["chosen"]]),
                "strength": float(path["strengths"][path["chosen"]]),
                "effective rows": weight * (weight / square) if square else 0.0,
                **{event: health[event][name] for event in ("bounded", "halved", "unconverged")},
            }
        )
        notes.append(f"{name}: {', '.join(map(str, used)) or 'intercept only'}")
    title = (
        f"{type(core.family).__name__}: {health['rows']:,} rows, "
        f"{health['set_aside']:,} set aside, {health['restarts']:,} restarts"
    )
    return Summary(title, rows, notes)
