"""What several pages read: from the request, the clock and the stack's parameters."""

from datetime import UTC, datetime

from flask import abort, request

from rio_partner.clock import Clock
from rio_partner.models.names import LONGEST_NAME
from rio_partner.models.views import IntegrationView
from rio_partner_cli.console.connection import client
from rio_partner_cli.console.rules.attention import Concern, concern_about


def page_number() -> int:
    text = request.args.get("page", "")
    return max(1, int(text)) if text.isdecimal() and len(text) < 10 else 1


def search_text() -> str:
    text = request.args.get("q", "").strip()
    if len(text) > LONGEST_NAME:
        abort(400, f"A search may have {LONGEST_NAME} characters. Search for a part of it.")
    return text


def now() -> datetime:
    return datetime.fromtimestamp(Clock().now(), UTC)


def concern(view: IntegrationView) -> Concern | None:
    return concern_about(view, client().stack.sync_interval, now())
