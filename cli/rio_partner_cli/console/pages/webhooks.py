"""RIO's deliveries."""

import base64
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from rio_partner.client import NotFound, StillUnreadable
from rio_partner.client.parallel import mapped
from rio_partner.models.body_text import decode
from rio_partner.models.parameters import setting_command
from rio_partner.models.views import DeliveryDetail
from rio_partner_cli.console.connection import client, connection
from rio_partner_cli.console.pages import reading
from rio_partner_cli.console.pages.rendering import render
from rio_partner_cli.console.rules.documents import safe_field, without_secrets

pages = Blueprint("webhooks", __name__, url_prefix="/webhooks")

_PER_PAGE = 20
_REMEDIES = {
    "unread": (
        f"If the body holds an integration id, point at it with {setting_command('WebhookIdPath', 'PATH')}, "
        "then replay. If it was no booking, discard it."
    ),
    "unknown": (
        "If it should book or end a booking, point at its type with "
        f"{setting_command('WebhookTypePath', 'PATH')}, then replay."
    ),
}


class Shown(NamedTuple):
    """A delivery without what looks like a credential."""

    delivery: DeliveryDetail
    body: str
    request: list[tuple[str, str]]
    remedy: str | None


@pages.get("")
def overview() -> str:
    if not connection().access(anew=True).is_operator:
        return render("webhooks.html")
    stack, page = client(), reading.number("page", 1)
    everything = chain(stack.deliveries("unread"), stack.deliveries("read"))
    listed = [each.delivery_id for each in islice(everything, (page - 1) * _PER_PAGE, page * _PER_PAGE + 1)]

    def fetch(delivery_id: str) -> Shown | None:
        with suppress(NotFound):  # Discarded or erased since the listing.
            return _shown(stack.delivery(delivery_id))
        return None

    return render(
        "webhooks.html",
        deliveries=list(filter(None, mapped(fetch, listed[:_PER_PAGE], stack.parallel))),
        names={view.integration_id: view.name for view in stack.integrations()} if listed else {},
        page=page,
        has_more=len(listed) > _PER_PAGE,
    )


@pages.get("/<delivery_id>")
def show(delivery_id: str) -> str:
    return _page(delivery_id)


@pages.route("/<delivery_id>/replay", methods=["GET", "POST"])
def replay(delivery_id: str) -> ResponseReturnValue:
    if request.method != "POST":
        return _page(delivery_id, asking="replay")
    try:
        client().replay(delivery_id)
    except StillUnreadable as error:
        return _page(delivery_id, problem=f"It still cannot be read. {error}"), 422
    flash("Replayed.")
    connection().access(anew=True)
    return redirect(url_for(".show", delivery_id=delivery_id), 303)


@pages.route("/<delivery_id>/discard", methods=["GET", "POST"])
def discard(delivery_id: str) -> ResponseReturnValue:
    if request.method != "POST":
        return _page(delivery_id, asking="discard")
    client().discard(delivery_id)
    flash("Discarded.")
    return redirect(url_for(".overview"), 303)


def _page(delivery_id: str, asking: str | None = None, problem: str | None = None) -> str:
    shown, names = _shown(client().delivery(delivery_id)), {}
    if owner := shown.delivery.integration_id:
        with suppress(NotFound):  # The stack has yet to act on it.
            names[owner] = client().integration(owner).name
    return render(
        "delivery.html",
        shown=shown,
        names=names,
        asking=asking,
        problem=problem,
    )


def _shown(delivery: DeliveryDetail) -> Shown:
    parts = [
        ("method", delivery.method),
        ("path", delivery.path),
        *((f"?{name}", value) for name, value in delivery.query),
        *(delivery.headers or [("content-type", delivery.content_type)]),
    ]
    return Shown(
        delivery,
        without_secrets(decode(base64.b64decode(delivery.body_base64), "cp1252")),
        [safe_field(name, value) for name, value in parts if value],
        _REMEDIES.get(delivery.meaning or "unread"),
    )
