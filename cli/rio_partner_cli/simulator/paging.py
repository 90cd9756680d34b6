"""The ways in which RIO's lists might be paged. Only `after` on assets has been observed."""

import json
import re
from dataclasses import replace
from typing import Literal

from rio_partner_cli.simulator.exchange import Reply, Request, page_reply, problem, whole_number
from rio_partner_cli.simulator.listing import Listing, Page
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


def serve_list(request: Request, stream: Stream, listing: Listing, paging: Paging, size: int) -> Reply:
    embeds = _embeds(request, stream)
    members: dict[str, object] = {}
    match paging:
        case "refuses_after":
            request.parameters({"embed"})
            page = listing.page(None)
        case "none":
            request.parameters({"embed", "after"})
            page = listing.page(None)
        case "after":
            query = request.parameters({"embed", "after"})
            page = listing.page(size, after=query.get("after", ""))
        case "pagination":
            query = request.parameters({"embed", "offset"})
            offset = whole_number("offset", query.get("offset", "0"))
            page = listing.page(size, offset=offset)
            onward = {"next": request.link(offset=offset + size)} if page.has_more else {}
            members = {"pagination": {"offset": offset, "limit": size, **onward}}
        case _:
            page = listing.page(size, after=_id_in_cursor(request))
            members = _cursor_members(request, paging, page)
    items = page.texts
    if embeds != stream.embeds:
        items = [_with_only(embeds, item) for item in items]
    if paging == "link_header" and members:
        return replace(page_reply(items), headers={"Link": f'<{members["next"]}>; rel="next"'})
    return page_reply(items, **members)


def _id_in_cursor(request: Request) -> str:
    query = request.parameters({"embed", "cursor"})
    try:
        return bytes.fromhex(query.get("cursor", "")).decode(errors="surrogatepass")
    except ValueError:
        raise problem(400, "The cursor must be one from a next link.") from None


def _cursor_members(request: Request, paging: Paging, page: Page) -> dict[str, object]:
    """Return the members by which a reply tells of the next page."""
    cursor = page.last_id.encode(errors="surrogatepass").hex() if page.has_more else None
    if paging == "links":
        onward = {"next": {"href": request.link(cursor=cursor)}} if cursor else {}
        return {"_links": {"self": {"href": request.link()}, **onward}}
    if paging == "page_info":  # It says that there is more, and not which parameter would fetch it.
        return {"pagination": {"endCursor": cursor, "hasNextPage": page.has_more}}
    if not cursor:
        return {}
    return {"next": cursor if paging == "next_cursor" else request.link(cursor=cursor)}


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
