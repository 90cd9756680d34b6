"""A stream with files, as its ledger: one page, and a CSV file of the same rows."""

from contextlib import closing
from dataclasses import dataclass
from datetime import timedelta

from flask import Blueprint, Response, request

from rio_partner.models.views import DeclarationView, IntegrationView, LedgerRow
from rio_partner_cli.console.connection import client
from rio_partner_cli.console.pages import download, now, page_of, render, search_text
from rio_partner_cli.console.search import PER_PAGE
from rio_partner_cli.download.file_names import plain_name
from rio_partner_cli.files.ledger import Ledger
from rio_partner_cli.files.owners import Owners, read_owners
from rio_partner_cli.files.selection import Selection, how_current, how_far_back, why_incomplete
from rio_partner_cli.matching import Field, Query
from rio_partner_cli.streams.local import deployed

routes = Blueprint("files", __name__, url_prefix="/customers/<integration_id>/streams/<stream>")

# Every view reads all the rows that fit, so a larger archive opens on its latest files.
_SHOWN_WHOLE = 2000
_LATEST = timedelta(days=31)


@dataclass(frozen=True)
class _Asked:
    """What the address asks for. A search names an owner or, failing that, a part of a file's name or id."""

    selection: Selection
    text: str
    owners: Owners
    fitting: list[str]  # The owners whom the search names.

    def ledger(self) -> Ledger:
        rows = self.selection.rows(client())
        if len(self.fitting) > 1:
            rows = (row for row in rows if (row.owner or "").lower() in self.fitting)
        elif self.text and not self.fitting:
            query = Query(self.text)
            rows = (row for row in rows if self.text in (row.id, row.owner) or query.found_in(_searched(row)))
        return Ledger(rows, self.owners)


def _searched(row: LedgerRow) -> list[Field]:
    return [("file_name", row.file_name or ""), ("owner", row.owner or "")]


def page(view: IntegrationView, declared: DeclarationView) -> str:
    stream = declared.name
    asked = _asked(view, stream, declared)
    with closing(asked.ledger()) as ledger:
        lines, paging = page_of(ledger, PER_PAGE)
    selection = asked.selection
    return render(
        "files.html",
        view=view,
        stream=stream,
        asked=asked,
        filters={
            "q": asked.text or None,
            "from": selection.start,
            "to": selection.end,
            "show": "missing" if selection.missing else "all",
        },
        ledger=ledger,
        lines=lines,
        paging=paging,
        incomplete=why_incomplete(view, stream),
        currency=f"{how_current(view, stream)} {how_far_back(declared)}",
    )


@routes.get("/files.csv")
def csv(integration_id: str, stream: str) -> Response:
    view = client().integration(integration_id)
    with closing(_asked(view, stream, deployed(client()).get(stream)).ledger()) as ledger:
        return download(plain_name(f"{view.integration_id[:8]}_{stream}.csv"), "text/csv", ledger.write_csv)


def _asked(view: IntegrationView, stream: str, declared: DeclarationView | None) -> _Asked:
    text, start, end = search_text(), request.args.get("from") or None, request.args.get("to") or None
    is_large = stream in view.streams and view.streams[stream].records > _SHOWN_WHOLE
    if is_large and not (text or start or end or "show" in request.args):
        start = str((now() - _LATEST).date())
    owners = read_owners(client(), view.integration_id, declared)
    fitting = owners.fitting(text) if text and owners.are_declared else []
    owner = fitting[0] if len(fitting) == 1 else None
    missing = request.args.get("show") == "missing"
    return _Asked(Selection(view.integration_id, stream, owner, start, end, missing), text, owners, fitting)
