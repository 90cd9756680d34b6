"""`feeds`, and how `follow` copies a time series and applies its filters."""

import re

import pytest

from rio_partner.client import BadRequest, NotFound
from rio_partner.clock import DAY, HOUR, parse_time
from tests.stack.test_following import Copy, erase
from tests.support.copies import HttpCopy, served
from tests.support.history import EVENTS, fleet, happen, read
from tests.support.restoring import lose, restore
from tests.support.stack import START
from tests.support.wire import of_records

pytestmark = pytest.mark.deployed(Streams=f"assets,tags,{EVENTS}", SyncIntervalMinutes="720")


def keeping(days):
    return f'[{EVENTS}]\nseries = {{ keep = "{days}d" }}'


def kept_from(stack, customer):
    return parse_time(stack.show(customer)["feeds"][EVENTS]["kept_from"])


@pytest.fixture
def customer(stack):
    return stack.book(fleet(stack, 2, positions_a_day=3)[0])


def test_feeds_names_what_is_served_until_an_erasure_begins(stack, customer):
    stack.deploy(Streams="assets")
    [listed] = stack.api("GET", "/integrations").json["items"]
    assert listed["feeds"].keys() == {"assets", "tags", EVENTS}
    assert listed["feeds"]["assets"] == {"version": listed["streams"]["assets"]["version"], "kept_from": None}
    assert re.fullmatch(r"2026-07-23T\d\d:\d\d:\d\d\.\d{3}Z", listed["feeds"][EVENTS]["kept_from"])

    erasing = stack.api("DELETE", f"/integrations/{customer.integration_id}", erase="true").json
    assert erasing["feeds"] == {}


def test_a_version_changes_with_a_write_whose_sync_has_not_ended(stack, customer):
    copy = HttpCopy(stack)
    before = copy.catch_up()
    customer.add("tags")
    stack.wire.kill("TransactWriteItems", when=of_records, after_it_lands=True)
    stack.sync(customer, stream="tags")
    assert stack.show(customer, "tags")["state"] == "running"
    assert before != copy.catch_up() == served(stack)


@pytest.mark.parametrize(("stream", "write"), [("tags", "TransactWriteItems"), (EVENTS, "PutObject")])
def test_a_cleaning_that_a_hold_breaks_off_reaches_the_copy_as_far_as_it_got(stack, customer, stream, write):
    def hold(call, send):
        reply = send(call.request)
        with stack.wire.released():
            stack.patch(customer, hold=True)
        return reply

    for number in range(150):
        customer.put("tags", {"id": f"t{number}", "payload": "p"})
    stack.sync(customer)
    copy = HttpCopy(stack)
    before = copy.catch_up()
    stack.declare(f'[{stream}]\ndrop = ["payload"]', Streams="assets")
    stack.wire.intercept(write, hold, lambda call: write == "PutObject" or of_records(call))
    stack.sync(customer)
    assert before != copy.catch_up() == served(stack)


def test_a_hold_saves_the_history_from_a_keep_that_was_deployed_by_mistake(stack, customer):
    whole = read(stack, customer)
    stack.declare(keeping(1))
    stack.patch(customer, hold=True)
    stack.settle()
    stack.declare("")
    stack.patch(customer, hold=False)
    stack.settle()
    assert read(stack, customer) == whole


def test_kept_from_stops_for_a_hold_and_does_not_move_back_for_a_longer_keep(stack, customer):
    stack.declare(keeping(2))
    stack.sync(customer)
    at_first = kept_from(stack, customer)
    stack.patch(customer, hold=True)
    stack.wait(DAY, every=DAY)
    assert kept_from(stack, customer) == pytest.approx(at_first, abs=1)

    stack.patch(customer, hold=False)
    stack.declare(keeping(30))
    stack.sync(customer)
    stack.wait(DAY, every=DAY)
    assert kept_from(stack, customer) == pytest.approx(at_first + DAY, abs=60)


