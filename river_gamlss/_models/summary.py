"""A model's summary, as text and as HTML."""

from __future__ import annotations

import dataclasses
import html
import itertools
from collections.abc import Iterator
from typing import Any

from river.utils import pretty

from .._engine import effects, reports
from .._engine import health as _health
from .._engine.core import Core
from .._engine.inference import intervals
from .._names import reduce_by_name

_MOST_TERMS_SHOWN, _MOST_LEVELS_SHOWN = 30, 8
_SMALLEST_P_SHOWN = 1e-4
# Programs read `rows` by the key, so only the heading follows the manual.
_HEADINGS = {"set aside": "skipped"}
_LEGEND = (
    "terms, of: the features in use, of those offered. df: degrees of freedom.",
    "strength: of the penalty. bounded, halved, unconverged: updates that needed a safeguard.",
)


@dataclasses.dataclass(frozen=True, repr=False)
class Summary:
    """Two tables that print as text and show as HTML in a notebook.

    `rows` has a dict for each parameter, and `coefficients` one for each of their terms. Either
    goes straight into a data frame.
    """

    title: str
    rows: list[dict[str, Any]]
    notes: list[str]
    _: dataclasses.KW_ONLY
    coefficients: list[dict[str, Any]] | None = None
    level: float = 0.95

    __reduce_ex__ = reduce_by_name
    # The parameters and terms that are not printed.
    hidden: frozenset[tuple[str, Any]] = frozenset()

    @property
    def _caption(self) -> str:
        hidden = len(self.coefficients or ()) - len(self._terms_shown)
        more = f" ({hidden:,} more are in `coefficients`)" if hidden else ""
        return f"Coefficients on the links' scales, with {100 * self.level:g}% intervals{more}"

    @property
    def _terms_shown(self) -> list[dict[str, Any]]:
        rows = (
            r for r in self.coefficients or () if (r["parameter"], r["term"]) not in self.hidden
        )
        groups = itertools.groupby(rows, lambda row: row["parameter"])
        shown = (row for _, rows in groups for row in itertools.islice(rows, _MOST_TERMS_SHOWN))
        small = {"p": f"<{_SMALLEST_P_SHOWN}"}
        return [row | small if row["p"] < _SMALLEST_P_SHOWN else row for row in shown]

    @property
    def _notes_shown(self) -> list[str]:
        return [*self.notes, *(_LEGEND if self.coefficients else ())]

    def __repr__(self) -> str:
        parts = [self.title, _as_text(self.rows), *self._notes_shown]
        if self.coefficients:
            parts += ["", self._caption, _as_text(self._terms_shown)]
        return "\n".join(parts)

    def _repr_html_(self) -> str:
        terms = _as_html(self._caption, self._terms_shown) if self.coefficients else ""
        return _as_html(self.title, self.rows) + _tagged("p", self._notes_shown) + terms


def _as_text(rows: list[dict[str, Any]]) -> str:
    columns = [[_cell(row[key]) for row in rows] for key in rows[0]]
    return pretty.print_table(_headings(rows), columns)


def _headings(rows: list[dict[str, Any]]) -> list[str]:
    return [_HEADINGS.get(key, key) for key in rows[0]]


def _as_html(caption: str, rows: list[dict[str, Any]]) -> str:
    body = "".join(f"<tr>{_tagged('td', row.values())}</tr>" for row in rows)
    headings = _tagged("th", _headings(rows))
    head = f"{_tagged('caption', [caption])}<thead><tr>{headings}</tr></thead>"
    return f"<table>{head}<tbody>{body}</tbody></table>"


def _tagged(tag: str, values: Any) -> str:
    return "".join(f"<{tag}>{html.escape(_cell(value))}</{tag}>" for value in values)


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def summarise(core: Core, levels: effects.Levels, level: float) -> Summary:
    assert core.family is not None
    health, rows, notes = _health.counts(core), [], []
    for k, name in enumerate(core.family._names):
        path, beta = reports.path(core, k), reports.slopes(core, k)
        columns = reports.columns_in_use(core, k)
        used = dict.fromkeys(c.feature for j, c in columns.items() if beta[j] != 0)
        offered = {column.feature for column in columns.values()}
        rows.append(
            {
                "parameter": name,
                "link": repr(core.family._links[k]),
                "terms": len(used),
                "of": len(offered),
                "df": 1.0 + float(path["degrees_of_freedom"][path["chosen"]]),
                "strength": float(path["strengths"][path["chosen"]]),
                "effective rows": reports.n_effective_rows(core, k),
                **{event: health[event][name] for event in ("bounded", "halved", "unconverged")},
            }
        )
        notes.append(f"{name}: {', '.join(map(str, used)) or 'intercept only'}")
    title = (
        f"{type(core.family).__name__}: {health['rows']:,} rows, "
        f"{health['set_aside']:,} skipped, {health['restarts']:,} restarts"
    )
    coefficients = [
        {"parameter": name, **line}
        for k, name in enumerate(core.family._names)
        for line in intervals.coefficient_table(core, k, levels, level)
    ]
    hidden = frozenset(
        (name, term)
        for k, name in enumerate(core.family._names)
        for term in _minor(core, k, levels)
    )
    return Summary(title, rows, notes, coefficients=coefficients, level=level, hidden=hidden)


def _minor(core: Core, k: int, levels: effects.Levels) -> Iterator[Any]:
    """A spline's terms, which mean little alone, and all but each feature's largest levels."""
    yield from (column.name for column in core.design.columns[k] if column.part is not None)
    found = reports.coefficients(core, k, levels)
    for names in effects.level_names(core, k, levels).values():
        yield from sorted(names, key=lambda name: -abs(found.get(name, 0.0)))[_MOST_LEVELS_SHOWN:]
