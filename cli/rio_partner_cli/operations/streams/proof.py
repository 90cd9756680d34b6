"""Tries the usual kinds of paging on a list, until RIO shows that it follows one."""

from dataclasses import replace
from itertools import islice
from typing import Any

from rio_partner.models.errors import RioError
from rio_partner.models.stream import Stream
from rio_partner.rio.declarations.values import READERS, read_table
from rio_partner.rio.page import Page
from rio_partner.rio.paging import suggestions
from rio_partner_cli.operations.streams.trial import Listing, Trial

_TABLES_TRIED = 30


def proven_paging(trial: Trial, stream: Stream, first: Page) -> dict[str, Any] | None:
    """Return a table for `paging`, or None. `first` is the reply to a request without any."""
    if first.shape != "list" or not first.ids:
        return None
    for table in islice(suggestions.pagings(stream, first), _TABLES_TRIED):
        # Without `more`, even a list of one page is asked for a second.
        bare = {key: value for key, value in table.items() if key not in ("more", "total")}
        listing = _listed(trial, stream, bare, first)
        if listing is None or not _is_followed(trial, stream, bare, listing):
            continue
        if table == bare or _listed(trial, stream, table, first):
            return table
        return bare
    return None


def _listed(trial: Trial, stream: Stream, table: dict[str, Any], first: Page) -> Listing | None:
    """Read the list with this paging. Return None if a sync would fail, or would begin with other records."""
    [listing] = trial.read(replace(stream, **read_table({"paging": table}, READERS)), [])
    return listing if not listing.problem and listing.first_page.ids == first.ids else None


def _is_followed(trial: Trial, stream: Stream, table: dict[str, Any], listing: Listing) -> bool:
    """An empty reply alone proves nothing, since some servers take an unknown parameter for a filter."""
    ids = listing.first_page.ids
    if len(listing.keys) > len(set(ids)):
        return True
    if table["type"] in ("offset", "page"):
        # Its first value gave the first page, which no filter would. Its second must not give that again.
        return not (listing.end.guess and listing.end.guess.after_refused)
    if table["type"] != "after" or len(ids) < 2:
        return False
    api = trial.api(stream)
    try:
        return (
            api.get_page(api.list_url({table["parameter"]: ids[-2]}), lambda page: page.ids, first=False)
            == ids[-1:]
        )
    except RioError:
        return False