def test_a_shorter_keep_that_is_undone_before_any_job_costs_a_copy_nothing(stack, customer):
    copy = HttpCopy(stack)
    whole = copy.catch_up()
    stack.declare(keeping(1))
    assert whole != copy.catch_up() == served(stack)
    stack.declare(keeping(5))
    assert whole != copy.catch_up() == served(stack)
    stack.declare("")
    assert copy.catch_up() == whole


def test_a_restore_brings_history_from_before_a_keep_was_lengthened(stack, customer):
    whole = {item["id"] for item in read(stack, customer)}
    source = lose(stack)
    stack.rio.history.kept_for = HOUR
    stack.declare(keeping(1))
    stack.book(customer)
    stack.declare("")
    stack.sync(customer)
    restore(stack, source)
    assert whole <= {item["id"] for item in read(stack, customer)}


def test_a_head_that_cannot_be_read_fails_no_list_of_customers(stack, customer):
    customer.add("tags")
    stack.wire.kill("TransactWriteItems", when=of_records, after_it_lands=True)
    stack.sync(customer, stream="tags")
    stack.aws.dynamodb.delete_table(TableName="RecordsTable")
    [listed] = stack.api("GET", "/integrations").json["items"]
    assert listed["feeds"].keys() == {"assets", "tags", EVENTS}


def test_a_first_copy_reads_the_batches_and_then_what_arrived_meanwhile(stack, client, customer):
    def add_an_entry_once_the_batches_are_read(method, path):
        if path.endswith("/changes"):
            happen(customer, min(customer.records("assets")), START - 6 * DAY)
            stack.sync(customer, full=True)

    before = len(read(stack, customer))
    stack.gateway = add_an_entry_once_the_batches_are_read
    history, arrived = client.follow({}, streams=[EVENTS])

    routes = [path.rpartition("/")[2] for path in stack.asked]
    assert routes == ["integrations", "position", "batches", "changes"]
    assert history.reset
    assert history.kept_from.timestamp() == pytest.approx(stack.now - 60 * DAY, abs=60)
    assert len(history.changes) == before
    assert not arrived.reset
    copied = {change.id: change.data for change in history.changes + arrived.changes}
    assert copied == stack.records(customer, EVENTS)


def test_a_first_copy_goes_on_where_it_was_stopped(stack, client, customer, monkeypatch):
    monkeypatch.setattr("rio_partner.client.following._PORTION_ENTRIES", 2)
    state, ids = {}, []
    while update := next((each for each in client.follow(state, streams=[EVENTS]) if each.changes), None):
        ids += [change.id for change in update.changes]
        state[update.key] = update.position
    assert ids == [item["id"] for item in read(stack, customer)]


def test_follow_takes_only_what_is_named_but_an_erasure_reaches_all_of_the_state(stack, client):
    chosen, returning, other = (stack.book(fleet(stack)[0]) for _ in range(3))
    copy = Copy(client).catch_up()
    assert list(client.follow({}, streams=[])) == list(client.follow({}, customers=[])) == []
    erase(stack, returning)
    stack.book(returning)
    for each in (chosen, other):
        each.add("assets")
        each.add("tags")
        stack.sync(each)
    untouched = {key: value for key, value in copy.state.items() if key.startswith(other.integration_id)}

    *erasures, update = client.follow(copy.state, streams=["tags"], customers=[chosen.integration_id.upper()])
    assert {(each.integration_id, each.position) for each in erasures} == {(returning.integration_id, None)}
    assert len(erasures) == 3
    assert update.key == f"{chosen.integration_id}/tags"
    assert untouched.items() <= copy.state.items()


@pytest.mark.parametrize(
    ("filters", "error"),
    [
        ({"streams": "tags"}, BadRequest),
        ({"customers": [None]}, BadRequest),
        ({"streams": ["tag"]}, NotFound),
    ],
)
def test_a_filter_that_is_not_understood_is_refused(client, filters, error):
    with pytest.raises(error):
        list(client.follow({}, **filters))
