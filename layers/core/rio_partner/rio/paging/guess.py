"""Guesses how a list goes on, where `paging` is one of the three words."""

import re

from rio_partner.models.errors import BadReply, GarbledReply, RequestRefused
from rio_partner.models.progress import Guess, Position
from rio_partner.models.stream import Stream
from rio_partner.rio.api import RioApi, resolve
from rio_partner.rio.page import Page
from rio_partner.rio.paging import advice
from rio_partner.rio.paging.kinds import next_offset, track_overlap
from rio_partner.rio.paging.signs import Signs, read_signs

# An empty page may be a gap, so its link is followed. Some servers link on for ever, which is tried once.
_MAX_EMPTY_PAGES = 50
_MAX_EMPTY_PAGES_IF_ENDLESS = 5


def fetch_page(api: RioApi, at: Position) -> tuple[Page, Position]:
    stream, was = api.stream, at.guess or Guess()
    # Once `after` has been seen to work, a refusal of it is a fault and no longer the end of the list.
    trying_after = stream.paging == "discover" and was.after is not None
    guessing = trying_after and (was.end_stated or not was.after_works)
    place = (
        {"offset": at.at or "0"} if stream.paging == "offset" else {"after": was.after} if was.after else {}
    )
    url = was.link or api.list_url(place)

    def ending(**found: object) -> tuple[Page, Position]:
        return Page(), at.model_copy(update={"ended": True, "guess": was.model_copy(update=found)})

    try:
        page, signs = api.get_page(url, lambda page: (page, _signs(stream, page)), first=not at.pages)
    except RequestRefused as error:
        if guessing and error.status == 400:
            return ending(after_refused=True)
        if at.empty_pages and error.status in (400, 404):
            return ending(endless=True)
        raise RequestRefused(f"{_led_by(was)}{error}", error.status) from None

    ids, length = page.ids, len(page.entries)
    if guessing and (was.first_id in ids or was.after in ids[1:] or not length):
        # The guess led nowhere, so what the page before it said still stands.
        return ending(
            after_refused=bool(length), more=[*dict.fromkeys([*was.more, *signs.more, *signs.onward])]
        )
    if trying_after and at.pages > 1 and ids[-1:] == [was.after] and length == was.latest_page:
        # The same page again. If `after` is ignored, it only seemed to work because the list had changed.
        # A lone record may be the last one, echoed.
        return ending(after_works=False, stuck=length > 1)
    then = at.after_page(length)
    now = then.guess = _observe(stream, page, signs, was, then)
    now.after_works |= trying_after and ids[-1:] not in ([], [was.after])
    if stream.paging == "offset":
        then.at = next_offset(page, at)
        track_overlap(at, page, then)
        # A full page that links on casts doubt on the total.
        counted = then.total is not None and not (signs.next and is_round(length))
        only_the_overlap = ids == [at.overlap] and length == 1
        then.ended = not length or (then.rows >= (then.total or 0) if counted else only_the_overlap)
    elif (link := _link(api, page, signs)) or (was.link and stream.paging == "discover"):
        now.link, now.link_name = link, signs.next.name if signs.next else ""
        if length and link == url:
            raise BadReply(_led_by(now) + advice.not_advancing(stream, page))
        patience = _MAX_EMPTY_PAGES_IF_ENDLESS if now.usually_endless else _MAX_EMPTY_PAGES
        now.endless = link not in (None, url) and then.empty_pages >= patience
        then.ended = link in (None, url) or now.endless
    else:
        now.after = ids[-1] if ids and page.shape != "object" else None
        # With nothing new to go on from, a short page holds the last records, perhaps ones without a key.
        then.ended = now.after in (None, was.after)
        if then.ended and at.pages and length >= max(was.longest_page, 2):
            raise BadReply(_led_by(was) + advice.not_advancing(stream, page))
    return page, then


def examine_last_page(stream: Stream, page: Page, end: Position, suspects: list[str]) -> None:
    """For a declaration that names something which no reply has had, and which may be misspelt."""
    signs = read_signs(page, stream.harmless) if page.shape == "absent" else _signs(stream, page)
    last = end.guess = _observe(stream, page, signs, Guess(), end)
    last.more = [*dict.fromkeys([*suspects, *([signs.next.name] if signs.next else []), *last.more])]


def signs_of_more(end: Position, *, missing: bool = False, displaced: bool = False) -> list[str]:
    """The weaker a sign, the more else must point the same way."""
    last = end.guess or Guess()
    signs = list(last.more)
    if not end.falls_short:  # Which explains more than these can.
        if missing or is_round(last.latest_page):
            signs += last.loose_ends
        if last.latest_page == last.longest_page and (displaced or is_round(last.latest_page)):
            signs += last.unexplained
    return signs


def is_round(length: int) -> bool:
    """Such a length is more likely a page's size than a fleet's."""
    return length > 0 and (length % 10 == 0 or length % 25 == 0)


def _led_by(was: Guess) -> str:
    return f"`{was.link_name}` was followed. " if was.link and was.link_name else ""


def _signs(stream: Stream, page: Page) -> Signs:
    signs = read_signs(page, stream.harmless)
    if signs.errors:
        raise GarbledReply(advice.error_beside(stream, signs.errors))
    if page.shape == "absent":
        raise GarbledReply(advice.no_records(stream, page))
    return signs


def _link(api: RioApi, page: Page, signs: Signs) -> str | None:
    if (way := signs.next) is None:
        return None
    # A cursor in base64 may hold slashes too, so a bare path must name the list.
    list_name = re.escape(api.path.rpartition("/")[2])
    if not way.surely_a_link and not re.search(rf"^(https?:/|\.\.?)/|\?|(^|/){list_name}(/|$)", way.value):
        return api.list_url({"cursor": way.value})
    link = resolve(page.url, way.value)
    return link if api.stream.paging == "discover" or api.is_home(link) else None


def _observe(stream: Stream, page: Page, signs: Signs, was: Guess, then: Position) -> Guess:
    """What is known once `page` has been read, apart from where to go next. A total goes into `then`."""
    length, is_first = len(page.entries), then.pages == 1
    now = Guess(
        longest_page=max(was.longest_page, length),
        latest_page=length,
        first_id=was.first_id or next(iter(page.ids), None),
        promises=signs.more,
        familiar=[*signs.cursors, *signs.unexplained] if is_first else was.familiar,
        after_works=was.after_works,
        usually_endless=was.usually_endless,
    )
    # An empty page's total may count only what is left.
    if signs.total and (length or signs.total.number > (then.total or 0)):
        then.total, then.total_name = signs.total.number, signs.total.name
    if signs.pages and signs.pages.number > then.pages:
        now.promises = [*signs.more, signs.pages.name]
    now.more = [*now.promises, *signs.onward]
    now.end_stated = not now.more and (signs.says_last or bool(signs.pages) or then.rows == then.total)
    if not now.end_stated:
        if length or is_first:
            now.more += [name for name in signs.cursors if name not in was.familiar]
        now.unexplained = [name for name in signs.unexplained if name not in was.familiar]
        # After a link, it is the link's absence that ends a list whose last page is full.
        now.loose_ends = was.promises if not length else [] if was.link else signs.full
        if not signs.next and (now.more or now.unexplained or now.loose_ends or then.falls_short):
            now.likely_paging = advice.likely_paging(stream, page)
    return now
