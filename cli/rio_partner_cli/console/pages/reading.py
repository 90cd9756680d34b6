"""What several pages read: from the request and the clock."""

from datetime import UTC, datetime

from flask import abort, request

from rio_partner.clock import Clock
from rio_partner.models.names import LONGEST_NAME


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
