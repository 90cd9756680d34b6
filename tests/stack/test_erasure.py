import json

import pytest

from rio_partner.aws import keys
from rio_partner.clock import DAY, MINUTE
from tests.support.history import EVENTS, fleet
from tests.support.stack import Replica, Stack

STREAMS = ("drivers", "tachograph_files")
pytestmark = pytest.mark.deployed(Streams=",".join(STREAMS))


def full_customer(stack):
    """With something of every kind that can be stored."""
    customer = stack.rio.add_customer(drivers=3, files=2, file_size=10)
    customer.put("drivers", {"name": "no key"})
    for filler in "xy":
        customer.put("drivers", {"id": "big", "blob": filler * 40_000})
        stack.sync(stack.book(customer))
    stack.send(customer, "booked", account_name="Theirs")
    stack.patch(customer, name="Ours", reference="K-7", metadata={"plan": "pro"})
    stack.webhook(json.dumps({"unknown_field": customer.integration_id.upper()}).encode("utf-16"))
    stack.webhook({}, headers={"ce-subject": customer.integration_id})
    for dash in ("", "_", " ", "%2D", "\\u002d"):
        stack.webhook(f'{{"id": "{customer.integration_id.replace("-", dash)}", "contact": "Anna"}}'.encode())
    return customer


def erase(stack, customer):
    return stack.api("DELETE", f"/integrations/{customer.integration_id}", erase="true").json


def booked_late_after_an_erasure(stack, erase_after_days):
    stack.deploy(EraseAfterDays=erase_after_days)
    customer = stack.book()
    stack.rio.terminate(customer, push=False)
    erase(stack, customer)
    stack.settle()
    assert stack.send(customer, "booked", company="Late Haulage") == "pending"
    return customer


def everything(stack):
    items = [item for table in ("ControlTable", "RecordsTable") for item in stack.items(table)]
    items = [item for item in items if keys.from_wire(item) != keys.HAD_DECLARATIONS]
    return sorted(map(repr, items + stack.token_slots() + stack.object_versions() + stack.token_secrets()))


def assert_only_id_and_dates(stack, customer, beside=()):
    assert stack.status(customer) == "erased"
    [left] = [thing for thing in everything(stack) if thing not in beside]
    [item] = [item for item in stack.items("ControlTable") if repr(item) == left]
    assert json.loads(item["doc"]["S"]).keys() <= {
        *("status", "status_since", "booked_at", "ordering"),
        *("erase_ordered_at", "erased_at", "restored_at"),
    }
    assert "due_at" not in item


@pytest.mark.parametrize("store", ["secretsmanager", "dynamodb"])
def test_erasure_leaves_only_the_id_and_dates_and_spares_other_customers(stack, store):
    stack.deploy(TokenStore=store)
    other = full_customer(stack)
    before = everything(stack)
    customer = full_customer(stack)
    stack.deploy(Streams="tags")
    assert erase(stack, customer)["erasing"]
    assert (stack.records(customer, "drivers"), stack.activity(customer)) == ({}, [])
    stack.settle()
    assert_only_id_and_dates(stack, customer, beside=before)
    assert stack.api("GET", "/events").json["items"] == stack.activity(other) != []
    assert set(before) <= set(everything(stack))
    assert stack.records(other, "drivers") == other.records("drivers")
    assert stack.event_names()[-2:] == ["integration.terminated", "integration.erased"]


@pytest.mark.parametrize(("days", "erased_on"), [("0", 0), ("3", 3), ("-1", None)])
def test_erasure_follows_termination_after_the_days_set(stack, days, erased_on):
    stack.deploy(EraseAfterDays=days)
    customer = stack.book()
    stack.terminate(customer)
    stack.wait(MINUTE)
    statuses = []
    for _ in range(5):
        statuses.append(stack.status(customer))
        stack.wait(DAY + 1, every=DAY + 1)
    assert (statuses.index("erased") if "erased" in statuses else None) == erased_on


def test_a_changed_retention_reaches_earlier_terminations(stack):
    customer = stack.book()
    stack.terminate(customer)
    stack.deploy(EraseAfterDays="-1")
    stack.wait(40 * DAY, every=10 * DAY)
    assert stack.records(customer, "drivers") == customer.records("drivers")
    stack.deploy(EraseAfterDays="30")
    stack.wait(DAY, every=DAY)
    assert_only_id_and_dates(stack, customer)


