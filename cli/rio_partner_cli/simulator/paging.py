"""The ways in which RIO's lists might be paged. Only `after` on assets has been observed."""

import json
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from rio_partner_cli.simulator.exchange import Reply, Request, page_reply, problem, whole_number
from rio_partner_cli.simulator.listing import Listing
from rio_partner_cli.simulator.notation import to_json
from rio_partner_cli.simulator.streams import Stream

Paging = Literal[
    "links",
    "pagination",
    "next_link",
    "next_cursor",
    "link_header",
    "page_info",
    "after",
    "none",
    "refuses_after",
]

DEFAULT_PAGING: dict[str, Paging] = {
    "assets": "after",
    "drivers": "links",
    "transport_orders": "pagination",
    "tags": "none",
    "live_state": "refuses_after",
}

_ItemsAndMembers = tuple[list[bytes], dict[str, object]]


def serve_list(request: Request, stream: Stream, listing: Listing, paging: Paging, size: int) -> Reply:
    embeds = _embeds(request, stream)
    items, members = _FORMS[paging](request, listing, size)
    if embeds != stream.embeds:
        items = [_with_only(embeds, item) for item in items]
    if paging == "link_header":
        links = ", ".join(f'<{target}>; rel="{relation}"' for relation, target in members.items())
        return replace(page_reply(items), headers={"Link": links} if links else {})
    return page_reply(items, **members)


def _after(request: Request, listing: Listing, size: int) -> _ItemsAndMembers:
    query = request.parameters({"embed", "after"})
    return listing.page(size, after=query.get("after", "")).texts, {}


def _by_cursor(request: Request, listing: Listing, size: int) -> tuple[list[bytes], str | None]:
    """A page, and the cursor of the next if there is one."""
    query = request.parameters({"embed", "cursor"})
    try:
        after = bytes.fromhex(query.get("cursor", "")).decode(errors="surrogatepass")
    except ValueError:
        raise problem(400, "The cursor must be one from a next link.") from None
    page = listing.page(size, after=after)
    return page.texts, page.last_id.encode(errors="surrogatepass").hex() if page.has_more else None


def _links(request: Request, listing: Listing, size: int) -> _ItemsAndMembers:
    items, cursor = _by_cursor(request, listing, size)
    links = {"self": {"href": request.link()}}
    if cursor:
        links["next"] = {"href": request.link(cursor=cursor)}
    return items, {"_links": links}


def _next_link(request: Request, listing: Listing, size: int) -> _ItemsAndMembers:
    items, cursor = _by_cursor(request, listing, size)
    return items, {"next": request.link(cursor=cursor)} if cursor else {}


def _next_cursor(request: Request, listing: Listing, size: int) -> _ItemsAndMembers:
    items, cursor = _by_cursor(request, listing, size)
    return items, {"next": cursor} if cursor else {}


def _page_info(request: Request, listing: Listing, size: int) -> _ItemsAndMembers:
    """Says that there is more, and not which parameter would fetch it."""
    items, cursor = _by_cursor(request, listing, size)
    return items, {"pagination": {"endCursor": cursor, "hasNextPage": cursor is not None}}


def _pagination(request: Request, listing: Listing, size: int) -> _ItemsAndMembers:
    query = request.parameters({"embed", "offset"})
    offset = whole_number("offset", query.get("offset", "0"))
    page = listing.page(size, offset=offset)
    pagination: dict[str, object] = {"offset": offset, "limit": size}
    if page.has_more:
        pagination["next"] = request.link(offset=offset + size)
    return page.texts, {"pagination": pagination}


def _ignores_after(request: Request, listing: Listing, size: int) -> _ItemsAndMembers:
    request.parameters({"embed", "after"})
    return listing.page(None).texts, {}


def _refuses_after(request: Request, listing: Listing, size: int) -> _ItemsAndMembers:
    request.parameters({"embed"})
    return listing.page(None).texts, {}


_FORMS: dict[Paging, Callable[[Request, Listing, int], _ItemsAndMembers]] = {
    "after": _after,
    "links": _links,
    "pagination": _pagination,
    "next_link": _next_link,
    "next_cursor": _next_cursor,
    "link_header": _next_link,
    "page_info": _page_info,
    "none": _ignores_after,
    "refuses_after": _refuses_after,
}


def _embeds(request: Request, stream: Stream) -> frozenset[str]:
    text = request.query.get("embed")
    if text is None:
        return frozenset()
    names = frozenset(text[1:-1].split(","))
    if not re.fullmatch(r"\(.+\)", text) or not names <= stream.embeds:
        raise problem(400, f"embed must look like (a,b), with names from {sorted(stream.embeds)}.")
    return names


def _with_only(embeds: frozenset[str], text: bytes) -> bytes:
    try:
        record = json.loads(text)
        kept = {name: value for name, value in record.pop("_embedded").items() if name in embeds}
    except (ValueError, KeyError, TypeError, AttributeError):
        # A record put in by hand may have any shape; with nothing to take out, it goes as it is.
        return text
    return to_json({**record, "_embedded": kept} if kept else record)
