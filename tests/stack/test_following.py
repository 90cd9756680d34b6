"""Versions, and the copies that `Client.follow` and the dlt example keep with them."""

import json

import pytest

from rio_partner.client import Unavailable, storable_id
from rio_partner.clock import DAY, MINUTE, parse_time
from rio_partner_cli.simulator import Reply
from tests.support.copies import DltCopy
from tests.support.restoring import back_up, empty, restore
from tests.support.stack import Replica
from tests.support.wire import of_records

pytestmark = pytest.mark.deployed(Streams="assets,tags")


class Copy:
    def __init__(self, client):
        self._client, self.state, self.records = client, {}, {}

    def apply(self, update):
        held = {} if update.reset else self.records.get(update.key, {})
        held |= {change.id: change.data for change in update.changes}
        self.records[update.key] = {key: data for key, data in held.items() if data is not None}

    def catch_up(self):
        for update in self._client.follow(self.state):
            self.apply(update)
        return self

    def of(self, customer, stream="assets"):
        return self.records.get(f"{customer.integration_id}/{stream}", {})


def version(stack, customer):
    return stack.show(customer, "assets")["version"]


def erase(stack, customer):
    assert stack.api("DELETE", f"/integrations/{customer.integration_id}", erase="true").status == 202
    stack.settle()


def test_a_version_moves_with_its_own_streams_records_and_not_with_quiet_syncs(stack):
    customer = stack.book()
    seen = [version(stack, customer)]
    customer.add("tags")
    stack.patch(customer, name="Renamed")
    stack.wait(30 * MINUTE)
    stack.sync(customer, full=True)
    assert version(stack, customer) == seen[0]

    added = customer.add("assets")
    for change in (
        lambda: None,
        lambda: customer.put("assets", {"id": added}),
        lambda: customer.remove("assets", added),
    ):
        change()
        stack.sync(customer)
        seen.append(version(stack, customer))
    assert len(set(seen)) == 4


def test_with_nothing_new_only_the_list_is_read_and_otherwise_only_what_changed(stack, client):
    changing, *others = (stack.book() for _ in range(3))
    copy = Copy(client).catch_up()
    copy.state = json.loads(json.dumps(copy.state))
    stack.wait(15 * MINUTE)
    stack.asked.clear()
    assert (list(client.follow(copy.state)), stack.asked) == ([], ["/integrations"])

    changing.remove("assets", min(changing.records("assets")))
    stack.sync(changing)
    stack.asked.clear()
    copy.catch_up()
    assert stack.asked[1:] == [f"/integrations/{changing.integration_id}/streams/assets/changes"]
    assert [copy.of(each) for each in (changing, *others)] == [
        each.records("assets") for each in (changing, *others)
    ]


@pytest.mark.parametrize("stops_after", range(5))
def test_a_reader_that_fails_at_any_update_loses_nothing(stack, client, stops_after):
    client._page_size = 2
    customer, copy = stack.book(assets=7), Copy(client)
    for number, update in enumerate(client.follow(copy.state)):
        if number == stops_after:
            break
        copy.apply(update)
    assert [copy.catch_up().of(customer, name) for name in ("assets", "tags")] == [
        customer.records(name) for name in ("assets", "tags")
    ]


@pytest.mark.parametrize("then", ["terminated", "paused", "paused twice", "failing"])
def test_what_a_sync_stored_before_it_was_cut_short_reaches_the_copy(stack, client, then):
    stack.rio.page_size = 3
    customer = stack.book(assets=2, tags=0)
    if then == "paused twice":
        stack.patch(customer, paused=True)
    copy = Copy(client).catch_up()
    for _ in range(9):
        customer.add("assets")
    if then == "failing":
        stack.rio.inject(Reply(400), when=lambda request: request.stream == "assets", skip=2, times=None)
    else:
        stack.wire.kill("TransactWriteItems", when=of_records, skip=1)
    stack.patch(customer, paused=False)
    stack.sync(customer, stream="assets")
    if then == "terminated":
        stack.terminate(customer)
    elif then != "failing":
        stack.patch(customer, paused=True)

    stored = stack.records(customer, "assets")
    assert len(copy.of(customer)) < len(stored) < len(customer.records("assets"))
    assert copy.catch_up().of(customer) == stored