def test_erasure_resumes_after_a_crash_at_any_call():
    with Stack(Streams=",".join(STREAMS)) as stack:
        kept = []
        for calls in range(100):
            customer = stack.book(drivers=2, files=1, file_size=10)
            erase(stack, customer)
            stack.wire.kill(when=lambda call: call.function in ("sync", "token"), skip=calls)
            stack.settle()
            stack.wire.mend()
            finished = stack.status(customer) == "erased"
            stack.wait(4 * MINUTE, every=4 * MINUTE)
            assert_only_id_and_dates(stack, customer, beside=kept)
            kept = everything(stack)
            if finished:
                break
        assert 10 < calls < 99


def test_erasure_goes_on_when_time_is_short_and_aws_takes_three_items_at_a_time(stack):
    def delete_three(call, send):
        [(table, wanted)] = call.request["RequestItems"].items()
        stack.sleep(2)
        send({"RequestItems": {table: wanted[:3]}})
        return {"UnprocessedItems": {table: wanted[3:]} if wanted[3:] else {}}

    def delete_one_object(call, send):
        first, *rest = call.request["Delete"]["Objects"]
        send(call.request | {"Delete": {"Objects": [first]}})
        return {"Errors": [entry | {"Code": "InternalError"} for entry in rest]}

    customer = stack.book(drivers=250, file_size=10)
    stack.wire.intercept("BatchWriteItem", delete_three, times=None)
    stack.wire.intercept("DeleteObjects", delete_one_object, times=None)
    erase(stack, customer)
    assert stack.settle() > 1
    assert_only_id_and_dates(stack, customer)


def test_an_upload_in_flight_cannot_undo_an_erasure(stack):
    customer = stack.rio.add_customer()

    def erase_first(call, send):
        erase(stack, customer)
        stack.work(json.dumps({"integration_id": customer.integration_id}))
        assert stack.status(customer) == "terminated"
        return send(call.request)

    stack.wire.intercept("PutObject", erase_first)
    stack.book(customer)
    assert_only_id_and_dates(stack, customer)


@pytest.mark.parametrize("moment", ["before it is due", "before it starts", "during it", "after it"])
def test_a_new_booking_ends_with_a_whole_data_set(stack, moment):
    customer = full_customer(stack)
    customer.drift()

    def book_meanwhile(call, send):
        stack.webhook({"integration_id": customer.integration_id})
        stack.follow_stream()
        return send(call.request)

    if moment == "before it is due":
        stack.terminate(customer)
    else:
        erase(stack, customer)
    if moment == "during it":
        stack.wire.intercept("BatchWriteItem", book_meanwhile, skip=1)
    if moment in ("during it", "after it"):
        stack.settle()
    if moment != "during it":
        stack.book(customer)
    stack.wait(40 * DAY, every=20 * DAY)
    stack.assert_current(customer, *STREAMS)
    for file_id in customer.records("tachograph_files"):
        assert stack.file_bytes(customer, file_id) == customer.file_bytes(file_id)


@pytest.mark.deployed(EraseAfterDays="1")
def test_a_booking_that_is_stored_but_not_yet_applied_survives_the_erasure(stack):
    customer = stack.book()
    stack.api("DELETE", f"/integrations/{customer.integration_id}")
    stack.settle()
    stack.sleep(DAY + 1)
    stack.webhook({"integration_id": customer.integration_id})
    stack.stream.clear()
    stack.work(json.dumps({"integration_id": customer.integration_id}))
    stack.settle()
    stack.assert_current(customer, *STREAMS)


def test_a_late_message_about_an_erased_customer_is_not_kept(stack):
    customer = stack.book()
    erase(stack, customer)
    stack.settle()
    stack.terminate(customer)
    assert_only_id_and_dates(stack, customer)


def test_a_cursor_from_before_an_erasure_is_refused(stack):
    customer = stack.book()
    replica = Replica(stack, customer, "drivers")
    replica.poll()
    erase(stack, customer)
    stack.book(customer)
    path = f"/integrations/{customer.integration_id}/streams/drivers/changes"
    assert stack.api("GET", path, cursor=replica.cursor).status == 410


