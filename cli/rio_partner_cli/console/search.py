"""A stretch of a stream as rows: the next page, or what a search finds in the next few."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from rio_partner.client import Record, RecordPage, Unavailable
from rio_partner.text.json_text import EXACT
from rio_partner_cli.matching import Query
from rio_partner_cli.records.columns import clipped, row_of
from rio_partner_cli.records.fields import fields_in

PER_PAGE = 50
MOST_SEARCHED = 20_000
SEARCH_SECONDS = 8
_SEARCH_PAGE = 1000


@dataclass(frozen=True)
class Row:
    id: str
    fields: dict[str, str]
    match: tuple[str, str] | None


@dataclass
class Stretch:
    rows: list[Row] = field(default_factory=list)
    looked_at: int = 0
    next_cursor: str | None = None


def next_page(read: Callable[..., RecordPage], cursor: str | None) -> Stretch:
    page = read(cursor, limit=PER_PAGE)
    return Stretch([_row(record) for record in page.records], len(page.records), page.next_cursor)


def search(read: Callable[..., RecordPage], cursor: str | None, query: Query) -> Stretch:
    """Read on until there is a page of matches, or a limit is reached. The API itself has no search."""
    stretch, stop_at = Stretch(next_cursor=cursor), time.monotonic() + SEARCH_SECONDS
    while True:
        try:
            page = read(stretch.next_cursor, limit=_SEARCH_PAGE)
        except Unavailable:
            if not stretch.looked_at:
                raise
            return stretch  # What was found stays, and going on meets the fault if it lasts.
        for record in page.records:
            if match := match_in(query, record):
                stretch.rows.append(_row(record, match))
        stretch.looked_at += len(page.records)
        stretch.next_cursor = page.next_cursor
        enough = len(stretch.rows) >= PER_PAGE or stretch.looked_at >= MOST_SEARCHED
        if page.next_cursor is None or enough or time.monotonic() >= stop_at:
            return stretch


def match_in(query: Query, record: Record) -> tuple[str, str] | None:
    """Return the first of the record's fields that fits the search."""
    return query.found_in(fields_in(EXACT.decode(record.text)))


def _row(record: Record, match: tuple[str, str] | None = None) -> Row:
    return Row(record.id, row_of(record.text), match and clipped(match))
