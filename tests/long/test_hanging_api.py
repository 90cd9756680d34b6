"""Two hundred customers to each worker, and an API that hangs. `-s` prints the figures."""

import pytest

from rio_partner.clock import MINUTE
from tests.support.crowd import Crowd, hang
from tests.support.stack import Stack

INTERVAL = 15


@pytest.mark.parametrize("workers", [1, pytest.param(5, marks=pytest.mark.full_size)])
def test_a_new_booking_and_the_other_streams_go_on_and_the_stream_recovers(workers):
    with Stack(Streams="assets,drivers", TokenStore="dynamodb", MaxConcurrentSyncs=workers) as stack:
        crowd = Crowd(stack, 200 * workers, assets=1, drivers=1, tags=0, transport_orders=0, files=0)
        hang(stack, lambda request: request.stream == "drivers")
        crowd.run(5, books_at=(1, 20, 40))
        crowd.run(2 * INTERVAL, books_at=(1,))
        busy = crowd.worker_seconds / (workers * (5 + 2 * INTERVAL) * MINUTE)
        stack.rio.clear_faults()
        crowd.run(INTERVAL + 5)

        wait, gap = crowd.longest_wait_for_a_booking(), crowd.longest_gap("assets")
        troubled = sum(bool(stack.show(customer)["attention"]) for customer in crowd.customers)
        print(
            f"booking: {wait:.0f} s; gap: {gap / MINUTE:.1f} min; busy: {busy:.0%}; still failing: {troubled}"
        )
        assert wait < 2 * MINUTE
        assert gap < 2 * INTERVAL * MINUTE
        assert troubled < len(crowd.customers) / 20  # Those that were really tried have backed off.