@pytest.mark.deployed(Streams=f"assets,{EVENTS}")
@pytest.mark.parametrize(
    ("stream", "kinds"),
    [("assets", ["records"]), (EVENTS, ["records", "series", "batches", "coverage", "coverage/parents"])],
)
def test_a_stream_reads_as_empty_from_the_start_of_an_erasure(stack, stream, kinds):
    stack.declare(f'[{EVENTS}]\nseries = {{ available = "2d" }}')
    customer = stack.book(fleet(stack, 2, positions_a_day=2)[0])
    path = f"/integrations/{customer.integration_id}/streams/{stream}"
    before = {kind: stack.api("GET", f"{path}/{kind}", limit=1).json for kind in [*kinds, "changes"]}
    record = f"{path}/records/{before['records']['items'][0]['id']}"
    assert stack.api("GET", record).status == 200

    erase(stack, customer)
    assert stack.api("GET", record).status == 404
    for kind, page in before.items():
        assert stack.read(customer, stream, kind)[0] == []
        assert stack.api("GET", f"{path}/{kind}", cursor=page["next_cursor"]).status == 410
        assert stack.api("GET", f"{path}/{kind}", cursor="junk").status == 400

    # A copy that was begun meanwhile gets all of the next booking's data.
    replica = Replica(stack, customer, stream)
    replica.poll()
    stack.book(customer)
    replica.poll()
    assert replica.records == stack.records(customer, stream) != {}


def test_no_file_is_served_from_the_start_of_an_erasure(stack):
    customer = stack.book(files=1, file_size=10)
    [file_id] = customer.records("tachograph_files")
    path = f"/integrations/{customer.integration_id}/files/{file_id}"
    assert stack.api("GET", path).status == 200
    erase(stack, customer)
    assert stack.api("GET", path).status == 404


def test_a_late_booking_that_rio_rejects_does_not_call_off_the_erasure(stack):
    customer = stack.book()
    stack.rio.terminate(customer, push=False)
    stack.terminate(customer)
    stack.webhook({"integration_id": customer.integration_id})
    stack.wait(28 * DAY, every=7 * DAY)
    assert stack.status(customer) == "rejected"
    stack.wait(3 * DAY, every=3 * DAY)
    assert_only_id_and_dates(stack, customer)


@pytest.mark.parametrize("by", ["order", "time"])
def test_a_booking_stamped_before_an_erasure_does_not_bring_the_customer_back(stack, by):
    stack.deploy(EraseAfterDays="1")
    customer = stack.book()
    stack.terminate(customer)
    stack.sleep(MINUTE)
    stamp = stack.now - 1
    if by == "order":
        erase(stack, customer)
    stack.wait(DAY, every=DAY)
    customer.booked = True
    stack.send(customer, "booked", timestamp=stamp)
    assert_only_id_and_dates(stack, customer)
    assert stack.send(customer, "booked", timestamp=stack.now) == "active"


@pytest.mark.parametrize("days", ["30", "-1"])
def test_a_booking_after_an_erasure_that_rio_rejects_is_erased_in_its_turn(stack, days):
    customer = booked_late_after_an_erasure(stack, days)
    stack.wait(2 * DAY, every=DAY / 2)
    assert_only_id_and_dates(stack, customer)


def test_a_customer_who_came_back_after_an_erasure_keeps_its_data_when_refused_later(stack):
    customer = stack.book()
    erase(stack, customer)
    stack.book(customer)
    stack.rio.terminate(customer, push=False)
    stack.wait(3 * DAY, every=DAY)
    assert stack.send(customer, "booked") == "pending"
    stack.wait(3 * DAY, every=DAY)
    assert stack.status(customer) == "revoked"
    assert stack.records(customer, "drivers") == customer.records("drivers")


def test_erasure_reads_past_an_empty_page_of_the_bucket(stack):
    def empty_at_first(call, send):
        if call.request.pop("KeyMarker", None) == "onward":
            return send(call.request)
        return {"IsTruncated": True, "NextKeyMarker": "onward"}

    customer = stack.book()
    stack.wire.intercept("ListObjectVersions", empty_at_first, times=None)
    erase(stack, customer)
    stack.settle()
    assert_only_id_and_dates(stack, customer)


@pytest.mark.parametrize("days", ["30", "-1"])
@pytest.mark.parametrize("by", ["message", "order"])
def test_a_booking_after_an_erasure_that_is_terminated_is_erased_in_its_turn(stack, days, by):
    customer = booked_late_after_an_erasure(stack, days)
    if by == "order":
        stack.api("DELETE", f"/integrations/{customer.integration_id}")
    else:
        stack.send(customer, "terminated", company="Late Haulage")
    stack.wait(2 * MINUTE)
    assert_only_id_and_dates(stack, customer)


@pytest.mark.deployed(EraseAfterDays="-1")
def test_a_customer_who_came_back_after_an_erasure_keeps_its_data_when_terminated(stack):
    customer = stack.book()
    erase(stack, customer)
    stack.terminate(stack.book(customer))
    stack.wait(2 * DAY, every=DAY)
    assert stack.records(customer, "drivers") == customer.records("drivers")
