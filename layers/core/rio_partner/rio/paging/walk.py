"""Walks a list page by page, as far as it leads. Whether that was all of it is for the caller to judge."""

from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor

from rio_partner.models.errors import GarbledReply, RequestRefused
from rio_partner.models.progress import Guess, Head, Position
from rio_partner.models.stream import Paging, Stream
from rio_partner.rio.api import RioApi
from rio_partner.rio.page import Page
from rio_partner.rio.paging import advice, declared, guess


def start(stream: Stream, learned: Head, *, afresh: bool = False) -> Position:
    if isinstance(stream.paging, Paging):
        return Position(believed=learned.believed)
    endless = learned.usually_endless and not afresh
    return Position(guess=Guess(after_works=learned.after_works, usually_endless=endless))


def fetch_page(api: RioApi, at: Position) -> tuple[Page, Position]:
    paging = api.stream.paging
    try:
        page, then = (
            declared.fetch_page(api, paging, at) if isinstance(paging, Paging) else guess.fetch_page(api, at)
        )
    except RequestRefused as error:
        raise RequestRefused(
            f"{error}{advice.refusal(api.stream, error.status, first=not at.pages)}", error.status
        ) from None
    if page.shape == "object" and not page.ids:  # It may as well be an error, which must replace no record.
        raise GarbledReply(advice.no_records(api.stream, page))
    absent = then.list_absent or at.list_absent or page.shape == "list with gaps"
    then.list_absent = absent and 200 not in api.stream.empty_on
    return page, then


def walk(api: RioApi, position: Position) -> Generator[tuple[Page, Position], None, None]:
    """Yield each page with the position after it. The next page is fetched while the caller works."""
    if position.ended:
        return
    with ThreadPoolExecutor(1) as ahead:
        coming = ahead.submit(fetch_page, api, position)
        while not position.ended:
            page, position = coming.result()
            if not position.ended:
                coming = ahead.submit(fetch_page, api, position)
            yield page, position
