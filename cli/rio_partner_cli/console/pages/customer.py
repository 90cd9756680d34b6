"""One customer's page."""

import hashlib
import json
from itertools import islice

from flask import Blueprint, request

from rio_partner.models.json_text import EXACT
from rio_partner.models.views import EventView, IntegrationDetail
from rio_partner_cli.console.connection import client
from rio_partner_cli.console.pages import reading
from rio_partner_cli.console.pages.rendering import render
from rio_partner_cli.console.rules import attention, history
from rio_partner_cli.console.rules.credentials import without_credentials
from rio_partner_cli.console.rules.documents import fields_to_show
from rio_partner_cli.customers.remedies import IN_THE_CONSOLE, stream_remedy

pages = Blueprint("customer", __name__, url_prefix="/customers/<integration_id>")

_RECENT_EVENTS = 8
_EVENTS_PER_PAGE = 200


@pages.get("")
def show(integration_id: str) -> str:
    view, today = client().integration(integration_id), reading.now().astimezone().date()
    # The events take several calls. A page that is keeping itself current has them, unless this has changed.
    facts = f"{today} {view.model_dump_json(exclude={'progress', 'booking', 'metadata'})}"
    stamp = hashlib.sha256(facts.encode()).hexdigest()[:16]
    events = None if request.headers.get("Console-Stamp") == stamp else _events(view, history.MOST_EVENTS)
    return render(
        "customer.html",
        view=view,
        notices=attention.notices(view),
        syncing=attention.is_syncing(view),
        busy=attention.is_busy(view),
        remedies={name: stream_remedy(view, name, IN_THE_CONSOLE) for name in view.streams},
        booking=_fields(view.booking),
        metadata=_fields(view.metadata),
        stamp=stamp,
        days=None if events is None else history.by_day(events, today),
        cut_off=len(events or ()) >= history.MOST_EVENTS,
        events=(events or [])[:_RECENT_EVENTS],
    )


@pages.get("/activity")
def activity(integration_id: str) -> str:
    view, page = client().integration(integration_id), reading.page_number()
    events = _events(view, page * _EVENTS_PER_PAGE + 1)[(page - 1) * _EVENTS_PER_PAGE :]
    return render(
        "activity.html",
        view=view,
        events=events[:_EVENTS_PER_PAGE],
        page=page,
        has_more=len(events) > _EVENTS_PER_PAGE,
    )


def _fields(value: object) -> list[tuple[str, str]]:
    return fields_to_show(EXACT.decode(without_credentials(json.dumps([value])))[0])


def _events(view: IntegrationDetail, most: int) -> list[EventView]:
    return list(islice(client().events(view.integration_id), most))
