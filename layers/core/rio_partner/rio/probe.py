"""One look at a stream, to find out whether RIO behaves as its declaration assumes."""

from rio_partner.clock import Clock, Deadline
from rio_partner.models.progress import Position
from rio_partner.rio.api import Caller, RioApi
from rio_partner.rio.bearer import Bearer
from rio_partner.rio.page import Page
from rio_partner.rio.paging import fetch_page
from rio_partner.rio.streams import Stream
from rio_partner.rio.transport import Transport


def first_page(stream: Stream, bearer: Bearer, api_base_url: str) -> tuple[Page, Position]:
    """Fetch and read the page as a sync would, with a single attempt.

    If it leaves a sync to guess how the list goes on, the position is the one after that guess.
    """
    caller = Caller(Transport(), api_base_url, bearer, Deadline.within(Clock(), 60))
    page, position = fetch_page(RioApi(caller, stream, failing=True), Position(), since=None)
    if stream.paging == "discover" and position.after and not position.ended:
        _, position = fetch_page(RioApi(caller, stream, failing=True), position, since=None)
    return page, position
