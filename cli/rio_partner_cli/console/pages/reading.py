"""What several pages read: from the request and the clock."""

import json
import math
from datetime import UTC, datetime
from typing import NamedTuple, TypeVar

from flask import abort, request

from rio_partner.clock import Clock
from rio_partner.models.names import LONGEST_NAME

ItemT = TypeVar("ItemT")


class Paging(NamedTuple):
    page: int
    last_page: int
    first: int
    last: int
    total: int


def page_of(items: list[ItemT], per_page: int) -> tuple[list[ItemT], Paging]:
    last_page = max(1, math.ceil(len(items) / per_page))
    page = min(page_number(), last_page)
    before = (page - 1) * per_page
    shown = items[before : before + per_page]
    return shown, Paging(page, last_page, before + 1, before + len(shown), len(items))


def record_id(argument: str) -> str:
    """As the filter `record_key` has spelled it."""
    try:
        return str(json.loads(f'"{request.args.get(argument, "")}"'))
    except ValueError:
        abort(404, "No record has this id. Open it from the stream's table.")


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
