"""Fills pages and joins them as text, so that what is stored as JSON passes through unparsed."""

import json
from collections.abc import Callable, Iterable
from typing import TypeVar

RowT = TypeVar("RowT")

# Lambda's limit of 6 MB counts the body as a JSON string, with its quotes and non-ASCII text escaped.
MAX_PAGE_BYTES = 5_000_000


def fill_page(
    rows: Iterable[tuple[str, RowT | None]],
    limit: int,
    to_json: Callable[[RowT], str | None] = str,
    must_stop: Callable[[], bool] = lambda: False,
) -> tuple[list[str], str | None, bool]:
    """Return a page's items, the position after the last row that it covers, and whether there is more.

    Each row comes with the position after it. One that is None, or has no JSON, only moves the position on.
    """
    items: list[str] = []
    room = MAX_PAGE_BYTES
    covered = None
    for position, row in rows:
        if row is not None and len(items) == limit:
            return items, covered, True
        item = None if row is None else to_json(row)
        if item:
            room -= weight(item)
            if room < 0:
                return items, covered, True
            items.append(item)
        covered = position
        if must_stop():
            return items, covered, True
    return items, covered, False


def weight(item: str) -> int:
    """Return how many of `MAX_PAGE_BYTES` an item takes."""
    return len(json.dumps(item))


def join_page(items: list[str], next_cursor: str | None, has_more: bool) -> str:
    """Return the JSON of a page whose items are JSON already."""
    rest = json.dumps({"next_cursor": next_cursor, "has_more": has_more})[1:]
    return f'{{"items": [{",".join(items)}], {rest}'


def printable(text: str) -> str:
    """Replace half of a surrogate pair in RIO's text, for which a strict reader would refuse the answer."""
    return text.encode(errors="replace").decode()
