"""The events about a customer: when streams are said to fail, and what is kept."""

import pytest

from rio_partner.clock import DAY, HOUR, MINUTE
from rio_partner_cli.simulator import Reply

pytestmark = pytest.mark.deployed(Streams="assets")
FAILED, RECOVERED = "stream.failed", "stream.recovered"


def health(stack):
    return [name for name in stack.event_names() if name in (FAILED, RECOVERED)]


def sync_with(stack, customer, reply):
    if reply:
        stack.rio.inject(reply, when=lambda request: request.stream, times=None)
    stack.sync(customer)
    stack.rio.clear_faults()


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (Reply(500, b"Marked"), "500"),
        (Reply(400, b"Marked"), "400"),
        (Reply(200, b'{"Marked": []}'), "not understood"),
        (Reply(403, b"Marked"), "403"),
    ],
)
def test_a_failure_is_told_once_in_our_own_words_and_so_is_its_end(stack, reply, cause):
    stack.book()
    stack.rio.inject(reply, when=lambda request: request.stream, times=None)
    stack.wait(2 * DAY, every=4 * HOUR)
    [failed] = [detail for name, detail in stack.events if name == FAILED]
    assert failed["stream"] == "assets"
    assert cause in failed["cause"]
    assert "Marked" not in failed["cause"]

    stack.rio.clear_faults()
    stack.wait(2 * DAY, every=12 * HOUR)
    assert health(stack) == [FAILED, RECOVERED]


def test_a_stream_that_fails_for_want_of_a_token_is_told_too(stack):
    customer = stack.book()
    customer.booked = False
    stack.rio.expire_tokens(customer)
    stack.wait(2 * HOUR, every=HOUR)
    assert health(stack) == [FAILED]
    assert "invalid_grant" in stack.events[-1][1]["cause"]


def test_a_stream_that_was_never_granted_does_not_fail_even_in_an_outage(stack):
    customer = stack.rio.add_customer()
    customer.granted.clear()
    stack.book(customer)
    for reply in (None, Reply(503), None, Reply(503), None):
        sync_with(stack, customer, reply)
    assert stack.show(customer, "assets")["state"] == "not_granted"
    customer.granted.add("assets")
    stack.sync(customer)
    assert health(stack) == []


def test_a_sync_that_only_takes_several_jobs_or_a_retry_does_not_fail(stack):
    stack.rio.inject(Reply(500), when=lambda request: request.stream)
    stack.rio.inject(lambda _: stack.sleep(100), when=lambda request: request.stream)
    customer = stack.book()
    stack.wait(2 * MINUTE)
    stack.assert_current(customer, "assets")
    assert (stack.counted("Syncs"), health(stack)) == (2, [])


@pytest.mark.parametrize("good_syncs", [1, 3])
def test_a_stream_that_flaps_is_called_failed_until_it_is_steady(stack, good_syncs):
    customer = stack.book()
    for reply in [*[None] * good_syncs, Reply(400)] * 8:
        sync_with(stack, customer, reply)
    assert health(stack) == [FAILED, RECOVERED, FAILED]
    for _ in range(4):
        stack.sync(customer)
    assert health(stack) == [FAILED, RECOVERED, FAILED, RECOVERED]

    for reply in [*[None] * 4, Reply(400), None]:
        sync_with(stack, customer, reply)
    assert health(stack) == [FAILED, RECOVERED] * 3


def test_the_activity_is_the_bus_newest_first(stack):
    customer, other = stack.book(), stack.book()
    stack.patch(customer, reference="K-7", paused=True)
    stack.terminate(customer)

    def as_kept(name, detail):
        return {"id": detail["id"], "type": name, "data": detail}

    def paged(path, cursor=None):
        page = stack.api("GET", path, limit=2, **({"cursor": cursor} if cursor else {})).json
        items = [{name: item[name] for name in ("id", "type", "data")} for item in page["items"]]
        return items + (paged(path, page["next_cursor"]) if page["has_more"] else [])

    everything = [as_kept(*event) for event in reversed(stack.events)]
    own = [event for event in everything if event["data"]["integration_id"] == customer.integration_id]
    assert sorted(paged("/events"), key=repr) == sorted(everything, key=repr)
    assert [event["id"] for event in paged("/events")] == sorted({e["id"] for e in everything}, reverse=True)
    assert paged(f"/integrations/{customer.integration_id}/events") == own
    assert [event["data"]["reference"] for event in own] == ["K-7", "K-7", None, None]

    cursor = stack.api("GET", "/events", limit=1).json["next_cursor"]
    assert stack.api("GET", f"/integrations/{other.integration_id}/events", cursor=cursor).status == 400
    assert stack.api("GET", f"/integrations/{stack.rio.add_customer().integration_id}/events").status == 404


def test_an_event_that_is_published_twice_has_one_id_and_is_kept_once(stack):
    customer = stack.book()
    stack.events.clear()
    stack.wire.fail("PutItem", when=lambda call: call.function == "lifecycle")
    stack.patch(customer, reference="Then", paused=True)
    stack.settle()
    stack.patch(customer, reference="Now")
    stack.wait(2 * MINUTE)
    first, second = stack.events
    assert (first, first[1]["reference"]) == (second, "Then")
    assert [event["type"] for event in stack.activity(customer)].count("integration.paused") == 1


def test_an_event_is_shown_for_thirty_days_however_late_dynamodb_removes_it(stack):
    customer = stack.book()
    stack.sleep(29 * DAY)
    stack.patch(customer, paused=True)
    assert len(stack.activity(customer)) == 3
    stack.sleep(DAY + 1)
    page = stack.api("GET", "/events", limit=2).json
    assert ([event["type"] for event in page["items"]], page["has_more"]) == (["integration.paused"], False)
    assert stack.activity(customer) == page["items"]