def test_an_erasure_empties_the_copy_and_the_state_as_soon_as_it_begins(stack, client):
    leaving, staying = stack.book(), stack.book()
    copy = Copy(client).catch_up()
    stack.api("DELETE", f"/integrations/{leaving.integration_id}", erase="true")
    assert (copy.catch_up().of(leaving), copy.of(staying)) == ({}, staying.records("assets"))
    assert leaving.integration_id not in str(copy.state)


@pytest.mark.parametrize("streams_since", ["assets,tags", "tags"])
def test_an_erasure_and_a_new_booking_between_two_runs_leave_nothing_old(stack, client, streams_since):
    customer = stack.book(assets=3)
    copy = Copy(client).catch_up()
    stack.deploy(Streams=streams_since)
    assert len(copy.catch_up().of(customer)) == 3
    erase(stack, customer)
    customer.remove("assets", min(customer.records("assets")))
    customer.add("assets")  # As many changes as before the erasure.
    stack.book(customer)
    assert copy.catch_up().of(customer) == (customer.records("assets") if "assets" in streams_since else {})


def test_after_a_restore_that_numbers_changes_afresh_the_copy_starts_over_and_goes_on(stack, client):
    customer = stack.book(assets=3)
    edited = min(customer.records("assets"))
    for number in range(4):
        customer.put("assets", {"id": edited, "n": number})
        stack.sync(customer)
    copy, source = Copy(client).catch_up(), back_up(stack)
    empty(stack, "RecordsTable")
    restore(stack, source)
    stack.wait(2 * MINUTE)
    assert copy.catch_up().of(customer) == customer.records("assets")

    customer.remove("assets", edited)
    stack.sync(customer)
    assert copy.catch_up().of(customer) == customer.records("assets")


def spoil(stack, customer):
    """From now on its assets cannot be read."""
    customer.put("assets", {"id": "large", "text": "x" * 40_000})
    stack.sync(customer)
    for key in stack.object_versions():
        stack.aws.s3.delete_object(Bucket="data-bucket", Key=key)


def test_a_stream_that_cannot_be_read_holds_up_neither_an_erasure_nor_another_stream(stack, client):
    spoilt, leaving, changing = sorted((stack.book() for _ in range(3)), key=lambda each: each.integration_id)
    copy = Copy(client).catch_up()
    spoil(stack, spoilt)
    erase(stack, leaving)
    changing.add("assets")
    stack.sync(changing)
    with pytest.raises(Unavailable):
        copy.catch_up()
    assert (copy.of(leaving), copy.of(changing)) == ({}, changing.records("assets"))


def test_dlt_loads_an_erasure_although_the_run_fails(stack, client):
    spoilt, leaving = stack.book(), stack.book()
    copy = DltCopy(stack)
    copy.catch_up()
    spoil(stack, spoilt)
    erase(stack, leaving)
    with pytest.raises(SystemExit, match="Not all was loaded"):
        copy.catch_up()
    assert {own for own, _, _ in copy.texts()} == {spoilt.integration_id}


def test_a_cursor_of_changes_is_a_position(stack, client):
    customer = stack.book()
    _, cursor = stack.read(customer, "assets", "changes")
    added = customer.add("assets")
    stack.sync(customer)
    update = next(client.follow({f"{customer.integration_id}/assets": cursor}))
    assert (update.reset, [change.id for change in update.changes]) == (False, [added])


def test_dlt_keeps_each_id_apart_and_each_text_as_it_is(stack, client):
    def assert_exact():
        copy.catch_up()
        own = customer.integration_id
        records = client.records(own, "tags")
        assert copy.texts() == {(own, "tags", storable_id(each.id)): each.text for each in records}

    customer, copy = stack.rio.add_customer(assets=0, tags=0), DltCopy(stack)
    for key in ("a1", "a1\0", "a1\ud83d", "a1\\ud83d", "2026-03-01T00:00:00+02:00"):
        customer.put("tags", f'{{"id": {json.dumps(key)}, "n": 1.10, "m": 123456789012345678901234567890}}')
    stack.book(customer)
    assert_exact()
    customer.remove("tags", "a1\0")
    stack.sync(customer)
    assert_exact()
    assert len(copy.texts()) == 4


