"""Reads a list as its `paging` table says. The guess is asked only about what no reply has borne out yet."""

from rio_partner.models.errors import BadReply, GarbledReply, RequestRefused
from rio_partner.models.json_path import find
from rio_partner.models.json_text import plain_text, whole_number
from rio_partner.models.progress import Position
from rio_partner.models.stream import Paging, Stream
from rio_partner.rio.api import RioApi
from rio_partner.rio.page import Page
from rio_partner.rio.paging import advice, guess, kinds, suggestions
from rio_partner.rio.paging.signs import Signs, read_signs

MAX_EMPTY_PAGES = 100
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


def fetch_page(api: RioApi, paging: Paging, at: Position) -> tuple[Page, Position]:
    at = at if at.pages else at.model_copy(update={"at": kinds.first(paging)})
    url = api.list_url({paging.parameter: at.at} if paging.parameter and at.at else {})
    try:
        return api.get_page(
            at.at if paging.type == "link" and at.at else url,
            lambda page: (page, _advance(api.stream, paging, page, at)),
            first=not at.pages,
        )
    except RequestRefused as error:
        counted_out = at.total is not None and at.rows >= at.total and not (paging.more or _leads(paging))
        if counted_out and error.status in (400, 404, 416):  # Some lists refuse to go past their end.
            return Page(), at.model_copy(update={"ended": True})
        raise


def unbelieved(paging: Paging, position: Position) -> dict[str, str]:
    """The names that no reply has borne out yet, by their keys."""
    named = {"more": paging.more, "total": paging.total}
    named["next"] = (paging.next or paging.header or "Link") if _leads(paging) else None
    return {key: name for key, name in named.items() if name and key not in position.believed}


def _leads(paging: Paging) -> bool:
    """Whether each reply leads to the next, where other kinds count on until a page is empty."""
    return paging.type in ("link", "cursor")


def _advance(stream: Stream, paging: Paging, page: Page, at: Position) -> Position:
    then = at.after_page(len(page.entries))
    try:
        then.at, more = kinds.NEXT[paging.type](paging, page, at), _more(paging, page)
    except kinds.Unusable as error:
        raise BadReply(advice.unusable(stream, str(error), page)) from None
    if paging.type == "offset":
        kinds.track_overlap(at, page, then)
    total = whole_number(plain_text(find(page.envelope, paging.total))) if paging.total else None
    # An empty page's total may count only what is left.
    if paging.total and total is not None and (page.entries or total >= (at.total or 0)):
        then.total, then.total_name = total, paging.total
    then.ended = not (more if more is not None else then.at and (_leads(paging) or page.entries))
    if not then.ended and (then.at in (None, at.at, page.url) or then.empty_pages >= MAX_EMPTY_PAGES):
        raise BadReply(advice.not_advancing(stream, page))

    shown = {"records": bool(page.entries), "next": bool(kinds.named_next(paging, page))}
    shown |= {"more": more is not None, "total": total is not None}
    then.believed = sorted({*at.believed, *filter(shown.get, shown)})
    if page.shape == "absent":
        unexplained = more is None and (total is None or then.rows < total)
        if not then.ended or _holds_something_else(stream, page, at, unexplained=unexplained):
            raise GarbledReply(advice.no_records(stream, page))
        then.list_absent = unexplained
    elif at.pages and not page.entries and more is None and "more" in at.believed:  # More was promised.
        then.list_absent = True
    if then.ended and more is None and (unseen := unbelieved(paging, then)):
        _ask_the_guess(stream, page, then, unseen)
    return then


def _holds_something_else(stream: Stream, page: Page, at: Position, *, unexplained: bool) -> bool:
    """Whether a reply without the list is an error, or a sign that `records` is wrong."""
    signs = read_signs(page, stream.harmless) if unexplained else Signs()
    if "records" in at.believed:
        return bool(signs.errors)
    return bool(signs.errors or signs.unexplained or {*suggestions.lists_in(page, ())} - {*stream.harmless})


def _ask_the_guess(stream: Stream, page: Page, end: Position, unseen: dict[str, str]) -> None:
    alike = suggestions.look_alikes(stream, page, unseen)
    guess.examine_last_page(stream, page, end, [".".join(each.path) for each in alike.values()])
    if end.guess and end.guess.more:
        end.guess.likely_paging = advice.respelt(stream, alike) or advice.likely_paging(stream, page)


def _more(paging: Paging, page: Page) -> bool | None:
    found = [value for value in find(page.envelope, paging.more) if value is not None] if paging.more else []
    flag = _FLAGS.get((plain_text(found) or str(found[0])).lower()) if found else None
    if found and (flag is None or len(found) > 1):
        raise kinds.Unusable("more")
    return flag
