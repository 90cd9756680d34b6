"""A customer's streams: as a table, record by record, and as files."""

from functools import partial

from flask import Blueprint, Response, request

from rio_partner.text.json_text import EXACT
from rio_partner_cli.console import files, search
from rio_partner_cli.console.connection import client
from rio_partner_cli.console.documents import fields_to_show, laid_out
from rio_partner_cli.console.pages import download, parent_name, record_id, render, search_text
from rio_partner_cli.console.series import coverage
from rio_partner_cli.download.file_names import id_name, plain_name
from rio_partner_cli.export.streams import rows_of
from rio_partner_cli.export.writers import write_csv
from rio_partner_cli.matching import Query
from rio_partner_cli.records.columns import name_of, telling_columns
from rio_partner_cli.streams.local import deployed

routes = Blueprint("records", __name__, url_prefix="/customers/<integration_id>/streams/<stream>")

_ASIDE_PER_PAGE = 20
# The API's cursors lead only forward, so an address carries those of the last few pages.
_STEPS_BACK = 10


@routes.get("")
def table(integration_id: str, stream: str) -> str:
    view = client().integration(integration_id)
    declared = deployed(client()).get(stream)
    text, parent = search_text(), record_id("parent") or None
    if declared and declared.series:
        return coverage.grid(view, declared, parent, text)
    if declared and declared.file:
        return files.page(view, declared)
    before, cursor = _place()
    read = partial(client().record_page, integration_id, stream, parent=parent)
    stretch = search.search(read, cursor, Query(text)) if text else search.next_page(read, cursor)
    return render(
        "records.html",
        view=view,
        stream=stream,
        text=text,
        stretch=stretch,
        parent=parent,
        parent_name=parent_name(view, declared, parent) if parent else None,
        columns=telling_columns(stream, [row.fields for row in stretch.rows]),
        **_paging(before, stretch.looked_at, stretch.next_cursor),
    )


@routes.get("/set-aside")
def set_aside(integration_id: str, stream: str) -> str:
    view = client().integration(integration_id)
    before, cursor = _place()
    page = client().record_page(integration_id, stream, cursor, limit=_ASIDE_PER_PAGE, set_aside=True)
    entries = [laid_out(entry.text) for entry in page.records]
    paging = _paging(before, len(entries), page.next_cursor)
    return render("set_aside.html", view=view, stream=stream, entries=entries, **paging)


@routes.get("/record")
def record(integration_id: str, stream: str) -> str:
    view = client().integration(integration_id)
    found = client().record(integration_id, stream, record_id("id"))
    fields = fields_to_show(EXACT.decode(found.text))
    streams = deployed(client())
    return render(
        "record.html",
        view=view,
        stream=stream,
        record=found,
        heading=name_of(stream, dict(fields)) or found.id,
        declared=streams.get(stream),
        children=[each for each in streams.values() if each.parent == stream and each.name in view.streams],
        fields=fields,
        json=laid_out(found.text),
    )


@routes.get("/record.json")
def record_json(integration_id: str, stream: str) -> Response:
    found = client().record(integration_id, stream, record_id("id"))
    name = f"{id_name(found.id)}_record.json"
    return download(name, "application/json", lambda path: path.write_bytes(found.text.encode()))


@routes.get("/file")
def file(integration_id: str, stream: str) -> Response:
    """Pass a stored file on, after checking its hash. The stack's own link to it is a credential."""
    stored = client().file(integration_id, record_id("id"), stream, sha256=request.args.get("sha256"))
    name = plain_name(stored.file_name)
    return download(name, "application/octet-stream", lambda path: client().save(stored, path))


@routes.get("/records.csv")
def csv(integration_id: str, stream: str) -> Response:
    view = client().integration(integration_id)
    name = plain_name(f"{view.integration_id[:8]}_{stream}.csv")
    records = client().records(integration_id, stream, parent=record_id("parent") or None)
    if text := search_text():
        records = filter(partial(search.match_in, Query(text)), records)
    rows = rows_of(view, records)
    return download(name, "text/csv", lambda path: write_csv(rows, path, deployed(client()).get(stream)))


def _place() -> tuple[int, str | None]:
    """Return how many records lie before this page, and its cursor."""
    before, _, cursor = request.args.get("at", "").partition(".")
    if before.isdecimal() and len(before) < 12 and cursor:
        return int(before), cursor
    return 0, None


def _paging(before: int, length: int, next_cursor: str | None) -> dict[str, object]:
    """Return the query for the page before and the one after, or None where there is none."""
    here, trail = request.args.get("at"), request.args.getlist("back")
    following = {"at": f"{before + length}.{next_cursor}", "back": [*trail, here or ""][-_STEPS_BACK:]}
    return {
        "before": before,
        "earlier": {"at": trail[-1] or None, "back": trail[:-1]} if trail else None,
        "later": following if next_cursor else None,
    }
