import pytest

from rio_partner.clock import DAY, HOUR, MINUTE
from tests.stack.test_erasure import assert_only_id_and_dates
from tests.stack.test_worker import before_write

pytestmark = pytest.mark.deployed(Streams="assets")


def test_a_paused_customer_costs_rio_a_token_a_day_raises_no_alarm_and_is_synced_on_resuming(stack):
    customer, neighbour = stack.book(), stack.book()
    stack.events.clear()
    assert [stack.patch(customer, paused=True)["paused"] for _ in "ab"] == [True, True]
    stack.rio.requests.clear()
    customer.drift()
    stack.wait(2 * DAY + 4 * HOUR, every=2 * HOUR)

    own = [each for each in stack.rio.requests if each.integration_id != neighbour.integration_id]
    assert [request.api for request in own] == ["oauth", "oauth"]
    assert not stack.counted("StaleIntegrations")
    refused = stack.api("POST", f"/integrations/{customer.integration_id}/sync")
    assert refused.status == 409
    assert "Resume" in refused.json["detail"]
    assert stack.token(customer)["access_token"] in stack.rio.issued_tokens

    assert stack.patch(customer, paused=False)["streams"]["assets"]["state"] == "running"
    stack.invoke("scheduler", {})
    stack.settle()
    stack.assert_current(customer, "assets")
    assert not stack.counted("StaleIntegrations")
    assert stack.event_names() == ["integration.paused", "integration.resumed", "stream.changed"]


def test_a_pause_stops_a_sync_under_way_which_then_says_that_it_is_not_whole(stack):
    stack.rio.page_size = 2
    customer = stack.rio.add_customer(assets=9)
    before_write(stack, lambda: stack.patch(customer, paused=True), skip=1)
    stack.book(customer)
    stack.wait(HOUR, every=10 * MINUTE)

    status = stack.show(customer, "assets")
    assert len(stack.records(customer, "assets")) == status["records"] == stack.events[-1][1]["upserted"] == 2
    assert status["state"] == "failing"
    assert "paused" in status["last_error"]
    assert "stream.failed" not in stack.event_names()
    stack.patch(customer, paused=None)
    stack.settle()
    stack.assert_current(customer, "assets")


def test_a_job_that_was_queued_before_the_pause_fetches_nothing(stack):
    customer = stack.book()
    stack.ask_for_sync(customer)
    stack.follow_stream()
    stack.patch(customer, paused=True)
    stack.rio.requests.clear()
    assert stack.settle() == 1
    assert (stack.rio.requests, stack.show(customer, "assets")["state"]) == ([], "ok")


def test_a_paused_booking_becomes_active_and_stays_paused_through_later_messages(stack):
    customer = stack.rio.add_customer()
    stack.api("PUT", f"/integrations/{customer.integration_id}")
    stack.patch(customer, paused=True)
    stack.settle()
    assert stack.status(customer) == "active"
    stack.terminate(customer)
    stack.book(customer)
    stack.wait(HOUR, every=HOUR)
    assert (stack.status(customer), stack.show(customer)["paused"]) == ("active", True)
    assert not [request for request in stack.rio.requests if request.stream]


@pytest.mark.deployed(EraseAfterDays="1")
def test_termination_and_erasure_go_on(stack):
    customer = stack.book()
    stack.patch(customer, paused=True)
    stack.terminate(customer)
    stack.wait(2 * DAY, every=DAY)
    assert_only_id_and_dates(stack, customer)
