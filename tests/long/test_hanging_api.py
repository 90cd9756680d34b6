"""A thousand customers, the default five workers, and an API that hangs. `-s` prints the figures."""

from rio_partner.clock import MINUTE
from tests.support.crowd import Crowd, hang
from tests.support.stack import Stack

INTERVAL = 15


def test_a_new_booking_and_the_other_streams_go_on_and_the_stream_recovers():
    with Stack(Streams="assets,drivers", TokenStore="dynamodb") as stack:
        crowd = Crowd(stack, 1000, assets=1, drivers=1, tags=0, transport_orders=0, files=0)
        hang(stack, lambda request: request.stream == "drivers")
        crowd.run(5, books_at=(1, 20, 40))
        crowd.run(2 * INTERVAL, books_at=(1,))
        busy = crowd.worker_seconds / (5 * (5 + 2 * INTERVAL) * MINUTE)
        stack.rio.clear_faults()
        crowd.run(INTERVAL + 5)

        wait, gap = crowd.longest_wait_for_a_booking(), crowd.longest_gap("assets")
        pages = [stack.api("GET", "/integrations", limit=1000).json]
        pages.append(stack.api("GET", "/integrations", cursor=pages[0]["next_cursor"]).json)
        troubled = sum(bool(view["attention"]) for page in pages for view in page["items"])
        print(
            f"booking: {wait:.0f} s; gap: {gap / MINUTE:.1f} min; busy: {busy:.0%}; still failing: {troubled}"
        )
        assert wait < 2 * MINUTE
        assert gap < 2 * INTERVAL * MINUTE
        assert troubled == 0
