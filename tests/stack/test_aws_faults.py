"""A passing fault at AWS is a pause. The back-off is for RIO."""

import pytest

from rio_partner.clock import HOUR, MINUTE
from tests.support.wire import of_records

pytestmark = pytest.mark.deployed(Streams="assets")


def test_five_short_throttles_cost_a_backfill_seconds_and_rio_no_request(stack):
    stack.rio.page_size = 2
    for pages in range(5):
        stack.throttle(4, "TransactWriteItems", skip=pages + 1)
    began = stack.now
    stack.assert_current(stack.book(assets=40), "assets")
    assert 20 < stack.now - began < 40
    assert len([request for request in stack.rio.requests if request.stream]) == 21


@pytest.mark.deployed(Streams="tachograph_files")
@pytest.mark.parametrize(
    ("operation", "code", "function"),
    [
        ("TransactWriteItems", "ProvisionedThroughputExceededException", "sync"),
        ("Query", "InternalServerError", "sync"),
        ("PutObject", "SlowDown", "sync"),
        ("Invoke", "TooManyRequestsException", "sync"),
        ("GetItem", "ThrottlingException", "token"),
    ],
)
def test_a_longer_fault_is_a_pause_that_ends_soon_after_it(stack, operation, code, function):
    customer = stack.book(files=0)
    customer.add_file(content=b"\0\1")
    stack.deploy()
    stack.wire.fail(operation, code, when=lambda call: call.function == function, times=None)
    stack.sync(customer)
    stack.wait(20, every=5)
    status = stack.show(customer, "tachograph_files")
    assert status["state"] == "running"
    assert "AWS" in status["last_error"]
    stack.wire.mend()
    stack.wait(30, every=10)
    stack.assert_current(customer, "tachograph_files")
    assert not stack.counted("FailedStreams")


def test_a_fault_that_lasts_is_shown_and_still_left_within_minutes(stack):
    stack.wire.fail("TransactWriteItems", "ThrottlingException", when=of_records, times=None)
    customer = stack.book()
    stack.wait(4 * HOUR, every=20 * MINUTE)
    assert stack.show(customer, "assets")["state"] == "failing"
    assert stack.counted("StaleIntegrations")
    stack.wire.mend()
    stack.wait(6 * MINUTE)
    stack.assert_current(customer, "assets")


def test_a_fault_that_will_not_pass_is_a_failure_at_once(stack):
    stack.wire.fail("TransactWriteItems", "AccessDeniedException", when=of_records)
    assert stack.show(stack.book(), "assets")["state"] == "failing"
    assert stack.slept < 1