@pytest.mark.parametrize("books_again", [False, True])
def test_an_erasure_reaches_a_copy_that_was_saved_with_the_state_before_a_crash(stack, client, books_again):
    customer, copy = stack.book(), Copy(client)
    copy.apply(next(client.follow(copy.state)))
    assert copy.of(customer)
    erase(stack, customer)
    if books_again:
        stack.deploy(Streams="tags")
        stack.book(customer)
    assert copy.catch_up().of(customer) == {}


def test_a_copy_that_begins_during_an_erasure_has_all_of_the_next_booking(stack):
    customer = stack.book(assets=102)
    for gone in list(customer.records("assets"))[20:]:
        customer.remove("assets", gone)
    stack.sync(customer)
    stack.sync(customer)
    stack.api("DELETE", f"/integrations/{customer.integration_id}", erase="true")
    replica = Replica(stack, customer, "assets")
    replica.poll()
    stack.settle()
    for _ in range(182):
        customer.add("assets")
    stack.book(customer)

    replica.poll()
    assert replica.records == customer.records("assets")


TAGS_AS_A_SERIES = (
    '[tags]\nseries = { time = "t", start = "a", end = "b", span = "1d", available = "1d", keep = "1d" }'
)


def test_a_customer_who_books_while_a_list_is_declared_as_a_series_gets_it_once_that_is_undone(stack, client):
    stack.declare(TAGS_AS_A_SERIES)
    stack.rio.inject(Reply(200, b'{"items": [{"id": "a"}]}'), lambda request: request.stream == "tags")
    customer = stack.book()
    copy = Copy(client).catch_up()
    stack.declare("")
    stack.sync(customer)

    stack.assert_current(customer, "tags")
    assert copy.catch_up().of(customer, "tags") == customer.records("tags")
    assert stack.object_versions() == []


def test_a_list_that_is_declared_as_a_series_by_mistake_is_served_as_it_is_stored(stack, client):
    customer = stack.book()
    stack.declare(TAGS_AS_A_SERIES)
    assert stack.records(customer, "tags") == customer.records("tags")
    stack.wait(2 * DAY, every=DAY)
    assert "new name" in stack.show(customer, "tags")["last_error"]
    copy = Copy(client).catch_up()
    assert copy.of(customer, "tags") == customer.records("tags")
    assert stack.api("GET", f"/integrations/{customer.integration_id}/streams/tags/series").status == 404

    stack.declare("")
    customer.add("tags")
    stack.sync(customer)
    stack.assert_current(customer, "tags")
    assert copy.catch_up().of(customer, "tags") == customer.records("tags")


@pytest.mark.deployed(Streams="assets,vehicle_events")
def test_a_series_that_is_declared_as_a_list_by_mistake_is_served_as_it_is_stored(stack):
    customer = stack.book(assets=1)
    entries = stack.records(customer, "vehicle_events")
    stack.declare("[vehicle_events]\nseries = false")
    stack.sync(customer)

    assert len(entries) > 100
    assert stack.records(customer, "vehicle_events") == entries


def test_an_erased_event_that_is_retried_after_the_next_booking_costs_the_new_copy_nothing(stack):
    """The manual's rule: drop a copy whose cursor gets 410, and only what was read before the event."""
    customer = stack.book()
    path = f"/integrations/{customer.integration_id}/streams/tags/changes"
    old, old_read_at = stack.api("GET", path).json["next_cursor"], stack.now
    stack.api("DELETE", f"/integrations/{customer.integration_id}", erase="true")
    stack.book(customer)
    new, new_read_at = stack.api("GET", path).json["next_cursor"], stack.now

    [erased] = [detail for name, detail in stack.events if name == "integration.erased"]
    assert old_read_at < parse_time(erased["occurred_at"]) < new_read_at
    assert [stack.api("GET", path, cursor=each).status for each in (old, new)] == [410, 200]
