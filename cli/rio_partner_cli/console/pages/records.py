"""A customer's streams: as a table, record by record, and as files."""

import json

from flask import Blueprint, Response, request

from rio_partner.client import Record, RecordPage
from rio_partner.models.json_text import EXACT
from rio_partner_cli.console import search
from rio_partner_cli.console.connection import client
from rio_partner_cli.console.pages import coverage, reading
from rio_partner_cli.console.pages.parents import parent_name
from rio_partner_cli.console.pages.rendering import download, render_stream
from rio_partner_cli.console.rules.documents import fields_to_show, laid_out
from rio_partner_cli.download.file_names import id_name, plain_name
from rio_partner_cli.export.streams import rows_of
from rio_partner_cli.export.writers import write_csv
from rio_partner_cli.matching import Query
from rio_partner_cli.records.columns import name_of, telling_columns
from rio_partner_cli.streams.local import deployed

pages = Blueprint("records", __name__, url_prefix="/customers/<integration_id>/streams/<stream>")

_ASIDE_PER_PAGE = 20
# The API's cursors lead only forward, so an address carries those of the last few pages.
_STEPS_BACK = 10


@pages.app_template_filter()
def record_key(record_id: str) -> str:
    """An id as JSON spells it, since a URL has no way to hold half of a surrogate pair."""
    return json.dumps(record_id)[1:-1]


@pages.get("")
def table(integration_id: str, stream: str) -> str:
    def read(cursor: str | None, limit: int) -> RecordPage:
        return client().record_page(integration_id, stream, cursor, limit=limit, parent=parent)

    view, text = client().integration(integration_id), reading.search_text()
    declared, parent = deployed(client()).get(stream), reading.record_id("parent") or None
    if declared and declared.series:
        return coverage.grid(view, declared, parent)
    before, cursor = _place()
    stretch = search.search(read, cursor, Query(text)) if text else search.next_page(read, cursor)
    return render_stream(
        "records.html",
        view,
        stream,
        text=text,
        stretch=stretch,
        parent=parent,
        parent_name=parent_name(view, declared, parent) if parent else None,
        columns=telling_columns(stream, [row.fields for row in stretch.rows]),
        **_paging(before, stretch.looked_at, stretch.next_cursor),
    )


@pages.get("/set-aside")
def set_aside(integration_id: str, stream: str) -> str:
    view, (before, cursor) = client().integration(integration_id), _place()
    page = client().record_page(integration_id, stream, cursor, limit=_ASIDE_PER_PAGE, set_aside=True)
    return render_stream(
        "set_aside.html",
        view,
        stream,
        entries=[laid_out(entry.text) for entry in page.records],
        **_paging(before, len(page.records), page.next_cursor),
    )


@pages.get("/record")
def record(integration_id: str, stream: str) -> str:
    view, found = client().integration(integration_id), _record(integration_id, stream)
    fields = fields_to_show(EXACT.decode(found.text))
    streams = deployed(client())
    return render_stream(
        "record.html",
        view,
        stream,
        record=found,
        heading=name_of(stream, dict(fields)) or found.id,
        declared=streams.get(stream),
        children=[each for each in streams.values() if each.parent == stream and each.name in view.streams],
        fields=fields,
        json=laid_out(found.text),
    )


@pages.get("/record.json")
def record_json(integration_id: str, stream: str) -> Response:
    found = _record(integration_id, stream)
    name = f"{id_name(found.id)}_record.json"
    return download(name, "application/json", lambda path: path.write_bytes(found.text.encode()))


@pages.get("/file")
def file(integration_id: str, stream: str) -> Response:
    """By way of this process, which checks the hash. The stack's own link is a credential."""
    stored = client().file(integration_id, reading.record_id("id"), stream)
    name = plain_name(stored.file_name)
    return download(name, "application/octet-stream", lambda path: client().save(stored, path))


@pages.get("/records.csv")
def csv(integration_id: str, stream: str) -> Response:
    view = client().integration(integration_id)
    name = plain_name(f"{view.integration_id[:8]}_{stream}.csv")
    rows = rows_of(view, client().records(integration_id, stream))
    return download(name, "text/csv", lambda path: write_csv(rows, path, deployed(client()).get(stream)))


def _record(integration_id: str, stream: str) -> Record:
    return client().record(integration_id, stream, reading.record_id("id"))


def _place() -> tuple[int, str | None]:
    """How many records lie before this page, and its cursor."""
    before, _, cursor = request.args.get("at", "").partition(".")
    return (int(before), cursor) if before.isdecimal() and len(before) < 12 and cursor else (0, None)


def _paging(before: int, length: int, next_cursor: str | None) -> dict[str, object]:
    """The query for the page before and the one after, or None where there is none."""
    here, trail = request.args.get("at"), request.args.getlist("back")
    following = {"at": f"{before + length}.{next_cursor}", "back": [*trail, here or ""][-_STEPS_BACK:]}
    return {
        "before": before,
        "earlier": {"at": trail[-1] or None, "back": trail[:-1]} if trail else None,
        "later": following if next_cursor else None,
    }
