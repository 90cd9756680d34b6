"""The front page, and adding a customer."""

import math
from collections import Counter
from contextlib import suppress
from typing import NamedTuple, get_args

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from rio_partner.client import BadRequest, Description, NotFound
from rio_partner.models.ids import ID_ADVICE, parse_integration_id
from rio_partner.models.views import IntegrationView, Status, StreamState
from rio_partner_cli.console.connection import client, connection
from rio_partner_cli.console.pages import reading
from rio_partner_cli.console.pages.rendering import render
from rio_partner_cli.console.rules.attention import Notice, is_busy, notices
from rio_partner_cli.customers.printing import stream_states
from rio_partner_cli.matching import Query, folded

pages = Blueprint("customers", __name__)

PER_PAGE = 100
_GROUPS = ("attention", *get_args(Status), "paused")


class Row(NamedTuple):
    view: IntegrationView
    notices: list[Notice]

    @property
    def groups(self) -> list[str]:
        view, streams = self.view, map(":".join, stream_states(self.view).items())
        return [view.status, *["attention"] * bool(self.notices), *["paused"] * view.paused, *streams]

    @property
    def place(self) -> tuple[float, bool, bool, str]:
        view, urgency = self.view, self.notices[0].rank if self.notices else math.inf
        return urgency, view.status in ("terminated", "erased"), not view.name, folded(view.name or "")

    def fits(self, text: str, query: Query) -> bool:
        view = self.view
        names = [("name", view.name or ""), ("reference", view.reference or "")]
        start = parse_integration_id(text) or text.lower()
        return view.integration_id.startswith(start) or bool(query.found_in(names))


@pages.get("/")
def overview() -> str:
    text, group = reading.search_text(), request.args.get("show")
    everyone = [Row(view, notices(view)) for view in client().integrations()]
    counts = Counter(name for row in everyone for name in row.groups)
    is_known = group in _GROUPS or (group or "").partition(":")[2] in get_args(StreamState)
    group, query = group if is_known else None, Query(text)
    found = [row for row in everyone if group in (None, *row.groups) and (not text or row.fits(text, query))]
    rows, paging = reading.page_of(sorted(found, key=lambda row: row.place), PER_PAGE)
    connection().access(anew=True)
    return render(
        "customers.html",
        rows=rows,
        paging=paging,
        total=len(everyone),
        counts={name: counts[name] for name in _GROUPS},
        text=text,
        group=group,
        refresh_seconds=_refresh_seconds(everyone),
    )


@pages.get("/customers/new")
def new() -> str:
    return _form()


@pages.post("/customers/new")
def add() -> ResponseReturnValue:
    integration_id = parse_integration_id(request.form.get("integration_id"))
    if integration_id is None:
        return _form(f"That is not an integration id. {ID_ADVICE}"), 400
    with suppress(NotFound):  # Booking a known id would revive or rename that customer.
        return _form(known=client().integration(integration_id)), 409
    description: Description = {
        "name": request.form.get("name", "").strip() or None,
        "reference": request.form.get("reference", "").strip() or None,
    }
    try:
        client().book(integration_id, **description)
    except BadRequest as error:
        return _form(str(error)), 400
    flash("Added. The first sync starts as soon as RIO gives access.")
    return redirect(url_for("customer.show", integration_id=integration_id), 303)


def _refresh_seconds(everyone: list[Row]) -> int:
    if len(everyone) > PER_PAGE:  # Among many customers one is always syncing, and each listing is paid for.
        return 60
    return 3 if any(is_busy(row.view) for row in everyone) else 20


def _form(problem: str | None = None, known: IntegrationView | None = None) -> str:
    return render("add.html", problem=problem, known=known)
