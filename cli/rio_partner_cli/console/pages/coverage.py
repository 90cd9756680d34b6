"""A time series at a glance: a row for each parent, and a cell for each day."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import islice
from urllib.parse import urlencode

from flask import request

from rio_partner.client import BadRequest
from rio_partner.models.views import (
    CoverageView,
    DayState,
    DeclarationView,
    IntegrationView,
    ParentCoverageView,
)
from rio_partner_cli.console.connection import client
from rio_partner_cli.console.pages import reading
from rio_partner_cli.console.pages.rendering import render_stream
from rio_partner_cli.console.search import MOST_SEARCHED
from rio_partner_cli.matching import Query, folded
from rio_partner_cli.records.columns import names_of, row_of

PER_PAGE = 50
MOST_DAYS = 62
_SHADES = 4
_GROUPS: tuple[DayState, ...] = ("lost", "unavailable")
_LONGEST_QUERY = 6000  # API Gateway takes a URL of 8,192 characters or more, by its kind.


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
    def place(self) -> tuple[bool, list[str], str]:
        return self.fields is None, [*map(_sortable, self.names[:2])], self.parent or ""


def grid(view: IntegrationView, series: DeclarationView, parent: str | None) -> str:
    text = reading.search_text()
    everyone, query = _rows(view, series), Query(text)
    group = next((state for state in _GROUPS if state == request.args.get("show")), None)
    found = [
        row
        for row in everyone
        if parent in (None, row.parent)
        and (not group or row.count(group))
        and (not text or query.found_in([("id", row.parent or ""), *(row.fields or {}).items()]))
    ]
    rows, paging = reading.page_of(found, PER_PAGE)
    days, earlier, later = _days([row.summary for row in everyone if row.summary])
    by_parent = {row.parent: row for row in rows if row.summary}
    for cell in _cells(view, series, list(by_parent), days):
        if cell.parent in by_parent:
            by_parent[cell.parent].cells[cell.day] = cell
    most = max((cell.entries for row in rows for cell in row.cells.values()), default=0)
    return render_stream(
        "coverage.html",
        view,
        series.name,
        series=series,
        text=text,
        parent=parent,
        group=group,
        total=len(everyone),
        counts={state: sum(bool(row.count(state)) for row in everyone) for state in _GROUPS},
        rows=rows,
        paging=paging,
        days=days,
        earlier=earlier,
        later=later,
        most=most,
        shade=lambda entries: entries and math.ceil(_SHADES * entries / most),
    )


def _rows(view: IntegrationView, series: DeclarationView) -> list[Row]:
    own, rows = view.integration_id, dict[str | None, Row]()
    if series.parent:
        records = islice(client().records(own, series.parent), MOST_SEARCHED)
        fields = {record.id: row_of(record.text) for record in records}
        names = names_of(series.parent, list(fields.values()))
        rows = {key: Row(key, called, fields[key]) for key, called in zip(fields, names, strict=True)}
    for summary in client().coverage_by_parent(own, series.name):
        rows.setdefault(summary.parent, Row(summary.parent)).summary = summary
    return sorted(rows.values(), key=lambda row: row.place)


def _sortable(name: str) -> str:
    """Truck 9 comes before Truck 10, and Öztürk among the Os."""
    return folded(re.sub(r"\d+", lambda digits: digits[0].zfill(12), name))


def _days(summaries: list[ParentCoverageView]) -> tuple[list[date], date | None, date | None]:
    """The columns, and the last day of the page before and of the one after."""
    if not summaries:
        return [], None, None
    first, newest = min(each.first_day for each in summaries), max(each.last_day for each in summaries)
    last, step = newest, timedelta(days=MOST_DAYS)
    with suppress(ValueError):
        last = min(newest, max(first, date.fromisoformat(request.args.get("until", ""))))
    days = [last - timedelta(days=back) for back in reversed(range(min(MOST_DAYS, (last - first).days + 1)))]
    return days, last - step if days[0] > first else None, min(newest, last + step) if last < newest else None


def _cells(
    view: IntegrationView, series: DeclarationView, parents: list[str | None], days: list[date]
) -> Iterator[CoverageView]:
    ids = [parent for parent in parents if parent]
    longest = max((len(urlencode({"&parent": each}, errors="replace")) for each in ids), default=1)
    fit = max(1, _LONGEST_QUERY // longest)
    for first in range(0, len(parents), fit):
        some, end = ids[first : first + fit] or None, days[-1] + timedelta(days=1)
        with suppress(BadRequest):  # An id that no URL can hold leaves its row empty.
            yield from client().coverage(
                view.integration_id, series.name, parent=some, start=days[0], end=end
            )
