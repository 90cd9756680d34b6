"""State, counts, version and events follow from what was stored, whatever ended the job."""

import pytest

from rio_partner.clock import HOUR, MINUTE
from rio_partner_cli.simulator import Drop, Reply
from tests.stack.test_following import Copy
from tests.stack.test_worker import before_write, slow_rio
from tests.support.declaring import asked
from tests.support.wire import aws_error, of_records

pytestmark = pytest.mark.deployed(Streams="assets")


def die_at_a_page_of(stack, stream):
    def is_that_page(request):
        return request.stream == stream and "after" in request.query

    stack.rio.paging[stream] = "after"
    stack.rio.inject(lambda _: setattr(stack.wire, "dead", True), is_that_page, times=None)


def told(stack, name, stream):
    return [detail for kind, detail in stack.events if (kind, detail.get("stream")) == (name, stream)]


def jobs_in(stack, minutes):
    jobs = 0
    for _ in range(minutes):
        stack.sleep(MINUTE)
        stack.invoke("scheduler", {})
        jobs += stack.settle()
    return jobs


@pytest.mark.deployed(Streams="assets,drivers,tags")
@pytest.mark.parametrize("deadly", [["drivers"], ["drivers", "tags"]])
def test_a_stream_that_kills_the_worker_fails_backs_off_and_spares_the_others(stack, client, deadly):
    customer = stack.book()
    copy, added = Copy(client).catch_up(), customer.add("assets")
    for stream in deadly:
        die_at_a_page_of(stack, stream)
    assert jobs_in(stack, 120) <= 8 + 6 * len(deadly)

    stack.assert_current(customer, "assets")
    assert added in copy.catch_up().of(customer)
    assert [each["stream"] for each in stack.show(customer)["attention"]] == deadly
    for stream in deadly:
        status = stack.show(customer, stream)
        assert status["state"] == "failing"
        assert "lack of memory" in status["last_error"]
        assert len(told(stack, "stream.failed", stream)) == 1
    assert not told(stack, "stream.failed", "assets")

    stack.rio.clear_faults()
    stack.wait(HOUR + 15 * MINUTE, every=5 * MINUTE)
    stack.assert_current(customer, "assets", "drivers", "tags")
    assert stack.show(customer)["attention"] == []


@pytest.mark.deployed(Streams="assets,drivers")
def test_a_sync_that_is_asked_for_after_a_death_is_not_taken_as_done(stack):
    customer = stack.book()
    die_at_a_page_of(stack, "drivers")
    stack.sync(customer)
    stack.wait(4 * MINUTE)
    stack.rio.clear_faults()
    stack.ask_for_sync(customer, stream="drivers")
    stack.wait(4 * MINUTE)
    stack.assert_current(customer, "assets", "drivers")


def test_a_stream_is_not_called_ok_while_its_dead_workers_changes_are_uncounted(stack):
    customer = stack.book()
    customer.add("assets")
    stack.wire.kill("TransactWriteItems", when=of_records, after_it_lands=True)
    stack.wait(15 * MINUTE, every=15 * MINUTE)
    stack.sleep(10 * MINUTE)
    assert stack.show(customer, "assets")["state"] == "running"


def spoil_credentials(stack, customer):
    stack.rio.client_secret = "changed"
    stack.sleep(2 * HOUR)


ENDS = {
    "bad credentials": spoil_credentials,
    "a pause": lambda stack, customer: stack.patch(customer, paused=True),
    "a termination": lambda stack, customer: stack.api("DELETE", f"/integrations/{customer.integration_id}"),
    "a deploy without the stream": lambda stack, customer: stack.deploy(Streams="tags"),
    "a deploy without its declaration": lambda stack, customer: stack.declare('[assets]\nparent = "tags"\n'),
}


@pytest.mark.parametrize("end", ENDS)
@pytest.mark.parametrize("dies", [False, True])
def test_what_a_long_sync_has_stored_is_announced_when_it_cannot_go_on(stack, client, end, dies):
    customer = stack.book(assets=6)
    copy = Copy(client).catch_up()
    for record_id in sorted(customer.records("assets"))[:2]:
        customer.edit("assets", record_id)
    slow_rio(stack, 40)
    if dies:
        stack.wire.kill("TransactWriteItems", when=of_records, skip=1, after_it_lands=True)
    stack.events.clear()
    stack.ask_for_sync(customer)
    stack.step()
    assert not told(stack, "stream.changed", "assets")

    ENDS[end](stack, customer)
    stack.wait(5 * MINUTE)
    assert [(each["upserted"], each["records"]) for each in told(stack, "stream.changed", "assets")] == [
        (2, 6)
    ]
    assert copy.catch_up().of(customer) == customer.records("assets")


def test_a_termination_during_a_write_is_followed_by_the_counts_and_the_event(stack):
    stack.rio.page_size = 2
    customer = stack.rio.add_customer(assets=9)
    before_write(stack, lambda: ENDS["a termination"](stack, customer), skip=1)
    stack.book(customer)
    [changed] = told(stack, "stream.changed", "assets")
    assert changed["upserted"] == stack.show(customer, "assets")["records"] == 2
    assert "stream.failed" not in stack.event_names()


def test_a_write_that_landed_although_it_was_reported_as_failed_is_announced(stack):
    def land_and_fail(call, send):
        send(call.request)
        raise aws_error("AccessDeniedException")

    customer = stack.book(assets=3)
    customer.add("assets")
    stack.wire.intercept("TransactWriteItems", land_and_fail, of_records)
    stack.sync(customer)
    assert (stack.show(customer, "assets")["records"], stack.events[-1][1]["upserted"]) == (4, 1)


def test_an_announcement_waits_while_the_table_cannot_be_read(stack):
    customer = stack.book()
    customer.add("assets")
    stack.wire.kill("TransactWriteItems", when=of_records, after_it_lands=True)
    stack.sync(customer)
    stack.patch(customer, paused=True)
    stack.wire.fail("GetItem", when=of_records, times=None)
    assert jobs_in(stack, 20) <= 5
    stack.wire.mend()
    stack.wait(6 * MINUTE)
    assert stack.events[-1][1]["upserted"] == 1


@pytest.mark.parametrize("fault", [Reply(503), Reply(503, headers={"Retry-After": "1"}), Drop()])
@pytest.mark.parametrize("times", [4, 12])
def test_an_outage_at_the_start_of_a_continuing_job_costs_no_checkpoint(stack, fault, times):
    slow_rio(stack, 30)
    customer = stack.rio.add_customer(assets=8)
    stack.api("PUT", f"/integrations/{customer.integration_id}")
    stack.step()
    stack.rio.clear_faults()
    stack.rio.inject(fault, lambda request: request.stream, times=times)
    stack.wait(4 * HOUR, every=15 * MINUTE)
    stack.assert_current(customer, "assets")
    served = [request.query.get("after") for request in asked(stack, "assets") if request.status == 200]
    first, *_, last = sorted(customer.records("assets"))
    assert served[: served.index(last)].count(first) == 1


def test_a_position_far_into_a_list_is_given_up_if_the_first_page_is_served(stack):
    stack.rio.page_size = 1
    customer = stack.rio.add_customer(assets=6)
    fourth = sorted(customer.records("assets"))[3]
    stack.rio.inject(Reply(500), when=lambda request: request.query.get("after") == fourth, times=None)
    stack.book(customer)
    customer.remove("assets", fourth)
    stack.wait(HOUR, every=15 * MINUTE)
    stack.assert_current(customer, "assets")
