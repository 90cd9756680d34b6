"""The pages about all customers: their list, how each stream is doing for them, and adding one."""

import math
from collections import Counter, defaultdict
from contextlib import suppress
from typing import NamedTuple, get_args

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from rio_partner.client import BadRequest, NotFound
from rio_partner.models.views import IntegrationView, Status, StreamState
from rio_partner.text.ids import ID_ADVICE, parse_integration_id
from rio_partner_cli.console.attention import Notice, is_busy, notices
from rio_partner_cli.console.connection import client, connection
from rio_partner_cli.console.orders import unconfirmed_doubts
from rio_partner_cli.console.pages import page_of, render, search_text
from rio_partner_cli.customers import links
from rio_partner_cli.customers.printing import stream_states
from rio_partner_cli.matching import Query, folded
from rio_partner_cli.streams.local import deployed

routes = Blueprint("customers", __name__)

PER_PAGE = 100
_GROUPS = ("attention", *get_args(Status), "paused", "unclaimed")


class Row(NamedTuple):
    view: IntegrationView
    notices: list[Notice]

    @property
    def groups(self) -> list[str]:
        """The values of `show` that list this customer, such as `paused` or `assets:failing`."""
        groups = [f"{stream}:{state}" for stream, state in stream_states(self.view).items()]
        groups.append(self.view.status)
        if self.notices:
            groups.append("attention")
        if self.view.paused:
            groups.append("paused")
        if links.is_unclaimed(self.view):
            groups.append("unclaimed")
        return groups

    @property
    def sort_key(self) -> tuple[float, bool, bool, str]:
        urgency = self.notices[0].rank if self.notices else math.inf
        has_ended = self.view.status in ("terminated", "erased")
        return urgency, has_ended, not self.view.name, folded(self.view.name or "")

    def fits(self, id_start: str, query: Query) -> bool:
        if self.view.integration_id.startswith(id_start):
            return True
        names = [("name", self.view.name or ""), ("reference", self.view.reference or "")]
        return bool(query.found_in(names))


@routes.get("/")
def overview() -> str:
    text, group = search_text(), _chosen_group()
    everyone = [Row(view, notices(view)) for view in client().integrations()]
    counts = Counter(name for row in everyone for name in row.groups)
    found = sorted(everyone, key=lambda row: row.sort_key)
    if group:
        found = [row for row in found if group in row.groups]
    if text:
        id_start, query = parse_integration_id(text) or text.lower(), Query(text)
        found = [row for row in found if row.fits(id_start, query)]
    rows, paging = page_of(found, PER_PAGE)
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


@routes.get("/streams")
def streams() -> str:
    declared = sorted(deployed(client()).values(), key=lambda stream: not stream.enabled)
    counts = defaultdict[str, Counter[str]](Counter)
    for view in client().integrations():
        for stream, state in stream_states(view).items():
            counts[stream][state] += 1
    return render("streams.html", declared=declared, counts=counts)


@routes.route("/customers/new", methods=["GET", "POST"])
def add() -> ResponseReturnValue:
    if request.method != "POST":
        return render("add.html")
    integration_id = parse_integration_id(request.form.get("integration_id"))
    if integration_id is None:
        return render("add.html", problem=f"That is not an integration id. {ID_ADVICE}"), 400
    with suppress(NotFound):  # Booking a known id would revive or rename that customer.
        return render("add.html", known=client().integration(integration_id)), 409
    name = request.form.get("name", "").strip()
    reference = request.form.get("reference", "").strip() or None
    if doubts := unconfirmed_doubts(None, reference):
        return render("add.html", doubts=doubts), 409
    try:
        client().book(integration_id, name=name or None, reference=reference, expected_reference=None)
    except BadRequest as error:
        return render("add.html", problem=str(error)), 400
    flash("Added. The first sync starts as soon as RIO gives access.")
    return redirect(url_for("customer.show", integration_id=integration_id), 303)


def _chosen_group() -> str | None:
    group = request.args.get("show", "")
    state = group.partition(":")[2]
    return group if group in _GROUPS or state in get_args(StreamState) else None


def _refresh_seconds(everyone: list[Row]) -> int:
    if len(everyone) > PER_PAGE:  # Among many customers one is always syncing, and each listing is paid for.
        return 60
    return 3 if any(is_busy(row.view) for row in everyone) else 20
