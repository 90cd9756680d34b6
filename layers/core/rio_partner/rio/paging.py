"""Walks a list page by page, as far as it leads. Whether that was all of it is for the caller to judge."""

import re
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

from rio_partner.clock import format_time
from rio_partner.models.errors import BadReply, RequestRefused
from rio_partner.models.progress import Position
from rio_partner.rio.api import RioApi, resolve
from rio_partner.rio.page import Page, read_page

# An empty page may be a gap, so its link is followed. Some servers link on for ever, which is tried once.
_MAX_EMPTY_PAGES = 50
_MAX_EMPTY_PAGES_IF_ENDLESS = 5


def walk(
    api: RioApi, position: Position, since: float | None
) -> Generator[tuple[Page, Position], None, None]:
    """Yield each page with the position after it. The next page is fetched while the caller works."""
    if position.ended:
        return
    with ThreadPoolExecutor(1) as ahead:
        coming = ahead.submit(fetch_page, api, position, since)
        while not position.ended:
            page, position = coming.result()
            if not position.ended:
                coming = ahead.submit(fetch_page, api, position, since)
            yield page, position


def fetch_page(api: RioApi, at: Position, since: float | None) -> tuple[Page, Position]:
    # Once `after` has been seen to work, a refusal of it is a fault and no longer the end of the list.
    trying_after = api.stream.paging == "discover" and at.after is not None
    guessing = trying_after and (at.end_stated or not at.after_works)
    url = at.link or _url(api, at, since)
    try:
        page = api.get(url, "application/json", lambda reply: read_page(reply, api.stream))
    except RequestRefused as error:
        if guessing and error.status == 400:
            return Page(), at.model_copy(update={"ended": True, "after_refused": True})
        if at.empty_pages and error.status in (400, 404):
            return Page(), at.model_copy(update={"ended": True, "endless": True})
        raise RequestRefused(f"{_led_by(at)}{error}", error.status) from None

    ignored = at.first_id in page.ids or at.after in page.ids[1:]
    if guessing and (ignored or not page.entries):
        # The guess led nowhere, so what the page before it said still stands.
        more = list(dict.fromkeys([*at.more, *page.signs.more, *page.signs.onward]))
        return Page(), at.model_copy(
            update={"ended": True, "after_refused": bool(page.entries), "more": more}
        )
    if trying_after and at.pages > 1 and page.ids[-1:] == [at.after] and len(page.entries) == at.latest_page:
        # The same page again. If `after` is ignored, it only seemed to work because the list had changed.
        # A lone record may be the last one, echoed.
        return Page(), at.model_copy(
            update={"ended": True, "after_works": False, "stuck": at.latest_page > 1}
        )
    then = _after_page(at, page)
    then.after_works |= trying_after and then.last_id not in (None, at.after)
    if api.stream.paging == "offset":
        _advance_offset(at, page, then)
    elif (link := _link(api, page, since)) or (at.link and api.stream.paging == "discover"):
        _advance_link(url, link, page, then)
    else:
        _advance_after(at, page, then)
    return page, then


def not_advancing(at: Position) -> BadReply:
    return BadReply(f"{_led_by(at)}RIO's paging does not advance, so the list cannot be read to its end.")


def is_round(length: int) -> bool:
    """Such a length is more likely a page's size than a fleet's."""
    return length > 0 and (length % 10 == 0 or length % 25 == 0)


def _led_by(at: Position) -> str:
    return f"`{at.link_name}` was followed. " if at.link and at.link_name else ""


def _url(api: RioApi, at: Position, since: float | None, **more: str) -> str:
    stream = api.stream
    query = dict(stream.query)
    if stream.window and since is not None:
        query[stream.window.parameter] = format_time(since)
    if stream.paging == "offset":
        query["offset"] = str(at.offset)
    if at.after is not None:
        query["after"] = at.after
    text = urlencode(query | more, safe="(),", errors="surrogatepass")
    return f"{api.url}{stream.path}{'?' if text else ''}{text}"


def _link(api: RioApi, page: Page, since: float | None) -> str | None:
    way = page.signs.next
    if way is None:
        return None
    # A cursor in base64 may hold slashes too, so a bare path must name the list.
    list_name = re.escape(api.stream.path.rpartition("/")[2])
    if not way.surely_a_link and not re.search(rf"^(https?:/|\.\.?)/|\?|(^|/){list_name}(/|$)", way.value):
        return _url(api, Position(), since, cursor=way.value)
    link = resolve(page.url, way.value)
    return link if api.stream.paging == "discover" or api.is_home(link) else None


def _after_page(at: Position, page: Page) -> Position:
    """What is known once `page` has been read, apart from where to go next."""
    ids, signs, length = page.ids, page.signs, len(page.entries)
    then = Position(
        pages=at.pages + 1,
        rows=at.rows + length,
        longest_page=max(at.longest_page, length),
        latest_page=length,
        empty_pages=0 if length else at.empty_pages + 1,
        first_id=at.first_id or next(iter(ids), None),
        last_id=ids[-1] if ids else None,
        shifted=at.shifted,
        total=at.total,
        total_name=at.total_name,
        promises=signs.more,
        familiar=at.familiar if at.pages else [*signs.cursors, *signs.unexplained],
        after_works=at.after_works,
        usually_endless=at.usually_endless,
    )
    # An empty page's total may count only what is left.
    if signs.total and (length or signs.total.number > (at.total or 0)):
        then.total, then.total_name = signs.total.number, signs.total.name
    if signs.pages and signs.pages.number > then.pages:
        then.promises = [*signs.more, signs.pages.name]
    then.more = [*then.promises, *signs.onward]
    then.end_stated = not then.more and (signs.says_last or bool(signs.pages) or then.rows == then.total)
    if not then.end_stated:
        known = at.familiar if at.pages else []
        if length or not at.pages:
            then.more += [name for name in signs.cursors if name not in known]
        then.unexplained = [name for name in signs.unexplained if name not in known]
        # After a link, it is the link's absence that ends a list whose last page is full.
        then.loose_ends = at.promises if not length else [] if at.link else signs.full
    return then


def _advance_offset(at: Position, page: Page, then: Position) -> None:
    """Pages overlap by one record. If that record is missing, the list has moved between the requests."""
    if at.last_id is not None and at.last_id not in page.ids:
        then.shifted = True
    then.rows = at.offset + len(page.entries)
    only_the_overlap = page.ids == [at.last_id] and len(page.entries) == 1
    # A full page that links on casts doubt on the total.
    counted = then.total is not None and not (page.signs.next and is_round(len(page.entries)))
    then.ended = not page.entries or (then.rows >= (then.total or 0) if counted else only_the_overlap)
    if len(page.entries) > 1 and page.entries[-1].id is not None:
        then.offset = then.rows - 1
    else:
        then.offset, then.last_id = then.rows, None


def _advance_link(url: str, link: str | None, page: Page, then: Position) -> None:
    then.link, then.link_name = link, page.signs.next.name if page.signs.next else ""
    if page.entries and link == url:
        raise not_advancing(then)
    patience = _MAX_EMPTY_PAGES_IF_ENDLESS if then.usually_endless else _MAX_EMPTY_PAGES
    then.endless = link not in (None, url) and then.empty_pages >= patience
    then.ended = link in (None, url) or then.endless


def _advance_after(at: Position, page: Page, then: Position) -> None:
    then.after = then.last_id
    if then.after is not None and then.after != at.after:
        return
    # Nothing new to go on from. A short page holds the last records, perhaps ones without a key.
    if at.pages and len(page.entries) >= max(at.longest_page, 2):
        raise not_advancing(at)
    then.ended = True
