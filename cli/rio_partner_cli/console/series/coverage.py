"""A time series at a glance: a row for each parent, and a cell for each day."""

import math
import re
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import islice

from flask import request

from rio_partner.models.views import (
    CoverageView,
    DayState,
    DeclarationView,
    IntegrationView,
    ParentCoverageView,
)
from rio_partner_cli.console.connection import client
from rio_partner_cli.console.pages import page_of, render
from rio_partner_cli.console.search import MOST_SEARCHED
from rio_partner_cli.matching import Query, folded
from rio_partner_cli.records.columns import names_of, row_of

PER_PAGE = 50
MOST_DAYS = 62
_SHADES = 4
_GROUPS: tuple[DayState, ...] = ("lost", "unavailable")


@dataclass
class Row:
    parent: str | None
    names: list[str] = field(default_factory=list)
    fields: dict[str, str] | None = None  # None if its record is gone.
    summary: ParentCoverageView | None = None  # None until a sync has come to it.
    cells: dict[date, CoverageView] = field(default_factory=dict)

    def count(self, state: DayState) -> int:
        return self.summary.days.get(state, 0) if self.summary else 0

    @property
    def sort_key(self) -> tuple[bool, list[str], str]:
        return self.fields is None, [_sortable(name) for name in self.names[:2]], self.parent or ""

    def fits(self, query: Query) -> bool:
        fields = self.fields or {}
        return bool(query.found_in([("id", self.parent or ""), *fields.items()]))


def grid(view: IntegrationView, series: DeclarationView, parent: str | None, text: str) -> str:
    found = everyone = _rows(view, series)
    group = next((state for state in _GROUPS if state == request.args.get("show")), None)
    if parent:
        found = [row for row in found if row.parent == parent]
    if group:
        found = [row for row in found if row.count(group)]
    if text:
        query = Query(text)
        found = [row for row in found if row.fits(query)]
    rows, paging = page_of(found, PER_PAGE)
    days, earlier, later = _days([row.summary for row in everyone if row.summary])
    _fill_cells(view, series, rows, days)
    most = max((cell.entries for row in rows for cell in row.cells.values()), default=0)
    return render(
        "coverage.html",
        view=view,
        stream=series.name,
        series=series,
        text=text,
        parent=parent,
        group=group,
        total=len(everyone),
        counts={state: sum(1 for row in everyone if row.count(state)) for state in _GROUPS},
        rows=rows,
        paging=paging,
        days=days,
        earlier=earlier,
        later=later,
        most=most,
        shade=lambda entries: math.ceil(_SHADES * entries / most) if most else 0,
    )


def _rows(view: IntegrationView, series: DeclarationView) -> list[Row]:
    rows: dict[str | None, Row] = {}
    if series.parent:
        records = islice(client().records(view.integration_id, series.parent), MOST_SEARCHED)
        fields = {record.id: row_of(record.text) for record in records}
        names = names_of(series.parent, list(fields.values()))
        rows = {key: Row(key, called, fields[key]) for key, called in zip(fields, names, strict=True)}
    for summary in client().coverage_by_parent(view.integration_id, series.name):
        rows.setdefault(summary.parent, Row(summary.parent)).summary = summary
    return sorted(rows.values(), key=lambda row: row.sort_key)


def _sortable(name: str) -> str:
    """Fold a name, and pad its numbers so that Truck 9 comes before Truck 10."""
    return folded(re.sub(r"\d+", lambda digits: digits[0].zfill(12), name))


def _days(summaries: list[ParentCoverageView]) -> tuple[list[date], date | None, date | None]:
    """Return the columns, and the last day of the page before and of the one after."""
    if not summaries:
        return [], None, None
    oldest = min(each.first_day for each in summaries)
    newest = max(each.last_day for each in summaries)
    until = request.args.get("until", newest, type=date.fromisoformat)
    last = min(max(oldest, until), newest)
    length = min(MOST_DAYS, (last - oldest).days + 1)
    days = [last - timedelta(days=back) for back in reversed(range(length))]
    earlier = days[0] - timedelta(days=1) if days[0] > oldest else None
    later = min(newest, last + timedelta(days=MOST_DAYS)) if last < newest else None
    return days, earlier, later


def _fill_cells(view: IntegrationView, series: DeclarationView, rows: list[Row], days: list[date]) -> None:
    fetched = {row.parent: row for row in rows if row.summary}
    if not fetched:
        return
    parents = [parent for parent in fetched if parent] or None  # An empty list would match nothing.
    end = days[-1] + timedelta(days=1)
    for cell in client().coverage(view.integration_id, series.name, parent=parents, start=days[0], end=end):
        if cell.parent in fetched:
            fetched[cell.parent].cells[cell.day] = cell
